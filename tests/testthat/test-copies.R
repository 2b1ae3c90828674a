test_that("a tuned method warns of replicates, unless they are kept together", {
  set.seed(1)
  subject <- sample(rep(1:40, 3))
  rows <- matrix(rnorm(40 * 12), 40)
  x <- rows[subject, ] + rnorm(120 * 12, sd = 0.05)
  expect_warning(covchol(x, "band"), "`folds`", class = "covchol_warning_copies")
  expect_warning(covchol(x, "lasso", select = "cv"), class = "covchol_warning_copies")
  expect_silent(covchol(x, "band", select = "cv", folds = subject))
  expect_silent(covchol(x, "band", k = 1))
  expect_silent(covchol(x))
  expect_silent(covchol(rows, "band"))
  expect_silent(covchol(matrix(rbinom(8000, 1, 0.1), 1000), "band"))
})

test_that("rows that are all zero are not replicates", {
  withr::local_seed(1)
  expect_silent(covchol(rbind(exp(ar(30, 12, 0.5) / 2), matrix(0, 60, 12)), "band"))
})
