# Where the rows that covchol_outliers() has scored are odd.

#' @rdname covchol_outliers
#' @param object The result of `covchol_outliers()`, or some of its rows.
#' @export
residuals.covchol_outliers <- function(object, ...) {
  check_no_dots(...)
  all <- attr(object, "residuals")
  # Sorting and filtering may renumber the rows, so each is known by its distance too.
  known <- attr(all, "distance")
  rows <- match(paste(rownames(object), object[["distance"]]), paste(rownames(all), known))
  rows[is.na(rows)] <- match(object[["distance"]], known)[is.na(rows)]
  if (!is.matrix(all) || anyNA(rows)) {
    abort(
      "damaged", "`object` has lost its residuals or its distances. Use the result of ",
      "covchol_outliers(), or some of its rows."
    )
  }
  all[rows, , drop = FALSE]
}

#' @export
`[.covchol_outliers` <- function(x, ...) {
  part <- NextMethod()
  if (is.data.frame(part)) {
    attributes(part)[c("residuals", "test")] <- attributes(x)[c("residuals", "test")]
  }
  part
}

#' @rdname covchol_outliers
#' @param rows Names, numbers or a logical vector of the rows to draw. `NULL` means those that are
#'   outliers at a false discovery rate of 5%: at least one, and at most six.
#' @param main,xlab,ylab,xlim,ylim Titles and limits, as in [plot.covchol()].
#' @export
plot.covchol_outliers <- function(x, rows = NULL, main = NULL, ..., xlab = NULL, ylab = NULL,
                                  xlim = NULL, ylim = NULL) {
  draw_figure(outlier_chart(x, rows, new_view(main, xlab, ylab, xlim, ylim)), ...)
  invisible(x)
}

outlier_chart <- function(tested, rows, view) {
  residuals <- residuals.covchol_outliers(tested)
  ranked <- order(tested$p_value, na.last = NA)
  if (!length(ranked)) abort("plot", "No row was scored, so there is nothing to draw.")
  flagged <- sum(stats::p.adjust(tested$p_value, "BH") < 0.05, na.rm = TRUE)
  if (is.null(rows)) rows <- ranked[seq_len(min(max(flagged, 1L), 6L))]
  if (is.logical(rows) && length(rows) == nrow(tested)) rows <- which(rows)
  if (is.character(rows) && all(rows %in% rownames(tested))) rows <- match(rows, rownames(tested))
  rows <- check_count(rows, "rows", min = 1L, max = nrow(tested), several = TRUE)
  labels <- column_labels(colnames(residuals), ncol(residuals))
  window <- view_window(view, labels)
  usual <- setdiff(ranked[seq_along(ranked) > flagged], rows)
  drawn <- c(usual[evenly_spaced(length(usual), 30L)], rows)
  names <- paste0("row ", rownames(tested), " (p = ", signif(tested$p_value, 1L), ")")
  each <- rep(drawn, each = length(window))
  values <- c(t(residuals[drawn, window, drop = FALSE]))
  far <- 1.2 * max(abs(values[is.finite(values)]), 1)
  marks <- chart_marks(
    window, pmin(pmax(values, -far), far), factor(names[each], unique(names[rows])), each,
    ifelse(each %in% rows, curve_shape(window), "none")
  )
  variable_chart(
    marks[!is.na(values), ], view, labels, window, "Where the oddest rows are odd",
    "Standard deviations out",
    named = TRUE, note = paste(count_of(flagged, "outlier"), "at a false discovery rate of 5%")
  )
}
