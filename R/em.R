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
# anew without the `held_out` weights, and `score_models()` scores the held-out rows' observed
# cells.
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
  score_models <- function(models) observed_losses(models, expected, scored, spec, resources)
  is_likelihood <- held_out_loss_kind(spec) == "likelihood"
  list(data = expected, held_out = moments, score_models = if (is_likelihood) score_models)
}

# The likelihood loss of each of the `models` of some `training` data on held-out `cells`, in the
# units that pool_scores() expects.
observed_losses <- function(models, training, cells, spec, resources) {
  moments <- training$moments
  units <- sum(2 * log(moments$scale / solver_units(moments, spec)) + log(2 * pi))
  vapply(models, function(model) {
    if (is.null(model)) {
      return(NA_real_)
    }
    model <- returned_model(model, moments, spec, resources)
    estimate <- as_estimate(list(models = list(model)), training, spec)
    -2 * observed_loglik(estimate, cells, resources$threads) / sum(cells$weights) - units
  }, 0)
}

# What would be returned for a `model`: its refit, if one is asked for.
returned_model <- function(model, moments, spec, resources) {
  if (!spec$refit) {
    return(model)
  }
  candidate <- list(models = list(model), shrink = c(spec$given$shrink, 0)[1L], converged = TRUE)
  refit_candidate(candidate, moments, spec, resources)$models[[1L]]
}
