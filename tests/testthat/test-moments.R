test_that("one pass over many rows gives the two-pass moments", {
  x <- seeded_rows(1, 6, 20000) + 1e6
  moments <- row_moments(x, NULL, 6:1, TRUE)
  expect_equal(moments$mean, colMeans(x)[6:1], tolerance = 1e-14)
  expect_equal(moments$scale, sqrt(diag(ml_cov(x)))[6:1], tolerance = 1e-10)
  expect_equal(crossprod(moments$root), cor(x)[6:1, 6:1], tolerance = 1e-10)
  expect_identical(row_moments(x, NULL, 6:1, TRUE, threads = 1), moments)
})

test_that("constant and collinear columns are named", {
  x <- seeded_rows(2, 5, 30, truth = diag(5))
  colnames(x) <- letters[1:5]
  expect_error(covchol(cbind(x, flat = 0.1)), "`flat`", class = "covchol_error_constant")
  expect_warning(
    covchol(cbind(x, sum = x[, 2] + x[, 4])), "`b`, `d` and `sum`",
    class = "covchol_warning_collinear"
  )
  expect_warning(
    covchol(cbind(x, minus = -x[, 3])[1:4, ]), "`c` and `minus`",
    class = "covchol_warning_collinear"
  )
})

test_that("an indefinite cov is refused with its eigenvalue and a remedy that works", {
  s <- matrix(c(1, 0.9, -0.9, 0.9, 1, 0.9, -0.9, 0.9, 1), 3)
  error <- expect_error(covchol(cov = s, n = 50), "eigenvalue is -0.8", class = "covchol_error_cov")
  share <- as.numeric(sub(".*a = ([0-9.]+),.*", "\\1", conditionMessage(error)))
  expect_s3_class(covchol(cov = shrunk(s, share), n = 50), "covchol")
})

test_that("a cov that is indefinite only by rounding is accepted", {
  s <- cor(seeded_rows(3, 30, 12))
  fit <- covchol(cov = signif(s, 9), n = 12, method = "band", k = 2)
  expect_equal(coef(fit), coef(covchol(cov = s, n = 12, method = "band", k = 2)), tolerance = 1e-6)
})
