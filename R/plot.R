#' Plot a fit
#'
#' Each plot fills one panel, so it can be used with `par(mfrow = )`, and leaves `par()` as it was.
#' Variables are evenly spaced, in the model's order, and marked in the units in their names. None
#' of the plots holds a dense p by p matrix when p is above 1,000.
#'
#' @param x A fit from [covchol()].
#' @param type A string. `NULL` means `"structure"` for an `"ar_lowrank"` fit, and otherwise
#'   `"factor"`.
#'   * `"components"`: the four leading principal components, with their shares of the variance.
#'     Each curve is how far one standard deviation of the component moves the variables.
#'     [prcomp()][prcomp.covchol] gives them as numbers.
#'   * `"structure"`: for an `"ar_lowrank"` fit, those components above its band, which holds the
#'     coefficients of each standardised variable on those before it.
#'   * `"factor"`: a heatmap of \eqn{T}, with zeros blank. With more than 250 variables, each cell
#'     shows the entry of largest size in a square of entries. With more than 1,000 variables,
#'     only the first column of each square is searched, except in a sparse \eqn{T}.
#'   * `"covariance"`, `"correlation"`: the same for the fitted matrix.
#'   * `"scree"`: the eigenvalues of the fitted covariance, as shares of the total variance. With
#'     more than 1,000 variables, the largest 20, found iteratively to plotting accuracy.
#'   * `"path"`: the score of each candidate, with the chosen one marked. A line joins the best of a
#'     family at each value on the axis. Scores far above the rest are off the top of the plot.
#'   * `"graph"`: the hidden sources above the observed variables, with an arrow for each non-zero
#'     entry of \eqn{T}, as in figure 1 of the paper in `citation("covchol")`.
#'     Width and colour show the standardised entry. Besides each variable's own source, the 200
#'     strongest arrows are drawn. If over 25 of those leave one source, as for a spectrum, the
#'     graph is instead that of the fitted covariance of 10 evenly spaced variables.
#' @param standardize `TRUE` to scale each variable to unit variance, which makes an entry of the
#'   factor the correlation of a variable with a source, or `FALSE` for the data's scale. It applies
#'   to `"factor"` and `"structure"`, where `NULL` means `TRUE`, and to `"covariance"`,
#'   `"components"` and `"scree"`, where `NULL` means `FALSE`.
#' @param main,xlab,ylab Strings or expressions: the title and the axes' labels. `NULL` describes
#'   the plot.
#' @param ... Named graphical parameters for [par()], such as `cex` or `family`.
#' @param xlim,ylim Two numbers: the range of an axis, or `NULL` for all of it. An axis of variables
#'   takes their positions in the model's order, or the units in their names, such as
#'   `c(1100, 1300)` for columns named like `"1100 nm"`. Numbers that could be either are positions,
#'   unless they are wrapped in [I()]. A heatmap is square, so it shows the variables in either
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
  view <- new_view(main, xlab, ylab, xlim, ylim, log)
  draw_figure(fit_figure(fit, type, standardize, view), ...)
  invisible(x)
}

fit_figure <- function(fit, type, standardize, view) {
  if (is.null(type)) type <- if (is_dense(fit$model)) "structure" else "factor"
  types <- c("factor", "covariance", "correlation", "scree", "path", "graph")
  type <- check_choice(type, "type", types, later = c("structure", "components"))
  standardize <- check_standardize(standardize, type)
  labels <- model_labels(fit)
  switch(type,
    structure = structure_figure(fit, standardize, view),
    components = component_chart(fit, standardize, view, view_window(view, labels, "xlim")),
    scree = scree_chart(fit, standardize, view),
    path = score_chart(fit$path, fit$chosen, fit$select, view),
    graph = graph_figure(fit, view),
    matrix_figure(list(fit), type, standardize, view)
  )
}

# A heatmap of the factor or the covariance of each of `fits`, which have the same variables.
matrix_figure <- function(fits, type, standardize, view) {
  window <- view_window(view, model_labels(fits[[1L]]))
  panels <- lapply(fits, heatmap_cells, type, standardize, window)
  is_factor <- type == "factor"
  keys <- if (is_factor) c("entry", "standardised entry") else c("covariance", "correlation")
  key <- keys[1L + standardize]
  main <- if (is.null(names(fits))) if (is_factor) "Cholesky factor" else paste("Fitted", key)
  heatmap_figure(panels, view, main, key, is_factor = is_factor)
}

check_standardize <- function(standardize, type) {
  if (is.null(standardize)) {
    return(!type %in% c("covariance", "scree", "components"))
  }
  if (!type %in% c("factor", "covariance", "scree", "structure", "components")) {
    abort("argument", "`standardize` has no meaning for `type = \"", type, "\"`. Leave it out.")
  }
  check_flag(standardize, "standardize")
}
