#' Tests and simultaneous bands for a regression
#'
#' `anova()` tests whether each unpenalised term has an effect anywhere on the curve. `confint()`
#' gives a band for each unpenalised coefficient that holds its whole curve. Neither needs Gaussian
#' rows, equal variances, or more rows than points. Both are repeatable, and leave R's random
#' numbers alone.
#'
#' @param object A fit from [covchol_lm()].
#' @param parm Names or numbers of unpenalised coefficients. By default, all of them.
#' @param level A number between 0 and 1: the chance that a band holds its whole curve.
#' @param ... Not used.
#'
#' @details
#' Each point of the curve has a t statistic with a sandwich standard error. A term's statistic is
#' the largest over the points of the mean of its columns' squared t values, after every term that
#' does not contain it. Its p-value is from 999 permutations of the term's columns against the
#' residuals of the model without it, so the least is 0.001. A band is the estimate plus or minus a
#' quantile of the largest t, times each point's standard error. There the residuals are those of
#' the whole model.
#'
#' Random changes of sign take the place of permutations for the intercept, beside a matrix term,
#' for clusters of rows given by `folds` or found as near copies, and for over 2,000 rows. With few
#' clusters, or a small group of skewed rows, those are less exact. Rows that are correlated with
#' the one before get a warning.
#'
#' The coefficients of matrix terms count as random effects, whose variances their penalties give.
#' With gaps in the response, the standard errors allow approximately for the information that is
#' missing.
#'
#' @return `anova()` gives a data frame with a row for each unpenalised term: `Df`, `Largest F` and
#'   the p-value `Pr(>F)`. `confint()` gives a matrix of lower and upper limits. For a curve, its
#'   rows are named `point:coefficient`, as for [lm()].
#' @examples
#' children <- data.frame(supplement = gl(2, 20))
#' set.seed(1)
#' children$growth <- t(apply(matrix(rnorm(400), 10), 2, cumsum)) + outer(0:39 %/% 20, 1:10 / 3)
#' fit <- covchol_lm(growth ~ supplement, children)
#' anova(fit)
#' confint(fit, "supplement2")
#' @importFrom stats anova confint
#' @export
anova.covchol_lm <- function(object, ...) {
  fit <- check_lm(object)
  if (...length()) {
    abort(
      "argument", "anova() tests the terms of one covchol_lm() fit. Put them all in its formula."
    )
  }
  whitened <- whitened_regression(fit)
  labels <- attr(fit$design$terms, "term.labels")
  terms <- setdiff(whitened$assign, 0L)
  tests <- vapply(terms, test_term, numeric(3L), whitened, fit)
  structure(
    data.frame(
      Df = tests[1L, ], `Largest F` = tests[2L, ], `Pr(>F)` = tests[3L, ],
      row.names = labels[terms],
      check.names = FALSE
    ),
    heading = c(
      paste0(
        "Tests of an effect anywhere in ", response_label(fit), ", from ", resamples, " resamples"
      ),
      if (length(fit$penalties)) paste("Penalised, and not tested:", toString(names(fit$penalties)))
    ),
    class = c("anova", "data.frame")
  )
}

#' @rdname anova.covchol_lm
#' @export
confint.covchol_lm <- function(object, parm = NULL, level = 0.95, ...) {
  fit <- check_lm(object)
  check_no_dots(...)
  level <- check_number(level, "level", 0, 1, open = TRUE)
  bands <- coefficient_bands(fit, free_coefficients(fit, parm), level)
  names <- rownames(bands$lower)
  if (fit$design$is_curve) {
    names <- sprintf("%s:%s", rep(response_labels(fit), each = length(names)), names)
  }
  tails <- paste(format(100 * c(1 - level, 1 + level) / 2, trim = TRUE, digits = 3L), "%")
  matrix(c(bands$lower, bands$upper), ncol = 2L, dimnames = list(names, tails))
}

# The numbers of the columns that `parm` names.
free_coefficients <- function(fit, parm) {
  free <- which(!fit$design$penalised)
  if (is.null(parm)) {
    return(free)
  }
  columns <- if (is.character(parm)) match(parm, colnames(fit$x)) else if (is.numeric(parm)) parm
  if (!length(columns) || !all(columns %in% free)) {
    abort(
      "argument", "`parm` must name or number unpenalised coefficients, which are ",
      if (length(free)) enumerate(colnames(fit$x)[free]) else "none",
      ". A matrix term has no bands."
    )
  }
  columns
}

# list(x, y, assign, columns): the free `columns` and the filled responses, times the root of the
# inverse of the covariance that the matrix terms give the rows. Least squares on those gives the
# fit's own coefficients.
whitened_regression <- function(fit) {
  penalised <- fit$design$penalised
  fitted <- fitted_curves(fit, fit$x, 0)
  residuals <- expected_errors(fit$covariance, fit$y - fit$offset - fitted)
  warn_if_serial(residuals, fit)
  y <- fitted + residuals
  x <- fit$x[, !penalised, drop = FALSE]
  whiten <- identity
  if (length(fit$leverage$shares)) {
    curves <- fit$x[, penalised, drop = FALSE] * rep(fit$leverage$scales, each = nrow(x))
    # These curves are not centred, so their squares would lose the small directions.
    parts <- La.svd(curves, nv = 0L)
    spectrum <- with_penalty(list(vectors = parts$u, values = parts$d^2), fit$leverage$penalty)
    whiten <- function(columns) {
      along <- crossprod(spectrum$vectors, columns)
      columns - spectrum$vectors %*% ((1 - sqrt(1 - spectrum$shares)) * along)
    }
  }
  list(
    x = whiten(x), y = whiten(y), assign = fit$design$assign[!penalised],
    columns = which(!penalised)
  )
}

warn_if_serial <- function(residuals, fit) {
  if (!is.null(fit$groups)) residuals <- rowsum(residuals, fit$groups)
  varying <- fit$covariance$scale > 0
  if (serial_share(t(residuals[, varying, drop = FALSE]) / fit$covariance$scale[varying]) < 1) {
    warn(
      "serial", "The errors of each row are like those of the one before, and the tests and bands ",
      "take them as independent. They will be too bold. Give `folds` with a label for each long ",
      "run of rows."
    )
  }
}

# list(nuisance, contrasts): orthonormal bases of the `others`, and of what the `tested` columns
# add.
split_basis <- function(others, tested) {
  qr <- qr(cbind(others, tested))
  basis <- qr.qy(qr, diag(1, nrow(others), qr$rank))
  is_tested <- qr$pivot[seq_len(qr$rank)] > ncol(others)
  list(nuisance = basis[, !is_tested, drop = FALSE], contrasts = basis[, is_tested, drop = FALSE])
}

# resample_contrasts() for the `residuals` of a `fit`, with the errors that its gaps add.
resample_fit <- function(fit, bases, residuals) {
  units <- replace(unname(fit$covariance$scale), fit$covariance$scale == 0, 1)
  result <- resample_contrasts(
    bases$contrasts, residuals / rep(units, each = nrow(residuals)), bases$nuisance, fit$groups
  )
  result$errors <- result$errors * rep(units, each = ncol(bases$contrasts))
  if (anyNA(fit$y)) {
    left <- residualise(residuals, bases$contrasts)
    inflation <- gap_inflation(bases$contrasts, left, is.na(fit$y), fit$covariance)
    result$errors <- result$errors * inflation
  }
  result
}

# The degrees of freedom, the statistic and the p-value of one `term`.
test_term <- function(term, whitened, fit) {
  variables <- attr(fit$design$terms, "factors") > 0
  in_term <- variables[, term]
  containing <- which(colSums(variables[in_term, , drop = FALSE]) == sum(in_term))
  x <- whitened$x
  bases <- split_basis(
    x[, !whitened$assign %in% containing, drop = FALSE], x[, whitened$assign == term, drop = FALSE]
  )
  df <- ncol(bases$contrasts)
  if (!df) {
    return(c(0, NA, NA))
  }
  residuals <- residualise(whitened$y, bases$nuisance)
  resampled <- resample_fit(fit, bases, residuals)
  largest <- max(colSums((crossprod(bases$contrasts, residuals) / resampled$errors)^2))
  c(df, largest / df, (1 + sum(resampled$largest >= largest * (1 - 1e-9))) / (resamples + 1))
}

# list(estimate, error, lower, upper), each with a row for each of these `columns` of the design.
coefficient_bands <- function(fit, columns, level) {
  estimate <- fit$coefficients[columns, , drop = FALSE]
  dimnames(estimate) <- list(colnames(fit$x)[columns], colnames(fit$y))
  error <- margin <- NA * estimate
  whitened <- if (length(columns)) whitened_regression(fit)
  estimable <- whitened$columns[!is.na(fit$coefficients[whitened$columns, 1L])]
  for (column in intersect(columns, estimable)) {
    tested <- whitened$x[, whitened$columns == column, drop = FALSE]
    others <- whitened$x[, whitened$columns %in% setdiff(estimable, column), drop = FALSE]
    bases <- split_basis(others, tested)
    if (!ncol(bases$contrasts)) next
    resampled <- resample_fit(fit, bases, residualise(whitened$y, do.call(cbind, bases)))
    at <- columns == column
    error[at, ] <- rep(resampled$errors / abs(sum(bases$contrasts * tested)), each = sum(at))
    largest <- reference_quantile(resampled$largest, level, rep(1, resamples))
    margin[at, ] <- error[at, ] * sqrt(c(largest))
  }
  list(estimate = estimate, error = error, lower = estimate - margin, upper = estimate + margin)
}
