# Inference for the maximum likelihood fit of a pattern that was fixed in advance.

# Standard errors of a standardised factor, as list(diagonal, value) parallel to it, or NULL when
# they are too dear to compute with every fit or the information is singular. A small pattern's
# also have the `correlation` of the estimates, which vcov() could not recover from the fit.
standard_errors <- function(factor, moments) {
  p <- length(factor$diagonal)
  entries <- list(
    row = c(seq_len(p), factor$row), column = c(seq_len(p), factor$column),
    value = c(factor$diagonal, factor$value)
  )
  size <- length(entries$value)
  covariance <- NULL
  variance <- if (size == p) {
    entries$value^2 / 2
  } else if (size == p * (p + 1) / 2) {
    saturated_variances(entries)
  } else if (size <= 1000L) {
    covariance <- invert_information(observed_information(entries, p, moments$root))
    diag(covariance)
  } else if (p <= 2000L && sum(tabulate(entries$column, p)^3) <= 1e10) {
    fisher_variances(entries, p)
  }
  if (is.null(variance) || !all(is.finite(variance) & variance > 0)) {
    return(NULL)
  }
  error <- sqrt(variance / moments$n)
  c(list(diagonal = error[seq_len(p)], value = error[-seq_len(p)]), stored_correlation(covariance))
}

# Information and variances below are those of one row.

# With every entry free, the observed and Fisher information agree at the maximum, and
# var t_ij = t_ij^2 / 2 + the sum of t_ik^2 over k > j.
saturated_variances <- function(entries) {
  leftwards <- order(entries$column, decreasing = TRUE)
  squares <- entries$value^2
  sums <- squares
  sums[leftwards] <- stats::ave(squares[leftwards], entries$row[leftwards], FUN = cumsum)
  sums - squares / 2
}

# With K the inverse of T, C = K S K' and M = C K, the information between t_ij and t_kl is
# C_jl Omega_ik + K_jk M_li + K_li M_jk - K_jk K_li.
observed_information <- function(entries, p, root) {
  i <- entries$row
  j <- entries$column
  inverse <- invert_entries(entries, p)
  whitened <- crossprod(tcrossprod(root, inverse))
  k <- inverse[j, i]
  mixed <- k * t((whitened %*% inverse)[j, i] - k / 2)
  whitened[j, j] * crossprod(inverse)[i, i] + mixed + t(mixed)
}

# Setting C = I leaves one block for each column j: Omega on the column's rows, plus 1 / t_jj^2
# for the diagonal entry, which comes first.
fisher_variances <- function(entries, p) {
  precision <- crossprod(invert_entries(entries, p))
  variance <- numeric(length(entries$value))
  for (members in split(seq_along(variance), entries$column)) {
    rows <- entries$row[members]
    block <- precision[rows, rows, drop = FALSE]
    block[1L] <- block[1L] + 1 / entries$value[members[1L]]^2
    variance[members] <- inverse_diagonal(block)
  }
  variance
}

invert_entries <- function(entries, p) {
  dense <- matrix(0, p, p)
  dense[cbind(entries$row, entries$column)] <- entries$value
  forwardsolve(dense, diag(p))
}

inverse_diagonal <- function(information) diag(invert_information(information))

# NA unless `information` is positive definite.
invert_information <- function(information) {
  root <- tryCatch(chol(information), simpleError = function(error) NULL)
  if (is.null(root)) information * NA_real_ else chol2inv(root)
}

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
#' for the number of variables it rejects too often. It does not hold for a pattern selected from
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
  table <- data.frame(
    npar = size, AIC = 2 * size - 2 * loglik, BIC = log(object$n) * size - 2 * loglik,
    logLik = loglik, Chisq = statistic, Df = added,
    "Pr(>Chisq)" = ifelse(added > 0, stats::pchisq(statistic, added, lower.tail = FALSE), NA_real_),
    row.names = labels, check.names = FALSE
  )
  heading <- "Likelihood ratio tests of nested patterns\n"
  structure(table, heading = heading, class = c("anova", "data.frame"))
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
