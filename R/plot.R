#' Plot a fit
#'
#' Each plot fills one panel, so it can be used with `par(mfrow = )`, and leaves `par()` as it was.
#' Variables are shown in the model's order. None of the plots holds a dense p by p matrix when p is
#' above 1,000.
#'
#' @param x A fit from [covchol()].
#' @param type A string, one of:
#'   * `"factor"`: a heatmap of \eqn{T}, with zeros blank. With more than 250 variables, each cell
#'     shows the entry of largest size in a square of entries.
#'   * `"covariance"`, `"correlation"`: the same for the fitted matrix.
#'   * `"scree"`: the eigenvalues of the fitted covariance, as shares of the total variance. With
#'     more than 1,000 variables, the largest 20, found iteratively to plotting accuracy.
#'   * `"path"`: the score of each candidate, with the chosen one marked. Scores far above the rest
#'     are off the top of the plot.
#'   * `"graph"`: the hidden sources above the observed variables, with an arrow for each non-zero
#'     entry of \eqn{T}, as in figure 1 of the paper in `citation("covchol")`.
#'     Width and colour show the standardised entry. Besides each variable's own source, the 200
#'     strongest arrows are drawn.
#' @param standardize `TRUE` to scale each variable to unit variance, which makes an entry of the
#'   factor the correlation of a variable with a source, or `FALSE` for the data's scale. It applies
#'   to `"factor"`, where `NULL` means `TRUE`, and to `"covariance"` and `"scree"`, where `NULL`
#'   means `FALSE`.
#' @param main A string or an expression: the title. `NULL` describes the plot.
#' @param ... Named graphical parameters for [par()], such as `cex` or `family`.
#' @return `x`, invisibly.
#' @examples
#' fit <- covchol(USJudgeRatings)
#' plot(fit)
#' plot(fit, type = "correlation")
#' plot(fit, type = "scree")
#' plot(fit, type = "path")
#' plot(covchol(USJudgeRatings[2:6], "band", k = 1), type = "graph")
#' @export
plot.covchol <- function(x,
                         type = c("factor", "covariance", "correlation", "scree", "path", "graph"),
                         standardize = NULL, main = NULL, ...) {
  fit <- check_fit(x, "x")
  type <- check_choice(type, "type", eval(formals(plot.covchol)$type))
  standardize <- check_standardize(standardize, type)
  if (type == "covariance" && standardize) type <- "correlation"
  main <- check_title(main, c(
    factor = "Cholesky factor", covariance = "Fitted covariance", scree = "Scree plot",
    correlation = "Fitted correlation", path = "Score of each candidate", graph = "Hidden sources"
  )[[type]])
  old <- set_par(...)
  on.exit(graphics::par(old))
  switch(type,
    factor = plot_heatmap(
      heatmap_cells(fit, "factor", standardize), main,
      key = if (standardize) "standardised entry" else "entry", xlab = "Source", ylab = "Variable"
    ),
    scree = plot_scree(fit, standardize, main),
    path = plot_scores(fit$path, fit$chosen, fit$select, length(fit$mean), main),
    graph = plot_sources(fit, main),
    plot_heatmap(heatmap_cells(fit, "covariance", standardize), main, key = type)
  )
  invisible(x)
}

check_standardize <- function(standardize, type) {
  if (is.null(standardize)) {
    return(!type %in% c("covariance", "scree"))
  }
  if (!type %in% c("factor", "covariance", "scree")) {
    abort("argument", "`standardize` has no meaning for `type = \"", type, "\"`. Leave it out.")
  }
  check_flag(standardize, "standardize")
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

# An empty panel with a light grid. The caller sets the margins.
open_panel <- function(xlim, ylim, xlab, ylab, main, log = "", at = NULL, labels = TRUE) {
  graphics::plot.new()
  graphics::plot.window(xlim, ylim, log = log)
  graphics::abline(h = graphics::axTicks(2L), col = "grey92")
  graphics::axis(1L, at, labels, col = "grey60", cex.axis = 0.85, mgp = c(0, 0.6, 0), tcl = -0.3)
  graphics::axis(2L, col = "grey60", cex.axis = 0.85, las = 1L, mgp = c(0, 0.6, 0), tcl = -0.3)
  graphics::box(bty = "l", col = "grey60")
  graphics::title(main, cex.main = 1.1)
  graphics::title(xlab = xlab, line = graphics::par("mar")[1L] * 0.55)
  graphics::title(ylab = ylab, line = graphics::par("mar")[2L] * 0.73)
}

panel_margins <- c(3.8, 4.8, 2.8, 1)

whole_ticks <- function(values) unique(round(pretty(values)))

plot_scree <- function(fit, standardize, main) {
  entries <- plot_entries(fit, standardize)
  share <- 100 * leading_eigenvalues(entries) / sum(entries$value^2)
  index <- seq_along(share)
  old <- set_margins(panel_margins)
  on.exit(graphics::par(old))
  xlab <- paste0(
    "Eigenvalue of the ", if (standardize) "correlation" else "covariance",
    if (length(share) < entries$p) {
      paste0(" (largest ", length(share), " of ", format(entries$p, big.mark = ","), ")")
    }
  )
  open_panel(
    range(index), c(0, max(share)), xlab, "Share of variance (%)", main, at = whole_ticks(index)
  )
  graphics::lines(
    index, share,
    type = "o", pch = 19L, cex = if (length(share) > 100L) 0.25 else 0.7, col = series_colours(1L)
  )
}

# All the eigenvalues of T T', or for large p the largest 20 by subspace iteration. The start is a
# fixed scramble, which leaves R's random stream alone.
leading_eigenvalues <- function(entries, count = 20L, width = 32L) {
  p <- entries$p
  spectrum <- function(matrix) pmax(eigen(matrix, symmetric = TRUE, only.values = TRUE)$values, 0)
  if (p <= max_dense_plot) {
    return(spectrum(tcrossprod(dense_triangle(entries))))
  }
  factor <- sparse_triangle(entries)
  image <- matrix((1e4 * sin(seq_len(p * width))) %% 1 - 0.5, p)
  values <- 0
  for (iteration in seq_len(200L)) {
    basis <- qr.Q(qr(image, LAPACK = TRUE))
    image <- Matrix::as.matrix(factor %*% Matrix::crossprod(factor, basis))
    previous <- values
    values <- spectrum(crossprod(basis, image))[seq_len(count)]
    if (max(abs(values - previous)) < 1e-4 * values[1L]) break
  }
  values
}

# Sources on the top row and variables below them, as in the paper's figure 1.
plot_sources <- function(fit, main, max_arrows = 200L) {
  entries <- correlation_entries(fit)
  p <- entries$p
  below <- which(entries$row > entries$column & entries$value != 0)
  strongest <- utils::head(below[order(-abs(entries$value[below]))], max_arrows)
  labels <- short_labels(column_labels(names(fit$mean), p)[fit$order])
  lines <- text_lines(labels, 0.8)
  upright <- lines * line_height() > 0.8 * graphics::par("fin")[1L] / p
  old <- set_margins(c(if (upright) lines + 2.2 else 3, 1, 2.8, 1))
  on.exit(graphics::par(old))
  graphics::plot.new()
  graphics::plot.window(c(0.5, p + 0.5), c(-0.1, 1.1), xaxs = "i", yaxs = "i")
  size <- graphics::par("pin")
  radius <- min(0.2, 0.4 * size[1L] / p, size[2L] / 13)
  draw_arrows(entries, c(if (p <= max_arrows) seq_len(p), rev(strongest)), radius)
  draw_nodes(fit$order, radius)
  at <- spaced_positions(p, size[1L], 0.8)
  graphics::axis(
    1L, at, labels[at],
    tick = FALSE, pos = -graphics::yinch(radius), las = 2L * upright, cex.axis = 0.8,
    mgp = c(0, 0.4, 0), gap.axis = -1
  )
  graphics::title(main, cex.main = 1.1)
  note <- paste0(
    "red: positive, blue: negative",
    if (length(below) > max_arrows) {
      paste0("; strongest ", max_arrows, " of ", count_of(length(below), "arrow"))
    }
  )
  graphics::mtext(
    note, 1L, graphics::par("mar")[1L] - 1.3,
    cex = 0.75 * graphics::par("cex"), col = "grey35"
  )
  invisible()
}

# Each arrow is shortened by the nodes' `radius`, in inches, at both ends.
draw_arrows <- function(entries, shown, radius) {
  from <- entries$column[shown]
  to <- entries$row[shown]
  value <- entries$value[shown]
  inches <- sqrt(((to - from) / graphics::xinch())^2 + (1 / graphics::yinch())^2)
  trim <- 1.1 * radius / inches
  graphics::arrows(
    from + trim * (to - from), 1 - trim, to - trim * (to - from), trim,
    length = 0.55 * radius, angle = 20, lwd = (0.7 + 2.3 * abs(value)) * max(radius / 0.2, 0.1)^0.4,
    col = colour_of(sign(value) * (0.25 + 0.6 * abs(value)), c(-1, 1))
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
