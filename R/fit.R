# From a study to the object that the user gets.

# The fit of a study, with its warnings.
fit_study <- function(study) {
  if (!study$gaps) {
    return(tuned_fit(study))
  }
  estimate <- function(moments, like = NULL) {
    study$moments <- moments
    if (is.null(like)) tuned_fit(study) else fit_like(like, study)
  }
  plan <- study$plan
  fit_em(study$x, study$weights, study$order, plan$center, estimate, plan$control, study$moments)
}

# The study with its `candidates` scored. A study may fix its `line` of candidates.
with_candidates <- function(study) {
  if (study$plan$select %in% held_out_rules) study$splits <- split_study(study)
  if (study$plan$method == "auto" && is.null(study$line)) {
    return(with_auto_candidates(study))
  }
  line <- if (is.null(study$line)) named_line(study) else study$line
  study$candidates <- score_lines(list(line), study)
  study
}

tuned_fit <- function(study) {
  study <- with_candidates(study)
  candidates <- study$candidates
  chosen <- choose_candidate(candidates, study$plan$select)
  fit <- new_fit(take_candidates(candidates, chosen), study, path_table(candidates, study), chosen)
  warn_about_fits(list(fit), candidates, study)
  fit
}

# A fit to the study's moments with the tuning of the fit `like`, started from it.
fit_like <- function(like, study) {
  value <- if (like$method == "band") like$k else like$lambda
  start <- rescale_factor(like$factor, solver_units(study$moments, study$plan))
  line <- new_line(like$method, like$penalty, value, like$shrink)
  candidate <- if (like$refit || identical(like$penalty, "l0")) {
    study$plan$refit <- TRUE
    c(line[c("method", "penalty")], list(
      value = value, shrink = like$shrink, converged = TRUE, inflation = 1, factors = list(start)
    ))
  } else {
    fit_alone(line, study, start)
  }
  fit <- new_fit(candidate, study, like$path, like$chosen)
  fit$refit <- like$refit
  fit$path$nonzero[fit$chosen] <- sum(fit$factor$value != 0)
  warn_about_fits(list(fit), list(), study)
  fit
}

fit_alone <- function(line, study, start = NULL) {
  task <- new_task(line, study)
  task$start <- start
  candidate <- as_candidates(line, run_tasks(list(task), study$plan)[[1L]])
  take_candidates(candidate, choose_candidate(candidate, "none"))
}

path_table <- function(candidates, study) {
  banded <- candidates$method == "band"
  list2DF(list(
    method = candidates$method, penalty = candidates$penalty,
    lambda = ifelse(banded, NA_real_, candidates$value),
    k = as.integer(ifelse(banded, candidates$value, NA)), shrink = candidates$shrink,
    nonzero = candidates$nonzero,
    score = candidates$score + if (study$plan$select == "none") NA else 0,
    converged = candidates$converged
  ))
}

# The candidate's factor, its loss and whether it converged, after any refit.
final_estimate <- function(candidate, study) {
  plan <- study$plan
  if (is.null(candidate$factors[[1L]])) {
    line <- new_line(candidate$method, candidate$penalty, candidate$value, candidate$shrink)
    candidate <- fit_alone(line, study)
  }
  factor <- candidate$factors[[1L]]
  if (!plan$refit) {
    return(list(factor = factor, loss = candidate$loss, converged = candidate$converged))
  }
  # Shrinkage that only steadied the choice of a pattern has no place in its refit.
  shrink <- if (plan$method == "auto" || !is.null(plan$shrink)) candidate$shrink else 0
  check_memory(
    48 * (shrink > 0) * study$p^2 + 1200 * length(factor$value),
    paste("Refitting", count_of(length(factor$value), "entry", "entries"))
  )
  request <- c(sample_request(study$moments, plan), list(start = factor, shrink = shrink))
  estimate <- core("refit", request, plan$threads, seconds_left(plan))
  estimate$converged <- estimate$converged && candidate$converged
  estimate
}

new_fit <- function(candidate, study, path, chosen) {
  plan <- study$plan
  moments <- study$moments
  estimate <- final_estimate(candidate, study)
  units <- solver_units(moments, plan)
  inflation <- candidate$inflation
  factor <- rescale_factor(estimate$factor, sqrt(inflation) / units)
  banded <- candidate$method == "band"
  ml <- all(plan$fixed, candidate$method == "grad_lik", candidate$value == 0, candidate$shrink == 0)
  if (ml) factor <- with_pattern(factor, study$penalty_weights)
  in_columns <- function(values) stats::setNames(values[order(study$order)], study$names)
  distance <- (estimate$loss - 2 * sum(log(estimate$factor$diagonal))) / inflation
  deviance <- 2 * sum(log(factor$diagonal) + log(moments$scale)) + distance + study$p * log(2 * pi)
  least <- plan$control$min_diag * sqrt(inflation) * (1 + 1e-6)
  structure(
    list(
      format_version = fit_format_version, call = NULL, method = candidate$method,
      auto = plan$method == "auto", penalty = candidate$penalty,
      lambda = if (banded) NA_real_ else candidate$value,
      k = if (banded) as.integer(candidate$value) else NA_integer_,
      shrink = candidate$shrink, inflation = inflation, refit = plan$refit,
      select = plan$select, center = plan$center,
      na = plan$na, mean = in_columns(moments$mean), scale = in_columns(moments$scale),
      n = moments$n, converged = estimate$converged,
      at_bound = sort(study$order[factor$diagonal <= least]),
      loglik = -moments$n * deviance / 2, order = study$order, factor = factor, path = path,
      chosen = as.integer(chosen), ml = ml,
      std_error = if (ml && !study$gaps) standard_errors(factor, moments),
      # Lets anova() tell apart data with equal means and variances, whatever the model's order.
      checksum = if (ml) sum((moments$root %*% sin(study$order))^2)
    ),
    class = "covchol"
  )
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
  list(
    diagonal = factor$diagonal, row = as.integer(allowed %% p + 1),
    column = as.integer(allowed %/% p + 1), value = value
  )
}

warn_about_fits <- function(fits, candidates, study) {
  control <- study$plan$control
  failed <- sum(is.na(candidates$score))
  if (failed) {
    warn("candidate", "Left out ", count_of(failed, "candidate"), " whose arithmetic overflowed.")
  }
  unconverged <- sum(!vapply(fits, `[[`, NA, "converged"))
  if (seconds_left(study$plan) == 0) {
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
