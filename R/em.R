# Fits to rows with gaps. The estimator is tuned on the data that expected_start() gives, as on
# complete rows, and finish_em() then takes the winner to the end of its own EM.

# Conditioning a sparse factor on one row's g gaps can take p g^2 multiplications. "auto" does that
# at each step only if a pass over the rows takes at most this many.
max_auto_conditioning <- 1e10

affords_sparse_em <- function(cells) {
  nrow(cells$z) * sum(colSums(is.na(cells$z))^2) <= max_auto_conditioning
}

# The spec of the fits that fill gaps and find wild cells for another `spec`.
smooth_spec <- function(spec, method = "ar_lowrank") {
  if (spec$method == "ar_lowrank" && !learns_order(spec$order)) {
    return(replace(spec, "select", list(NULL)))
  }
  new_spec(method, center = spec$center, control = spec$control[c("max_iter", "min_diag")])
}

expected_start <- function(cells, data, spec, resources) {
  check_memory(
    8 * 30 * length(cells$z), paste("EM on", count_of(nrow(cells$z), "variable")),
    "Use `na = \"omit\"`, or fewer columns."
  )
  # Given values start from independent columns, which is cheap.
  if (starts_independent(spec)) {
    tuning <- new_tunings(spec$method, shrink = c(spec$given$shrink, 0)[1L])
    start <- list(independent_estimate(cells, data$order))
    return(expected_data(start, cells, data, resources$threads, sparse_draws(cells, tuning)))
  }
  patterned <- "pattern" %in% spec$estimator$takes && affords_sparse_em(cells)
  # A smooth filling hides a sparse factor, unless the only gaps are a few wild cells.
  filler <- smooth_spec(spec, if (patterned && spec$na == "em") "auto" else "ar_lowrank")
  expected <- crossfit(cells, data, filler, resources)
  if (learns_order(spec$order)) {
    ordered <- with_learnt_order(expected, spec, resources)
    if (is_reordered(ordered$learnt)) expected <- crossfit(cells, ordered, filler, resources)
  }
  expected
}

starts_independent <- function(spec) {
  valued <- length(c(spec$given$lambda, spec$given$k)) == 1L && is.null(spec$select)
  valued && !spec$method %in% c("grad_frob", "ar_lowrank") && !learns_order(spec$order)
}

# The last state of EM for one `candidate`, which was tuned on the `expected` data. It has the
# `loglik` of the observed cells.
finish_em <- function(candidate, expected, cells, spec, resources) {
  if (candidate$method == "ar_lowrank" || (spec$method == "auto" && !affords_sparse_em(cells))) {
    candidate <- final_estimate(candidate, expected, spec, resources)
    estimate <- as_estimate(candidate, expected, spec)
    loglik <- expect_rows(estimate, cells, seq_len(ncol(cells$z)), resources$threads, 0L, 0L)$loglik
    return(list(candidate = candidate, data = expected, loglik = loglik))
  }
  tuning <- tunings_of(candidate)
  state <- sparse_em(tuning, expected, cells, spec, resources)
  # Independent columns can be a fixed point.
  stuck <- state$candidate$nonzero == 0 && !identical(tuning$k, 0L) && is.null(state$ending)
  if (stuck && starts_independent(spec)) {
    smooth <- crossfit(cells, expected, smooth_spec(spec), resources)
    state <- sparse_em(tuning, smooth, cells, spec, resources)
  }
  c(state, loglik = em_loglik(state))
}

# The E-step is exact unless its p by p matrix would be both large and more than the estimator
# needs. Then it keeps to the same few draws for each row, so that EM still has a fixed point.
sparse_draws <- function(cells, tuning) {
  dense <- tuning$method == "grad_frob" || (tuning$method != "band" && tuning$shrink > 0)
  if (!dense && nrow(cells$z) > max(500, 3 * ncol(cells$z))) few_draws(cells)
}

# EM with a sparse estimator at one `tuning` as its M-step, from the expected data `start`.
sparse_em <- function(tuning, start, cells, spec, resources) {
  p <- nrow(cells$z)
  draws <- sparse_draws(cells, tuning)
  exact <- is.null(draws)
  check_memory(
    8 * (8 * exact * p^2 + 4 * length(cells$z)), paste("EM on", count_of(p, "variable")),
    "Use `na = \"omit\"`, or a method that needs no p x p matrix."
  )
  advance <- function(candidate, data) {
    estimates <- list(as_estimate(candidate, data, spec))
    following <- expected_data(estimates, cells, data, resources$threads, draws)
    list(candidate = candidate, data = data, following = following)
  }
  estimate <- function(data, previous) {
    start <- warm_start(previous, data, spec)
    advance(spec$estimator$fit(tuning, data, spec, resources, start), data)
  }
  on_pattern <- function(data, previous) {
    known <- replace(previous$candidate, "converged", TRUE)
    advance(refit_candidate(known, data$moments, spec, resources), data)
  }
  iterate <- function(step, state, levelled = NULL) {
    tol <- if (exact) spec$control$tol else max(spec$control$tol, 1e-3)
    most <- if (exact) spec$control$max_iter else min(spec$control$max_iter, 100L)
    last <- iterate_em(step, state, cells, resources, tol, most, exact, levelled)
    if (!is.null(last$before) && em_loglik(last$before) >= em_loglik(last)) last$before else last
  }

  state <- estimate(start, NULL)
  # EM on the Frobenius loss can diverge, so that takes its one step only.
  if (tuning$method != "grad_frob" || is_saturated(tuning, start)) {
    state <- iterate(estimate, state, sparse_stopping(tuning, start, cells))
  }
  if (!spec$refit) {
    return(state)
  }
  # A pattern with no maximum would take `max_iter` steps of `max_iter` iterations each.
  state <- on_pattern(state$data, state)
  if (state$candidate$converged) iterate(on_pattern, state) else state
}

is_saturated <- function(tuning, data) {
  full <- identical(tuning$lambda, 0) || is_full_band(tuning$method, tuning$k, length(data$order))
  full && tuning$shrink == 0 && is.null(data$penalty_weights)
}

# NULL if the M-step climbs a likelihood.
sparse_stopping <- function(tuning, data, cells) {
  if (identical(tuning$penalty, "l0")) {
    levelling(1e-4 * sum(cells$counts))
  } else if (tuning$method != "grad_lik" && !is_saturated(tuning, data)) {
    levelling(-1e-10 * length(cells$z))
  }
}

warm_start <- function(previous, data, spec) {
  if (!is.null(previous)) {
    units <- solver_units(data$moments, spec) / solver_units(previous$data$moments, spec)
    rescale_model(previous$candidate$models[[1L]], units)
  }
}
