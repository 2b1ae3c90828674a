# The band and the leading directions of an "ar_lowrank" fit, over one axis of variables.

# More curves than this cannot be followed by eye.
max_drawn_directions <- 4L

# A curve or a band of more variables than this is thinned to its extremes in so many runs.
max_drawn_runs <- 600L

# `directions` is a chart, and `band` a table of cells: `from`, `to`, `lag` and `value`. Either is
# NULL if the fit has none.
structure_figure <- function(fit, standardize, view) {
  check_has_parts(fit, "`type = \"structure\"`")
  if (!count_nonzero(fit)) {
    abort("plot", "The fit has no band and no directions: its variables are independent.")
  }
  check_log(view, "z")
  window <- view_window(view, length(fit$mean), "xlim")
  at <- intersect(pretty(window), window)
  if (length(window) <= 12L) at <- window
  band <- band_cells(fit$model, window)
  has <- c(!is.null(band), length(fit$model$gains) > 0L)
  figure <- with_view(list(
    kind = "structure", band = band, xlab = "Variable",
    main = c("Autoregressive band", "Leading directions", "Leading directions and band")[
      sum(has * 1:2)
    ],
    scale = if (has[1L]) colour_scale(c(0, band$value), identical(view$log, "z")),
    at = at, labels = short_labels(model_labels(fit)[at]),
    directions = if (has[2L]) direction_chart(fit, standardize, window, view)
  ), view)
  replace(figure, "xlim", list(range(window) + c(-0.5, 0.5)))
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

direction_chart <- function(fit, standardize, window, view) {
  units <- plot_units(fit, standardize)
  loadings <- units$scale * leading_directions(fit$model, max_drawn_directions)$loadings
  shares <- vapply(signif(100 * colSums(loadings^2) / sum(units$sd^2), 2L), format, "")
  width <- ceiling(length(window) / max_drawn_runs)
  marks <- do.call(rbind, lapply(seq_along(shares), function(i) {
    y <- loadings[window, i]
    kept <- sort(union(largest_in_runs(y, width), largest_in_runs(-y, width)))
    name <- paste0(i, ": ", shares[i], "% of variance")
    chart_marks(window[kept], y[kept], name, shape = if (length(window) > 30L) "none" else "point")
  }))
  ylab <- if (standardize) "Standardised loading" else key_title("Loading", NULL, units$exponent)
  chart <- new_chart(
    marks, view[intersect(names(view), c("ylab", "ylim"))], NULL, NULL, ylab,
    ylim = range(0, marks$y)
  )
  replace(chart, "named", TRUE)
}

# The two parts share one panel, so that the plot takes one place under par(mfrow).
plot_structure <- function(figure) {
  chart <- figure$directions
  margins <- panel_margins
  if (!is.null(figure$band)) margins[4L] <- key_margin
  if (!is.null(chart)) margins[3L] <- margins[3L] + legend_lines(chart, margins)
  old <- set_margins(margins)
  on.exit(graphics::par(old))
  margins <- graphics::par("mar")
  height <- graphics::par("fin")[2L] / line_height() - sum(margins[c(1L, 3L)])
  if (is.null(chart)) {
    return(draw_band(figure, figure))
  }
  shared <- c("main", "xlim", "at", "labels", "xlab")
  chart[shared] <- figure[shared]
  if (is.null(figure$band)) {
    return(draw_chart(chart))
  }
  graphics::par(mar = margins + c(0.38 * height, 0, 0, 0))
  draw_chart(replace(chart, c("labels", "xlab"), list(FALSE, NULL)))
  graphics::par(mar = margins + c(0, 0, 0.67 * height, 0), new = TRUE)
  draw_band(figure, list())
}

# `own` holds the `main`, `ylab` and `ylim` of a band that is drawn alone.
draw_band <- function(figure, own) {
  band <- figure$band
  lags <- range(limits_or(own$ylim, band$lag)) + c(-0.5, 0.5)
  graphics::plot.new()
  graphics::plot.window(figure$xlim, rev(lags), yaxs = "i")
  fill <- scale_colours(band$value, figure$scale)
  graphics::rect(
    band$from, band$lag - 0.5, band$to, band$lag + 0.5,
    col = fill, border = if (diff(figure$xlim) <= 30) "white" else fill, lwd = 0.5
  )
  draw_axis(1L, figure$at, figure$labels)
  draw_axis(2L, unique(c(1, whole_ticks(band$lag))))
  graphics::box(bty = "l", col = "grey60")
  graphics::title(own$main, cex.main = 1.1)
  graphics::title(xlab = figure$xlab, line = graphics::par("mar")[1L] * 0.55)
  graphics::title(ylab = check_title(own$ylab, "Lag"), line = graphics::par("mar")[2L] * 0.73)
  title <- key_title("coefficient", figure$scale)
  draw_key(graphics::par("usr")[2L], lags[2L], lags[1L], figure$scale, title)
}
