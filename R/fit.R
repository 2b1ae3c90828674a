# From the data and the spec to the object that the user gets.

# The fit, with its warnings.
fit_data <- function(data, spec, resources) {
  data <- with_learnt_order(data, spec, resources)
  if (has_gaps(data)) fit_with_gaps(data, spec, resources) else tuned_fit(data, spec, resources)
}

tuned_fit <- function(data, spec, resources) {
  selection <- new_selection(data, spec, resources)
  candidates <- spec_estimator(spec)$candidates(data, spec, selection, resources, FALSE)
  chosen <- choose_candidate(candidates, selection$rule)
  winner <- final_estimate(take_candidates(candidates, chosen), data, spec, selection, resources)
  fit <- new_fit(winner, data, spec, selection$rule, path_table(candidates, selection$rule), chosen)
  warn_about_fits(list(fit), candidates, spec$control, resources)
  fit
}

path_table <- function(candidates, rule) {
  list2DF(c(candidates[c("method", "penalty", "lambda", "k", "shrink", "nonzero")], list(
    score = candidates$score + if (rule == "none") NA else 0, converged = candidates$converged,
    rank = candidates$rank
  )))
}

# One candidate with its model on all rows, after any refit.
final_estimate <- function(candidate, data, spec, selection, resources) {
  if (is.null(candidate$models[[1L]])) {
    candidate <- estimator_of(candidate)$fit(candidate, data, spec, selection, resources)
  }
  if (!spec$refit) {
    return(candidate)
  }
  candidate$shrink <- refit_shrink(candidate, spec)
  refit_candidate(candidate, data$moments, spec, resources)
}

# Shrinkage that only steadied the choice of a pattern has no place in its refit.
refit_shrink <- function(tuning, spec) {
  if (spec$method != "auto" && is.null(spec$given$shrink)) 0 else tuning$shrink
}

# The maximum likelihood fit of the candidate's pattern, at its `shrink`.
refit_candidate <- function(candidate, moments, spec, resources) {
  model <- candidate$models[[1L]]
  check_memory(
    48 * (candidate$shrink > 0) * length(moments$mean)^2 + 1200 * length(model$value),
    paste("Refitting", count_of(length(model$value), "entry", "entries"))
  )
  request <- c(sample_request(moments, spec), list(start = model, shrink = candidate$shrink))
  found <- core("refit", request, resources$threads, seconds_left(resources))
  candidate[c("models", "loss", "converged")] <-
    list(list(found$model), found$loss, found$converged && candidate$converged)
  candidate
}

# Whether the fit is the maximum likelihood estimate of a pattern that was fixed in advance.
is_maximum_likelihood <- function(candidate, spec) {
  is_fixed(spec) && candidate$method == "grad_lik" && identical(spec$given$lambda, 0) &&
    candidate$shrink == 0
}

new_fit <- function(candidate, data, spec, rule, path, chosen) {
  moments <- data$moments
  p <- length(data$order)
  model <- candidate$models[[1L]]
  units <- solver_units(moments, spec)
  model <- rescale_model(model, 1 / units)
  ml <- is_maximum_likelihood(candidate, spec) && !is_reordered(data$learnt)
  if (ml) model <- with_pattern(model, data$penalty_weights)
  in_columns <- function(values) stats::setNames(values[order(data$order)], data$names)
  deviance <- candidate$loss + 2 * sum(log(moments$scale / units)) + p * log(2 * pi)
  structure(
    list(
      format_version = fit_format_version, call = NULL, method = candidate$method,
      auto = spec$method == "auto", penalty = candidate$penalty, lambda = candidate$lambda,
      k = candidate$k, shrink = candidate$shrink, rank = candidate$rank, inflation = 1,
      members = count_members(candidate), strictness = na_to_null(candidate$strictness),
      refit = spec$refit,
      select = rule, center = spec$center, na = spec$na, mean = in_columns(moments$mean),
      scale = in_columns(moments$scale), n = moments$n, converged = candidate$converged,
      at_bound = sort(data$order[at_bound(model, spec$control$min_diag)]),
      loglik = -moments$n * deviance / 2, order = data$order, model = model, path = path,
      chosen = as.integer(chosen), ml = ml, learnt = data$learnt,
      std_error = if (ml && !has_gaps(data)) standard_errors(model, moments),
      # Lets anova() tell apart data with equal means and variances, whatever the model's order.
      checksum = if (ml) sum((moments$root %*% sin(data$order))^2)
    ),
    class = "covchol"
  )
}

# How many candidates a fit averages. One, if it averages only its regressions over neighbours.
count_members <- function(candidate) {
  count <- length(candidate$members[[1L]])
  smoothed <- !all(is.na(c(candidate$smooth_filters, candidate$smooth_variances)))
  if (count > 1L || smoothed) count else 0L
}

na_to_null <- function(value) if (!anyNA(value)) value

# Only a sparse model's diagonal is held at the bound. A band's is scaled afterwards.
at_bound <- function(model, min_diag) {
  if (is_sparse(model)) model$diagonal <= min_diag * (1 + 1e-6) else FALSE
}

# The factor with every entry that `weights` allows, since one estimated as exactly zero is still a
# parameter.
with_pattern <- function(factor, weights) {
  p <- length(factor$diagonal)
  key <- function(entries) entries$row - 1 + as.double(p) * (entries$column - 1)
  allowed <- if (identical(weights$default, Inf)) {
    key(weights)[is.finite(weights$value)]
  } else {
    columns <- seq_len(p)
    every <- list(row = sequence(p - columns, columns + 1L), column = rep(columns, p - columns))
    setdiff(key(every), key(weights)[is.infinite(weights$value)])
  }
  value <- numeric(length(allowed))
  value[match(key(factor), allowed)] <- factor$value
  sparse_model(factor$diagonal, as.integer(allowed %% p + 1), as.integer(allowed %/% p + 1), value)
}

warn_about_fits <- function(fits, candidates, control, resources) {
  failed <- sum(is.na(candidates$score))
  if (failed) {
    warn("candidate", "Left out ", count_of(failed, "candidate"), " whose arithmetic overflowed.")
  }
  if (length(fits) == 1L && identical(fits[[1L]]$penalty, "l0")) warn_if_unbelievable(fits[[1L]])
  unconverged <- sum(!vapply(fits, `[[`, NA, "converged"))
  if (out_of_time(resources)) {
    warn(
      "time", "Stopped after `max_time` = ", control$max_time, " seconds, with the best fit so ",
      "far. Raise `max_time` in covchol_control() to finish."
    )
  } else if (unconverged) {
    warn(
      "convergence", if (length(fits) > 1L) count_of(unconverged, "fit") else "The fit",
      " did not converge to `tol` = ", control$tol, " within `max_iter` = ", control$max_iter,
      " iterations. Raise either in covchol_control(), or use a larger `lambda` or `shrink`."
    )
  }
}

# The likelihood of a wrong pattern can be greatest at variances far from the sample's.
warn_if_unbelievable <- function(fit) {
  ratio <- variance_ratio(fit$model)
  if (ratio > believable_ratio(fit$n)) {
    warn(
      "variances", "A fitted variance is off the sample's by a factor of ", signif(ratio, 2L),
      ", so the sparse pattern misses some of these data's covariance. For variances near the ",
      "sample's, use the method \"ar_lowrank\"."
    )
  }
}
