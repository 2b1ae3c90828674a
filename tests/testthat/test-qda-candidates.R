rows_of <- function(x) list(x = x, class = gl(2, 1, nrow(x)), weights = rep(1, nrow(x)))

test_that("the shared variance is the sum of a variable's squared correlations", {
  set.seed(1)
  noise <- matrix(rnorm(400 * 201), 400)
  expect_lt(abs(shared_within_classes(centre_classes(rows_of(noise)))), 0.05)
  common <- rows_of(noise + rnorm(400))
  expect_equal(shared_within_classes(centre_classes(common)), 200 * 0.5^2, tolerance = 0.2)
  expect_true("lasso" %in% classifier_candidates(rows_of(noise), NULL, NULL)$method)
  expect_false("lasso" %in% classifier_candidates(common, NULL, NULL)$method)
})

test_that("large tables get fewer eigenproblems", {
  pools <- function(n, p) {
    table <- shrunken_candidates(c(n, p), n / 4, pool_grid)
    unique(table$pool[table$lambda < 1])
  }
  expect_equal(pools(100, 5000), pool_grid)
  expect_equal(pools(1000, 1000), c(1, 0))
  expect_length(pools(5000, 5000), 0)
})

test_that("sparse regressions do not use up a small class's rows on noise", {
  set.seed(1)
  sparse <- function(n) sparse_candidates(rows_of(matrix(rnorm(n * 288), n)), NULL, NULL)
  expect_equal(unique(sparse(18)$lambda), sqrt(2 * log(288) / 9))
  expect_equal(unique(sparse(200)$lambda), 2 / sqrt(100))
})
