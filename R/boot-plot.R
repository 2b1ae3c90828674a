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
#' @param xlim,ylim Two numbers: the range of an axis, or `NULL` for all of it. Variables count by
#'   their position in the model's order, and the rows of `"intervals"` from 1 at the top. The
#'   heatmap is square, so it shows the variables in either range.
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
  boot <- check_boot(x)
  if (missing(type) && is_all_dense(boot)) type <- "factor"
  type <- check_choice(type, "type", c("frequency", "intervals", "mean", "factor"))
  intervals <- paste0(100 * boot$level, "% bootstrap intervals")
  usual <- switch(type,
    frequency = c(paste("Selection in", count_of(boot$times, "resample")), "Source", "Variable"),
    intervals = c(intervals, "Standardised entry", ""),
    mean = c(paste("Means, with", intervals), "", "Mean"),
    factor = c("Entries whose intervals exclude zero", "Source", "Variable")
  )
  frame <- list(
    main = check_title(main, usual[1L]), xlab = check_title(xlab, usual[2L], "xlab"),
    ylab = check_title(ylab, usual[3L], "ylab"), xlim = check_limits(xlim, "xlim"),
    ylim = check_limits(ylim, "ylim")
  )
  old <- set_par(...)
  on.exit(graphics::par(old))
  switch(type,
    frequency = plot_frequencies(boot, frame),
    intervals = plot_intervals(boot, frame),
    mean = plot_means(boot, frame),
    factor = plot_clear_entries(boot, frame)
  )
  invisible(x)
}

# The cells of a heatmap of one value for each entry, within the frame's limits.
boot_cells <- function(boot, values, frame) {
  order <- boot$fit$order
  limits <- range(limits_or(c(frame$xlim, frame$ylim), c(1, length(order))))
  shown <- order[seq_along(order) >= limits[1L] & seq_along(order) <= limits[2L]]
  if (!length(shown)) {
    abort("argument", "`xlim` and `ylim` hold none of the positions 1 to ", length(order), ".")
  }
  row <- match(boot$entries$row, shown)
  column <- match(boot$entries$column, shown)
  off <- which(row != column & values != 0)
  bin_cells(
    row[off], column[off], values[off], boot_labels(boot)[shown],
    triangular = all(row[off] > column[off])
  )
}

plot_frequencies <- function(boot, frame) {
  plot_heatmap(
    boot_cells(boot, boot$entries$frequency, frame), frame$main,
    key = "selection frequency", range = c(0, 1),
    colours = grDevices::hcl.colors(111L, "YlGnBu", rev = TRUE)[-(1:10)],
    xlab = frame$xlab, ylab = frame$ylab
  )
}

plot_clear_entries <- function(boot, frame) {
  plot_heatmap(
    boot_cells(boot, boot$entries$estimate * excludes_zero(boot$entries), frame), frame$main,
    key = "standardised entry", range = c(-1, 1), xlab = frame$xlab, ylab = frame$ylab
  )
}

plot_intervals <- function(boot, frame) {
  table <- boot_table(boot, most_selected(boot$entries, 30L), rep(1, length(boot$fit$mean)))
  labels <- entry_terms(short_labels(table$row), short_labels(table$column))
  lines <- text_lines(c(labels, ""), 0.75) + 1
  old <- set_margins(c(4, lines + if (identical(frame$ylab, "")) 0.5 else 1.5, 2.8, 4.2))
  on.exit(graphics::par(old))
  height <- seq_len(nrow(table))
  values <- c(table$estimate, table$conf.low, table$conf.high)
  graphics::plot.new()
  graphics::plot.window(
    limits_or(frame$xlim, range(0, values)),
    rev(range(limits_or(frame$ylim, c(1, height)))) + c(0.5, -0.5)
  )
  graphics::abline(h = height, col = "grey92")
  graphics::abline(v = 0, col = "grey50", lty = 2L)
  graphics::box(col = "grey60")
  graphics::title(frame$main, xlab = frame$xlab)
  graphics::title(ylab = frame$ylab, line = lines)
  if (nrow(table)) {
    graphics::segments(table$conf.low, height, table$conf.high, col = "#2F79B5", lwd = 2)
    graphics::points(table$estimate, height, pch = 19L, col = "#053061", cex = 0.8)
    graphics::axis(1L, col = "grey60", cex.axis = 0.85)
    shares <- sprintf("%.0f%%", 100 * table$frequency)
    graphics::axis(2L, height, labels, tick = FALSE, las = 1L, cex.axis = 0.75, line = -0.5)
    graphics::axis(4L, height, shares, tick = FALSE, las = 1L, cex.axis = 0.75, line = -0.5)
    graphics::mtext("Selection frequency", 4L, 2.7, cex = graphics::par("cex"))
  } else {
    graphics::text(0, 1, "No entry below the diagonal was selected")
  }
}

plot_means <- function(boot, frame) {
  table <- mean_table(boot)[boot$fit$order, ]
  labels <- short_labels(table$term)
  lines <- text_lines(labels, 0.75) + 1.2
  old <- set_margins(c(lines + 1.5, 4.2, 2.8, 1))
  on.exit(graphics::par(old))
  at <- seq_along(labels)
  graphics::plot.new()
  graphics::plot.window(
    limits_or(frame$xlim, c(0.5, length(at) + 0.5)),
    limits_or(frame$ylim, range(table[c("estimate", "conf.low", "conf.high")]))
  )
  graphics::segments(at, table$conf.low, at, table$conf.high, col = "#2F79B5", lwd = 2)
  size <- min(0.8, 4 / sqrt(length(at)))
  graphics::points(at, table$estimate, pch = 19L, col = "#053061", cex = size)
  inches <- graphics::par("pin")[1L] * length(at) / abs(diff(graphics::par("usr")[1:2]))
  named <- spaced_positions(length(at), inches)
  graphics::axis(1L, named, labels[named], col = "grey60", las = 2L, cex.axis = 0.75)
  graphics::axis(2L, col = "grey60", cex.axis = 0.85)
  graphics::box(col = "grey60")
  graphics::title(frame$main, ylab = frame$ylab)
  graphics::title(xlab = frame$xlab, line = lines)
}
