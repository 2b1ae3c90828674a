#' Covariances and intervals of the factor's entries
#'
#' For the maximum likelihood fit of a pattern that was fixed in advance,
#' `covchol(x, "grad_lik", lambda = 0, pattern = )`. Other fits have no valid standard errors: use
#' [covchol_boot()] for those. The fitted covariance of the variables themselves is
#' `coef(fit, type = "covariance")`.
#'
#' The variances are the squared standard errors of [summary.covchol()]. With up to 250 entries, the
#' whole matrix is the inverse of the observed information. With more, a fit does not keep that
#' matrix, and the correlations come from the expected information of complete rows.
#' They assume independent normal rows. Heavy tails, copies or serial correlation that raise the
#' estimates' variance by over a half cause a warning.
#'
#' @param object A fit from [covchol()].
#' @param parm Names of entries, such as `"T[b, a]"`, or their positions in the rows of
#'   `coef(summary(fit))`. All of them, if it is missing.
#' @param level A number between 0 and 1: the intervals' coverage.
#' @param ... Not used.
#' @return A matrix with a row for each entry of the pattern, the diagonal included, on the data's
#'   scale. `vcov()` has a column for each too, and `confint()` the two ends of its Wald interval.
#' @examples
#' chain <- row(diag(3)) == col(diag(3)) + 1
#' fit <- covchol(USJudgeRatings[2:4], "grad_lik", lambda = 0, pattern = chain)
#' confint(fit)
#' round(vcov(fit), 4)
#' @importFrom stats vcov confint
#' @export
vcov.covchol <- function(object, ...) {
  fit <- check_fit(object)
  check_no_dots(...)
  need_errors(
    fit, "vcov()", " For the covariance of the variables, use coef(fit, type = \"covariance\")."
  )
  entries <- stored_entries(fit)
  size <- length(entries$value)
  check_memory(
    32 * size^2, paste("The covariance of", count_of(size, "entry", "entries")),
    "summary() and confint() need only their variances."
  )
  table <- entry_table(fit)
  listed <- order(entries$row, entries$column)
  correlation <- estimate_correlation(entries, fit$std_error$correlation)[listed, listed]
  matrix(
    correlation * tcrossprod(table$std.error), size, size,
    dimnames = list(table$term, table$term)
  )
}

#' @rdname vcov.covchol
#' @export
confint.covchol <- function(object, parm, level = 0.95, ...) {
  fit <- check_fit(object)
  level <- check_number(level, "level", min = 0, max = 1, open = TRUE)
  check_no_dots(...)
  need_errors(fit, "confint()")
  table <- entry_table(fit)
  if (!missing(parm)) table <- table[match_terms(parm, table$term), ]
  tails <- c(1 - level, 1 + level) / 2
  ends <- table$estimate + outer(table$std.error, stats::qnorm(tails))
  dimnames(ends) <- list(table$term, paste(format(100 * tails, trim = TRUE, digits = 3L), "%"))
  ends
}

need_errors <- function(fit, what, ...) {
  if (is.null(fit$std_error)) {
    abort("argument", what, " needs standard errors. ", why_no_errors(fit), ...)
  }
  warn_if_not_normal(fit)
}

match_terms <- function(parm, terms) {
  positions <- if (is.character(parm)) {
    match(parm, terms)
  } else if (is.numeric(parm)) {
    match(parm, seq_along(terms))
  }
  if (!length(positions) || anyNA(positions)) {
    abort(
      "argument", "`parm` must hold names of the fit's entries, such as \"", terms[length(terms)],
      "\", or positions from 1 to ", length(terms), "."
    )
  }
  positions
}

# The correlations that were `stored`, or else those of the expected information. That has a block
# for each column j of T: the precision on the column's rows, plus 1 / t_jj^2 for its diagonal.
estimate_correlation <- function(entries, stored) {
  size <- length(entries$value)
  correlation <- diag(size)
  if (!is.null(stored)) {
    if (!are_doubles(stored, size * (size - 1) / 2)) abort_damaged("object", "std_error")
    correlation[lower.tri(correlation)] <- stored
    return(correlation + t(correlation) - diag(size))
  }
  inverse <- dense_triangle(entries, invert = TRUE)
  for (members in split(seq_len(size), entries$column)) {
    root <- rbind(inverse[, entries$row[members], drop = FALSE], 0)
    root[nrow(root), 1L] <- 1 / entries$value[members[1L]]
    correlation[members, members] <- stats::cov2cor(chol2inv(qr.R(qr(root, tol = 0))))
  }
  correlation
}
