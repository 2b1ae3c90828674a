# Heatmaps: their colours, and how their cells are drawn.

# Blue through grey to red, which differ in hue for every common colour blindness. The middle is not
# white, so that a small entry can be told from a zero.
diverging_colours <- function(count = 101L) {
  anchors <- c("#053061", "#2F79B5", "#9BC7E0", "#E3E0DC", "#F4AE8C", "#C43C3C", "#67001F")
  grDevices::colorRampPalette(anchors, space = "Lab")(count)
}

# `range` is what the ends of `colours` stand for. Zeros get no colour.
colour_of <- function(values, range, colours = diverging_colours()) {
  position <- pmin(pmax((values - range[1L]) / diff(range), 0), 1)
  ifelse(values == 0, NA_character_, colours[1L + round(position * (length(colours) - 1L))])
}

# How values become colours: `range` is what the ends of `colours` stand for, and the scale is
# linear below `knee` and logarithmic above it. `log = NULL` leaves that choice to the values.
colour_scale <- function(values, log = NULL) {
  sizes <- abs(values[values != 0])
  top <- max(sizes, .Machine$double.xmin^0.9)
  colours <- diverging_colours()
  # A value under a twentieth of the largest cannot be told from the middle colour.
  if (is.null(log)) log <- length(sizes) && stats::median(sizes) < top / 20
  if (log) {
    # The colours span at most four powers of ten.
    low <- min(max(stats::quantile(c(sizes, top), 0.25, names = FALSE), top / 1e4), top / 10)
    return(list(range = c(-top, top), colours = colours, knee = 10^round(log10(low))))
  }
  # Values that are all alike, such as a spectrum's correlations, use only the warm colours.
  if (min(values) > top / 2 && min(values) < top * (1 - 1e-9)) {
    return(list(range = range(values), colours = colours[-seq_len(length(colours) / 2)]))
  }
  list(range = c(-top, top), colours = colours)
}

bend <- function(values, scale) if (is.null(scale$knee)) values else asinh(values / scale$knee)

scale_colours <- function(values, scale) {
  colour_of(bend(values, scale), bend(scale$range, scale), scale$colours)
}

scale_ticks <- function(scale) {
  ticks <- if (is.null(scale$knee)) {
    pretty(scale$range)
  } else {
    decades <- 10^seq(log10(scale$knee) + 1, length.out = 5L)
    c(-rev(decades), 0, decades)
  }
  if (!is.null(scale$knee) && min(decades) > scale$range[2L]) ticks <- c(-1, 0, 1) * scale$knee
  ticks[abs(ticks - mean(scale$range)) <= diff(scale$range) * (0.5 + 1e-9)]
}

tick_labels <- function(ticks, scale) {
  if (is.null(scale$knee)) format(ticks, trim = TRUE) else vapply(ticks, format, "")
}

key_title <- function(title, scale, exponent = 0) {
  paste0(
    title, if (exponent != 0) paste0(" (x 1e", exponent, ")"),
    if (!is.null(scale$knee)) ", log scale"
  )
}

cell_note <- function(cells) {
  if (cells$width > 1) {
    columns <- if (isTRUE(cells$sampled)) 1 else cells$width
    sprintf("each cell: largest of %d x %d entries", cells$width, columns)
  }
}

# `panels` is a list of cells, on one colour scale. Its names, if any, follow `main` in the titles.
heatmap_figure <- function(panels, view, main, key, scale = NULL, is_factor = TRUE) {
  check_log(view, "z")
  exponent <- max(vapply(panels, `[[`, 0, "exponent"))
  for (i in seq_along(panels)) {
    panels[[i]]$values <- panels[[i]]$values * 10^(panels[[i]]$exponent - exponent)
  }
  if (is.null(scale)) {
    values <- unlist(lapply(panels, `[[`, "values"), use.names = FALSE)
    scale <- colour_scale(values, if (!is.null(view$log)) view$log == "z")
  }
  with_view(list(
    kind = "heatmap", panels = panels, scale = scale, key = key_title(key, scale, exponent),
    main = main, xlab = if (is_factor) "Source", ylab = if (is_factor) "Variable",
    note = cell_note(panels[[1L]])
  ), view)
}

plot_heatmap <- function(figure) {
  draw_panels(seq_along(figure$panels), function(i) {
    cells <- figure$panels[[i]]
    p <- length(cells$labels)
    lines <- text_lines(short_labels(cells$labels), 0.75) + 1
    old <- set_margins(c(lines + 1.3 * lengths(figure[c("xlab", "ylab")]), 2.8, key_margin))
    on.exit(graphics::par(old))
    graphics::plot.new()
    graphics::plot.window(c(0, p), c(0, p), xaxs = "i", yaxs = "i", asp = 1)
    draw_cells(cells, figure$scale)
    draw_variable_axes(cells$labels, figure$xlab, figure$ylab, lines)
    draw_key(p, 0.15 * p, 0.85 * p, figure$scale, figure$key)
    name <- names(figure$panels)[i]
    main <- if (is.null(name)) figure$main else paste(c(figure$main, name), collapse = ": ")
    gap <- graphics::yinch(graphics::par("csi"))
    margin_text(p / 2, p + 0.6 * gap, figure$note, cex = 0.75, col = "grey35")
    margin_text(p / 2, p + (0.9 + 0.7 * length(figure$note)) * gap, main, font = 2L, cex = 1.1)
  })
}

draw_cells <- function(cells, scale) {
  p <- length(cells$labels)
  at <- which(cells$values != 0, arr.ind = TRUE)
  edge <- function(index) pmin(index * cells$width, p)
  fill <- scale_colours(cells$values[at], scale)
  if (cells$triangular) {
    steps <- rep(edge(seq_len(nrow(cells$values))), each = 2L)
    graphics::polygon(
      c(steps, p), p - c(0, steps[-length(steps)], 0),
      col = "grey96", border = NA
    )
  }
  if (nrow(at)) {
    # A border of the cell's own colour hides the seams that anti-aliasing leaves between cells.
    graphics::rect(
      edge(at[, 2L] - 1), p - edge(at[, 1L]), edge(at[, 2L]), p - edge(at[, 1L] - 1),
      col = fill, border = if (p <= 30L) "white" else fill, lwd = 0.5, ljoin = "mitre"
    )
  }
  graphics::rect(0, 0, p, p, border = "grey60", xpd = NA)
}

draw_variable_axes <- function(labels, xlab, ylab, lines) {
  p <- length(labels)
  ticks <- variable_ticks(labels, label_room(min(graphics::par("pin"))))
  for (side in 1:2) {
    graphics::axis(
      side, if (side == 1L) ticks$at - 0.5 else p - ticks$at + 0.5, ticks$labels,
      pos = 0, las = 2L, lwd = 0, lwd.ticks = 1, col.ticks = "grey60", tcl = -0.2,
      mgp = c(0, 0.4, 0), cex.axis = 0.75, gap.axis = -1
    )
  }
  offset <- graphics::yinch((lines + 0.4) * line_height())
  margin_text(p / 2, -offset, xlab, cex = 0.9)
  margin_text(-offset, p / 2, ylab, cex = 0.9, srt = 90)
}

# The legend, in the right margin beside `x`, from the height `bottom` to `top`.
draw_key <- function(x, bottom, top, scale, title) {
  line <- graphics::xinch(graphics::par("mai")[4L] / key_margin)
  left <- x + 0.6 * line
  right <- left + 0.7 * line
  edges <- seq(bottom, top, length.out = length(scale$colours) + 1L)
  graphics::rect(
    left, edges[-length(edges)], right, edges[-1L],
    col = scale$colours, border = scale$colours, lwd = 0.5, xpd = NA
  )
  ticks <- scale_ticks(scale)
  ends <- bend(scale$range, scale)
  height <- bottom + (top - bottom) * (bend(ticks, scale) - ends[1L]) / diff(ends)
  margin_text(right + 0.25 * line, height, tick_labels(ticks, scale), adj = 0, cex = 0.75)
  margin_text(right + 2.8 * line, (bottom + top) / 2, title, srt = 90, cex = 0.8)
}

key_margin <- 4.6
