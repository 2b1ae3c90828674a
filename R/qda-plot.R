#' Plot a classifier
#'
#' * `"factor"` and `"covariance"` draw a heatmap for each of `x$fits`, all on one colour scale.
#' * `"means"` draws the mean of each class along the variables, and shades those that separate the
#'   classes best: the tenth with the largest `separation` in [tidy()][coef.covchol_qda]. That
#'   judges each variable alone.
#' * `"slopes"` draws [coef()][coef.covchol_qda], which judges them together, about the mean of the
#'   classes' slopes.
#' * `"calibration"` sorts rows by their largest posterior, and draws how often each group was
#'   classified correctly, with a 95% interval. A calibrated classifier follows the diagonal. The
#'   rows are `newdata`, or else those that the default classifier held out in tuning. It was chosen
#'   on these, so they flatter it.
#'
#' @param x A [covchol_qda()] classifier.
#' @param type A string: one of the plots above.
#' @param standardize `TRUE`, `FALSE` for the scale of the data, or `NULL`, which is `TRUE` except
#'   for `"means"`. A heatmap is standardised to each class's own correlations. Means, about their
#'   average, and slopes are standardised by the standard deviations within classes.
#' @param main,xlab,ylab A string or an expression, or `NULL` for the default. For heatmaps, `main`
#'   goes before the name of each class.
#' @param xlim,ylim Two numbers: the range of an axis, or `NULL` for all of it. Variables are
#'   counted from 1 in the order of the model. A heatmap stays square, and spans both ranges.
#' @param log A string: the axes that are logarithmic, such as `"y"`. Not for heatmaps.
#' @param newdata,grouping For `"calibration"`, new rows as in [predict.covchol_qda()], and a factor
#'   or vector of their true classes.
#' @param ... Graphical parameters for [par()], such as `cex`.
#' @return `x`, invisibly.
#' @examples
#' train <- seq(1, 150, by = 2)
#' fit <- covchol_qda(Species ~ ., iris[train, ])
#' plot(fit, "means")
#' plot(fit, "calibration", newdata = iris[-train, ], grouping = iris$Species[-train])
#' plot(fit, "covariance")
#' @export
plot.covchol_qda <- function(x, type = c("factor", "covariance", "means", "slopes", "calibration"),
                             standardize = NULL, main = NULL, xlab = NULL, ylab = NULL, xlim = NULL,
                             ylim = NULL, log = "", newdata = NULL, grouping = NULL, ...) {
  object <- check_classifier(x, "x")
  type <- check_choice(type, "type", eval(formals()$type))
  if (is.null(standardize)) standardize <- type != "means"
  standardize <- check_flag(standardize, "standardize")
  if (type != "calibration" && !(is.null(newdata) && is.null(grouping))) {
    abort("argument", "`newdata` and `grouping` are only for `type = \"calibration\"`.")
  }
  look <- new_view(main, xlab, ylab, xlim, ylim, if (is.null(log)) "" else log)
  check_log(look, if (!type %in% c("factor", "covariance")) c("x", "y"))
  old <- set_par(...)
  on.exit(graphics::par(old))
  switch(type,
    means = plot_class_means(object, standardize, look),
    slopes = plot_slopes(object, standardize, look),
    calibration = plot_reliability(calibration_curve(object, newdata, grouping), look),
    plot_class_heatmaps(object, type, standardize, look)
  )
  invisible(x)
}

# open_panel() with the caller's `look` over the defaults in `...`.
open_look <- function(look, ...) {
  look <- utils::modifyList(list(...), look)
  for (axis in strsplit(look$log, "")[[1L]]) {
    if (any(look[[paste0(axis, "lim")]] <= 0)) {
      abort("argument", "`log` needs positive values on the ", axis, " axis. Set `", axis, "lim`.")
    }
  }
  do.call(open_panel, look, quote = TRUE)
}

plot_class_heatmaps <- function(object, type, standardize, look) {
  keys <- if (standardize) c("standardised factor", "correlation") else c("factor", "covariance")
  titles <- names(object$fits)
  if (!is.null(look$main)) titles <- paste0(look$main, ": ", titles)
  panels <- lapply(object$fits, heatmap_cells, type, standardize)
  limits <- c(look$xlim, look$ylim)
  if (length(limits)) panels <- lapply(panels, cells_between, range(limits))
  plot_heatmaps(panels, titles, keys[1L + (type != "factor")], xlab = look$xlab, ylab = look$ylab)
}

# The square of a heatmap that holds the variables between `limits`.
cells_between <- function(cells, limits) {
  at <- seq_along(cells$labels)
  cell <- ceiling(at / cells$width)
  kept <- unique(cell[at >= limits[1L] & at <= limits[2L]])
  if (!length(kept)) {
    abort("argument", "`xlim` and `ylim` hold none of the variables 1 to ", length(at), ".")
  }
  cells$values <- cells$values[kept, kept, drop = FALSE]
  cells$labels <- cells$labels[cell %in% kept]
  cells
}

plot_class_means <- function(object, standardize, look) {
  spreads <- class_spreads(object)
  apart <- separation(object, spreads)
  best <- utils::head(order(-apart), ceiling(length(apart) / 10))
  means <- t(object$means)
  if (standardize) means <- (means - drop(means %*% object$prior)) / pooled_spread(object, spreads)
  top <- short_labels(variable_labels(object)[best[1L]])
  plot_class_lines(
    object, means, look,
    main = "Class means", ylab = if (standardize) "mean, in standard deviations" else "mean",
    shaded = best,
    note = sprintf("shaded: the variables that separate best, led by %s (%.2g sd)", top, max(apart))
  )
}

plot_slopes <- function(object, standardize, look) {
  slopes <- stats::coef(object)
  slopes <- slopes - rowMeans(slopes)
  if (standardize) slopes <- slopes * pooled_spread(object)
  ylab <- paste("log odds for each", if (standardize) "standard deviation" else "unit")
  plot_class_lines(object, slopes, look, main = "Slopes of the classes", ylab = ylab)
}

# A line for each column of `values`, along the variables in the order of the model.
plot_class_lines <- function(object, values, look, main, ylab, shaded = NULL, note = NULL) {
  order <- object$fits[[1L]]$order
  p <- length(order)
  classes <- short_labels(valid_text(names(object$fits)))
  old <- set_margins(panel_margins + c(0, 0, 0.6, text_lines(classes, 0.85) + 2))
  on.exit(graphics::par(old))
  xlim <- if (is.null(look$xlim)) c(0.5, p + 0.5) else look$xlim
  at <- intersect(whole_ticks(xlim), seq_len(p))
  visible <- order[seq_len(p) >= min(xlim) & seq_len(p) <= max(xlim)]
  open_look(
    look,
    xlim = xlim, ylim = range(values[if (length(visible)) visible else TRUE, ]), xlab = "variable",
    ylab = ylab, main = main, at = at, labels = short_labels(variable_labels(object)[order[at]])
  )
  edges <- graphics::grconvertY(0:1, "npc")
  for (j in match(shaded, order)) {
    graphics::rect(j - 0.5, edges[1L], j + 0.5, edges[2L], col = "#FCF0C8", border = "#FCF0C8")
  }
  colours <- series_colours(length(classes))
  dashes <- 1L + (seq_along(classes) - 1L) %/% length(unique(colours))
  graphics::matlines(
    seq_len(p), values[order, , drop = FALSE], if (p <= 30L) "o" else "l",
    col = colours, lty = dashes, lwd = 1.6, pch = 20L
  )
  graphics::mtext(note, line = 0.1, cex = 0.75 * graphics::par("cex"), col = "grey35")
  graphics::legend(
    graphics::grconvertX(1, "npc"), edges[2L], classes,
    col = colours, lty = dashes, lwd = 1.6, bty = "n", cex = 0.85, seg.len = 1.5, xpd = NA
  )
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

plot_reliability <- function(curve, look) {
  old <- set_margins(panel_margins + c(0, 0, 0.6, 0))
  on.exit(graphics::par(old))
  # Wilson's interval.
  pull <- stats::qnorm(0.975)^2 / curve$rows
  centre <- (curve$accuracy + pull / 2) / (1 + pull)
  margin <- sqrt(pull * curve$accuracy * (1 - curve$accuracy) + pull^2 / 4) / (1 + pull)
  limits <- c(min(curve$confidence, centre - margin), 1)
  open_look(
    look,
    xlim = limits, ylim = limits, xlab = "largest posterior", ylab = "share classified correctly",
    main = "Calibration"
  )
  graphics::abline(0, 1, col = "grey60", lty = 2L, untf = TRUE)
  colour <- series_colours(1L)
  lowest <- centre - margin
  graphics::segments(curve$confidence, lowest, y1 = centre + margin, col = "#9BC7E0", lwd = 2)
  graphics::lines(curve$confidence, curve$accuracy, type = "o", col = colour, lwd = 1.6, pch = 19L)
  note <- sprintf(
    "%s %s: mean posterior %.2f, accuracy %.2f", format(sum(curve$rows), big.mark = ","),
    attr(curve, "note"), sum(curve$share * curve$confidence), sum(curve$share * curve$accuracy)
  )
  graphics::mtext(note, line = 0.1, cex = 0.75 * graphics::par("cex"), col = "grey35")
}
