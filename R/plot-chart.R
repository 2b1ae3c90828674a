# Charts of lines and points.

# `marks` has a row for each point: `x`, `y`, its `series` (a factor, in the legend's order), the
# `line` that it is on (NA for none) and its `shape` ("point", "cross" or "none"). A row with no `x`
# is a level across the chart, and one with no series is background. `chosen` is list(x, y, label,
# rule): a ring, and the place of a vertical line. `at` and `labels` are ticks of a linear x axis.
new_chart <- function(marks, view, main, xlab, ylab, log = "", xlim = NULL, ylim = NULL, at = NULL,
                      labels = TRUE, chosen = NULL) {
  check_log(view, c("x", "y"))
  chart <- with_view(list(
    kind = "chart", marks = marks, main = main, xlab = xlab, ylab = ylab, log = log, xlim = xlim,
    ylim = ylim, at = at, labels = labels, chosen = chosen
  ), view)
  for (axis in c("x", "y")) chart <- with_limits(chart, axis, view)
  if (identical(labels, TRUE) && (grepl("x", chart$log) || !is.null(view$xlim))) {
    chart["at"] <- list(NULL)
  }
  chart
}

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
  data.frame(x = x, y = y, series = series, line = as.character(line), shape = shape)
}

series_symbols <- function(count) rep_len(c(16L, 17L, 15L, 18L, 1L, 2L), count)

background_colour <- "grey78"

plot_chart <- function(chart) {
  old <- set_margins(panel_margins + c(0, 0, legend_lines(chart, panel_margins), 0))
  on.exit(graphics::par(old))
  draw_chart(chart)
}

chart_key <- function(chart) {
  marks <- chart$marks
  series <- levels(marks$series)
  has <- function(rows) series %in% marks$series[rows]
  level <- has(is.na(marks$x))
  key <- data.frame(
    text = series, col = series_colours(length(series)), lty = 1L + level,
    pch = ifelse(has(marks$shape != "none") & !level, series_symbols(length(series)), NA)
  )
  extra <- function(text, pch) data.frame(text = text, col = "black", lty = 0L, pch = pch)
  rbind(
    if (length(series) > 1L || !is.null(chart$chosen) || isTRUE(chart$named)) key,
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

# The legend stands above the panel, where it hides nothing. This is its height.
legend_lines <- function(chart, margins) {
  key <- chart_key(chart)
  inches <- graphics::par("fin")[1L] - sum(margins[c(2L, 4L)]) * line_height()
  if (NROW(key)) 0.8 * ceiling(nrow(key) / legend_columns(key, inches)) else 0
}

# The caller sets the margins.
draw_chart <- function(chart) {
  open_panel(
    chart$xlim, chart$ylim, chart$xlab, chart$ylab, NULL, chart$log, chart$at, chart$labels
  )
  graphics::title(chart$main, cex.main = 1.1, line = max(graphics::par("mar")[3L] - 1.7, 0.3))
  graphics::abline(v = chart$chosen$rule, lty = 3L, col = "grey45")
  marks <- chart$marks
  index <- as.integer(marks$series)
  colours <- ifelse(is.na(index), background_colour, series_colours(nlevels(marks$series))[index])
  lines <- split(seq_along(index), marks$line)
  first <- vapply(lines, `[`, 0L, 1L)
  for (rows in lines[order(-index[first], na.last = FALSE)]) {
    rows <- rows[order(marks$x[rows])]
    width <- if (is.na(index[rows[1L]])) 0.7 else 1.6
    graphics::lines(marks$x[rows], marks$y[rows], col = colours[rows[1L]], lwd = width)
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
