# What all plots share: the caller's titles and limits, graphical parameters, margins and text.

# Those of plot()'s arguments about titles and axes that were given, checked.
new_view <- function(main = NULL, xlab = NULL, ylab = NULL, xlim = NULL, ylim = NULL, log = NULL) {
  if (!is.null(log) && !(is_scalar(log) && log %in% c("", "x", "y", "xy", "yx", "z"))) {
    refuse("log", "\"\", \"x\", \"y\", \"xy\" or \"z\"", log)
  }
  Filter(Negate(is.null), list(
    main = check_title(main, "main"), xlab = check_title(xlab, "xlab"),
    ylab = check_title(ylab, "ylab"), xlim = check_limits(xlim, "xlim"),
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

check_title <- function(title, arg) {
  if (is.call(title) || is.name(title)) title <- as.expression(title)
  if (!is.null(title) && !((is.character(title) || is.expression(title)) && length(title) == 1L)) {
    refuse(arg, "a string or an expression", title)
  }
  title
}

check_limits <- function(limits, arg) {
  plain <- if (inherits(limits, "AsIs")) unclass(limits) else limits
  if (!is.null(limits) && !(are_numbers(plain, 2L) && plain[1L] != plain[2L])) {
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

whole_ticks <- function(values) unique(round(pretty(values)))

# Calls `draw` on each of `parts`, side by side. One part takes the current panel of par(mfrow).
draw_panels <- function(parts, draw) {
  if (length(parts) > 1L) {
    old <- graphics::par(c("mfrow", "cex", "mex", "mar"))
    on.exit(graphics::par(old))
    size <- grDevices::dev.size()
    graphics::par(mfrow = grDevices::n2mfrow(length(parts), asp = size[1L] / size[2L]))
  }
  for (part in parts) draw(part)
}
