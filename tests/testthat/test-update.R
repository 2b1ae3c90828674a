test_that("update changes, adds and removes arguments, in the caller's frame", {
  x <- clean_table()
  fit <- covchol(x, "lasso", lambda = 0.2, order = 4:1)
  smaller <- 0.05
  expect_identical(update(fit), fit)
  expect_identical(
    coef(update(fit, lambda = smaller, order = NULL, refit = TRUE)),
    coef(covchol(x, "lasso", lambda = 0.05, refit = TRUE))
  )
  expect_identical(nobs(update(fit, x = x[1:10, ])), 10)
})

test_that("a new method leaves behind only the tuning that it does not take", {
  x <- clean_table()
  fit <- covchol(x, "lasso", lambda = 0.2, penalty = "mcp", center = FALSE)
  kept <- function(method) names(update(fit, method = method, evaluate = FALSE))[-(1:3)]
  expect_identical(kept("grad_lik"), c("lambda", "penalty", "center"))
  expect_identical(kept("grad_frob"), c("lambda", "center"))
  expect_true(update(fit, method = "auto")$auto)
  banded <- update(fit, method = "band", k = 1)
  expect_identical(coef(banded), coef(covchol(x, "band", k = 1, center = FALSE)))
  expect_identical(update(banded, method = "lasso")$method, "lasso")
  expect_refusal(update(fit, method = "band", lambda = 1), "unused")
})

test_that("what cannot be updated is refused", {
  fit <- covchol(clean_table(), "band", k = 1)
  expect_refusal(update(fit, "lasso"), "argument", "Name each")
  expect_refusal(update(fit, lamda = 1), "argument", "`lamda`")
  fit$call <- NULL
  expect_refusal(update(fit), "argument", "no call")
})
