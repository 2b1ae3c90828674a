# What the estimation of the covariance adds to the uncertainty of the mean.

# Satterthwaite's formula takes a pass over the data and a matrix like vcov() for each parameter.
# Beyond these sizes a fit needs so many subjects that the degrees of freedom hardly matter.
max_shift_parameters <- 500L
max_shift_cells <- 2e7

# The mean under a fitted structure: its `deviance`, `coefficients` and `vcov`, which is still the
# `plug_in` one, the `shifts` of that (see satterthwaite()), and the variance that the covariance's
# error `adds`. `observed` takes that error from the curvature at a maximum of the likelihood.
mean_inference <- function(trial, structure, observed) {
  at <- evaluate_trial(trial, structure$sigma)[c("deviance", "coefficients", "vcov")]
  at$plug_in <- at$vcov
  size <- length(structure$theta)
  cells <- seq_along(at$vcov)
  request <- list(
    structure = structure, theta = structure$theta, counts = pmax(trial$freedom, 0.5),
    observed = observed && structure$status == "converged"
  )
  shifts <- if (size <= max_shift_parameters && size * length(cells) <= max_shift_cells) {
    tryCatch(trial_core(trial, "gls_shifts", request), covchol_error_numerical = function(e) NULL)
  }
  if (is.null(shifts)) {
    return(c(at, list(adds = 0 * at$vcov)))
  }
  # The plug-in variance leaves out the coefficients' dependence on the estimated covariance, and is
  # itself biased low by as much again (Kackar and Harville; Kenward and Roger).
  adds <- 2 * tcrossprod(shifts[-cells, , drop = FALSE])
  c(at, list(shifts = shifts[cells, , drop = FALSE], adds = adds))
}

# A rival with less weight than this changes no standard error that is printed.
min_rival_weight <- 1e-3

# Widens the inference under the first of the `tried` structures for the chance that another might
# have won. Each counts by its Akaike weight: its coefficients add to `vcov`, and its own `vcov` to
# the shifts.
allow_for_choice <- function(trial, inference, tried) {
  scores <- vapply(tried, `[[`, 0, "score")
  weights <- proportions(exp((scores[1L] - scores) / 2))
  vcov <- inference$vcov + inference$adds
  for (i in which(weights > min_rival_weight)[-1L]) {
    rival <- evaluate_trial(trial, tried[[i]]$sigma)
    vcov <- vcov + weights[i] * tcrossprod(rival$coefficients - inference$coefficients)
    if (!is.null(inference$shifts)) {
      shift <- log_difference(rival$vcov, inference$plug_in)
      inference$shifts <- cbind(inference$shifts, sqrt(weights[i]) * c(shift))
    }
  }
  inference$vcov <- vcov
  inference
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

# A named covariance keeps the plug-in standard errors that nlme and mmrm give for it.
report_plug_in_errors <- function(trial, structure, inference) {
  ratios <- error_ratios(trial, inference$vcov, inference$vcov + inference$adds)
  if (structure$status == "converged" && min(ratios) < min_error_ratio) {
    inform(
      "plug_in", "Since they take this covariance (", structure$label, ") as known, the ",
      describe_shortfall(ratios), ". Few subjects or selective drop-out do that. The default ",
      "covariance allows for it."
    )
  }
}

# If the default's covariance D is right, the coefficients fitted under Sigma have the covariance
# Phi X' Omega D Omega X Phi, which is the derivative of Phi in the direction D.
warn_if_misfitted <- function(trial, structure, inference, default) {
  step <- 1e-4 / max(abs(solve(structure$sigma, default$sigma, tol = 0)))
  moved <- evaluate_trial(trial, structure$sigma + step * default$sigma)$vcov
  ratios <- error_ratios(trial, inference$vcov, (moved - inference$vcov) / step)
  if (min(ratios) < min_error_ratio) {
    warn(
      "misfit", "The named covariance fits these data poorly: judged by the default (",
      default$label, "), the ", describe_shortfall(ratios), ". Leave the covariance to the ",
      "default, or allow it more entries."
    )
  }
}

# A flexible covariance takes a pattern that the formula lacks for shared noise, and then discounts
# the visits that show it. So the coefficients leave those of least squares, as they also do under
# selective drop-out, but the whitened residuals of some visit are then off centre too.
report_missed_pattern <- function(fit, least_squares) {
  moved <- abs(fit$coefficients[is_estimated(fit)] - least_squares) / sqrt(diag(fit$vcov))
  if (!fit$converged || max(moved) < 2) {
    return(invisible())
  }
  p_values <- vapply(split(gls_residuals(fit, "whitened"), fit$visit), function(residual) {
    n <- length(residual)
    if (n < 3L) 1 else 2 * stats::pt(-sqrt(n) * abs(mean(residual)) / stats::sd(residual), n - 1)
  }, 0)
  combined <- stats::pchisq(-2 * sum(log(p_values)), 2 * length(p_values), lower.tail = FALSE)
  if (isTRUE(combined < missed_pattern_level)) {
    inform(
      "mean_misfit", "The formula misses the mean, most at visit ",
      show_text(fit$visits[which.min(p_values)]), ", and the covariance absorbs that. It moves `",
      names(which.max(moved)), "` by ", signif(max(moved), 2L), " standard errors from least ",
      "squares. See plot(), and give the mean a freer shape, such as factor(", fit$time, ")."
    )
  }
}

# The chance of that message when the formula is right is below this.
missed_pattern_level <- 0.001
