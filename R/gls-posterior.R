# Draws of a fit's parameters from their posterior, which make imputations proper.

# The trial that `fit` was fitted to, under the restricted likelihood: that is the posterior of the
# covariance when the coefficients have a flat prior.
rebuild_trial <- function(fit) {
  times <- sort(unique(fit$at))
  long <- c(
    unclass(fit)[c("subject", "visit", "group", "at", "visits", "groups", "times", "own")],
    list(
      x = estimated_columns(fit), y = gls_outcome(fit), offset = frame_offset(fit$frame),
      root_weight = fit$root_weight,
      schedule = list(point = match(fit$at, times), labels = times, times = times)
    )
  )
  new_trial(long, reml = TRUE, covchol_control())
}

check_can_draw_parameters <- function(fit) {
  if (!fit$at_maximum) refuse_with_estimator("proper = TRUE")
  if (!fit$converged) {
    abort(
      "argument", "`proper = TRUE` needs a covariance that converged. Fit a simpler one, or use ",
      "the default."
    )
  }
  if (is.null(fit[["estimate"]])) {
    abort(
      "argument", "This fit was saved without the parameters that `proper = TRUE` needs. Fit it ",
      "again, with update(fit)."
    )
  }
}

# A list of `count` draws. Each has the fields `sigma` and `process` of a fit, and the `shift` of
# the estimated coefficients. The core's seed comes from R's random stream.
draw_gls_parameters <- function(fit, count) {
  trial <- rebuild_trial(fit)
  draws <- trial_core(
    trial, "gls_sampling", fit$estimate,
    observed = TRUE, kenward_roger = FALSE, draws = count,
    seed = sample.int(.Machine$integer.max, 1L)
  )$draws
  lapply(draws, function(draw) {
    coefficients <- trial$least_squares + trial$unit * drop(trial$basis %*% draw$coefficients)
    structure <- replace(fit$estimate, c("theta", "sigma"), draw[c("theta", "sigma")])
    list(
      sigma = lapply(draw$sigma, `*`, trial$unit^2), process = saved_process(structure, trial$unit),
      shift = coefficients - fit$coefficients[is_estimated(fit)]
    )
  })
}
