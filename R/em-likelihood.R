# Maximum likelihood with gaps: EM in which the estimator is its own M-step.
#
# A state is list(candidate, data, following, loglik): a fit, the rows that it was fitted to, the
# rows that it expects, and the log-likelihood of the observed cells.

# Draws make the moments rough, so EM then asks for no more than this.
drawn_tol <- 1e-3
drawn_max_iter <- 100L

# The last state of EM from this `candidate`, which was fitted to `data`. `m_step(data, previous)`
# gives the next candidate. It ends when no standardised moment changes by more than `tol`.
maximise_likelihood <- function(m_step, candidate, data, cells, spec, resources) {
  threads <- resources$threads
  draws <- likelihood_draws(cells)
  exact <- is.null(draws)
  e_step <- function(candidate, data) {
    expectation <- expect_rows(as_estimate(candidate, data, spec), cells, threads, draws)
    following <- expected_data(expectation, cells, data, threads)
    list(candidate = candidate, data = data, following = following, loglik = expectation$loglik)
  }
  step <- function(data, previous) e_step(m_step(data, previous), data)
  control <- spec$control
  if (!exact) {
    control$tol <- max(control$tol, drawn_tol)
    control$max_iter <- min(control$max_iter, drawn_max_iter)
  }
  iterate_em(step, e_step(candidate, data), cells, exact, control, resources)
}

# Repeats `step` from `state`. If the E-step is `exact`, every third step is extrapolated by
# SQUAREM.
iterate_em <- function(step, state, cells, exact, control, resources) {
  progress <- start_progress("EM iterations", NA, resources$progress)
  on.exit(progress$done())
  trail <- list()
  iterations <- 0L
  repeat {
    iterations <- iterations + 1L
    if (!length(trail)) trail <- list(moment_vector(state$data, cells, exact))
    trail <- c(trail, list(moment_vector(state$following, cells, exact)))
    last <- length(trail)
    change <- moment_change(trail[[last - 1L]], trail[[last]], nrow(cells$z), exact)
    if (is.na(change)) abort_runaway_em()
    if (change <= control$tol) {
      return(state)
    }
    ending <- why_em_ends(iterations, control, resources)
    if (!is.null(ending)) {
      return(c(state, list(iterations = iterations, ending = ending)))
    }
    leapt <- if (exact && last == 3L) extrapolated_step(step, state, trail, 2 * iterations, cells)
    following <- if (is.null(leapt)) step(state$following, state) else leapt
    if (last == 3L) trail <- list()
    # A step that the time limit cut short may be worse than the one before it.
    if (!out_of_time(resources)) state <- following
    progress$tick(iterations)
  }
}

# The means and the covariance in the cells' units, or where that is too large the variances.
moment_vector <- function(data, cells, exact) {
  units <- in_frame(data$moments, cells, data$order)
  second <- if (exact) crossprod(data$moments$root) * tcrossprod(units$scale) else units$scale^2
  c(units$mean, second)
}

moment_change <- function(before, after, p, exact) {
  spread <- sqrt(if (exact) after[p + seq(1, p^2, by = p + 1)] else after[-seq_len(p)])
  max(abs(after - before) / c(spread, if (exact) tcrossprod(spread) else spread^2))
}

# The step from a point beyond the three of `trail`, or NULL if that is no covariance, or is further
# from a fixed point than they are.
extrapolated_step <- function(step, state, trail, reach, cells) {
  size <- function(change) sqrt(sum(change^2))
  point <- squarem_leap(trail[[1L]], trail[[2L]], trail[[3L]], size, reach)
  p <- nrow(cells$z)
  cov <- matrix(point[-seq_len(p)], p)
  root <- tryCatch(chol(cov), simpleError = function(error) NULL)
  if (is.null(root)) {
    return(NULL)
  }
  spread <- sqrt(diag(cov))
  moments <- list(
    n = state$data$moments$n, mean = point[seq_len(p)], scale = spread,
    root = root / rep(spread, each = p)
  )
  data <- with_moments(state$data, from_frame(moments, cells, state$data$order), state$data$rows)
  leapt <- tryCatch(step(data, state), covchol_error_numerical = function(error) NULL)
  residual <- if (!is.null(leapt)) moment_vector(leapt$following, cells, TRUE) - point
  if (!is.null(leapt) && size(residual) <= 2 * size(trail[[2L]] - trail[[1L]])) leapt
}
