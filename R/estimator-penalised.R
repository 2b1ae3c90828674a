# The paper's three estimators that `lambda` tunes.

likelihood_estimator <- function() {
  penalised_estimator(
    "grad_lik", "likelihood", 20L, likelihood_shrink,
    is_likelihood = is_unpenalised,
    penalties = shrinking_penalties, proximal = TRUE
  )
}

is_unpenalised <- function(tuning, data) identical(tuning$lambda, 0) && tuning$shrink == 0

# Without a penalty or a pattern, every estimator gives the sample covariance. With no more rows
# than columns that is singular, and the likelihood has no maximum.
is_saturated <- function(tuning, data) {
  has_maximum <- data$moments$n > length(data$order)
  has_maximum && is_unpenalised(tuning, data) && is.null(data$penalty_weights)
}

frobenius_estimator <- function() {
  penalised_estimator(
    "grad_frob", "Frobenius loss", 20L,
    is_likelihood = is_saturated,
    penalties = "l1", proximal = TRUE, loss = "frobenius", candidates = frobenius_candidates
  )
}

# A criterion scores the pattern of a Frobenius fit, and cannot see that the fit itself is singular,
# with a diagonal entry at its bound. Such a fit is chosen only for a refit, or if all are singular.
frobenius_candidates <- function(data, spec, selection, ...) {
  candidates <- grid_candidates(data, spec, selection, ...)
  bound <- spec$control$min_diag * (1 + 1e-6) * solver_units(data$moments, spec)
  singular <- vapply(candidates$models, function(model) any(model$diagonal <= bound), NA)
  if (selection$rule %in% criterion_rules && !spec$refit && !all(singular)) {
    candidates$score[singular] <- Inf
  }
  candidates
}

lasso_estimator <- function() {
  penalised_estimator(
    "lasso", "sequential regressions", 50L,
    is_likelihood = is_saturated,
    penalties = shrinking_penalties, entries = function(task) sparse_entries(task, 2),
    candidates = lasso_candidates
  )
}

# Entries join the path shrunken to nothing but pay their whole charge, so where many join at once a
# criterion rises before it falls. One that joins at lambda can gain N lambda^2 in the end. If the
# first candidate leads, the grid is therefore fitted as far as that exceeds the charge.
lasso_candidates <- function(data, spec, selection, resources, keep) {
  candidates <- grid_candidates(data, spec, selection, resources, keep)
  open <- is.null(spec$given$lambda) && selection$rule %in% criterion_rules
  if (!open || !identical(which.min(candidates$score), 1L) || out_of_time(resources)) {
    return(candidates)
  }
  n <- data$moments$n
  least <- sqrt(log(n * length(data$order)) / n) * max(solver_units(data$moments, spec))
  if (min(candidates$lambda) <= least) {
    return(candidates)
  }
  shrink <- candidates$shrink[1L]
  lambda <- lambda_grid(data, spec, shrink, resources$threads)
  tunings <- new_tunings("lasso", spec_penalty(spec), lambda[lambda >= least], shrink = shrink)
  score_grid(new_grid(tunings), spec$estimator, data, spec, selection, resources, keep)
}

# `thorough` is as for named_grid().
penalised_estimator <- function(method, words, thorough, default_shrink = function(...) 0, ...) {
  grid_at <- function(lambda, shrink, data, spec) {
    tunings <- new_tunings(method, spec_penalty(spec), lambda, shrink = shrink)
    named_grid(tunings, spec$given$lambda, data$moments, thorough)
  }
  shrink_for <- function(data, spec) {
    if (is.null(spec$given$shrink)) default_shrink(data, spec) else spec$given$shrink
  }
  new_estimator(
    method, c("lambda", "penalty", "pattern", "penalty_factor"),
    describe = function(fit) {
      penalty <- switch(as.character(fit$penalty), scaled = "scaled l1", mcp = "MCP", "l1")
      paste(words, "with the", penalty, "penalty")
    },
    grid = function(data, spec, rule, resources) {
      shrink <- shrink_for(data, spec)
      lambda <- spec$given$lambda
      if (is.null(lambda)) lambda <- lambda_grid(data, spec, shrink, resources$threads)
      grid_at(lambda, shrink, data, spec)
    },
    # Finding the grid takes a pass over all of S, and every positive lambda has the same size.
    check_size = function(data, spec, rule, resources) {
      lambda <- if (is.null(spec$given$lambda)) 1 else spec$given$lambda
      grid <- grid_at(lambda, shrink_for(data, spec), data, spec)
      check_grid_memory(grid, spec$estimator, data, spec, rule, resources)
    },
    ...
  )
}

# The penalised likelihood has no minimum when S is singular, and is unstable when it nearly is.
# The other methods are the paper's, without shrinkage.
likelihood_shrink <- function(data, spec) {
  constrained <- identical(spec$given$lambda, 0) && !is.null(data$penalty_weights)
  if (is_fixed(spec) && (constrained || is_regular(data$moments$root))) {
    return(0)
  }
  most <- if (spec_penalty(spec) == "l1") 0.05 else 0.01
  signif(most * min(length(data$order) / data$moments$n, 1), 2L)
}

# From the least lambda that gives a diagonal fit down to 1e-4 of it, in steps of 13% that grow
# later, where the fits change slowly. Unequal units spread the entries' thresholds by up to their
# ratio cubed, and the grid goes that much further.
lambda_grid <- function(data, spec, shrink, threads) {
  request <- list(
    root = solver_root(data$moments, spec), method = spec$method, penalty = spec_penalty(spec),
    weights = data$penalty_weights
  )
  largest <- (1 - shrink) * core("largest_lambda", request, threads)
  depths <- 0.14 * 0:99 + 6.4e-5 * (0:99)^3
  deepest <- depths[40L] + 3 * diff(range(log(solver_units(data$moments, spec))))
  if (largest > 0) largest * (1 + 1e-9) * exp(-depths[depths <= deepest]) else 1
}

# Says so if the penalty has taken much of the variances, or every entry.
inform_if_shrunken <- function(fit) {
  inform_of_small_variances(fit)
  if (is_wrongly_diagonal(fit)) {
    inform(
      "diagonal", "Extended BIC keeps no entry, although the correlations are larger than those ",
      "of independent Gaussian columns. Try `select = \"cv\"`, or the method \"auto\"."
    )
  }
}

# Where all the columns share a component, the lasso spreads it over many shrunken entries, and none
# may gain as much as extended BIC charges. On independent Gaussian columns, each entry of a lasso
# path gains at most about a chi-squared on two degrees of freedom.
is_wrongly_diagonal <- function(fit) {
  path <- fit$path
  by_default <- fit$method == "lasso" && fit$penalty == "l1" && fit$select == "ebic"
  if (!by_default || path$nonzero[fit$chosen] > 0) {
    return(FALSE)
  }
  gain <- path$score[fit$chosen] - path$score + log(fit$n * length(fit$mean)) * path$nonzero
  chance <- stats::pchisq(gain, 2 * path$nonzero, lower.tail = FALSE)
  any(path$nonzero > 0 & chance < 1e-6, na.rm = TRUE)
}
