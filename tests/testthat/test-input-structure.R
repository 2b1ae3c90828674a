# The penalty factors as a matrix in the columns' own order, NA where the order allows no entry.
weight_matrix <- function(structure) {
  p <- length(structure$order)
  weights <- matrix(structure$weights$default, p, p)
  weights[cbind(structure$weights$row, structure$weights$column)] <- structure$weights$value
  weights[!lower.tri(weights)] <- NA
  weights[order(structure$order), order(structure$order)]
}

arc_matrix <- function(from, to, p = 4) {
  pattern <- matrix(FALSE, p, p, dimnames = list(letters[1:p], letters[1:p]))
  pattern[cbind(to, from)] <- TRUE
  pattern
}

resolve <- function(pattern = NULL, order = NULL, penalty_factor = NULL, names = letters[1:4]) {
  resolve_structure(pattern, order, penalty_factor, names, 4L)
}

test_that("any acyclic graph gets an order in which it is triangular", {
  withr::local_seed(1)
  for (p in c(2L, 5L, 20L, 40L)) {
    shuffle <- sample(p)
    pattern <- (lower.tri(diag(p)) & runif(p^2) < 0.3)[shuffle, shuffle]
    structure <- resolve_structure(pattern, NULL, NULL, NULL, p)
    expect_identical(sort(structure$order), seq_len(p))
    expect_identical(which(weight_matrix(structure) == 1), which(pattern))
    expect_false(is.unsorted(structure$weights$row + p * structure$weights$column))
  }
})

test_that("the columns' own order is kept where it can be", {
  expect_identical(resolve(), list(order = 1:4, weights = NULL))
  expect_identical(resolve(arc_matrix(1:2, 3:4) | diag(4))$order, 1:4)
  expect_identical(resolve(arc_matrix(c(2, 1), c(1, 3)))$order, c(2L, 1L, 3L, 4L))
})

test_that("a cycle is named", {
  cycle <- arc_matrix(c(1, 2, 3, 4), c(2, 3, 4, 2))
  expect_refusal(resolve(cycle), "cycle", "cycle `b` -> `c` -> `d` -> `b`\\.")
  expect_refusal(resolve(cycle, order = 1:4), "cycle")
  expect_refusal(resolve(arc_matrix(1:2, 2:1)), "cycle", "lower.tri")
})

test_that("every form of a pattern gives the same structure", {
  skip_if_not_installed("igraph")
  skip_if_not_installed("Matrix")
  pattern <- arc_matrix(c(3, 3, 1), c(1, 2, 4))
  graph <- igraph::graph_from_adjacency_matrix(1 * t(pattern[4:1, 4:1]))
  forms <- list(
    unname(pattern), 0.5 * pattern, pattern[4:1, c(2, 1, 4, 3)], as.data.frame(pattern),
    Matrix::Matrix(pattern[4:1, 4:1], sparse = TRUE), Matrix::Matrix(1 * pattern, sparse = FALSE),
    graph, igraph::add_edges(graph, c("c", "a", "b", "b")), igraph::make_graph(c(3, 1, 3, 2, 1, 4))
  )
  for (form in forms) expect_identical(resolve(form), resolve(pattern))
  numbered <- igraph::graph_from_data_frame(data.frame(from = c(3, 3, 1), to = c(1, 2, 4)))
  expect_identical(resolve(numbered, names = NULL), resolve(pattern))
  expect_refusal(resolve(igraph::make_ring(4)), "pattern", "undirected")
})

test_that("a long reversed chain needs no dense matrix and no recursion", {
  skip_if_not_installed("Matrix")
  p <- 50000L
  chain <- Matrix::sparseMatrix(1:(p - 1), 2:p, dims = c(p, p))
  expect_identical(resolve_structure(chain, NULL, NULL, NULL, p)$order, p:1)
})

test_that("a faulty pattern is refused", {
  expect_refusal(resolve("chain"), "argument", "logical matrix or an igraph")
  expect_refusal(resolve(matrix(TRUE, 4, 2)), "argument", "4 rows and 2 columns")
  expect_refusal(resolve(matrix(NA, 4, 4)), "pattern", "missing")
  expect_refusal(resolve(diag(3)), "match", "3 variables")
  expect_refusal(resolve(arc_matrix(1, 2, 3)), "match", "no entry for `d`")
  expect_refusal(resolve(arc_matrix(1, 5, 5)), "match", "`e`")
})

test_that("`order` goes by number or name, and must agree with the pattern", {
  expect_identical(resolve(order = c(2, 4, 1, 3))$order, c(2L, 4L, 1L, 3L))
  expect_identical(resolve(order = c("b", "d", "a", "c"))$order, c(2L, 4L, 1L, 3L))
  expect_refusal(resolve(order = c(1, 1, 2, 3)), "order", "repeats `a` and leaves out `d`")
  expect_refusal(resolve(order = c("a", "z")), "order", "`z`")
  expect_refusal(resolve(order = letters[1:4], names = rep("a", 4)), "order", "more than one")
  expect_refusal(resolve(order = 2:5), "argument", "at most 4")
  expect_refusal(resolve(arc_matrix(1, 2), 4:1), "order", "`a` -> `b`")
})

test_that("penalty factors follow the names, the order and the pattern", {
  factors <- matrix(c(0, 1, Inf, 4:16), 4, dimnames = list(letters[1:4], letters[1:4]))
  for (order in list(1:4, c(3L, 1L, 4L, 2L))) {
    allowed <- outer(order(order), order(order), ">")
    placed <- weight_matrix(resolve(NULL, order, factors[4:1, c(2, 3, 4, 1)]))
    expect_identical(placed, ifelse(allowed, unname(factors), NA))
  }
  expect_identical(
    resolve(arc_matrix(c(1, 1, 2), c(2, 3, 4)), NULL, factors)$weights,
    list(default = Inf, row = c(2L, 4L), column = 1:2, value = c(1, 8))
  )
  expect_refusal(
    resolve(NULL, NULL, replace(factors, 2, -1)), "argument", "-1 in row `b`, column `a`"
  )
  expect_refusal(resolve(NULL, NULL, replace(factors, 2, NA)), "argument", "NA in row `b`")
  expect_refusal(resolve(NULL, NULL, factors[-2, -2]), "match", "no entry for `b`")
  expect_refusal(resolve(NULL, NULL, 1:4), "argument", "square numeric matrix")
})
