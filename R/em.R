# Fits to rows with gaps. One filling serves every estimator, which is tuned on the rows that it
# expects and fitted to them as to complete rows. So the estimator's shrinkage is applied once. Only
# maximum likelihood, which has none, then goes on as its own M-step.

# list(cells, filling, data): the observed cells of `data`, their filling, and the rows that it
# expects.
expect_gaps <- function(data, spec, resources) {
  cells <- observed_cells(data, spec$center)
  filling <- fill_gaps(cells, data, spec, resources)
  expected <- filled_data(filling, cells, data, spec, resources)
  ordered <- with_learnt_order(expected, spec, resources)
  if (is_reordered(ordered$learnt)) {
    filling <- fill_gaps(cells, ordered, spec, resources)
    expected <- filled_data(filling, cells, ordered, spec, resources)
  }
  list(cells = cells, filling = filling, data = expected)
}

# The state of one `candidate`: list(candidate, data, loglik, iterations, ending), with its model,
# the rows that it was fitted to, and the log-likelihood of the observed cells.
estimate_with_gaps <- function(candidate, data, gaps, spec, resources) {
  tuning <- tunings_of(candidate)
  candidate <- final_estimate(candidate, data, spec, resources)
  # A pattern with no maximum would take `max_iter` steps of `max_iter` iterations each.
  if (spec$refit && candidate$converged) {
    refit <- function(data, previous) {
      refit_candidate(previous$candidate, data$moments, spec, resources)
    }
    return(maximise_likelihood(refit, candidate, data, gaps$cells, spec, resources))
  }
  if (!spec$refit && spec$estimator$is_likelihood(tuning, data)) {
    fit <- function(data, previous) {
      spec$estimator$fit(tuning, data, spec, resources, warm_start(previous, data, spec))
    }
    return(maximise_likelihood(fit, candidate, data, gaps$cells, spec, resources))
  }
  loglik <- observed_loglik(as_estimate(candidate, data, spec), gaps$cells, resources$threads)
  c(
    list(candidate = candidate, data = data, loglik = loglik),
    gaps$filling[c("iterations", "ending")]
  )
}

warm_start <- function(previous, data, spec) {
  units <- solver_units(data$moments, spec) / solver_units(previous$data$moments, spec)
  rescale_model(previous$candidate$models[[1L]], units)
}

# As split_data(), for `data` that were expected from some `cells`. The training rows are filled
# anew without the `held_out` weights, and the split keeps the `cells` that are to be scored.
split_gaps <- function(held_out, cells, data, spec, resources) {
  threads <- resources$threads
  training <- weighted_cells(cells, pmax(cells$weights - held_out, 0))
  scored <- weighted_cells(cells, held_out)
  filling <- fill_gaps(training, data, spec, resources)
  expected <- filled_data(filling, training, data, spec, resources)
  expected <- with_fold_order(expected, spec, resources)
  # These moments tell a path when to end, and serve the Frobenius score.
  estimate <- filling$estimates[[length(filling$estimates)]]
  expectation <- expect_rows(estimate, scored, threads, affordable_draws(cells, last_draws))
  rows <- expected_rows(expectation, scored)
  moments <- sample_moments(
    rows, rows$weights, expected$order, cells$center, expected$moments, threads
  )
  list(data = expected, held_out = moments, cells = scored)
}

# The `cells` with other `weights`, and without the rows that have none.
weighted_cells <- function(cells, weights) {
  kept <- weights > 1e-9 * cells$weights
  if (!any(kept)) abort("folds", "There are too few rows to hold any out.")
  take <- function(values) values[, kept, drop = FALSE]
  cells$z <- take(cells$z)
  if (!is.null(cells$limits)) cells$limits <- lapply(cells$limits, take)
  cells$weights <- weights[kept]
  cells$counts <- colSums(t(!is.na(cells$z)) * cells$weights)
  cells$seeds <- seq_along(cells$weights)
  cells$labels <- NULL
  cells
}

# The likelihood loss of each of the `models` of a `split`, on its held-out rows' observed cells.
observed_losses <- function(models, split, spec, threads) {
  vapply(models, function(model) {
    if (is.null(model)) {
      return(NA_real_)
    }
    estimate <- as_estimate(list(models = list(model)), split$data, spec)
    -2 * observed_loglik(estimate, split$cells, threads) / sum(split$cells$weights)
  }, 0)
}
