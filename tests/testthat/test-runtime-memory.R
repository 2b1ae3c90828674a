test_that("a request above the limit is refused with its size and the option to raise", {
  x <- seeded_rows(1, 300, 10)
  withr::local_options(covchol.max_memory = 2e6)
  expect_error(
    covchol(x, "grad_frob"), "needs about [0-9.]+ MB.*covchol.max_memory",
    class = "covchol_error_memory"
  )
  expect_s3_class(covchol(x, "lasso"), "covchol")
  withr::local_options(covchol.max_memory = Inf)
  expect_error(check_memory(1e18, "This"), "the system", class = "covchol_error_memory")
  withr::local_options(covchol.max_memory = "much")
  expect_error(covchol(x), "covchol.max_memory", class = "covchol_error_argument")
})

test_that("auto, lasso and band need no dense matrix on wide data", {
  withr::local_options(covchol.max_memory = 8 * 5000^2 / 2)
  x <- withr::with_seed(1, matrix(rnorm(30 * 5000), 30))
  for (method in c("lasso", "band")) expect_length(covchol(x, method)$mean, 5000)
  withr::local_options(covchol.max_memory = 8 * 5000^2)
  expect_length(covchol(x)$mean, 5000)
})
