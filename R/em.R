# Missing cells by EM. The E-step gives the expected moments of the complete rows under the current
# fit, and the M-step is the estimator itself, run on those moments.

fit_with_gaps <- function(data, spec, resources, ...) {
  estimate <- function(moments, like = NULL) {
    expected <- with_moments(data, moments, data$rows)
    if (is.null(like)) tuned_fit(expected, spec, resources, ...) else fit_like(like, expected)
  }
  fit_like <- function(like, expected) {
    start <- rescale_model(like$model, solver_units(expected$moments, spec))
    tuning <- tunings_of(like)
    candidate <- if (like$refit || identical(like$penalty, "l0")) {
      known <- c(tuning, list(converged = TRUE, models = list(start)))
      refit_candidate(known, expected$moments, spec, resources)
    } else {
      fit_alone(tuning, expected, spec, NULL, resources, start)
    }
    fit <- new_fit(candidate, expected, spec, like$select, like$path, like$chosen)
    fit$path$nonzero[fit$chosen] <- sum(fit$model$value != 0)
    warn_about_fits(list(fit), list(), spec$control, resources)
    fit
  }
  rows <- data$rows
  fit_em(rows$x, rows$weights, data$order, spec$center, estimate, spec$control, data$moments)
}

# `estimate(moments, like)` returns a fit: a tuned one when `like` is NULL, else one with the tuning
# of the fit `like`. Only the warnings of its last call are passed on. `start` holds a rough mean
# and scale for each column, in the model's order.
fit_em <- function(x, weights, order, center, estimate, control, start) {
  p <- ncol(x)
  check_memory(
    8 * (8 * p^2 + 4 * length(x)), paste("EM on", count_of(p, "variable")),
    "Use `na = \"omit\"`, or fewer columns."
  )
  data <- observed_cells(x, weights, order, center, start)
  data$threads <- control_threads(control)
  last <- iterate_em(data, estimate, control)

  fit <- last$fit
  for (held in last$warnings) warning(held)
  if (!is.null(last$ending)) {
    fit$converged <- FALSE
    warn_em_stopped(last)
  }
  if (fit$shrink == 0) warn_if_undetermined(fit, data)
  fit$n <- sum(data$weights)
  fit$loglik <- last$loglik
  fit$checksum <- if (fit$ml) data$checksum
  fit
}

# The first iterations choose the tuning anew, and these are their multiples of the number of rows.
# After them the tuning is frozen, so that EM can converge.
#
# Gaps filled from a sparse fit agree with its zeros, so an entry that is left out early tends to
# stay out. The search therefore starts generously: the evidence for such an entry is diluted by
# about the square of the share of rows in which both its variables are seen.
tuning_schedule <- function(data) {
  seen <- mean(data$counts) / sum(data$weights)
  c(rep(min(seen^-4, 4), 25L), 1, 1)
}

# The generous iterations end early once the moments change by less than this.
generous_tolerance <- 1e-3

# The last state. Unless EM converged, its `ending` is the kind of warning that is due.
iterate_em <- function(data, estimate, control) {
  deadline <- proc.time()[["elapsed"]] + control$max_time
  progress <- start_progress("EM iterations", NA, control$progress)
  on.exit(progress$done())
  p <- length(data$mean)
  independent <- sparse_model(rep(1, p))
  state <- list(start = expect_rows(data, independent, data$shift, data$spread))
  schedule <- tuning_schedule(data)
  for (iteration in seq_len(control$max_iter)) {
    following <- em_step(data, state, estimate, c(schedule, 1)[1L], length(schedule) > 0L)
    if (proc.time()[["elapsed"]] >= deadline) {
      # A step that the time limit cut short may be worse than the one before it.
      if (iteration == 1L) state <- following
      state$warnings <- list()
      return(c(state, ending = "time", iterations = iteration))
    }
    astray <- goes_astray(state, following)
    if (astray) state$start <- state$source else state <- following
    generous <- state$multiple > 1
    still <- astray || state$change <= max(control$tol, generous * generous_tolerance)
    if (still && !generous) {
      return(state)
    }
    schedule <- if (still) c(1, 1) else schedule[-1L]
    progress$tick(iteration)
  }
  c(state, ending = "convergence", iterations = iteration)
}

# Regressions and the Frobenius loss do not maximise a likelihood, and with few rows their EM steps
# can drift to nearly singular fits. As in generalised EM, a step that keeps the tuning must then
# not lower the likelihood of the observed cells.
goes_astray <- function(state, following) {
  fit <- following$fit
  tuning <- c("method", "lambda", "k", "shrink")
  rounding <- 1e-10 * fit$n * length(fit$mean)
  fit$method != "grad_lik" && !fit$refit && identical(fit[tuning], state$fit[tuning]) &&
    following$loglik < state$loglik - rounding && !identical(state$start, state$source)
}

# An M-step on `multiple` times the rows, and the E-step after it. The state holds the moments that
# its fit came from (`source`) and those for the next step (`start`).
em_step <- function(data, state, estimate, multiple, retune) {
  moments <- expected_moments(data, state$start)
  moments$n <- multiple * moments$n
  step <- hold_warnings(estimate(moments, if (!retune) state$fit))
  fit <- step$value
  shift <- unname(fit$mean[fit$order] - data$mean) / data$scale
  expected <- expect_rows(data, fit$model, shift, unname(fit$scale[fit$order]) / data$scale)
  list(
    source = state$start, multiple = multiple, fit = fit, warnings = step$warnings,
    start = expected, loglik = expected$loglik, change = moment_change(state$start, expected)
  )
}

# The rows of positive weight in the core's layout, and in the units of `start`, which EM works in
# so that no scale overflows.
observed_cells <- function(x, weights, order, center, start) {
  if (is.null(weights)) weights <- rep(1, nrow(x))
  z <- unname(t(x[weights > 0, order, drop = FALSE]) - start$mean) / start$scale
  weights <- weights[weights > 0]
  counts <- drop((!is.na(z)) %*% weights)
  known <- replace(z, is.na(z), 0)
  average <- function(cells) drop(cells %*% weights) / pmax(counts, .Machine$double.xmin)
  shift <- average(known) * center
  spread <- sqrt(average((known - shift)^2 * !is.na(z)))
  # Only a lenient fit has constant columns. They stay independent, with the scale of `start`.
  constant <- spread < 1e-10
  list(
    z = z, weights = weights, counts = counts, center = center, mean = start$mean,
    scale = start$scale, constant = constant, shift = shift, spread = replace(spread, constant, 1),
    checksum = sum(weights * crossprod(known, sin(order))^2) / sum(weights) +
      mean(abs(log(start$scale)) + log1p(abs(start$mean) / start$scale))
  )
}

# The expected mean and covariance of the complete rows, and the log-likelihood of the observed
# cells, when the rows are shift + spread * T e.
expect_rows <- function(data, factor, shift, spread) {
  request <- list(model = factor, rows = (data$z - shift) / spread, weights = data$weights)
  sums <- core("expected_sums", request, data$threads)
  n <- sum(data$weights)
  step <- if (data$center) replace(sums$sums / n, data$constant, 0) else 0
  cov <- (sums$products / n - c(tcrossprod(step))) * tcrossprod(spread)
  cov[data$constant, ] <- cov[, data$constant] <- 0
  diag(cov)[data$constant] <- 1
  if (!all(is.finite(cov)) || any(diag(cov) <= 0)) {
    abort(
      "numerical", "EM broke down, because a fit was nearly singular. Use a positive `shrink`, ",
      "a larger `min_diag` in covchol_control(), or another method."
    )
  }
  loglik <- sums$loglik - sum(data$counts * (log(spread) + log(data$scale)))
  list(mean = shift + spread * step, cov = cov, loglik = loglik)
}

expected_moments <- function(data, expected) {
  moments <- cov_moments(expected$cov, sum(data$weights), seq_along(data$mean), data$threads)
  moments$mean <- data$mean + data$scale * expected$mean
  moments$scale <- data$scale * moments$scale
  moments
}

# The largest change of a mean or a covariance, on the standardised scale.
moment_change <- function(before, after) {
  spread <- sqrt(diag(after$cov))
  max(abs(after$mean - before$mean) / spread, abs(after$cov - before$cov) / tcrossprod(spread))
}

hold_warnings <- function(code) {
  warnings <- list()
  value <- withCallingHandlers(code, covchol_warning = function(condition) {
    warnings[[length(warnings) + 1L]] <<- condition
    invokeRestart("muffleWarning")
  })
  list(value = value, warnings = warnings)
}

warn_em_stopped <- function(last) {
  warn(
    last$ending, "EM stopped after ", count_of(last$iterations, "iteration"),
    ", with the moments still changing by ", format(last$change, digits = 2L), ". Raise `",
    if (last$ending == "time") "max_time" else "max_iter", "` or `tol` in covchol_control(), or ",
    "drop the columns with most gaps."
  )
}

# A column that is seen no more often than it has coefficients can be fitted exactly.
warn_if_undetermined <- function(fit, data) {
  p <- length(data$mean)
  parents <- tabulate(fit$model$row, p)
  rare <- parents > 0 & data$counts < sum(data$weights) & data$counts <= parents + data$center
  if (any(rare)) {
    warn(
      "undetermined", "Too few cells are observed to determine the entries of ",
      name_columns(names(fit$mean), p, sort(fit$order[rare]), "column"), ", so forecasts there ",
      "will be overconfident. Use a sparser fit, or a positive `shrink`."
    )
  }
}
