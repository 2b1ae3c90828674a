# Missing cells by EM. The E-step gives the expected moments of the complete rows under the current
# fit, and the M-step is the estimator itself, run on those moments.

# `estimate(moments, like)` returns a fit: a tuned one when `like` is NULL, else one with the tuning
# of the fit `like`. Only the warnings of its last call are passed on. `start` holds a rough mean
# and scale for each column, in the model's order.
fit_em <- function(x, weights, order, center, estimate, control, start) {
  p <- ncol(x)
  check_memory(
    8 * (8 * p^2 + 4 * length(x)), paste("EM on", count_of(p, "variable")),
    "Use `na = \"omit\"`, or fewer columns."
  )
  data <- observed_cells(x, weights, order, start)
  data$center <- center
  data$threads <- if (is.null(control$threads)) default_threads() else control$threads
  last <- iterate_em(data, estimate, control)

  fit <- last$fit
  for (held in last$warnings) warning(held)
  if (!last$settled) {
    fit$converged <- FALSE
    warn_em_stopped(last)
  }
  fit$n <- sum(data$weights)
  fit$loglik <- last$expected$loglik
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
  c(rep(min(seen^-4, 4), 8L), 1, 1)
}

iterate_em <- function(data, estimate, control) {
  deadline <- proc.time()[["elapsed"]] + control$max_time
  progress <- start_progress("EM iterations", NA, control$progress)
  on.exit(progress$done())
  p <- length(data$mean)
  independent <- list(diagonal = rep(1, p), row = integer(), column = integer(), value = double())
  state <- list(expected = expect_rows(data, independent, numeric(p), data$spread))
  schedule <- tuning_schedule(data)
  for (iteration in seq_len(control$max_iter)) {
    multiple <- c(schedule, 1)[1L]
    following <- em_step(data, state, estimate, multiple, retune = length(schedule) > 0L)
    late <- proc.time()[["elapsed"]] >= deadline
    # A step that the time limit cut short may be worse than the one before it.
    if (!late || iteration == 1L) state <- following
    still <- state$change <= control$tol
    if (late || (still && multiple == 1)) break
    schedule <- if (still) 1 else schedule[-1L]
    progress$tick(iteration)
  }
  if (late) state$warnings <- list()
  c(state, list(iterations = iteration, late = late, settled = still && multiple == 1 && !late))
}

# An M-step on `multiple` times the rows, and the E-step after it.
em_step <- function(data, state, estimate, multiple, retune) {
  moments <- expected_moments(data, state$expected)
  moments$n <- multiple * moments$n
  step <- hold_warnings(estimate(moments, if (!retune) state$fit))
  fit <- step$value
  shift <- unname(fit$mean[fit$order] - data$mean) / data$scale
  expected <- expect_rows(data, fit$factor, shift, unname(fit$scale[fit$order]) / data$scale)
  change <- moment_change(state$expected, expected)
  list(fit = fit, warnings = step$warnings, expected = expected, change = change)
}

# The rows of positive weight in the core's layout, and in the units of `start`, which EM works in
# so that no scale overflows.
observed_cells <- function(x, weights, order, start) {
  if (is.null(weights)) weights <- rep(1, nrow(x))
  z <- unname(t(x[weights > 0, order, drop = FALSE]) - start$mean) / start$scale
  weights <- weights[weights > 0]
  counts <- drop((!is.na(z)) %*% weights)
  known <- replace(z, is.na(z), 0)
  spread <- sqrt(drop(known^2 %*% weights) / pmax(counts, .Machine$double.xmin))
  # Only a lenient fit has constant columns. They stay independent, with the scale of `start`.
  constant <- spread < 1e-10
  list(
    z = z, weights = weights, counts = counts, mean = start$mean, scale = start$scale,
    constant = constant, spread = replace(spread, constant, 1),
    checksum = sum(weights * crossprod(known, sin(order))^2) / sum(weights) +
      mean(abs(log(start$scale)) + log1p(abs(start$mean) / start$scale))
  )
}

# The expected mean and covariance of the complete rows, and the log-likelihood of the observed
# cells, when the rows are shift + spread * T e.
expect_rows <- function(data, factor, shift, spread) {
  request <- list(factor = factor, rows = (data$z - shift) / spread, weights = data$weights)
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
    if (last$late) "time" else "convergence", "EM stopped after ",
    count_of(last$iterations, "iteration"), ", with the moments still changing by ",
    format(last$change, digits = 2L), ". Raise `", if (last$late) "max_time" else "max_iter",
    "` or `tol` in covchol_control(), or drop the columns with most gaps."
  )
}
