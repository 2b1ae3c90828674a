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

test_that("a fit that is too large is refused before the core does more than read the rows", {
  x <- withr::with_seed(1, matrix(rnorm(30 * 2000), 30))
  withr::local_options(covchol.max_memory = 2e7, covchol.threads = 1)
  seen <- new.env()
  record <- bquote(assign("operations", c(.(seen)$operations, operation), envir = .(seen)))
  suppressMessages(trace("core", record, print = FALSE, where = asNamespace("covchol")))
  withr::defer(suppressMessages(untrace("core", where = asNamespace("covchol"))))
  refuses_at_once <- function(...) {
    seen$operations <- character()
    expect_error(covchol(x, ...), class = "covchol_error_memory")
    reading <- c("can_allocate", "constants", "moments", "order_statistics", "copies", "suspects")
    expect_identical(setdiff(seen$operations, reading), character())
    expect_identical(sum(seen$operations == "moments"), 1L)
  }
  refuses_at_once("grad_lik")
  refuses_at_once("grad_lik", order = "learn")
  refuses_at_once("grad_lik", penalty = "l0", shrink = 0.1, select = "cv")
  refuses_at_once("grad_frob", select = "cv")
  refuses_at_once("lasso", shrink = 0.1, select = "holdout")
  refuses_at_once("band", k = 1:3, shrink = 0.1, refit = TRUE)
  refuses_at_once(shrink = 0.1, refit = TRUE)
  refuses_at_once(shrink = 0.1, select = "bic", order = "learn")
  refuses_at_once("ar_lowrank", k = 500, shrink = 0.1, order = "learn")
  # The search itself would fit in this much, but its average might not.
  withr::local_options(covchol.max_memory = 5e6)
  refuses_at_once()
})
