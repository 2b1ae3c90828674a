# Tuning a sparse estimator on rows with gaps. Each candidate gets its own EM, and is scored by the
# likelihood of the observed cells. Moments that a fit has completed would agree with that fit.

# The EM that only ranks candidates ends this early.
ranking_em <- list(tol = 3e-3, max_iter = 20L)

# As crossfitted_candidates().
observed_candidates <- function(cells, data, spec, resources) {
  control <- spec$control
  rule <- if (!is.null(spec$select)) spec$select else if (is_fixed(spec)) "none" else "ebic"
  # The smooth start is made only if it is wanted.
  delayedAssign("expected", smooth_start(cells, data, spec, resources))
  delayedAssign("plain", independent_start(cells, data, spec, resources))
  given <- !is.null(c(spec$given$lambda, spec$given$k)) && spec$method != "grad_frob"
  grid <- spec_estimator(spec)$grid(if (given) plain else expected$data, spec, rule, resources)
  # Given values start from independent columns, which is cheap. But that can be a fixed point.
  run <- function(tuning, tol, max_iter) {
    from <- function(start) {
      run_em(tuning, start, cells, cells$weights, spec, resources, tol, max_iter)
    }
    state <- if (given) from(plain)
    if (!given || is_stuck_at_start(state, tuning)) from(expected$data) else state
  }
  finish <- function(candidate) run(tunings_of(candidate), control$tol, control$max_iter)
  rank <- function(tuning) run(tuning, ranking_em$tol, min(ranking_em$max_iter, control$max_iter))
  candidates <- score_with_gaps(grid, rule, rank, expected, cells, data, spec, resources)
  list(candidates = candidates, rule = rule, finish = finish)
}

# The data that are expected if the columns are independent.
independent_start <- function(cells, data, spec, resources) {
  tuning <- new_tunings(spec$method, spec_penalty(spec), shrink = c(spec$given$shrink, 0)[1L])
  start <- independent_estimate(cells, data$order)
  part <- expect_part(cells, start, cells$weights, resources$threads, gap_draws(cells, tuning))
  expected_data(data, list(part), cells, resources$threads)
}

is_stuck_at_start <- function(state, tuning) {
  state$candidate$nonzero == 0 && !identical(tuning$k, 0L) && is.null(state$ending)
}

# The candidates of `grid`, scored by `rule`. `rank(tuning)` runs a short EM on all rows. The smooth
# start, `expected`, is evaluated only if rows are held out.
score_with_gaps <- function(grid, rule, rank, expected, cells, data, spec, resources) {
  if (rule == "none") {
    return(new_candidates(grid$tunings, list(score = 0), 0L))
  }
  if (rule %in% criterion_rules) {
    criterion <- function(tuning) criterion_with_gaps(rank(tuning), rule, cells, spec, resources)
    return(walk_grid(grid, cells, resources, criterion))
  }
  splits <- asked_splits(expected, cells, data, spec, resources)
  if (held_out_loss_kind(spec) != "likelihood") {
    selection <- gap_selection(splits, cells, spec, resources, rule)
    return(score_grids(list(grid), expected$data, spec, selection, resources))
  }
  walk_grid(grid, cells, resources, function(tuning) {
    scores <- held_out_with_gaps(tuning, splits, cells, spec, resources)
    c(scores, nonzero = rank(tuning)$candidate$nonzero)
  })
}

# The candidates of `grid`, each with the results of `score(tuning)`, until the score has turned or
# the fit has more entries than a quarter of the cells.
walk_grid <- function(grid, cells, resources, score) {
  candidates <- NULL
  for (i in seq_len(count_candidates(grid$tunings))) {
    tuning <- take_candidates(grid$tunings, i)
    results <- tryCatch(score(tuning), covchol_error_numerical = function(error) {
      list(score = NA_real_, nonzero = NA)
    })
    candidates <- join_candidates(candidates, new_candidates(tuning, results))
    scores <- candidates$score[!is.na(candidates$score)]
    worse <- sum(cumprod(rev(scores > min(scores, Inf) + 1e-9 * abs(min(scores, Inf)))))
    crowded <- isTRUE(results$nonzero > sum(cells$counts) / 4) && tuning$method != "band"
    turned <- !is.null(grid$patience) && (worse >= grid$patience || crowded)
    if (out_of_time(resources) || turned) break
  }
  candidates
}

# The deviance of the observed cells, plus a charge for each entry: the log of the number of rows
# that can inform it, and under "ebic" that of the number of variables. As on complete rows, the
# charge is at least the fit's optimism, and a Frobenius fit is judged by a refit of its pattern.
criterion_with_gaps <- function(state, rule, cells, spec, resources) {
  candidate <- state$candidate
  data <- state$data
  p <- length(data$order)
  loglik <- state$loglik
  if (candidate$method == "grad_frob") {
    refitted <- refit_candidate(candidate, data$moments, spec, resources)
    estimate <- as_estimate(refitted, data, spec)
    loglik <- observed_loglik(cells, estimate, cells$weights, resources$threads)
  }
  model <- candidate$models[[1L]]
  counts <- pmax(cells$counts[data$order], 2)
  by_entry <- rule == "ebic" && estimator_of(candidate)$by_entry
  charge <- sum(log(pmin(counts[model$row], counts[model$column])) + by_entry * log(p))
  # A row with as many coefficients as cells is fitted exactly, and one with half as many nearly so.
  parents <- tabulate(model$row, p) * (1 - candidate$shrink)
  optimism <- sum(counts * ((counts / pmax(counts - parents - 1, 0))^2 - (counts / (counts - 1))^2))
  list(score = -2 * loglik + max(charge, optimism), nonzero = candidate$nonzero)
}

# Minus twice the log density of the held-out observed cells, for each row.
held_out_with_gaps <- function(tuning, splits, cells, spec, resources) {
  losses <- vapply(splits, function(split) {
    state <- run_em(
      tuning, split$data, cells, split$weights, spec, resources, ranking_em$tol, ranking_em$max_iter
    )
    estimate <- as_estimate(state$candidate, state$data, spec)
    -2 * observed_loglik(cells, estimate, split$held, resources$threads) / sum(split$held)
  }, 0)
  pool_scores(t(losses), splits)
}
