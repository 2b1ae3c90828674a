# Heatmaps of p by p matrices. `heatmap_cells()` and `bin_cells()` say what to draw, and
# `plot_heatmap()` and `plot_heatmaps()` draw it.

# Beyond this many variables, a cell stands for a square of entries.
max_heatmap_cells <- 250L

# What to draw for a fit, in model order. `type` is "factor" or "covariance".
heatmap_cells <- function(fit, type = "factor", standardize = TRUE) {
  entries <- plot_entries(fit, standardize)
  labels <- column_labels(names(fit$mean), entries$p)[fit$order]
  cells <- if (type == "factor") {
    bin_cells(entries$row, entries$column, entries$value, labels)
  } else {
    covariance_cells(entries, labels)
  }
  cells$exponent <- entries$exponent * if (type == "factor") 1 else 2
  cells
}

# The factor with rows of unit length, or on the data's scale. On a scale whose square is out of
# range, the entries are in units of 10^exponent.
plot_entries <- function(fit, standardize) {
  entries <- correlation_entries(fit)
  entries$exponent <- 0
  if (!standardize) {
    magnitude <- floor(log10(max(entries$sd)))
    if (abs(magnitude) > 100) entries$exponent <- magnitude
    entries$value <- entries$value * (entries$sd / 10^entries$exponent)[entries$row]
  }
  entries
}

# Puts entries on the grid. A cell shows its entry of largest size, so a lone entry stays visible.
bin_cells <- function(row, column, value, labels, triangular = TRUE) {
  width <- ceiling(length(labels) / max_heatmap_cells)
  size <- ceiling(length(labels) / width)
  values <- matrix(0, size, size)
  rising <- order(abs(value))
  values[ceiling(cbind(row[rising], column[rising]) / width)] <- value[rising]
  list(values = values, labels = labels, width = width, triangular = triangular, exponent = 0)
}

# Matrix is slow to load, so plots use it only beyond this many variables.
max_dense_plot <- 1000L

# The covariance is formed one strip of cells at a time.
covariance_cells <- function(entries, labels) {
  cells <- bin_cells(integer(), integer(), double(), labels, triangular = FALSE)
  strip_of <- covariance_strips(entries)
  strips <- column_blocks(entries$p, cells$width)
  for (i in seq_along(strips)) {
    strip <- strip_of(strips[[i]])
    rising <- order(abs(strip$value))
    cells$values[ceiling(strip$row[rising] / cells$width), i] <- strip$value[rising]
  }
  cells
}

# A function that gives the entries of T T' in some columns.
covariance_strips <- function(entries) {
  if (entries$p <= max_dense_plot) {
    covariance <- tcrossprod(dense_triangle(entries))
    return(function(columns) {
      list(row = rep(seq_len(entries$p), length(columns)), value = c(covariance[, columns]))
    })
  }
  factor <- sparse_triangle(entries)
  transpose <- Matrix::t(factor)
  function(columns) {
    strip <- Matrix::mat2triplet(factor %*% transpose[, columns, drop = FALSE])
    list(row = strip$i, value = strip$x)
  }
}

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

symmetric_range <- function(values) c(-1, 1) * max(abs(values), .Machine$double.xmin^0.9)

# Draws in the current panel, so it works under par(mfrow). `key` is the legend's title, or NULL
# for no legend.
plot_heatmap <- function(cells, main = NULL, key = "", range = symmetric_range(cells$values),
                         colours = diverging_colours(), xlab = NULL, ylab = NULL) {
  p <- length(cells$labels)
  labels <- short_labels(cells$labels)
  lines <- text_lines(labels, 0.75) + 1
  old <- set_margins(c(lines + 1.3 * !is.null(xlab), lines + 1.3 * !is.null(ylab), 2.8, 4.6))
  on.exit(graphics::par(old))
  graphics::plot.new()
  graphics::plot.window(c(0, p), c(0, p), xaxs = "i", yaxs = "i", asp = 1)
  draw_cells(cells, range, colours)
  draw_variable_axes(labels, xlab, ylab, lines)
  if (!is.null(key)) draw_key(p, range, colours, key, cells$exponent)
  note <- if (cells$width > 1) sprintf("each cell: largest of %1$d x %1$d entries", cells$width)
  gap <- graphics::yinch(graphics::par("csi"))
  margin_text(p / 2, p + 0.6 * gap, note, cex = 0.75, col = "grey35")
  margin_text(p / 2, p + (0.9 + 0.7 * length(note)) * gap, main, font = 2L, cex = 1.1)
  invisible()
}

# Several heatmaps side by side, on one colour scale.
plot_heatmaps <- function(panels, titles, key = "", ...) {
  exponent <- max(vapply(panels, function(cells) cells$exponent, 0))
  panels <- lapply(panels, function(cells) {
    cells$values <- cells$values * 10^(cells$exponent - exponent)
    cells$exponent <- exponent
    cells
  })
  range <- symmetric_range(unlist(lapply(panels, function(cells) cells$values)))
  old <- graphics::par(c("mfrow", "cex", "mex", "mar"))
  on.exit(graphics::par(old))
  size <- grDevices::dev.size()
  graphics::par(mfrow = grDevices::n2mfrow(length(panels), asp = size[1L] / size[2L]))
  for (i in seq_along(panels)) plot_heatmap(panels[[i]], valid_text(titles[i]), key, range, ...)
  invisible()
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

draw_cells <- function(cells, range, colours) {
  p <- length(cells$labels)
  at <- which(cells$values != 0, arr.ind = TRUE)
  edge <- function(index) pmin(index * cells$width, p)
  fill <- colour_of(cells$values[at], range, colours)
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

# As many names as fit: all of them, or every 2nd, 5th, 10th and so on.
spaced_positions <- function(p, inches, cex = 0.75) {
  needed <- p * 1.1 * cex * line_height() / inches
  steps <- c(1, 2, 5) * 10^floor(log10(max(needed, 1)))
  step <- min(c(steps, 10 * steps[1L])[c(steps, Inf) >= needed], p)
  seq(step, p, by = step)
}

draw_variable_axes <- function(labels, xlab, ylab, lines) {
  p <- length(labels)
  at <- spaced_positions(p, min(graphics::par("pin")))
  for (side in 1:2) {
    graphics::axis(
      side, if (side == 1L) at - 0.5 else p - at + 0.5, labels[at],
      pos = 0, las = 2L, lwd = 0, lwd.ticks = 1, col.ticks = "grey60", tcl = -0.2,
      mgp = c(0, 0.4, 0), cex.axis = 0.75, gap.axis = -1
    )
  }
  offset <- graphics::yinch((lines + 0.4) * line_height())
  margin_text(p / 2, -offset, xlab, cex = 0.9)
  margin_text(-offset, p / 2, ylab, cex = 0.9, srt = 90)
}

draw_key <- function(p, range, colours, title, exponent) {
  line <- graphics::xinch(graphics::par("mai")[4L] / 4.6)
  left <- p + 0.6 * line
  right <- left + 0.7 * line
  edges <- seq(0.15 * p, 0.85 * p, length.out = length(colours) + 1L)
  graphics::rect(
    left, edges[-length(edges)], right, edges[-1L],
    col = colours, border = colours, lwd = 0.5, xpd = NA
  )
  ticks <- pretty(range)
  ticks <- ticks[abs(ticks - mean(range)) <= diff(range) * (0.5 + 1e-9)]
  height <- p * (0.15 + 0.7 * (ticks - range[1L]) / diff(range))
  margin_text(right + 0.25 * line, height, format(ticks, trim = TRUE), adj = 0, cex = 0.75)
  if (exponent != 0) title <- paste0(title, " (x 1e", exponent, ")")
  margin_text(right + 2.8 * line, p / 2, title, srt = 90, cex = 0.8)
}
