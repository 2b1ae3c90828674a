# The principal components of an "ar_lowrank" fit above its band, over one axis of variables.

# `chart` has the components, and `band` is a table of cells: `from`, `to`, `lag` and `value`.
structure_figure <- function(fit, standardize, view) {
  check_has_parts(fit, "`type = \"structure\"`")
  check_log(view, "z")
  window <- view_window(view, model_labels(fit), "xlim")
  chart <- component_chart(fit, standardize, view[names(view) != "log"], window)
  band <- band_cells(fit$model, window)
  if (is.null(band)) {
    return(chart)
  }
  scale <- colour_scale(c(0, band$value), identical(view$log, "z"))
  list(
    kind = "structure", chart = chart, band = band, scale = scale, key = "band coefficient",
    ylim = view$ylim
  )
}

band_cells <- function(model, window) {
  coefficients <- band_coefficients(model)[, window, drop = FALSE]
  width <- ceiling(length(window) / max_drawn_runs)
  from <- window[seq(1L, length(window), by = width)] - 0.5
  do.call(rbind, lapply(seq_len(nrow(coefficients)), function(lag) {
    value <- coefficients[lag, largest_in_runs(abs(coefficients[lag, ]), width)]
    data.frame(from = from, to = pmin(from + width, max(window) + 0.5), lag = lag, value = value)
  }))
}

# The two parts share one panel, so that the plot takes one place under par(mfrow).
plot_structure <- function(figure) {
  chart <- figure$chart
  old <- set_margins(chart_margins(chart, right = key_margin))
  on.exit(graphics::par(old))
  margins <- graphics::par("mar")
  height <- graphics::par("fin")[2L] / line_height() - sum(margins[c(1L, 3L)])
  graphics::par(mar = margins + c(0.33 * height, 0, 0, 0))
  draw_chart(replace(chart, c("labels", "xlab"), list(FALSE, NULL)))
  graphics::par(mar = margins + c(0, 0, 0.72 * height, 0), new = TRUE)
  band <- figure$band
  lags <- range(band$lag) + c(-0.5, 0.5)
  graphics::plot.new()
  graphics::plot.window(chart$xlim, rev(lags), yaxs = "i")
  fill <- scale_colours(band$value, figure$scale)
  graphics::rect(
    band$from, band$lag - 0.5, band$to, band$lag + 0.5,
    col = fill, border = if (abs(diff(chart$xlim)) <= 30) "white" else fill, lwd = 0.5
  )
  lag_axis <- list(ylab = "Lag", y_at = unique(c(1, whole_ticks(band$lag))), y_labels = TRUE)
  draw_axes(replace(chart, names(lag_axis), lag_axis))
  title <- key_title(figure$key, figure$scale)
  draw_key(graphics::par("usr")[2L], lags[2L], lags[1L], figure$scale, title)
}
