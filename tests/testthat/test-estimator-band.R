test_that("the default width is the true one on the banded design, and none on noise", {
  withr::local_seed(11)
  for (p in c(100, 200)) {
    x <- draw(fixed_factor(p, "banded"))
    expect_identical(covchol(x, "band")$k, 4L)
    expect_identical(covchol(cov = cov(x), n = 200, method = "band")$k, 4L)
  }
  for (n in c(10, 200)) expect_identical(covchol(matrix(rnorm(n * 100), n), "band")$k, 0L)
})
