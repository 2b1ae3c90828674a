test_that("vcov is the inverse Hessian of the log-likelihood, on the data's scale", {
  x <- as.matrix(USJudgeRatings[1:4]) %*% diag(1:4)
  s <- cov.wt(x, method = "ML")$cov
  lag <- outer(1:4, 1:4, "-")
  for (pattern in list(lag == 1, lag > 0, lag > 4)) {
    fit <- covchol(x, lambda = 0, pattern = pattern, control = covchol_control(tol = 1e-9))
    at <- which(t(pattern | lag == 0))
    loss <- function(entries) {
      factor <- t(replace(0 * s, at, entries))
      nrow(x) * (sum(log(diag(factor))) + sum(chol2inv(t(factor)) * s) / 2)
    }
    hessian <- optimHess(t(coef(fit))[at], loss, control = list(ndeps = rep(1e-4, length(at))))
    expect_equal(unname(vcov(fit)), solve(hessian), tolerance = 1e-4)
    table <- coef(summary(fit))
    expect_equal(sqrt(diag(vcov(fit))), table[, 2])
    upper <- table[, 1] + qnorm(0.95) * table[, 2]
    expect_equal(confint(fit, level = 0.9)[, "95 %"], upper)
  }
  expect_identical(confint(fit, "T[V2, V2]"), confint(fit, 2))
  expect_refusal(confint(fit, "b"), "argument", "`parm`")
})

test_that("a fit without standard errors says what to use", {
  expect_refusal(vcov(known_fit(diag(2))), "argument", "covchol_boot.*type = \"covariance\"")
  expect_refusal(confint(known_fit(diag(2))), "argument", "covchol_boot")
})
