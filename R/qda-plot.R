#' Plot a classifier
#'
#' * `"means"` draws the mean of each class along the variables, and shades those that separate the
#'   classes best: the tenth with the largest `separation` in [tidy()][coef.covchol_qda]. That
#'   judges each variable alone.
#' * `"factor"` and `"covariance"` draw a heatmap for each of `x$fits`, all on one colour scale, or
#'   just one if `pool` is 1.
#' * `"slopes"` draws [coef()][coef.covchol_qda], which judges them together, about the mean of the
#'   classes' slopes.
#' * `"calibration"` sorts rows by their largest posterior, and draws how often each group was
#'   classified correctly, with a 95% interval. A calibrated classifier follows the diagonal. The
#'   rows are `newdata`, or else those that the default classifier held out in tuning. It was chosen
#'   on these, so their curve is optimistic.
#'
#' @param x A [covchol_qda()] classifier.
#' @param type A string: one of the plots above.
#' @param standardize `TRUE`, `FALSE` for the scale of the data, or `NULL`, which is `TRUE` except
#'   for `"means"`. A heatmap is standardised to each class's own correlations. Means, about their
#'   average, and slopes are standardised by the standard deviations within classes.
#' @param main,xlab,ylab A string or an expression, or `NULL` for the default. For heatmaps, `main`
#'   goes before the name of each class.
#' @param xlim,ylim,log The axes' ranges and scales, as in [plot.covchol()].
#' @param newdata,grouping For `"calibration"`, new rows as in [predict.covchol_qda()], and a factor
#'   or vector of their true classes.
#' @param ... Graphical parameters for [par()], such as `cex`.
#' @return `x`, invisibly.
#' @examples
#' train <- seq(1, 150, by = 2)
#' fit <- covchol_qda(Species ~ ., iris[train, ])
#' plot(fit)
#' plot(fit, "calibration", newdata = iris[-train, ], grouping = iris$Species[-train])
#' plot(fit, "covariance")
#' @export
plot.covchol_qda <- function(x, type = c("means", "factor", "covariance", "slopes", "calibration"),
                             standardize = NULL, main = NULL, xlab = NULL, ylab = NULL, xlim = NULL,
                             ylim = NULL, log = "", newdata = NULL, grouping = NULL, ...) {
  object <- check_classifier(x, "x")
  view <- new_view(main, xlab, ylab, xlim, ylim, if (!identical(log, "")) log)
  draw_figure(classifier_figure(object, type, standardize, view, newdata, grouping), ...)
  invisible(x)
}

classifier_figure <- function(object, type, standardize, view, newdata, grouping) {
  type <- check_choice(type, "type", c("means", "factor", "covariance", "slopes", "calibration"))
  if (is.null(standardize)) standardize <- type != "means"
  standardize <- check_flag(standardize, "standardize")
  if (type != "calibration" && !(is.null(newdata) && is.null(grouping))) {
    abort("argument", "`newdata` and `grouping` are only for `type = \"calibration\"`.")
  }
  fits <- stats::setNames(object$fits, valid_text(names(object$fits)))
  if (object$pool == 1) fits <- list(`All classes` = fits[[1L]])
  switch(type,
    means = class_mean_chart(object, standardize, view),
    slopes = slope_chart(object, standardize, view),
    calibration = calibration_chart(calibration_curve(object, newdata, grouping), view),
    matrix_figure(fits, type, standardize, view)
  )
}

class_mean_chart <- function(object, standardize, view) {
  spreads <- class_spreads(object)
  apart <- separation(object, spreads)
  best <- utils::head(order(-apart), ceiling(length(apart) / 10))
  means <- t(object$means)
  if (standardize) means <- (means - drop(means %*% object$prior)) / pooled_spread(object, spreads)
  top <- short_labels(variable_labels(object)[best[1L]])
  at <- rep(match(best, object$fits[[1L]]$order), each = 4L)
  class_chart(
    object, means, view, "Class means", if (standardize) "Mean, in standard deviations" else "Mean",
    areas = data.frame(
      x = at + c(-0.5, 0.5, 0.5, -0.5), y = c(-Inf, -Inf, Inf, Inf), group = at, fill = "#FCF0C8"
    ),
    note = sprintf("shaded: the variables that separate best, led by %s (%.2g sd)", top, max(apart))
  )
}

slope_chart <- function(object, standardize, view) {
  slopes <- stats::coef(object)
  slopes <- slopes - rowMeans(slopes)
  if (standardize) slopes <- slopes * pooled_spread(object)
  ylab <- paste("Log odds for each", if (standardize) "standard deviation" else "unit")
  class_chart(object, slopes, view, "Slopes of the classes", ylab)
}

# A line for each column of `values`, along the variables in the order of the model.
class_chart <- function(object, values, view, main, ylab, ...) {
  order <- object$fits[[1L]]$order
  labels <- variable_labels(object)[order]
  window <- view_window(view, labels, "xlim")
  classes <- make.unique(short_labels(valid_text(names(object$fits))))
  marks <- chart_marks(
    window, c(values[order[window], ]), rep(classes, each = length(window)),
    shape = curve_shape(window)
  )
  variable_chart(marks, view, labels, window, main, ylab, ...)
}

calibration_curve <- function(object, newdata, grouping) {
  if (is.null(newdata) && is.null(grouping) && !is.null(object[["blend"]])) {
    return(structure(object$blend$reliability, note = "rows held out in tuning"))
  }
  if (is.null(newdata) || is.null(grouping)) {
    abort(
      "argument", "Give both `newdata` and its classes, `grouping`. Only the default classifier ",
      "has a calibration curve of its own."
    )
  }
  predicted <- stats::predict(object, newdata)
  truth <- as.character(check_grouping(grouping, length(predicted$class), "newdata"))
  if (!any(truth %in% object$lev)) {
    abort("argument", "`grouping` holds none of the classes ", enumerate(object$lev), ".")
  }
  structure(reliability(predicted$posterior, predicted$class == truth), note = "new rows")
}

calibration_chart <- function(curve, view) {
  # Wilson's interval.
  pull <- stats::qnorm(0.975)^2 / curve$rows
  centre <- (curve$accuracy + pull / 2) / (1 + pull)
  margin <- sqrt(pull * curve$accuracy * (1 - curve$accuracy) + pull^2 / 4) / (1 + pull)
  x <- curve$confidence
  limits <- c(min(x, centre - margin), 1)
  diagonal <- seq(0, 1, by = 0.02)
  marks <- rbind(
    chart_marks(x, curve$accuracy, "accuracy"),
    chart_marks(diagonal, diagonal, NA, "diagonal", "none")
  )
  new_chart(
    marks, view, "Calibration", "Largest posterior", "Share classified correctly",
    xlim = limits, ylim = limits,
    segments = data.frame(x = x, y = centre - margin, xend = x, yend = centre + margin),
    note = sprintf(
      "%s %s: mean posterior %.2f, accuracy %.2f", format(sum(curve$rows), big.mark = ","),
      attr(curve, "note"), sum(curve$share * x), sum(curve$share * curve$accuracy)
    )
  )
}
