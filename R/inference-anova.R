#' Test nested patterns
#'
#' Likelihood ratio tests between maximum likelihood fits of the same data, each with a `pattern`
#' that was fixed in advance.
#'
#' @param object,... Two or more fits from `covchol(x, "grad_lik", lambda = 0, pattern = )`, in any
#'   order. Of any two patterns, one must contain the other. A fit without `pattern` is the
#'   unrestricted model, which contains them all.
#'
#' @details
#' Twice the gain in log-likelihood is compared with a chi-squared distribution whose degrees of
#' freedom are the added entries. This is a large-sample result for normal rows, and with few rows
#' for the number of entries it rejects too often. A warning says when either is in doubt.
#' It does not hold for a pattern selected from
#' the same data, so penalised and tuned fits are refused.
#'
#' @return A table of class `"anova"` with a row for each fit, from the smallest pattern to the
#'   largest: the number of parameters, AIC, BIC, the log-likelihood, and the test of the row above
#'   against this one.
#' @examples
#' x <- log(Seatbelts[, c("PetrolPrice", "kms", "front", "rear")])
#' lag <- outer(1:4, 1:4, "-")
#' chain <- covchol(x, "grad_lik", lambda = 0, pattern = lag == 1)
#' two <- covchol(x, "grad_lik", lambda = 0, pattern = lag == 1 | lag == 2)
#' full <- covchol(x, "grad_lik", lambda = 0)
#' anova(chain, two, full)
#' @importFrom stats anova
#' @export
anova.covchol <- function(object, ...) {
  fits <- list(object, ...)
  labels <- fit_labels(as.list(substitute(list(object, ...)))[-1L])
  if (length(fits) < 2L) {
    abort(
      "argument", "anova() compares two or more fits. To test one pattern, add the unrestricted ",
      "fit, covchol(x, \"grad_lik\", lambda = 0)."
    )
  }
  fits <- Map(check_testable, unname(fits), labels)
  size <- vapply(fits, count_parameters, 0)
  fits <- fits[order(size)]
  labels <- labels[order(size)]
  size <- sort(size)
  for (index in seq_along(fits)[-1L]) {
    check_nested(fits[[index - 1L]], fits[[index]], labels[index - 1:0])
  }

  loglik <- vapply(fits, function(fit) fit$loglik, 0)
  statistic <- c(NA, 2 * diff(loglik))
  unsure <- !vapply(fits, function(fit) fit$converged && !length(fit$at_bound), NA)
  unsure[-1L] <- unsure[-1L] | statistic[-1L] < -1e-4 * object$n
  if (any(unsure)) {
    warn(
      "not_maximum", "The tests are unreliable, because the likelihood is not at its maximum for ",
      enumerate(labels[unsure]), ". Refit with a smaller `tol` or `min_diag`, or a larger ",
      "`max_iter`, in covchol_control()."
    )
  }
  statistic <- pmax(statistic, 0)
  added <- c(NA, diff(size))
  warn_if_not_normal(fits[[1L]])
  warn_if_few_rows(fits[[length(fits)]], max(added[-1L]))
  table <- data.frame(
    npar = size, AIC = 2 * size - 2 * loglik, BIC = log(object$n) * size - 2 * loglik,
    logLik = loglik, Chisq = statistic, Df = added,
    "Pr(>Chisq)" = ifelse(added > 0, stats::pchisq(statistic, added, lower.tail = FALSE), NA_real_),
    row.names = labels, check.names = FALSE
  )
  heading <- "Likelihood ratio tests of nested patterns\n"
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

# Each of the `added` entries raises the statistic's mean by about (m + 2) / N, if a variable of the
# `largest` fit has m earlier sources. A rise of 0.4 standard deviations doubles the rate at 5%.
warn_if_few_rows <- function(largest, added) {
  sources <- length(largest$model$value) / length(largest$mean)
  if (added * (sources + 2) / largest$n > 0.4 * sqrt(2 * added)) {
    warn(
      "few_rows", "With ", count_of(largest$n, "row"), " for ",
      count_of(added, "added entry", "added entries"),
      ", the chi-squared p-value is too small. Compare the fits by BIC(), or by logLik() on new ",
      "rows."
    )
  }
}

# A fit is called by its argument's name, else by its variable's, else by its position.
fit_labels <- function(arguments) {
  labels <- paste("Model", seq_along(arguments))
  plain <- vapply(arguments, is.name, NA)
  labels[plain] <- vapply(arguments[plain], as.character, "")
  named <- which(nzchar(names(arguments)))
  labels[named] <- names(arguments)[named]
  make.unique(labels)
}

check_testable <- function(fit, label) {
  fit <- check_fit(fit, label)
  if (!fit$ml) {
    abort(
      "not_ml", "`", label, "` is not the maximum likelihood fit of a pattern fixed in advance, ",
      "so the test does not hold. Fit it with covchol(x, \"grad_lik\", lambda = 0, pattern = ), ",
      "with no shrinkage, on rows that did not choose the pattern."
    )
  }
  fit
}

check_nested <- function(small, large, labels) {
  if (!same_data(small, large)) {
    abort(
      "different_data", enumerate(labels), " are not fits of the same data. ",
      "Give both the same rows, columns, `weights`, `center` and `na`."
    )
  }
  p <- length(large$mean)
  arcs <- function(fit) fit$order[fit$model$row] + (fit$order[fit$model$column] - 1) * p
  if (length(large$model$value) < p * (p - 1) / 2 && !all(arcs(small) %in% arcs(large))) {
    abort(
      "not_nested", "The patterns of ", enumerate(labels), " are not nested: each has an entry ",
      "that the other lacks. Compare them with AIC() or BIC()."
    )
  }
}

# With missing cells, the mean and the scale are estimates that depend on the pattern, and the
# checksum alone stands for the data.
same_data <- function(a, b) {
  close <- function(u, v, unit) length(u) == length(v) && all(abs(u - v) <= 1e-6 * unit)
  same <- length(a$mean) == length(b$mean) && a$center == b$center && close(a$n, b$n, 1) &&
    close(a$checksum, b$checksum, abs(c(a$checksum, 1)[1L]))
  if (!same || (a$na == "em" && b$na == "em")) {
    return(same)
  }
  close(a$scale, b$scale, a$scale) && close(a$mean, b$mean, a$scale + 1e-6 * abs(a$mean))
}
