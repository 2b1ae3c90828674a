# The hidden sources on the top row and the variables below them, as in the paper's figure 1.

max_arrows <- 200L

# More arrows than this from one source merge into a solid wedge.
max_fan <- 25L

# `arrows` run from a source (`column`) to a variable (`row`), both counted among the variables that
# are shown, with the strongest last.
graph_figure <- function(fit, view) {
  check_log(view)
  shown <- window <- view_window(view, model_labels(fit))
  strongest <- strongest_below(fit, max_arrows, window)
  thinned <- strongest$among > max_arrows
  note <- if (thinned) c("; strongest ", max_arrows, " of ", count_of(strongest$among, "arrow"))
  if (thinned && max(tabulate(strongest$entries$column)) > max_fan) {
    shown <- window[evenly_spaced(length(window), 10L)]
    arrows <- marginal_arrows(fit, shown)
    note <- c("; the factor of 10 of the ", count_of(length(window), "variable"), ", taken alone")
  } else {
    sources <- if (length(window) <= max_arrows) seq_along(window) else integer()
    pivots <- model_pivots(fit$model) * model_units(fit, TRUE)$scale
    value <- pivots[window[sources]]
    arrows <- rbind(data.frame(row = sources, column = sources, value = value), strongest$entries)
  }
  arrows <- arrows[arrows$value != 0, ]
  with_view(list(
    kind = "graph", arrows = arrows[order(abs(arrows$value)), ], numbers = fit$order[shown],
    labels = model_labels(fit)[shown], main = "Hidden sources",
    note = paste(c("red: positive, blue: negative", note), collapse = "")
  ), view)
}

# The entries of the Cholesky factor of the fitted correlations among the variables `shown`.
marginal_arrows <- function(fit, shown) {
  times <- scaled_product(fit$model, model_units(fit, TRUE)$scale)
  correlation <- times(one_hot(length(fit$mean), shown))[shown, ]
  factor <- t(chol(correlation + diag(1e-10, length(shown))))
  data.frame(row = c(row(factor)), column = c(col(factor)), value = c(factor))
}

plot_sources <- function(figure) {
  labels <- figure$labels
  p <- length(labels)
  lines <- text_lines(short_labels(labels), 0.8)
  upright <- lines * line_height() > 0.8 * graphics::par("fin")[1L] / p
  extra <- 1.3 * lengths(list(figure$xlab, figure$ylab))
  old <- set_margins(c(c(if (upright) lines + 2.2 else 3, 1) + extra, 2.8, 1))
  on.exit(graphics::par(old))
  graphics::plot.new()
  graphics::plot.window(c(0.5, p + 0.5), c(-0.1, 1.1), xaxs = "i", yaxs = "i")
  size <- graphics::par("pin")
  radius <- min(0.2, 0.4 * size[1L] / p, size[2L] / 13)
  draw_arrows(figure$arrows, radius)
  draw_nodes(figure$numbers, radius)
  ticks <- variable_ticks(labels, label_room(size[1L], 0.8))
  graphics::axis(
    1L, ticks$at, ticks$labels,
    tick = FALSE, pos = -graphics::yinch(radius), las = 2L * upright, cex.axis = 0.8,
    mgp = c(0, 0.4, 0), gap.axis = -1
  )
  bottom <- graphics::par("mar")[1L]
  graphics::title(figure$main, cex.main = 1.1)
  graphics::title(xlab = figure$xlab, line = bottom - 2.6)
  graphics::title(ylab = figure$ylab, line = 0.6)
  graphics::mtext(figure$note, 1L, bottom - 1.3, cex = 0.75 * graphics::par("cex"), col = "grey35")
}

arrow_colours <- function(value) colour_of(sign(value) * (0.25 + 0.6 * abs(value)), c(-1, 1))

# Each arrow is shortened by the nodes' `radius`, in inches, at both ends.
draw_arrows <- function(arrows, radius) {
  from <- arrows$column
  to <- arrows$row
  value <- arrows$value
  inches <- sqrt(((to - from) / graphics::xinch())^2 + (1 / graphics::yinch())^2)
  trim <- 1.1 * radius / inches
  graphics::arrows(
    from + trim * (to - from), 1 - trim, to - trim * (to - from), trim,
    length = 0.55 * radius, angle = 20, lwd = (0.7 + 2.3 * abs(value)) * max(radius / 0.2, 0.1)^0.4,
    col = arrow_colours(value)
  )
}

# A source bears the column number of its own variable.
draw_nodes <- function(order, radius) {
  p <- length(order)
  if (radius < 0.01) {
    graphics::segments(1, 0:1, p, 0:1, col = "grey35", lwd = 2)
    return(invisible())
  }
  index <- seq_len(p)
  graphics::symbols(
    rep(index, 2L), rep(1:0, each = p),
    circles = rep(1, 2L * p), inches = radius, add = TRUE, fg = "grey35",
    bg = rep(c("white", "grey75"), each = p)
  )
  if (radius > 0.08) {
    sources <- as.expression(lapply(order, function(i) bquote(epsilon[.(i)])))
    graphics::text(index, 1, sources, cex = min(1, 6 * radius))
  }
}
