skip_if_not_installed("igraph")

test_that("a fit's graph has an arc from source to variable for each entry", {
  fit <- covchol(attitude, "lasso", penalty = "mcp", order = c(3, 1, 2, 7:4))
  graph <- igraph::as.igraph(fit)
  factor <- coef(fit)
  adjacency <- igraph::as_adjacency_matrix(graph, attr = "estimate", sparse = FALSE)
  expect_equal(t(adjacency), factor - diag(diag(factor)))
  expect_equal(igraph::V(graph)$position, order(fit$order))
  arcs <- igraph::as_data_frame(graph)
  expect_equal(arcs$correlation, arcs$estimate / unname(sqrt(rowSums(factor^2))[arcs$to]))
  expect_identical(coef(covchol(attitude, lambda = 0, pattern = graph)) != 0, factor != 0)
})

test_that("an empty factor gives vertices without arcs", {
  graph <- igraph::as.igraph(covchol(unname(as.matrix(attitude)), "band", k = 0))
  expect_identical(igraph::V(graph)$name, paste0("V", 1:7))
  expect_equal(igraph::ecount(graph), 0)
})

test_that("a bootstrap's graph has the pairs that are joined often enough", {
  boot <- withr::with_seed(1, covchol_boot(attitude, "lasso", penalty = "mcp", times = 10))
  pairs <- as.data.frame(boot, type = "pairs")
  arcs <- igraph::as_data_frame(igraph::as.igraph(boot, frequency = 0.8))
  expect_lt(nrow(arcs), nrow(pairs))
  expect_equal(arcs, pairs[pairs$joined >= 0.8, ])
})
