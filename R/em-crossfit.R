# EM for "ar_lowrank", which also gives every other estimator a smooth start.
#
# Each fold has its own fit, which fills the rows that the fold holds out. The likelihood of their
# observed cells chooses among candidates, and says when to stop.
#
# With few variables each fold runs its own exact EM. With many, a fit with many directions would
# fill its training rows from their own last filling, and never move. There every row keeps the
# filling that it got when held out, and the gaps are drawn, which needs no p by p matrix.
max_exact_crossfit <- 40L

# The last E-step keeps the conditional means apart from this many draws, which removes most of the
# draws' noise. Few rows need more, and can afford them.
last_draws <- function(cells) if (ncol(cells$z) <= 64L) 4L else 2L

max_crossfit_iterations <- function(exact) if (exact) 60L else 24L

# The iterations that tune the estimator anew. The others only estimate it.
retuning_iterations <- c(1L, 3L, 6L, 11L, 18L, 28L, 42L)

# What expected_splits() gives for the last E-step, and the `leader` that filled the gaps. `spec` is
# for "ar_lowrank".
crossfit_gaps <- function(cells, data, spec, resources) {
  exact <- length(data$order) <= max_exact_crossfit
  start <- chain_estimate(cells, data$order)
  folds <- gap_folds(cells, start, data, "cv", TRUE, resources$threads)
  expect <- crossfit_e_step(folds, exact, cells, data, spec, resources)
  expected <- expect(rep(list(start), length(folds) + 1L), 0L)
  progress <- start_progress("EM iterations", NA, resources$progress)
  on.exit(progress$done())
  logliks <- leader <- NULL
  most <- min(max_crossfit_iterations(exact), spec$control$max_iter)
  # An average of large corrections has several times their rank, and fills gaps no better.
  averages <- min(dim(cells$z)) <= 2.5 * small_eigenproblem
  for (iteration in seq_len(most)) {
    last <- iteration == most || has_levelled(logliks, exact, cells) || out_of_time(resources)
    average <- last && averages
    retune <- average || iteration %in% retuning_iterations
    leader <- next_leader(if (!retune) leader, expected, spec, resources, average)
    estimates <- lapply(training_sets(expected, exact), ar_estimate, leader, spec, resources)
    # If rounding breaks a step, the one before it stands.
    following <- tryCatch(
      expect(estimates, 100L * iteration, last),
      covchol_error_numerical = function(error) NULL
    )
    if (is.null(following)) break
    expected <- c(following, list(leader = leader))
    if (last) break
    logliks <- c(logliks, expected$loglik)
    progress$tick(iteration)
  }
  expected
}

# The E-step, as a function from the folds' estimates to their expected splits.
crossfit_e_step <- function(folds, exact, cells, data, spec, resources) {
  function(estimates, seed, last = FALSE) {
    filling <- if (exact) {
      separate_filling(estimates, folds, cells, resources$threads)
    } else {
      shared_filling(estimates, folds, cells, resources$threads, seed, last)
    }
    expected_splits(filling, cells, data, spec, resources, reorder = last)
  }
}

# Each fold's training data, and then the whole if the next E-step needs a fit to it.
training_sets <- function(expected, exact) {
  trained <- lapply(expected$splits, `[[`, "data")
  if (exact || !length(trained)) c(trained, list(expected$data)) else trained
}

ar_estimate <- function(data, candidate, spec, resources) {
  as_estimate(fit_ar_lowrank(candidate, data, spec, NULL, resources), data, spec)
}

# The weights that each fold holds out. None, where rows are not worth holding out.
gap_folds <- function(cells, estimate, data, rule, by_group, threads) {
  p <- length(data$order)
  filled <- if (by_group) expect_part(cells, estimate, cells$weights, threads, 0L)$filled
  moments <- list(n = sum(cells$weights), mean = numeric(p), scale = rep(1, p))
  rows <- list(x = filled, weights = cells$weights, folds = cells$folds)
  whole <- with_moments(data, moments, rows)
  worthwhile <- !by_group || predictive_rule(whole) == "cv"
  folds <- if (worthwhile) data_folds(whole, rule, by_group, threads)
  lapply(folds, function(held_out) held_out())
}

# The best candidate on the `expected` data: the `leader` with new variances, or without one the
# winner of a whole search.
next_leader <- function(leader, expected, spec, resources, average) {
  if (!is.null(leader) && is.null(spec$given$lambda)) {
    tuning <- tunings_of(leader)
    if (is.null(spec$given$rank) && tuning$rank > 0L) tuning$rank <- NA_integer_
    return(assess_ar_lowrank(tuning, expected$data, expected$splits, spec, resources))
  }
  found <- ar_lowrank_candidates(expected$data, spec, expected$selection, resources, FALSE)
  leader <- take_candidates(found, choose_candidate(found, "cv"))
  if (average) leader else best_member(leader)
}

best_member <- function(leader) {
  if (length(leader$members[[1L]]) > 1L) {
    leader$members <- list(list(replace(leader$members[[1L]][[1L]], "weight", 1)))
  }
  leader
}

# Whether the held-out log-likelihood has stopped rising. Drawn gaps make it noisy, and then a gain
# counts if it is a thousandth for each cell. An exact one can follow a rare column's slow progress.
has_levelled <- function(logliks, exact, cells) {
  gain <- if (exact) 0.1 else 1e-3 * sum(cells$counts)
  length(logliks) > 4L && max(utils::tail(logliks, 4L)) < max(utils::head(logliks, -4L)) + gain
}
