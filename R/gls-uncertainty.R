# What the estimation of the covariance adds to the uncertainty of the mean.

# Satterthwaite's formula takes a pass over the data and a matrix like vcov() for each parameter.
# Beyond these sizes a fit needs so many subjects that the degrees of freedom hardly matter.
max_shift_parameters <- 500L
max_shift_cells <- 2e7

error_types <- c("model", "kenward-roger", "sandwich")

# The mean under a fitted structure: its `deviance`, `coefficients` and `plug_in` covariance, the
# `shifts` of that (see contrast_freedom()), and the `vcov` for these `errors`.
mean_inference <- function(trial, structure, errors) {
  # A named estimator may order the visits itself, and is at no maximum of the likelihood.
  estimator <- !is.null(structure[["covariance"]])
  at <- evaluate_trial(trial, if (estimator) given_structure(structure$sigma) else structure)
  at <- c(at[c("deviance", "coefficients", "vcov")], list(plug_in = at$vcov, adds = 0 * at$vcov))
  sampling <- if (errors != "sandwich") {
    sample_structure(trial, structure, !estimator, errors == "kenward-roger")
  }
  if (!is.null(sampling)) {
    cells <- seq_along(at$vcov)
    at$shifts <- sampling$shifts[cells, , drop = FALSE]
    # The plug-in variance leaves out the coefficients' dependence on the estimated covariance, and
    # is itself biased low by as much again (Kackar and Harville; Kenward and Roger).
    at$adds <- 2 * tcrossprod(sampling$shifts[-cells, , drop = FALSE])
    if (errors == "kenward-roger") at$vcov <- sampling$adjusted
  }
  if (errors == "widened") allow_for_choice(trial, at, structure) else at
}

# list(shifts, adjusted) from the core, or NULL where they cost too much or cannot be found.
sample_structure <- function(trial, structure, at_maximum, kenward_roger) {
  size <- length(structure$theta)
  cells <- size * length(trial$kept)^2
  if (kenward_roger) {
    check_memory(48 * (size^2 + cells), "Kenward and Roger's adjustment", "Use other `errors`.")
  } else if (size > max_shift_parameters || cells > max_shift_cells) {
    return(NULL)
  }
  converged <- structure$status == "converged"
  tryCatch(
    if (seconds_to_deadline(trial) || (kenward_roger && converged)) {
      trial_core(
        trial, "gls_sampling", structure,
        observed = at_maximum && converged, kenward_roger = kenward_roger
      )
    },
    covchol_error_numerical = function(error) if (kenward_roger && converged) stop(error)
  )
}

# A rival with less weight than this changes no standard error that is printed.
min_rival_weight <- 1e-3

# Widens the inference under the `best` structure for its estimation, and for the chance that a
# rival might have won. Each counts by its Akaike weight: its coefficients add to `vcov`, and its
# own `vcov` to the shifts.
#
# A small study cannot tell that one visit varies more than the others, and then understates that
# visit's errors. So the estimate's variance is taken under the same shape with a scale for each
# visit, which for very few visits is the unstructured covariance. The spread of the two variances,
# half their squared difference, lowers the degrees of freedom.
allow_for_choice <- function(trial, inference, best) {
  labels <- vapply(best$rivals, `[[`, "", "label")
  scores <- vapply(best$rivals, `[[`, 0, "score")
  weights <- proportions(exp((best$score - c(best$score, scores)) / 2))[-1L]
  add_shift <- function(vcov, weight) {
    if (!is.null(inference$shifts)) {
      cbind(inference$shifts, sqrt(weight) * c(log_difference(vcov, inference$plug_in)))
    }
  }
  freed <- c(sub(";.*", paste0("; ", free_scale_label), best$label), "unstructured")
  freed <- best$rivals[match(freed, labels, 0L)]
  if (length(freed) && !is.null(best[["degree"]]) && seconds_to_deadline(trial)) {
    inference$vcov <- actual_vcov(trial, best$sigma, freed[[1L]]$sigma)
    inference$shifts <- add_shift(inference$vcov, 1 / 2)
  }
  inference$vcov <- inference$vcov + inference$adds
  for (i in which(weights > min_rival_weight)) {
    if (!seconds_to_deadline(trial)) break
    rival <- evaluate_trial(trial, best$rivals[[i]])
    apart <- rival$coefficients - inference$coefficients
    inference$vcov <- inference$vcov + weights[i] * tcrossprod(apart)
    inference$shifts <- add_shift(rival$vcov, weights[i])
  }
  inference
}

# If each group's covariance is `actual`, D, then the coefficients fitted under `working` have the
# covariance Phi X' Omega D Omega X Phi, which is the derivative of Phi in the direction D.
actual_vcov <- function(trial, working, actual) {
  step <- 1e-3 / max(mapply(function(a, b) norm(solve(a, b, tol = 0), "I"), working, actual))
  vcov_at <- function(step) {
    evaluate_trial(trial, given_structure(Map(function(a, b) a + step * b, working, actual)))$vcov
  }
  (vcov_at(step) - vcov_at(-step)) / (2 * step)
}

# a - b to first order, but growing with the log of their ratio, so that one far-off rival of little
# weight cannot take away all the degrees of freedom.
log_difference <- function(a, b) {
  root <- t(chol(b))
  ratio <- eigen(forwardsolve(root, t(forwardsolve(root, a))), symmetric = TRUE)
  axes <- root %*% ratio$vectors
  axes %*% (log(pmax(ratio$values, .Machine$double.eps)) * t(axes))
}

# A 95% interval that is shorter than this share of the right one covers under 88%.
min_error_ratio <- 0.8

# The ratios of the coefficients' standard errors under `claimed` to those under `actual`.
error_ratios <- function(trial, claimed, actual) {
  variances <- function(vcov) contrast_variances(trial$basis, vcov)
  stats::setNames(sqrt(variances(claimed) / pmax(variances(actual), 0)), trial$names)
}

describe_shortfall <- function(ratios) {
  c(
    "standard errors are up to ", round(100 * (1 - min(ratios))), "% too small (for `",
    names(which.min(ratios)), "`)"
  )
}

# A named covariance keeps the plug-in standard errors that nlme and mmrm give for it. The
# `remedy` is evaluated only if it is needed.
report_plug_in_errors <- function(trial, structure, inference, remedy) {
  ratios <- error_ratios(trial, inference$vcov, inference$vcov + inference$adds)
  if (structure$status == "converged" && min(ratios) < min_error_ratio) {
    inform(
      "plug_in", "Since they take this covariance (", structure$label, ") as known, the ",
      describe_shortfall(ratios), ". ", remedy
    )
  }
}

warn_if_misfitted <- function(trial, structure, default) {
  claimed <- evaluate_trial(trial, given_structure(structure$sigma))$vcov
  ratios <- error_ratios(trial, claimed, actual_vcov(trial, structure$sigma, default$sigma))
  if (min(ratios) < min_error_ratio) {
    warn(
      "misfit", "The named covariance fits these data poorly: judged by the default (",
      default$label, "), the ", describe_shortfall(ratios), ". Leave the covariance to the ",
      "default, or allow it more entries."
    )
  }
}
