test_that("one pass over many rows gives the two-pass moments", {
  x <- seeded_rows(1, 6, 20000) + 1e6
  moments <- row_moments(x, NULL, 6:1, TRUE)
  expect_equal(moments$mean, colMeans(x)[6:1], tolerance = 1e-14)
  expect_equal(moments$scale, sqrt(diag(ml_cov(x)))[6:1], tolerance = 1e-10)
  expect_equal(crossprod(moments$root), cor(x)[6:1, 6:1], tolerance = 1e-10)
  expect_identical(row_moments(x, NULL, 6:1, TRUE, threads = 1), moments)
})

test_that("an indefinite cov is accepted with a shrink that cures it, and is told which would", {
  s <- matrix(c(1, 0.9, -0.9, 0.9, 1, 0.9, -0.9, 0.9, 1), 3) * tcrossprod(1:3)
  expect_refusal(covchol(cov = s, n = 50), "cov", "eigenvalue is -0.8.*`shrink = 0.445` or more")
  expect_refusal(covchol(cov = s, n = 50, shrink = 0.44), "cov", "0.445` or more, not 0.44")
  expect_identical(expect_silent(covchol(cov = s, n = 50, shrink = 0.445))$shrink, 0.445)
  for (tuning in list(list(k = 1), list(k = 2), list(lambda = 0.1), list("lasso", lambda = 0.1))) {
    fit <- function(...) do.call(covchol, c(list(x = NULL, ..., n = 50), tuning))
    expected <- fit(cov = shrunk(s, 0.6), shrink = 0)
    expect_equal(coef(fit(cov = s, shrink = 0.6)), coef(expected), tolerance = 1e-5)
  }
  path <- covchol_path(cov = s, n = 50, method = "band", shrink = 0.6)
  expect_identical(unique(c(path[[2]]$shrink, path[[2]]$path$shrink)), 0.6)
  expect_equal(coef(update(path[[2]])), coef(path[[2]]))
})

test_that("a cov that is indefinite only by rounding is accepted", {
  s <- cor(seeded_rows(3, 30, 12))
  fit <- covchol(cov = signif(s, 9), n = 12, method = "band", k = 2)
  expect_equal(coef(fit), coef(covchol(cov = s, n = 12, method = "band", k = 2)), tolerance = 1e-6)
})

test_that("a column's quantile is the nearest order statistic of its observed cells", {
  x <- cbind(c(5, 1, 4, 2, 3), c(NA, Inf, 7, NA, -1), NA, c(4, 3, NA, 1, 2))
  expect_identical(is.na(column_quantiles(x, 0.5)), c(FALSE, FALSE, TRUE, FALSE))
  expect_identical(column_quantiles(x[, -3], 0.5), c(3, 7, 3))
  expect_identical(column_quantiles(x[, -3], c(0, 1, 0.3)), c(1, Inf, 2))
  expect_identical(column_quantiles(cbind(3:1), 1), 3)
})
