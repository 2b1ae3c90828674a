# A flexible covariance takes a pattern that the formula lacks for shared noise, and then discounts
# the visits that show it. The fitted means can end far from the data, with narrow intervals.

# A coefficient or a mean that is this many standard errors from least squares is not there by
# chance.
misfit_threshold <- 3.5

# NULL, or how the means miss: the `visit` where they miss most, the `range` of the misses at each,
# and how far the fit has `moved` from least squares, in sandwich errors of the latter. `vcov` is
# the plug-in covariance of the trial's coefficients.
#
# Selective drop-out biases least squares, because an innovation then counts for as many visits as
# the subject stays. So the move must also show when each counts for all the visits to come.
find_misfit <- function(fit, trial, vcov) {
  x <- trial$table[, -ncol(trial$table), drop = FALSE]
  inverse <- chol2inv(chol(crossprod(x)))
  variances <- function(vcov) c(contrast_variances(trial$basis, vcov), contrast_variances(x, vcov))
  # What a single subject decides has no sandwich error to speak of.
  least <- variances(vcov) * trial$unit^2 / 100
  # The coefficients and fitted values of `y` by least squares, over their standard errors.
  statistics <- function(y) {
    coefficients <- inverse %*% crossprod(x, y)
    fitted <- c(x %*% coefficients)
    sandwich <- crossprod(rowsum(x * (y - fitted), fit$subject, reorder = FALSE) %*% inverse)
    abs(c(trial$basis %*% coefficients, fitted)) / sqrt(pmax(variances(sandwich), least, 1e-300))
  }
  residual <- gls_residuals(fit, "response")
  moved <- fit$converged * statistics(residual * fit$root_weight)
  if (max(moved) > misfit_threshold) {
    totals <- matrix(sapply(fit$sigma, rowSums), length(fit$visits))[cbind(fit$visit, fit$group)]
    whitened <- whiten_subjects(fit, cbind(residual, totals / fit$root_weight))
    moved[statistics(whitened[, 1L] * whitened[, 2L]) < misfit_threshold] <- 0
  }
  if (max(moved) > misfit_threshold) {
    visits <- split(seq_along(fit$visit), factor(fit$visit, seq_along(fit$visits)))
    misses <- vapply(unname(visits), function(rows) {
      explained_part(x[rows, , drop = FALSE] / fit$root_weight[rows], residual[rows])
    }, numeric(3L))
    list(visit = which.max(misses[1L, ]), range = misses[-1L, , drop = FALSE], moved = max(moved))
  }
}

# The part of one visit's residuals that its covariates explain: its mean square beyond chance, and
# its range.
explained_part <- function(x, residual) {
  if (!length(residual)) {
    return(c(-Inf, NA, NA))
  }
  decomposition <- qr(cbind(1, x))
  fitted <- qr.fitted(decomposition, residual)
  left <- length(residual) - decomposition$rank
  chance <- if (left) mean((residual - fitted)^2) * decomposition$rank / left else mean(fitted^2)
  c(mean(fitted^2) - chance, range(fitted))
}
