#' What separates the classes
#'
#' `coef()` gives the linear part of the classifier, or a matrix for each class. `tidy()`,
#' `glance()` and `augment()` are methods for the generics package, which broom re-exports.
#'
#' The slope of a class is \eqn{\Sigma^{-1} (\mu - m)}, where \eqn{m} is the mean of the class means
#' under the prior. It is how fast the log of the class's posterior odds grows with a variable at
#' \eqn{m}, with the others held fixed, so only differences between classes matter. For the default
#' classifier it is summed over the candidates with their weights. With `pool = 1` these are the
#' coefficients of linear discriminant analysis. Classes that differ only in their covariances have
#' slopes near zero: look at `type = "covariance"` then.
#'
#' A classifier does not keep its training rows, so `fitted()`, `residuals()` and the like are
#' errors that say what to use.
#'
#' @param object,x A [covchol_qda()] classifier.
#' @param type A string: `"slopes"`, or any `type` of [coef.covchol()], such as `"covariance"`.
#' @param newdata,data Rows to classify, as in [predict.covchol_qda()]. Give either.
#' @param ... For `coef()` of a matrix, other arguments of [coef.covchol()]. For `augment()`,
#'   `prior`. Otherwise not used.
#' @return `coef()` gives a matrix of slopes, with a row for each variable and a column for each
#'   class, or else a list with the matrix of each of `object$fits`.
#'
#'   `tidy()` gives a data frame with a row for each class and variable: `class`, `term`, `estimate`
#'   (the slope), `mean`, `sd` (as fitted) and `separation`, which is the standard deviation of the
#'   variable's class means over that within classes.
#'
#'   `glance()` gives one row: `classes`, `variables`, `pool`, `nobs`, and `accuracy` on the rows
#'   that tuning held out, which is `NA` for a named estimator. Those rows also chose the
#'   classifier, so it is optimistic; `CV = TRUE` is not.
#'
#'   `augment()` gives the rows as a data frame, with `.pred_class` and a posterior `.pred_<level>`
#'   for each level.
#' @examples
#' fit <- covchol_qda(Species ~ ., iris)
#' coef(fit)
#' coef(fit, "covariance")$setosa
#' @examplesIf requireNamespace("generics", quietly = TRUE)
#' generics::tidy(fit)
#' generics::augment(fit, iris[c(1, 71, 150), ])
#' @export
coef.covchol_qda <- function(object, type = "slopes", ...) {
  object <- check_classifier(object)
  type <- check_choice(type, "type", c("slopes", eval(formals(coef.covchol)$type)))
  if (type != "slopes") {
    return(lapply(object$fits, stats::coef, type = type, ...))
  }
  check_no_dots(...)
  centre <- colSums(object$prior * object$means)
  slopes <- sum_over_members(object, function(fit) precision_times(fit, fit$mean - centre))
  dimnames(slopes) <- list(variable_labels(object), names(object$fits))
  slopes
}

precision_times <- function(fit, x) {
  slopes <- model_times(fit$model, cbind(unname(x / fit$scale)[fit$order]), "precision")
  slopes[order(fit$order)] / fit$scale
}

# Named as in the table that was given, whatever was left out of it.
variable_labels <- function(object) {
  columns <- object[["columns"]]
  if (is.null(columns)) {
    return(column_labels(colnames(object$means), ncol(object$means)))
  }
  column_labels(names(columns), length(columns))[columns]
}

# The fitted standard deviations, with a row for each class.
class_spreads <- function(object) {
  of_fit <- function(fit) sqrt(model_variances(fit$model))[order(fit$order)] * fit$scale
  do.call(rbind, lapply(object$fits, of_fit))
}

# The root of the classes' mean square under the prior, for each column of `by_class`. The squares
# themselves may be out of range.
pooled_spread <- function(object, by_class = class_spreads(object)) {
  unit <- pmax(apply(abs(by_class), 2L, max), .Machine$double.xmin)
  unname(unit * sqrt(colSums(object$prior * sweep(by_class, 2L, unit, "/")^2)))
}

separation <- function(object, spreads) {
  between <- sweep(object$means, 2L, colSums(object$prior * object$means))
  pooled_spread(object, between) / pooled_spread(object, spreads)
}

#' @rdname coef.covchol_qda
#' @exportS3Method generics::tidy
tidy.covchol_qda <- function(x, ...) { # nolint: object_name_linter.
  x <- check_classifier(x, "x")
  check_no_dots(...)
  slopes <- stats::coef(x)
  spreads <- class_spreads(x)
  data.frame(
    class = factor(colnames(slopes), x$lev)[col(slopes)], term = rownames(slopes),
    estimate = c(slopes), mean = c(t(x$means)), sd = c(t(spreads)),
    separation = separation(x, spreads)
  )
}

#' @rdname coef.covchol_qda
#' @exportS3Method generics::glance
glance.covchol_qda <- function(x, ...) { # nolint: object_name_linter.
  x <- check_classifier(x, "x")
  check_no_dots(...)
  data.frame(
    classes = length(x$fits), variables = ncol(x$means), pool = x$pool, nobs = sum(x$counts),
    accuracy = held_out_accuracy(x)
  )
}

held_out_accuracy <- function(object) {
  curve <- object[["blend"]]$reliability
  if (is.null(curve)) NA_real_ else stats::weighted.mean(curve$accuracy, curve$share)
}

#' @rdname coef.covchol_qda
#' @exportS3Method generics::augment
augment.covchol_qda <- function(x, newdata = data, data = NULL, ...) { # nolint: object_name_linter.
  if ("type" %in% ...names()) check_no_dots(type = NULL)
  if (is.null(newdata)) abort_no_rows("augment() needs `newdata`")
  predicted <- stats::predict(x, newdata, ...)
  newdata <- vector_as_row(newdata, colnames(x$means), ncol(x$means))
  table <- if (is.data.frame(newdata)) newdata else as.data.frame(as_table(newdata, "newdata"))
  posterior <- posterior_by_level(predicted)
  table$.pred_class <- predicted$class
  for (level in colnames(posterior)) table[[paste0(".pred_", level)]] <- unname(posterior[, level])
  table
}

#' @importFrom stats nobs
#' @method nobs covchol_qda
#' @export
nobs.covchol_qda <- function(object, ...) sum(check_classifier(object)$counts)

#' @importFrom stats variable.names
#' @method variable.names covchol_qda
#' @export
variable.names.covchol_qda <- function(object, ...) { # nolint: object_name_linter.
  variable_labels(check_classifier(object))
}
