# EM for one candidate of a sparse estimator. The M-step is the estimator, on the expected moments.
#
# A state is list(candidate, data, loglik, following): the fit to the moments of `data`, the
# log-likelihood of the observed cells under it, and the data that it expects. The last state also
# has `iterations`, `change`, and unless it converged the `ending` that is due a warning.

# The E-step is exact unless its p by p matrix would be both large and more than the estimator
# needs. Then it keeps to the same few draws for each row, so that the iteration still has a fixed
# point.
gap_draws <- function(cells, tuning) {
  p <- nrow(cells$z)
  dense <- tuning$method == "grad_frob" || (estimator_of(tuning)$by_entry && tuning$shrink > 0)
  if (!dense && p > max(500, 3 * ncol(cells$z))) last_draws(cells)
}

# The last state for `tuning` on the rows with these `weights`, from the expected data `start`.
run_em <- function(tuning, start, cells, weights, spec, resources, tol, max_iter) {
  draws <- gap_draws(cells, tuning)
  if (is.null(draws)) {
    check_exact_em_memory(cells)
  } else {
    tol <- max(tol, 1e-3)
  }
  most <- if (is.null(draws)) max_iter else min(max_iter, 100L)
  steps <- em_steps(tuning, cells, weights, draws, spec, resources)
  iterate <- function(step, state, climbs, ...) {
    iterate_em(step, state, cells, climbs, is.null(draws), tol, most, resources, ...)
  }
  if (identical(tuning$penalty, "l0")) {
    state <- searched_pattern(tuning, start, cells, weights, steps$search, spec, resources, most)
    return(iterate(steps$on_pattern, state, TRUE, collapse_test(state, cells, weights)))
  }
  state <- steps$estimate(start, NULL)
  saturated <- is_saturated_tuning(tuning, start, nrow(cells$z))
  # EM on the Frobenius loss climbs no likelihood, and can diverge. So that takes a single step.
  if (saturated || tuning$method != "grad_frob") {
    state <- iterate(steps$estimate, state, saturated || tuning$method == "grad_lik")
  }
  if (spec$refit) iterate(steps$on_pattern, steps$on_pattern(state$data, state), TRUE) else state
}

check_exact_em_memory <- function(cells) {
  p <- nrow(cells$z)
  check_memory(
    8 * (8 * p^2 + 4 * length(cells$z)), paste("EM on", count_of(p, "variable")),
    "Use `na = \"omit\"`, or a method that needs no p x p matrix."
  )
}

is_saturated_tuning <- function(tuning, data, p) {
  tuning$shrink == 0 && is.null(data$penalty_weights) &&
    (identical(tuning$lambda, 0) || is_full_band(tuning$method, tuning$k, p))
}

# The kinds of step. Each fits some data in its own way, and gives the state after an E-step.
em_steps <- function(tuning, cells, weights, draws, spec, resources) {
  advance <- function(candidate, data) {
    estimate <- as_estimate(candidate, data, spec)
    part <- expect_part(cells, estimate, weights, resources$threads, draws)
    following <- expected_data(data, list(part), cells, resources$threads)
    list(candidate = candidate, data = data, loglik = part$loglik, following = following)
  }
  list(
    estimate = function(data, previous) {
      found <- fit_alone(tuning, data, spec, NULL, resources, warm_start(previous, data, spec))
      advance(found, data)
    },
    on_pattern = function(data, previous) {
      known <- previous$candidate
      known[c("shrink", "converged")] <- list(refit_shrink(tuning, spec), TRUE)
      advance(refit_candidate(known, data$moments, spec, resources), data)
    },
    search = function(tuning, data) advance(fit_alone(tuning, data, spec, NULL, resources), data)
  )
}

warm_start <- function(previous, data, spec) {
  if (!is.null(previous)) {
    units <- solver_units(data$moments, spec) / solver_units(previous$data$moments, spec)
    rescale_model(previous$candidate$models[[1L]], units)
  }
}

# Repeats `step(data, previous)` until no standardised moment changes by more than `tol`.
#
# If the step `climbs` a likelihood and is `exact`, every third one is extrapolated, by SQUAREM
# (Varadhan and Roland, 2008). If not it can drift to a singular fit, and as in generalised EM it
# must then not lower the likelihood of the observed cells. Nor is a step taken to a state that
# `has_collapsed`.
iterate_em <- function(step, state, cells, climbs, exact, tol, max_iter, resources,
                       has_collapsed = function(state) FALSE) {
  progress <- start_progress("EM iterations", NA, resources$progress)
  on.exit(progress$done())
  course <- list(trail = list(), reach = 4)
  for (iteration in seq_len(max_iter)) {
    trail <- course$trail <- extended_trail(course$trail, state, cells, exact)
    latest <- utils::tail(trail, 2L)
    state$iterations <- iteration
    state$change <- moment_change(latest[[1L]], latest[[2L]], nrow(cells$z), exact)
    if (out_of_time(resources)) {
      return(c(state, ending = "time"))
    }
    if (state$change <= tol || iteration == max_iter) break
    course <- next_em_step(step, state, course, cells, extrapolate = all(climbs, exact))
    # A step that the time limit cut short may be worse than the one before it.
    if (out_of_time(resources)) {
      return(c(state, ending = "time"))
    }
    if (is_setback(course$state, state, cells, climbs, has_collapsed)) {
      return(state)
    }
    state <- course$state
    progress$tick(iteration)
  }
  c(state, ending = if (state$change > tol) "convergence")
}

# Whether a step has collapsed, or need not climb and has lowered the likelihood beyond rounding.
is_setback <- function(following, state, cells, climbs, has_collapsed) {
  has_collapsed(following) || (!climbs && following$loglik < state$loglik - 1e-10 * length(cells$z))
}

# The moments that EM has passed through since the trail began, up to those that `state` expects.
extended_trail <- function(trail, state, cells, exact) {
  if (!length(trail)) trail <- list(moment_vector(state$data, cells, exact))
  c(trail, list(moment_vector(state$following, cells, exact)))
}

# list(state, trail, reach) after one step. A trail of three points is spent, on an extrapolation if
# that is allowed, whose `reach` grows with each success.
next_em_step <- function(step, state, course, cells, extrapolate) {
  trail <- course$trail
  reach <- course$reach
  following <- NULL
  if (length(trail) == 3L) {
    if (extrapolate) {
      following <- extrapolated_step(step, state, trail, reach, cells)
      reach <- if (is.null(following)) max(reach / 4, 2) else min(2 * reach, 256)
    }
    trail <- list()
  }
  if (is.null(following)) following <- step(state$following, state)
  list(state = following, trail = trail, reach = reach)
}

# The means and the covariance in the cells' units, or where that is too large the variances.
moment_vector <- function(data, cells, exact) {
  frame <- in_cell_units(cells, data$moments, data$order)
  second <- if (exact) crossprod(data$moments$root) * tcrossprod(frame$spread) else frame$spread^2
  c(frame$shift, second)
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
  frame <- cell_estimate(NULL, point[seq_len(p)], spread, cells, state$data$order)
  moments <- list(
    n = state$data$moments$n, mean = frame$mean, scale = frame$scale,
    root = root / rep(spread, each = p)
  )
  found <- tryCatch(
    step(with_moments(state$data, moments, state$data$rows), state),
    covchol_error_numerical = function(error) NULL
  )
  residual <- if (!is.null(found)) moment_vector(found$following, cells, TRUE) - point
  if (!is.null(found) && sum(residual^2) <= 4 * sum(first^2)) found
}
