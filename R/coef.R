#' Extract the factor, or a matrix that follows from it
#'
#' The model is \eqn{\Sigma = T T^t}, with \eqn{T = L \sqrt{D}} and \eqn{L = (I - B)^{-1}}.
#'
#' Every result is on the data's scale and in the order of the data's columns. If the fit has
#' another variable order, `coef(fit)[fit$order, fit$order]` is the triangular form.
#'
#' A result that would exceed `options(covchol.max_memory)` is refused, with the size that it needs.
#' The precision, the partial correlations and \eqn{B} involve the inverse of \eqn{T}, which can be
#' dense when \eqn{T} is not. An entry beyond the range of a double, such as the variance of a
#' column on a scale of `1e170`, comes back as `Inf` or 0 with a warning.
#'
#' @param object A fit from [covchol()].
#' @param type A string, one of:
#'   * `"factor"`: \eqn{T}. Entry `[i, j]` is the effect on variable `i` of one standard deviation
#'     of the hidden source of variable `j`.
#'   * `"covariance"`, `"correlation"`, `"precision"`: \eqn{\Sigma}, its correlations, and its
#'     inverse.
#'   * `"unit"`: \eqn{L}, the coefficients of each variable on the earlier innovations, with ones on
#'     the diagonal.
#'   * `"variances"`: the diagonal of \eqn{D}, the variances of the innovations.
#'   * `"autoregressive"`: \eqn{B}, the coefficients of each variable on the earlier variables.
#'   * `"partial"`: the correlation of each pair given all the other variables, with ones on the
#'     diagonal.
#' @param sparse `TRUE` for a sparse matrix of the Matrix package, built without a dense one.
#' @param ... Not used.
#' @return A p by p matrix with the variables' names, or for `"variances"` a named vector. With
#'   `sparse = TRUE`, always a sparse p by p matrix.
#' @seealso [tidy.covchol()] for the entries as a data frame.
#' @examples
#' fit <- covchol(USJudgeRatings[1:5], "band", k = 2)
#' round(coef(fit), 2)
#' all.equal(tcrossprod(coef(fit)), coef(fit, type = "covariance"))
#' coef(fit, type = "variances")
#' @export
coef.covchol <- function(object,
                         type = c(
                           "factor", "covariance", "correlation", "precision", "unit", "variances",
                           "autoregressive", "partial"
                         ),
                         sparse = FALSE, ...) {
  fit <- check_fit(object)
  type <- check_choice(type, "type", eval(formals(coef.covchol)$type))
  sparse <- check_flag(sparse, "sparse")
  check_no_dots(...)
  if (sparse) need_package("Matrix", "`sparse = TRUE`")
  if (type == "variances") {
    return(innovation_variances(fit, sparse))
  }
  recipe <- coef_recipe(fit, type)
  result <- if (sparse) sparse_coef(recipe, fit$order) else dense_coef(recipe, fit$order)
  if (!is.null(names(fit$mean))) dimnames(result) <- list(names(fit$mean), names(fit$mean))
  result
}

# The factor of the fitted correlation matrix, whose rows have unit length, and the fitted standard
# deviations `sd`. Rows are first divided by their absolute sums, so that no square overflows.
correlation_entries <- function(fit) {
  entries <- stored_entries(fit)
  row_sums <- function(value) as.vector(rowsum(value, entries$row))
  size <- row_sums(abs(entries$value))
  size <- size * sqrt(row_sums((entries$value / size[entries$row])^2))
  entries$value <- entries$value / size[entries$row]
  entries$sd <- unname(fit$scale)[fit$order] * size
  entries
}

# Each result is diag(left) A diag(right). A is free of the data's scale: a triangular matrix M,
# its inverse, or the cross product of either. For partial correlations the inverse's columns are
# first given unit length.
coef_recipe <- function(fit, type) {
  entries <- if (type == "factor") stored_entries(fit) else correlation_entries(fit)
  ones <- rep(1, entries$p)
  sd <- entries$sd
  pivot <- entries$value[seq_len(entries$p)]
  # A constant column has no precision to speak of, and gets zeros.
  over <- function(values) ifelse(fit$scale[fit$order] > 0, 1 / values, 0)
  recipe <- switch(type,
    factor = list(left = unname(fit$scale)[fit$order], right = ones),
    covariance = list(left = sd, right = sd),
    correlation = list(left = ones, right = ones, diagonal = 1),
    precision = list(left = over(sd), right = over(sd)),
    unit = list(left = sd, right = over(sd * pivot), diagonal = 1),
    autoregressive = list(left = -sd * pivot, right = over(sd), diagonal = 0),
    partial = list(left = -ones, right = ones, diagonal = 1)
  )
  c(recipe, list(
    type = type, varying = fit$scale > 0, entries = entries,
    invert = type %in% c("precision", "autoregressive", "partial"),
    symmetric = type %in% c("covariance", "correlation", "precision", "partial")
  ))
}

# The entries [row, column] of the result, from those of A. The scales are applied one at a time,
# since their product can be out of range when the entry is not.
rescale_entries <- function(value, row, column, recipe) {
  value <- value * recipe$left[row] * recipe$right[column]
  if (!is.null(recipe$diagonal)) value[row == column] <- recipe$diagonal
  value
}

# Off the diagonal, the inverse of a factor decays to 0 by itself, so only these cases are losses.
warn_if_out_of_range <- function(extremes, diagonal, type) {
  if (!all(is.finite(extremes)) || (type != "autoregressive" && any(diagonal == 0))) {
    warn(
      "range", "Some entries of the \"", type, "\" result are beyond the range of a double, and ",
      "came out as infinite or 0. Use `type = \"correlation\"`, or rescale the columns."
    )
  }
}

innovation_variances <- function(fit, sparse) {
  variances <- (unname(fit$scale) * model_pivots(fit$model)[order(fit$order)])^2
  warn_if_out_of_range(variances, variances[fit$scale > 0], "variances")
  names <- names(fit$mean)
  if (!sparse) {
    return(stats::setNames(variances, names))
  }
  index <- seq_along(variances)
  Matrix::sparseMatrix(index, index, x = variances, dimnames = list(names, names), symmetric = TRUE)
}

dense_coef <- function(recipe, order) {
  p <- length(order)
  check_memory(
    8 * p^2 * if (recipe$invert || recipe$symmetric) 3 else 1,
    paste0("The dense ", p, " by ", p, " \"", recipe$type, "\" matrix"), "Try `sparse = TRUE`."
  )
  result <- matrix(0, p, p)
  if (recipe$invert || recipe$symmetric) {
    source <- dense_triangle(recipe$entries, recipe$invert)
    if (recipe$type == "partial") source <- source / rep(sqrt(colSums(source^2)), each = p)
    for (block in column_blocks(p)) {
      cells <- lower_cells(source, block, recipe)
      value <- rescale_entries(cells$value, cells$row, cells$column, recipe)
      result[cbind(order[cells$row], order[cells$column])] <- value
      if (recipe$symmetric) result[cbind(order[cells$column], order[cells$row])] <- value
    }
  } else {
    cells <- recipe$entries
    result[cbind(order[cells$row], order[cells$column])] <-
      rescale_entries(cells$value, cells$row, cells$column, recipe)
  }
  warn_if_out_of_range(c(min(result), max(result)), diag(result)[recipe$varying], recipe$type)
  result
}

# The non-zero entries of A on and below the diagonal, in the columns `block`.
lower_cells <- function(source, block, recipe) {
  panel <- if (!recipe$symmetric) {
    source[, block, drop = FALSE]
  } else if (recipe$invert) {
    used <- which(rowSums(source[, block, drop = FALSE] != 0) > 0)
    crossprod(source[used, , drop = FALSE], source[used, block, drop = FALSE])
  } else {
    used <- which(colSums(source[block, , drop = FALSE] != 0) > 0)
    tcrossprod(source[, used, drop = FALSE], source[block, used, drop = FALSE])
  }
  at <- which((panel != 0 | is.na(panel)) & row(panel) >= block[col(panel)], arr.ind = TRUE)
  list(row = at[, 1L], column = block[at[, 2L]], value = panel[at])
}

sparse_triangle <- function(entries) {
  need_package("Matrix", "Sparse algebra")
  Matrix::sparseMatrix(
    entries$row, entries$column,
    x = entries$value, dims = c(entries$p, entries$p), triangular = TRUE
  )
}

sparse_coef <- function(recipe, order) {
  p <- length(order)
  cells <- recipe$entries
  if (recipe$invert || recipe$symmetric) {
    check_memory(
      48 * entries_bound(recipe),
      paste0("The \"", recipe$type, "\" matrix, which may not be sparse,"),
      "Work with the factor, or with predict()."
    )
    source <- sparse_triangle(cells)
    if (recipe$invert) source <- Matrix::solve(source)
    if (recipe$type == "partial") {
      source <- source %*% Matrix::Diagonal(x = 1 / sqrt(Matrix::colSums(source^2)))
    }
    if (recipe$symmetric) {
      source <- if (recipe$invert) Matrix::crossprod(source) else Matrix::tcrossprod(source)
    }
    cells <- stats::setNames(Matrix::mat2triplet(Matrix::tril(source)), c("row", "column", "value"))
  }
  value <- rescale_entries(cells$value, cells$row, cells$column, recipe)
  diagonal <- cells$row == cells$column & recipe$varying[order[cells$row]]
  warn_if_out_of_range(value, value[diagonal], recipe$type)
  kept <- value != 0 | is.na(value)
  row <- order[cells$row[kept]]
  column <- order[cells$column[kept]]
  if (recipe$symmetric) {
    Matrix::sparseMatrix(
      pmin(row, column), pmax(row, column),
      x = value[kept], dims = c(p, p), symmetric = TRUE
    )
  } else {
    result <- Matrix::sparseMatrix(row, column, x = value[kept], dims = c(p, p))
    if (is.unsorted(order)) result else Matrix::tril(result)
  }
}

# An upper bound on the entries in one triangle of A. Row i of the inverse has one for i and for
# each ancestor of i, and a cross product joins all pairs within a row of the inverse or a column
# of the factor.
entries_bound <- function(recipe) {
  entries <- recipe$entries
  p <- entries$p
  counts <- as.double(tabulate(entries$column, p))
  if (recipe$invert) {
    parents <- split(entries$column[-seq_len(p)], factor(entries$row[-seq_len(p)], seq_len(p)))
    for (i in seq_len(p)) counts[i] <- min(i, 1 + sum(counts[parents[[i]]]))
  }
  min(if (recipe$symmetric) sum(counts * (counts + 1) / 2) else sum(counts), p * (p + 1) / 2)
}
