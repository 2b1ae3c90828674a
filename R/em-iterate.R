# The EM loop, for any M-step.
#
# `step(data, previous)` fits some expected data and takes an E-step. It gives a state: list(data,
# following), the data that were fitted and those that the fit expects, and whatever else it keeps.
# The last state also has `iterations`, `change`, and unless it converged the `ending` that is due a
# warning.

em_loglik <- function(state) state$following$rows$loglik

# Repeats `step` from `state` until no standardised moment changes by more than `tol`.
#
# A step that climbs a likelihood needs no other rule, and if it is `exact` every third one is then
# extrapolated, by SQUAREM (Varadhan and Roland, 2008). Other steps can drift to a singular fit. So,
# as in generalised EM, they end once the log-likelihoods of the observed cells, latest first, have
# `levelled`. That state also has the one `before` it.
iterate_em <- function(step, state, cells, resources, tol, max_iter, exact, levelled = NULL) {
  progress <- start_progress("EM iterations", NA, resources$progress)
  on.exit(progress$done())
  course <- list(trail = list(), reach = 4, extrapolates = exact & is.null(levelled))
  if (is.null(levelled)) levelled <- function(logliks) FALSE
  logliks <- em_loglik(state)
  for (iteration in seq_len(max_iter)) {
    course$trail <- extended_trail(course$trail, state, cells, exact)
    latest <- utils::tail(course$trail, 2L)
    state$iterations <- iteration
    state$change <- moment_change(latest[[1L]], latest[[2L]], nrow(cells$z), exact)
    if (any(state$change <= tol, iteration == max_iter, out_of_time(resources))) break
    course <- next_em_step(step, state, course, cells)
    # A step that the time limit cut short may be worse than the one before it.
    if (out_of_time(resources)) break
    logliks <- c(em_loglik(course$state), logliks)
    if (levelled(logliks)) {
      return(c(course$state, list(before = state)))
    }
    state <- course$state
    progress$tick(iteration)
  }
  c(state, ending = if (out_of_time(resources)) "time" else if (state$change > tol) "convergence")
}

# The rule that the latest `steps` have added less than `gain` to the best before them.
levelling <- function(gain, steps = 1L) {
  late <- seq_len(steps)
  function(logliks) length(logliks) > steps && max(logliks[late]) < max(logliks[-late]) + gain
}

# The moments that EM has passed through since the trail began, up to those that `state` expects.
extended_trail <- function(trail, state, cells, exact) {
  if (!length(trail)) trail <- list(moment_vector(state$data, cells, exact))
  c(trail, list(moment_vector(state$following, cells, exact)))
}

# The `course` after one step, with its `state`. A trail of three points is spent, on an
# extrapolation if that is allowed, whose `reach` grows with each success.
next_em_step <- function(step, state, course, cells) {
  trail <- course$trail
  reach <- course$reach
  following <- NULL
  if (length(trail) == 3L) {
    if (course$extrapolates) {
      following <- extrapolated_step(step, state, trail, reach, cells)
      reach <- if (is.null(following)) max(reach / 4, 2) else min(2 * reach, 256)
    }
    trail <- list()
  }
  if (is.null(following)) following <- step(state$following, state)
  list(state = following, trail = trail, reach = reach, extrapolates = course$extrapolates)
}

# The means and the covariance in the cells' units, or where that is too large the variances.
moment_vector <- function(data, cells, exact) {
  own <- in_frame(data$moments, cells, data$order)
  second <- if (exact) crossprod(data$moments$root) * tcrossprod(own$scale) else own$scale^2
  c(own$mean, second)
}

moment_change <- function(before, after, p, exact) {
  spread <- sqrt(if (exact) after[p + seq(1, p^2, by = p + 1)] else after[-seq_len(p)])
  max(abs(after - before) / c(spread, if (exact) tcrossprod(spread) else spread^2))
}

# The step from a point beyond the three of `trail`, or NULL if that is no covariance, or is further
# from a fixed point than they are.
extrapolated_step <- function(step, state, trail, reach, cells) {
  first <- trail[[2L]] - trail[[1L]]
  second <- trail[[3L]] - trail[[2L]]
  length <- min(sqrt(sum(first^2) / sum((second - first)^2)), reach)
  point <- trail[[1L]] + 2 * length * first + length^2 * (second - first)
  p <- nrow(cells$z)
  cov <- matrix(point[-seq_len(p)], p)
  root <- if (isTRUE(length > 1)) tryCatch(chol(cov), simpleError = function(error) NULL)
  if (is.null(root)) {
    return(NULL)
  }
  spread <- sqrt(diag(cov))
  moments <- list(
    n = state$data$moments$n, mean = point[seq_len(p)], scale = spread,
    root = root / rep(spread, each = p)
  )
  moments <- from_frame(moments, cells, state$data$order)
  found <- tryCatch(
    step(with_moments(state$data, moments, state$data$rows), state),
    covchol_error_numerical = function(error) NULL
  )
  residual <- if (!is.null(found)) moment_vector(found$following, cells, TRUE) - point
  if (!is.null(found) && sum(residual^2) <= 4 * sum(first^2)) found
}
