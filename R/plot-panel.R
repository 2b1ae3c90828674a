# What all plots share: the caller's view of them, margins, and a panel with axes.

# Those of plot()'s arguments about titles and axes that were given, checked.
new_view <- function(main = NULL, xlab = NULL, ylab = NULL, xlim = NULL, ylim = NULL, log = NULL) {
  if (!is.null(log) && !(is_scalar(log) && log %in% c("", "x", "y", "xy", "yx", "z"))) {
    refuse("log", "\"\", \"x\", \"y\", \"xy\" or \"z\"", log)
  }
  Filter(Negate(is.null), list(
    main = check_title(main, NULL), xlab = check_title(xlab, NULL, "xlab"),
    ylab = check_title(ylab, NULL, "ylab"), xlim = check_limits(xlim, "xlim"),
    ylim = check_limits(ylim, "ylim"), log = log
  ))
}

with_view <- function(figure, view) replace(figure, names(view), view)

# `scales` are those of the plot that can be logarithmic.
check_log <- function(view, scales = NULL) {
  if (!all(strsplit(c(view$log, "")[1L], "")[[1L]] %in% scales)) {
    abort(
      "argument", "`log = \"", view$log, "\"` has no meaning for this plot. ",
      if (length(scales)) c("Use ", enumerate(scales, "\"", "or"), ".") else "Leave it out."
    )
  }
}

# The positions, among `p` variables, that the view's `axes` span.
view_window <- function(view, p, axes = c("xlim", "ylim")) {
  limits <- range(limits_or(unlist(view[axes]), c(1, p)))
  window <- which(seq_len(p) >= limits[1L] & seq_len(p) <= limits[2L])
  if (!length(window)) {
    abort(
      "argument", "The range of ", enumerate(intersect(axes, names(view))), " holds no variable. ",
      "Variables count by their position, from 1 to ", p, "."
    )
  }
  window
}

check_title <- function(main, default, arg = "main") {
  if (is.null(main)) {
    return(default)
  }
  if (is.call(main) || is.name(main)) main <- as.expression(main)
  if (!(is.character(main) || is.expression(main)) || length(main) != 1L) {
    refuse(arg, "a string or an expression", main)
  }
  main
}

check_limits <- function(limits, arg) {
  if (!is.null(limits) && !(are_numbers(limits, 2L) && limits[1L] != limits[2L])) {
    refuse(arg, "two different finite numbers", limits)
  }
  limits
}

limits_or <- function(limits, default) if (is.null(limits)) default else limits

# Sets graphical parameters, and returns their old values.
set_par <- function(...) {
  settings <- list(...)
  if (!length(settings)) {
    return(list())
  }
  old <- graphics::par(no.readonly = TRUE)
  given <- if (is.null(names(settings))) "" else names(settings)
  if (!all(given %in% names(old))) do.call(check_no_dots, settings[!given %in% names(old)])
  tryCatch(graphics::par(settings), error = function(error) {
    graphics::par(old[given])
    abort("argument", "A graphical parameter in `...` was refused: ", conditionMessage(error), ".")
  })
  # Setting `mar` last makes R work out the margins' inches again, for the restored `cex`.
  old[union(given, "mar")]
}

# Okabe and Ito's colours, which stay distinct under colour blindness.
series_colours <- function(count) {
  rep_len(c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"), count)
}

# Shrinks the margins to at most 60% of the panel, so that a small device still gets a plot.
set_margins <- function(lines) {
  inches <- c(lines[2L] + lines[4L], lines[1L] + lines[3L]) * line_height()
  graphics::par(mar = lines * min(1, 0.6 * graphics::par("fin") / inches))
}

line_height <- function() graphics::par("cin")[2L] * graphics::par("cex") * graphics::par("mex")

# The margin that the longest of `labels` needs.
text_lines <- function(labels, cex) {
  longest <- labels[utils::head(order(-nchar(labels, "width")), 20L)]
  max(graphics::strwidth(longest, "inches", cex = cex)) / line_height()
}

short_labels <- function(labels, limit = 16L) {
  long <- nchar(labels) > limit
  ends <- nchar(labels[long])
  labels[long] <- paste0(
    substr(labels[long], 1L, limit - 7L), "..", substr(labels[long], ends - 4L, ends)
  )
  labels
}

margin_text <- function(x, y, text, ...) {
  if (length(text)) graphics::text(x, y, text, xpd = NA, ...)
}

# As many names as fit: all of them, or every 2nd, 5th, 10th and so on.
spaced_positions <- function(p, inches, cex = 0.75) {
  needed <- p * 1.1 * cex * line_height() / inches
  steps <- c(1, 2, 5) * 10^floor(log10(max(needed, 1)))
  step <- min(c(steps, 10 * steps[1L])[c(steps, Inf) >= needed], p)
  seq(step, p, by = step)
}

# An empty panel with a light grid. The caller sets the margins.
open_panel <- function(xlim, ylim, xlab, ylab, main, log = "", at = NULL, labels = TRUE) {
  graphics::plot.new()
  graphics::plot.window(xlim, ylim, log = log)
  graphics::abline(h = graphics::axTicks(2L), col = "grey92")
  draw_axis(1L, at, labels)
  draw_axis(2L)
  graphics::box(bty = "l", col = "grey60")
  graphics::title(main, cex.main = 1.1)
  graphics::title(xlab = xlab, line = min(graphics::par("mar")[1L], panel_margins[1L]) * 0.55)
  graphics::title(ylab = ylab, line = graphics::par("mar")[2L] * 0.73)
}

draw_axis <- function(side, at = NULL, labels = TRUE) {
  graphics::axis(
    side, at, labels,
    col = "grey60", cex.axis = 0.85, las = 1L, mgp = c(0, 0.6, 0), tcl = -0.3
  )
}

panel_margins <- c(3.8, 4.8, 2.8, 1)

whole_ticks <- function(values) unique(round(pretty(values)))
