test_that("the fixed matrices follow their definitions", {
  for (kind in c("ar1", "banded", "dense")) {
    expect_equal(sim_covariance(12, kind), tcrossprod(fixed_factor(12, kind)))
  }
  expect_identical(sim_covariance(1, "banded"), matrix(1))
})

test_that("set.seed() governs the draws, and each draw moves the stream", {
  draws <- function() list(sim_factor(9), sim_factor(9), sim_gaussian(3, diag(2)))
  set.seed(1)
  first <- draws()
  set.seed(1)
  expect_identical(draws(), first)
  expect_false(identical(first[[1]], first[[2]]))
  expect_false(identical(draws()[[3]], first[[3]]))
})

test_that("a random factor has unit rows, and each entry is present at the given rate", {
  set.seed(2)
  factors <- replicate(1000, sim_factor(6, density = 0.3))
  expect_equal(apply(factors^2, c(1, 3), sum), matrix(1, 6, 1000))
  expect_true(all(apply(factors, 3, diag) > 0))
  present <- apply(factors != 0, 1:2, mean)
  expect_identical(sum(present[upper.tri(present)]), 0)
  expect_lt(max(abs(present[lower.tri(present)] - 0.3)), 4 * sqrt(0.3 * 0.7 / 1000))
  expect_equal(sim_factor(4, density = 0), diag(4))
  expect_identical(sim_factor(4, density = 1) != 0, lower.tri(diag(4), diag = TRUE))
})

test_that("rows have the stated density on the half-sphere", {
  # 400 copies of a graph whose third variable has two parents and three children.
  block <- matrix(FALSE, 6, 6)
  block[3, 1:2] <- block[4:6, 3] <- TRUE
  pattern <- kronecker(diag(400), block) != 0
  third <- seq(3, 2400, by = 6)
  set.seed(3)
  paper <- sim_factor(pattern = pattern)
  uniform <- sim_factor(pattern = pattern, rows = "uniform")
  # On a sphere in three dimensions the height is uniform, so a density t^4 has the law t^5.
  expect_gt(ks.test(diag(paper)[third]^5, "punif")$p.value, 0.01)
  expect_gt(ks.test(diag(uniform)[third], "punif")$p.value, 0.01)
  # On a circle, a density cos(angle) makes the sine uniform.
  expect_gt(ks.test(paper[cbind(third + 1, third)], "punif", -1, 1)$p.value, 0.01)
  longitude <- atan2(paper[cbind(third, third - 1)], paper[cbind(third, third - 2)])
  expect_gt(ks.test(longitude, "punif", -pi, pi)$p.value, 0.01)
})

test_that("a graph in any order gives its own pattern and names", {
  pattern <- matrix(FALSE, 3, 3, dimnames = rep(list(c("a", "b", "c")), 2))
  pattern["a", "b"] <- pattern["c", "a"] <- TRUE
  set.seed(4)
  factor <- sim_factor(pattern = pattern)
  expect_identical(factor != 0, pattern | diag(3) == 1)
  expect_identical(colnames(sim_gaussian(2, factor)), c("a", "b", "c"))
  expect_error(sim_factor(pattern = pattern | t(pattern)), class = "covchol_error")
  skip_if_not_installed("igraph")
  set.seed(4)
  expect_equal(sim_factor(pattern = igraph::graph_from_adjacency_matrix(t(pattern))), factor)
})

test_that("Gaussian rows have the factor's moments", {
  set.seed(5)
  shuffle <- c(3, 1, 5, 2, 4)
  factor <- sim_factor(5, density = 0.7)[shuffle, shuffle]
  x <- sim_gaussian(40000, factor)
  expect_lt(max(abs(colMeans(x))), 4 / 200)
  expect_lt(max(abs(cov(x) - tcrossprod(factor))), 4 * sqrt(2) / 200)
  expect_gt(ks.test(mahalanobis(x, 0, tcrossprod(factor)), "pchisq", 5)$p.value, 0.01)
  expect_identical(dim(sim_gaussian(0, factor)), c(0L, 5L))
})

test_that("sparse matrices give the same draws", {
  skip_if_not_installed("Matrix")
  both <- lapply(c(FALSE, TRUE), function(sparse) {
    set.seed(6)
    factor <- sim_factor(20, sparse = sparse)
    list(as.matrix(factor), sim_gaussian(4, factor))
  })
  expect_equal(both[[1]], both[[2]], ignore_attr = "dimnames")
  expect_identical(dim(sim_gaussian(2, sim_factor(50000, sparse = TRUE))), c(2L, 50000L))
})

test_that("bad arguments and huge requests are refused", {
  expect_error(sim_covariance(0), "`p`", class = "covchol_error_argument")
  expect_error(sim_covariance(3, "other"), "`kind`", class = "covchol_error_argument")
  expect_error(sim_factor(), "`p`", class = "covchol_error_argument")
  expect_error(sim_factor(3, 2), "`density`", class = "covchol_error_argument")
  expect_error(sim_factor(2, 0.5, diag(2) == 1), "not both", class = "covchol_error_argument")
  expect_error(sim_gaussian(5, sim_covariance(3)), "chol", class = "covchol_error_argument")
  expect_error(sim_gaussian(5, diag(c(1, NA))), "finite", class = "covchol_error_argument")
  expect_error(sim_covariance(1e6), class = "covchol_error_memory")
  expect_error(sim_factor(1e6), "sparse", class = "covchol_error_memory")
  expect_error(sim_gaussian(2e9, diag(10)), class = "covchol_error_memory")
})
