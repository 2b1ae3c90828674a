# Charts of lines and points.

# `marks` has a row for each point: `x`, `y`, its `series` (a factor, in the legend's order), the
# `line` that it is on (NA for none) and its `shape` ("point", "cross" or "none"). A row with no `x`
# is a level across the chart, and one with no series is background. `chosen` is list(x, y, label,
# rule): a ring, and the place of a vertical line. `at` and `labels` are ticks of a linear x axis.
#
# `...` may hold `y_at` and `y_labels`; a `note` under the title; `named`, to force a legend;
# `upright`, to turn the `labels`; `segments` (`x`, `y`, `xend`, `yend`); and `areas`, the corners
# (`x`, `y`) of each `group`, with its `fill`. A factor `panel` in the marks and areas splits the
# chart into several.
new_chart <- function(marks, view, main, xlab, ylab, log = "", xlim = NULL, ylim = NULL, at = NULL,
                      labels = TRUE, chosen = NULL, ...) {
  check_log(view, c("x", "y"))
  chart <- with_view(list(
    kind = "chart", marks = marks, main = main, xlab = xlab, ylab = ylab, log = log, xlim = xlim,
    ylim = ylim, at = at, labels = labels, chosen = chosen, ...
  ), lapply(view, unclass))
  for (axis in c("x", "y")) chart <- with_limits(chart, axis, view)
  if (identical(labels, TRUE) && (grepl("x", chart$log) || !is.null(view$xlim))) {
    chart["at"] <- list(NULL)
  }
  chart
}

# A chart along the variables in `window`, of all those with these `labels`.
variable_chart <- function(marks, view, labels, window, main, ylab, ...) {
  ticks <- variable_ticks(labels[window])
  new_chart(
    marks, view[names(view) != "xlim"], main, "Variable", ylab,
    xlim = range(window) + c(-0.5, 0.5), at = ticks$at + window[1L] - 1L, labels = ticks$labels,
    upright = length(ticks$at) == length(window) && sum(nchar(ticks$labels) + 2L) > 60L, ...
  )
}

curve_shape <- function(window) if (length(window) > 30L) "none" else "point"

# The chart with the limits of one `axis`, and without any marks that its scale cannot show.
with_limits <- function(chart, axis, view) {
  limits <- paste0(axis, "lim")
  if (is.null(view$log) && any(view[[limits]] <= 0)) chart$log <- sub(axis, "", chart$log)
  if (grepl(axis, chart$log, fixed = TRUE)) {
    values <- chart$marks[[axis]]
    if (!any(values > 0, na.rm = TRUE) || any(view[[limits]] <= 0)) {
      abort(
        "argument", "A logarithmic ", axis, " axis needs positive values and limits. Drop \"",
        axis, "\" from `log`."
      )
    }
    chart$marks <- chart$marks[is.na(values) | values > 0, ]
    if (any(chart[[limits]] <= 0)) chart[limits] <- list(NULL)
  }
  chart[[limits]] <- limits_or(chart[[limits]], range(chart$marks[[axis]], finite = TRUE))
  chart
}

chart_marks <- function(x, y, series = NA, line = series, shape = "point") {
  series <- if (is.factor(series)) series else factor(series, unique(series))
  marks <- list(x = x, y = y, series = series, line = as.character(line), shape = shape)
  list2DF(lapply(marks, rep, length.out = max(length(x), length(y))))
}

series_symbols <- function(count) rep_len(c(16L, 17L, 15L, 18L, 1L, 2L), count)

background_colour <- "grey78"

interval_colour <- "#9BC7E0"

# Colours repeat after seven series, and then the dashes change.
series_dashes <- function(count) 1L + (seq_len(count) - 1L) %/% 7L %% 6L

plot_chart <- function(chart) {
  panels <- lapply(levels(chart$marks$panel), function(panel) {
    parts <- lapply(chart[c("marks", "areas")], function(part) part[part$panel == panel, ])
    title <- if (is.expression(chart$main)) chart$main else paste0(chart$main, ": ", panel)
    replace(chart, c(names(parts), "main"), c(parts, list(title)))
  })
  draw_panels(if (length(panels)) panels else list(chart), function(chart) {
    old <- set_margins(chart_margins(chart))
    on.exit(graphics::par(old))
    draw_chart(chart)
  })
}

chart_key <- function(chart) {
  marks <- chart$marks
  series <- levels(marks$series)
  has <- function(rows) series %in% marks$series[rows]
  level <- has(is.na(marks$x))
  key <- data.frame(
    text = series, col = series_colours(length(series)),
    lty = pmax(series_dashes(length(series)), 2L * level),
    pch = ifelse(has(marks$shape != "none") & !level, series_symbols(length(series)), NA)
  )
  extra <- function(text, pch) data.frame(text = text, col = "black", lty = 0L, pch = pch)
  rbind(
    if (length(series) > 1L || !is.null(chart$chosen$y) || isTRUE(chart$named)) key,
    if (!is.null(chart$chosen$y)) extra(chart$chosen$label, 1L),
    if (any(marks$shape == "cross")) extra("not converged", 4L)
  )
}

# As many columns as fit in `inches`.
legend_columns <- function(key, inches) {
  each <- (text_lines(key$text, 0.8) + 2.8) * line_height()
  rows <- ceiling(nrow(key) / max(min(floor(inches / each), nrow(key)), 1))
  ceiling(nrow(key) / rows)
}

# The note and the legend stand above the panel, where they hide nothing.
chart_margins <- function(chart, right = 1) {
  left <- max(4.8, if (is.character(chart$y_labels)) text_lines(c(chart$y_labels, ""), 0.85) + 2.2)
  key <- chart_key(chart)
  inches <- graphics::par("fin")[1L] - (left + right) * line_height()
  rows <- if (NROW(key)) ceiling(nrow(key) / legend_columns(key, inches)) else 0
  bottom <- if (isTRUE(chart$upright)) text_lines(chart$labels, 0.85) + 2.8 else 3.8
  c(bottom, left, 2.8 + 0.8 * (rows + length(chart$note)), right)
}

draw_axes <- function(chart) {
  axis <- function(side, at, labels) {
    graphics::axis(
      side, at, if (is.null(labels)) TRUE else labels,
      col = "grey60", cex.axis = 0.85, las = 1L + isTRUE(chart$upright), mgp = c(0, 0.6, 0),
      tcl = -0.3
    )
  }
  axis(1L, chart$at, chart$labels)
  axis(2L, chart$y_at, chart$y_labels)
  graphics::box(bty = "l", col = "grey60")
  margins <- graphics::par("mar")
  graphics::title(xlab = chart$xlab, line = max(margins[1L] - 1.7, 0))
  graphics::title(ylab = chart$ylab, line = max(margins[2L] - 1.3, 0))
}

# Corners that the y axis cannot show are moved to its ends.
draw_areas <- function(areas) {
  ends <- graphics::grconvertY(0:1, "npc")
  areas$y[areas$y == Inf] <- max(ends)
  areas$y[areas$y <= if (graphics::par("ylog")) 0 else -Inf] <- min(ends)
  for (area in split(areas, areas$group)) {
    graphics::polygon(area$x, area$y, col = area$fill[1L], border = NA)
  }
}

# The caller sets the margins.
draw_chart <- function(chart) {
  graphics::plot.new()
  graphics::plot.window(chart$xlim, chart$ylim, log = chart$log)
  if (!is.null(chart$areas)) draw_areas(chart$areas)
  graphics::abline(h = limits_or(chart$y_at, graphics::axTicks(2L)), col = "#00000014")
  draw_axes(chart)
  top <- graphics::par("mar")[3L]
  graphics::title(chart$main, cex.main = 1.1, line = max(top - 1.7, 0.3))
  graphics::mtext(chart$note, line = top - 2.8, cex = 0.75 * graphics::par("cex"), col = "grey35")
  ends <- chart$segments
  if (NROW(ends)) graphics::segments(ends$x, ends$y, ends$xend, ends$yend, interval_colour, lwd = 2)
  graphics::abline(v = chart$chosen$rule, lty = 3L, col = "grey45")
  marks <- chart$marks
  index <- as.integer(marks$series)
  colours <- ifelse(is.na(index), background_colour, series_colours(nlevels(marks$series))[index])
  lines <- split(seq_along(index), marks$line)
  first <- vapply(lines, `[`, 0L, 1L)
  for (rows in lines[order(-index[first], na.last = FALSE)]) {
    rows <- rows[order(marks$x[rows])]
    width <- if (is.na(index[rows[1L]])) 0.7 else 1.6
    dash <- max(series_dashes(nlevels(marks$series))[index[rows[1L]]], 1L, na.rm = TRUE)
    graphics::lines(marks$x[rows], marks$y[rows], col = colours[rows[1L]], lwd = width, lty = dash)
  }
  level <- is.na(marks$x)
  graphics::abline(h = marks$y[level], col = colours[level], lty = 2L, lwd = 1.6)
  shown <- marks$shape != "none"
  symbols <- ifelse(is.na(index), 16L, series_symbols(nlevels(marks$series))[index])
  graphics::points(
    marks$x[shown], marks$y[shown],
    pch = ifelse(marks$shape == "cross", 4L, symbols)[shown], col = colours[shown],
    cex = if (sum(shown) > 100L) 0.4 else 0.8
  )
  if (!is.null(chart$chosen$y)) graphics::points(chart$chosen$x, chart$chosen$y, cex = 2.2, lwd = 2)
  key <- chart_key(chart)
  if (NROW(key)) {
    graphics::legend(
      graphics::grconvertX(0.5, "npc"), graphics::grconvertY(1, "npc"), paste0(key$text, "   "),
      col = key$col, pch = key$pch, lty = key$lty, lwd = 1.6, cex = 0.8, seg.len = 1.4, bty = "n",
      xjust = 0.5, yjust = 0.1, xpd = NA, ncol = legend_columns(key, graphics::par("pin")[1L]),
      text.width = NA
    )
  }
}
