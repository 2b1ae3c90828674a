#' Plot a fit
#'
#' Each plot fills one panel, so it can be used with `par(mfrow = )`, and leaves `par()` as it was.
#' Variables are shown in the model's order. None of the plots holds a dense p by p matrix when p is
#' above 1,000.
#'
#' @param x A fit from [covchol()].
#' @param type A string. `NULL` means `"structure"` for an `"ar_lowrank"` fit, and otherwise
#'   `"factor"`.
#'   * `"structure"`: what an `"ar_lowrank"` fit has in place of a pattern. Below is the band: the
#'     coefficients of each standardised variable on those just before it. Above are the four
#'     leading directions, as curves: how far one standard deviation of each moves the variables.
#'     They are those along which the innovations depart most from the band's account of them.
#'     `tidy(fit, type = )` gives both as numbers.
#'   * `"factor"`: a heatmap of \eqn{T}, with zeros blank. With more than 250 variables, each cell
#'     shows the entry of largest size in a square of entries. If \eqn{T} has no zeros and more than
#'     1,000 variables, only the first column of each square is searched.
#'   * `"covariance"`, `"correlation"`: the same for the fitted matrix.
#'   * `"scree"`: the eigenvalues of the fitted covariance, as shares of the total variance. With
#'     more than 1,000 variables, the largest 20, found iteratively to plotting accuracy.
#'   * `"path"`: the score of each candidate, with the chosen one marked. A line joins the best of a
#'     family at each value on the axis. Scores far above the rest are off the top of the plot.
#'   * `"graph"`: the hidden sources above the observed variables, with an arrow for each non-zero
#'     entry of \eqn{T}, as in figure 1 of the paper in `citation("covchol")`.
#'     Width and colour show the standardised entry. Besides each variable's own source, the 200
#'     strongest arrows are drawn.
#' @param standardize `TRUE` to scale each variable to unit variance, which makes an entry of the
#'   factor the correlation of a variable with a source, or `FALSE` for the data's scale. It applies
#'   to `"factor"` and `"structure"`, where `NULL` means `TRUE`, and to `"covariance"` and
#'   `"scree"`, where `NULL` means `FALSE`.
#' @param main,xlab,ylab Strings or expressions: the title and the axes' labels. `NULL` describes
#'   the plot.
#' @param ... Named graphical parameters for [par()], such as `cex` or `family`.
#' @param xlim,ylim Two numbers: the range of an axis, or `NULL` for all of it. Variables count by
#'   their position in the model's order. A heatmap is square, so it shows the variables in either
#'   range, as does the graph.
#' @param log A string: the scales that are logarithmic. `"x"`, `"y"` or `"xy"` as in
#'   [plot.default()], `"z"` for the colours of a heatmap, or `""` for none. `NULL` picks a
#'   logarithmic scale where a linear one would hide most of the values.
#' @return `x`, invisibly.
#' @seealso [autoplot.covchol()] for the same plots by ggplot2.
#' @examples
#' fit <- covchol(USJudgeRatings)
#' plot(fit)
#' plot(fit, type = "correlation", xlim = c(2, 12))
#' plot(fit, type = "scree", log = "y")
#' plot(fit, type = "path")
#' plot(covchol(USJudgeRatings[2:6], "band", k = 1), type = "graph")
#' @export
plot.covchol <- function(x, type = NULL, standardize = NULL, main = NULL, ..., xlab = NULL,
                         ylab = NULL, xlim = NULL, ylim = NULL, log = NULL) {
  fit <- check_fit(x, "x")
  figure <- fit_figure(fit, type, standardize, new_view(main, xlab, ylab, xlim, ylim, log))
  old <- set_par(...)
  on.exit(graphics::par(old))
  switch(figure$kind,
    heatmap = plot_heatmap(
      figure$cells, figure$main, figure$key,
      xlab = figure$xlab, ylab = figure$ylab, scale = figure$scale
    ),
    chart = plot_chart(figure),
    structure = plot_structure(figure),
    graph = plot_sources(figure)
  )
  invisible(x)
}

# A figure says what to draw, for plot() and autoplot() alike. Its `kind` says what its other
# fields are.
fit_figure <- function(fit, type, standardize, view) {
  if (is.null(type)) {
    type <- if (!is_sparse(fit$model) && count_nonzero(fit)) "structure" else "factor"
  }
  types <- c("factor", "covariance", "correlation", "scree", "path", "graph")
  type <- check_choice(type, "type", types, later = "structure")
  standardize <- check_standardize(standardize, type)
  if (type == "covariance" && standardize) type <- "correlation"
  switch(type,
    structure = structure_figure(fit, standardize, view),
    scree = scree_chart(fit, standardize, view),
    path = score_chart(fit$path, fit$chosen, fit$select, view),
    graph = graph_figure(fit, view),
    heatmap_figure(fit, type, standardize, view)
  )
}

check_standardize <- function(standardize, type) {
  if (is.null(standardize)) {
    return(!type %in% c("covariance", "scree"))
  }
  if (!type %in% c("factor", "covariance", "scree", "structure")) {
    abort("argument", "`standardize` has no meaning for `type = \"", type, "\"`. Leave it out.")
  }
  check_flag(standardize, "standardize")
}

model_labels <- function(fit) column_labels(names(fit$mean), length(fit$mean))[fit$order]

heatmap_figure <- function(fit, type, standardize, view) {
  check_log(view, "z")
  cells <- heatmap_cells(fit, type, standardize, view_window(view, length(fit$mean)))
  usual <- if (type == "factor") {
    list(
      main = "Cholesky factor", key = if (standardize) "standardised entry" else "entry",
      xlab = "Source", ylab = "Variable"
    )
  } else {
    list(main = paste("Fitted", type), key = type)
  }
  scale <- colour_scale(cells$values, if (!is.null(view$log)) view$log == "z")
  with_view(c(list(kind = "heatmap", cells = cells, scale = scale), usual), view)
}
