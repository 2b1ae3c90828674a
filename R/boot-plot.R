#' Plot a bootstrap
#'
#' @param x A result of [covchol_boot()].
#' @param type A string. `"frequency"` is a heatmap of how often each entry off the diagonal is
#'   selected, in the model's order; cells above the diagonal come from resamples that learnt the
#'   other direction. `"intervals"` shows the estimates and intervals of the 30 entries that are
#'   selected most often, with each variable scaled to unit variance. `"mean"` shows the means with
#'   their pointwise intervals. `"factor"` is a heatmap of the estimates whose intervals exclude
#'   zero, and is the default when every fit is dense.
#' @param main,xlab,ylab Strings or expressions: the title and the axes' labels. `NULL` describes
#'   the plot.
#' @param xlim,ylim Two numbers: the range of an axis, as in [plot.covchol()]. The rows of
#'   `"intervals"` count from 1 at the top.
#' @param ... Named graphical parameters for [par()].
#' @return `x`, invisibly.
#' @examples
#' set.seed(1)
#' boot <- covchol_boot(attitude, "band", times = 50)
#' plot(boot)
#' plot(boot, "intervals", xlim = c(-1, 1))
#' plot(boot, "mean", ylab = "Per cent in favour")
#' @export
plot.covchol_boot <- function(x, type = c("frequency", "intervals", "mean", "factor"), main = NULL,
                              ..., xlab = NULL, ylab = NULL, xlim = NULL, ylim = NULL) {
  view <- new_view(main, xlab, ylab, xlim, ylim)
  draw_figure(boot_figure(check_boot(x), if (!missing(type)) type, view), ...)
  invisible(x)
}

boot_figure <- function(boot, type, view) {
  if (is.null(type)) type <- if (is_all_dense(boot)) "factor" else "frequency"
  intervals <- paste0(100 * boot$level, "% bootstrap intervals")
  entries <- boot$entries
  switch(check_choice(type, "type", c("frequency", "intervals", "mean", "factor")),
    frequency = heatmap_figure(
      boot_cells(boot, entries$frequency, view), view,
      paste("Selection in", count_of(boot$times, "resample")), "selection frequency",
      list(range = 0:1, colours = grDevices::hcl.colors(111L, "YlGnBu", rev = TRUE)[-(1:10)])
    ),
    factor = heatmap_figure(
      boot_cells(boot, entries$estimate * excludes_zero(entries), view), view,
      "Entries whose intervals exclude zero", "standardised entry",
      list(range = c(-1, 1), colours = diverging_colours())
    ),
    intervals = interval_chart(boot, view, intervals),
    mean = mean_chart(boot, view, paste("Means, with", intervals))
  )
}

# The one panel of a heatmap that has one of `values` for each entry.
boot_cells <- function(boot, values, view) {
  shown <- boot$fit$order[view_window(view, model_labels(boot$fit))]
  row <- match(boot$entries$row, shown)
  column <- match(boot$entries$column, shown)
  off <- which(row != column & values != 0)
  list(bin_cells(
    row[off], column[off], values[off], boot_labels(boot)[shown],
    triangular = all(row[off] > column[off])
  ))
}

interval_chart <- function(boot, view, main) {
  table <- boot_table(boot, most_selected(boot$entries, 30L), rep(1, length(boot$fit$mean)))
  height <- seq_len(nrow(table))
  terms <- entry_terms(short_labels(table$row), short_labels(table$column))
  new_chart(
    chart_marks(table$estimate, height, "estimate", NA), view[names(view) != "ylim"], main,
    "Standardised entry", NULL,
    xlim = range(0, table$estimate, table$conf.low, table$conf.high),
    ylim = rev(range(limits_or(view$ylim, c(1, height)))) + c(0.5, -0.5), chosen = list(rule = 0),
    y_at = height, y_labels = sprintf("%s  %.0f%%", terms, 100 * table$frequency),
    segments = data.frame(x = table$conf.low, y = height, xend = table$conf.high, yend = height),
    note = if (nrow(table)) "each with its selection frequency" else "No entry was selected"
  )
}

mean_chart <- function(boot, view, main) {
  labels <- model_labels(boot$fit)
  at <- view_window(view, labels, "xlim")
  table <- mean_table(boot)[boot$fit$order[at], ]
  variable_chart(
    chart_marks(at, table$estimate, "mean", NA), view, labels, at, main, "Mean",
    ylim = range(table[c("estimate", "conf.low", "conf.high")]),
    segments = data.frame(x = at, y = table$conf.low, xend = at, yend = table$conf.high)
  )
}
