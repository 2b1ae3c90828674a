#' Classify rows
#'
#' Posteriors are formed from differences of log densities, so they stay finite and sum to 1 however
#' far a row lies from every class. A row with missing cells is classified by those that it has.
#' The default classifier's posteriors are calibrated, and a named estimator's are plain Gaussian.
#'
#' The posteriors assume that each row is from one of the classes, so a row from none can still get
#' one near 1. To ask whether it is from no known class, test it against the training rows `x` of
#' each class with [`covchol_outliers(x, newdata = )`][covchol_outliers].
#'
#' @param object A [covchol_qda()] classifier.
#' @param newdata A numeric matrix or data frame, or a vector for one row. Columns are matched by
#'   name when they have names, and other columns are ignored. It is required, because a classifier
#'   does not keep its training rows.
#' @param prior A numeric vector of class probabilities as in [covchol_qda()], or `NULL` for those
#'   of `object`.
#' @param ... Not used.
#' @param type A string: `"class"` or `"prob"` to return only `class` or only `posterior`. `NULL`
#'   returns both.
#' @return A list of `class`, a factor with all the levels of the training classes, and `posterior`,
#'   a matrix with a column for each class that had rows. Both have one row for each row given. A
#'   tie goes to the earlier level.
#' @examples
#' fit <- covchol_qda(iris[1:4], iris$Species)
#' predict(fit, iris[c(1, 71, 150), ])
#' predict(fit, iris[c(1, 71, 150), ], type = "prob")
#' @export
predict.covchol_qda <- function(object, newdata, prior = NULL, ..., type = NULL) {
  check_no_dots(...)
  if (!is.null(type)) type <- check_choice(type, "type", c("class", "prob"))
  object <- check_classifier(object)
  if (missing(newdata)) abort_no_rows("Give `newdata`")
  prior <- if (is.null(prior)) object$prior else check_prior(prior, object$counts, object$lev)
  if (!is.null(object[["terms"]])) newdata <- design_columns(object, newdata)
  posteriors <- class_posteriors(object, prior, used_columns(object, newdata))
  prediction <- classify(posteriors, object$lev)
  if (is.null(type)) prediction else prediction[[if (type == "prob") "posterior" else "class"]]
}

# Columns that were left out in training need not be there, unless the others go by position.
used_columns <- function(object, newdata) {
  variables <- object$fits[[1L]]$mean
  columns <- object[["columns"]]
  if (!is.null(columns)) {
    newdata <- as_table(vector_as_row(newdata, names(columns), length(columns)), "newdata")
    by_name <- has_names(colnames(newdata)) && has_names(names(variables))
    if (!by_name && ncol(newdata) != length(variables)) {
      return(match_newdata(newdata, NULL, length(columns))[, columns, drop = FALSE])
    }
  }
  match_newdata(newdata, names(variables), length(variables))
}

abort_no_rows <- function(what) {
  abort(
    "argument", what, ": a classifier does not keep its training rows. Use predict() with ",
    "`newdata`, or covchol_qda() with `CV = TRUE` to classify each training row without its help, ",
    "and then class_metrics()."
  )
}
