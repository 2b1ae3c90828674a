x <- seeded_rows(1, 30, 100)

test_that("a grid starts at the least lambda that gives a diagonal fit, and ends early", {
  scaled <- seeded_rows(1, 60, 100) * rep(seq(0.5, 2, length.out = 60), each = 100)
  settings <- list(
    list("grad_lik"), list("grad_frob"), list("lasso"), list("lasso", penalty = "scaled"),
    list("grad_lik", penalty = "mcp")
  )
  for (setting in settings) {
    for (standardize in c(TRUE, FALSE)) {
      fit_with <- function(...) {
        do.call(covchol, c(list(scaled, standardize = standardize, ...), setting))
      }
      fit <- fit_with()
      expect_identical(fit$path$nonzero[1], 0L)
      expect_gt(fit_with(lambda = 0.99 * fit$path$lambda[1], shrink = fit$shrink)$path$nonzero, 0)
      expect_true(fit$chosen < nrow(fit$path) && nrow(fit$path) < 40)
    }
  }
})

test_that("given values are all fitted, sparsest first", {
  expect_identical(covchol(x, "lasso", lambda = c(0, 1, 0.1, 1))$path$lambda, c(1, 0.1, 0))
  expect_identical(covchol(x, "band", k = 29:0)$path$k, 0:29)
})

test_that("shrinkage is chosen only for a tuned or singular likelihood", {
  expect_identical(covchol(x, "grad_lik", lambda = 0.5)$shrink, 0)
  expect_gt(covchol(x, "grad_lik")$shrink, 0)
  expect_gt(covchol(x[1:20, ], "grad_lik", lambda = 0.5)$shrink, 0)
  expect_identical(covchol(x[1:20, ], "lasso")$shrink, 0)
  chain <- row(diag(30)) == col(diag(30)) + 1
  expect_identical(covchol(x[1:20, ], lambda = 0, pattern = chain)$shrink, 0)
})

test_that("a band wider than the columns or the rows allow is refused", {
  expect_error(covchol(x, k = 30), "at most 29", class = "covchol_error_argument")
  expect_refusal(covchol(x[1:10, ], k = 9), "argument", "10 rows allow at most 8")
  expect_identical(covchol(x[1:10, ], k = 29, shrink = 0.1)$k, 29L)
})

test_that("a criterion's widths stop at half the rows, and held-out rows may choose more", {
  x <- seeded_rows(1, p = 12, n = 9)
  spec <- new_spec("band")
  widths <- function(rule) band_estimator()$grid(data_from_rows(x, NULL, spec, 1), spec, rule)
  expect_equal(widths("ebic")$tunings$k, 0:4)
  expect_equal(widths("cv")$tunings$k, 0:7)
})

test_that("a small problem looks past the first turn of its score", {
  seasonal <- diag(30) + 0.9 * (row(diag(30)) - col(diag(30)) == 12)
  x <- seeded_rows(1, n = 300, truth = seasonal)
  for (select in c("ebic", "cv")) expect_identical(covchol(x, "band", select = select)$k, 12L)
  fine <- covchol(attitude, "lasso", lambda = seq(0.85, 0.05, by = -0.05))
  expect_lt(min(covchol(attitude, "lasso")$path$score), min(fine$path$score) + 3)
})

test_that("the grid reaches the entries of columns in small units", {
  x <- seeded_rows(1, n = 200, truth = fixed_factor(4, "ar1")) * rep(10^(3:0), each = 200)
  expect_gt(abs(coef(covchol(x, "lasso", standardize = FALSE))[4, 3]), 0.1)
})
