#' Simulate the paper's designs
#'
#' The designs of Córdoba et al. (2020). [set.seed()] governs every draw.
#'
#' `sim_covariance()` gives the three correlation matrices of Rothman, Levina and Zhu (2010):
#' `"ar1"` is \eqn{0.7^{|i - j|}}; `"banded"` has 0.4, 0.2, 0.2 and 0.1 on its first four
#' off-diagonals; and `"dense"` has 0.5 everywhere off the diagonal.
#'
#' `sim_factor()` draws a sparse factor \eqn{T} whose rows have length one, so that \eqn{T T^t} is a
#' correlation matrix. With `rows = "paper"`, row \eqn{i} has density proportional to
#' \eqn{t_{ii}^{c + 1}} on the unit half-sphere, where \eqn{c} counts the non-zeros below the
#' diagonal in column \eqn{i}. The draw is exact. `rows = "uniform"` spreads each row evenly, which
#' is close to what the authors' short Markov chain drew, and is nearer to singular: some diagonal
#' entries come close to zero. The other entries are then larger, and their pattern easier to find.
#'
#' `sim_gaussian()` draws independent rows with mean zero and covariance \eqn{T T^t}.
#'
#' @param p A whole number: how many variables. It may be left out when `pattern` is given.
#' @param kind A string: `"ar1"`, `"banded"` or `"dense"`.
#' @param density A number from 0 to 1: the probability that an entry below the diagonal is present.
#' @param pattern `NULL`, or an acyclic graph as in [covchol()], in place of `density`: a logical
#'   matrix that is `TRUE` where \eqn{t_{ij}} is present, or an igraph graph. The factor is then
#'   triangular in the graph's order.
#' @param rows A string: `"paper"` or `"uniform"`.
#' @param sparse `TRUE` for a sparse matrix of the Matrix package, `FALSE` for a base matrix.
#' @param n A whole number: how many rows.
#' @param factor A square numeric matrix, base or from the Matrix package, that is triangular in
#'   some order of its variables. For a covariance matrix `sigma`, use `t(chol(sigma))`.
#' @return A `p` by `p` matrix, or for `sim_gaussian()` an `n` by `p` matrix.
#' @seealso [matrix_metrics()], [simulate.covchol()], `vignette("simulations", "covchol")`
#' @examples
#' set.seed(1)
#' truth <- sim_factor(50, density = 2 / 50)
#' x <- sim_gaussian(200, truth)
#' matrix_metrics(truth, covchol(x))
#'
#' sigma <- sim_covariance(5, "ar1")
#' round(cov(sim_gaussian(10000, t(chol(sigma)))), 2)
#' @name simulators
NULL

# A whole number below 2^52 from R's stream.
draw_seed <- function() sum(floor(stats::runif(2L) * 2^26) * c(1, 2^26))

#' @rdname simulators
#' @export
sim_covariance <- function(p, kind = c("ar1", "banded", "dense")) {
  p <- check_count(if (!missing(p)) p, "p", min = 1L)
  kind <- check_choice(kind, "kind", c("ar1", "banded", "dense"))
  check_memory(16 * p^2, paste("A covariance matrix of", count_of(p, "variable")))
  core("sim_covariance", list(size = p, kind = kind), threads = 1L)
}

#' @rdname simulators
#' @export
sim_factor <- function(p, density = min(1, 2 / p), pattern = NULL, rows = c("paper", "uniform"),
                       sparse = FALSE) {
  rows <- check_choice(rows, "rows", c("paper", "uniform"))
  sparse <- check_flag(sparse, "sparse")
  if (!is.null(pattern) && !missing(density)) {
    abort("argument", "Give `density` or `pattern`, not both.")
  }
  if (inherits(pattern, "igraph")) need_package("igraph", "A graph given as `pattern`")
  if (missing(p)) p <- if (inherits(pattern, "igraph")) igraph::vcount(pattern) else nrow(pattern)
  p <- check_count(p, "p", min = 1L)
  density <- check_number(density, "density", 0, 1)
  what <- paste("A random factor of", count_of(p, "variable"))
  if (!sparse) check_memory(8 * p^2, what, "Use `sparse = TRUE`.")
  check_memory(100 * (p + density * p^2 / 2), what, "Lower `density`.")
  graph <- if (is.null(pattern)) list(order = seq_len(p)) else pattern_entries(pattern, p)
  request <- list(
    size = p, density = density, pattern = graph$entries, uniform = rows == "uniform",
    seed = draw_seed()
  )
  drawn <- core("sim_factor", request, threads = 1L)
  i <- graph$order[c(seq_len(p), drawn$row)]
  j <- graph$order[c(seq_len(p), drawn$column)]
  values <- c(drawn$diagonal, drawn$value)
  labels <- if (!is.null(graph$names)) list(graph$names, graph$names)
  if (sparse) {
    need_package("Matrix", "`sparse = TRUE`")
    return(Matrix::sparseMatrix(i, j, x = values, dims = c(p, p), dimnames = labels))
  }
  factor <- matrix(0, p, p, dimnames = labels)
  factor[cbind(i, j)] <- values
  factor
}

# list(names, order, entries): the arcs of a graph, as sorted entries in a topological order.
pattern_entries <- function(pattern, p) {
  is_graph <- inherits(pattern, "igraph")
  names <- if (is_graph) igraph::vertex_attr(pattern, "name") else colnames(pattern)
  if (length(names) != p) names <- NULL
  structure <- resolve_structure(pattern, NULL, NULL, names, p)
  list(names = names, order = structure$order, entries = structure$weights)
}

#' @rdname simulators
#' @export
sim_gaussian <- function(n, factor) {
  n <- check_count(if (!missing(n)) n, "n")
  entries <- factor_entries(if (!missing(factor)) factor)
  p <- nrow(factor)
  check_memory(16 * n * (p + 1), paste("Drawing", count_of(n, "row")), "Draw fewer at a time.")
  x <- core("sim_rows", c(entries, count = n, size = p, seed = draw_seed()), threads = 1L)
  colnames(x) <- rownames(factor)
  x
}

# The non-zeros of a factor as list(row, column, value), sorted by column.
factor_entries <- function(factor) {
  if (is_matrix_object(factor) && nrow(factor) == ncol(factor)) {
    cells <- Matrix::which(factor != 0 | is.na(factor), arr.ind = TRUE)
    cells <- cells[order(cells[, 2L], cells[, 1L]), , drop = FALSE]
  } else {
    cells <- which(check_finite_square(factor, "factor") != 0, arr.ind = TRUE)
  }
  row <- as.integer(cells[, 1L])
  column <- as.integer(cells[, 2L])
  value <- as.double(factor[cells])
  if (!all(is.finite(value))) {
    abort("argument", "`factor` has missing or infinite entries. All must be finite.")
  }
  if (anyDuplicated(pmin(row, column) + as.double(nrow(factor)) * pmax(row, column))) {
    abort(
      "argument", "`factor` is not triangular in any order. For a covariance matrix `sigma`, give ",
      "t(chol(sigma))."
    )
  }
  list(row = row, column = column, value = value)
}
