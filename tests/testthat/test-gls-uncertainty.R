test_that("what the covariance's error adds matches numerical derivatives of a dense likelihood", {
  skip_if_not_installed("numDeriv")
  data <- long_trial(20L)
  x <- model.matrix(~ arm * week, data)
  dense <- function(theta) {
    v <- exp(theta[1L]) * theta[2L]^abs(outer(data$week, data$week, "-"))
    v <- v * outer(data$id, data$id, "==")
    vcov <- solve(crossprod(x, solve(v, x)))
    beta <- vcov %*% crossprod(x, solve(v, data$y))
    r <- data$y - x %*% beta
    deviance <- determinant(v)$modulus - determinant(vcov)$modulus + sum(r * solve(v, r))
    c(deviance, beta[4L], vcov[4L, 4L])
  }
  long <- read_long_table(y ~ arm * week, data, list(id = "id", time = "week"))
  trial <- new_trial(with_visits(long, FALSE), TRUE, covchol_control())
  ar1 <- fit_named_structure(trial, "ar1")
  ours <- mean_inference(trial, ar1, "model")
  sigma <- ar1$sigma[[1L]]
  theta <- c(log(trial$unit^2 * sigma[1L]), sigma[2L] / sigma[1L])
  spread <- 2 * solve(numDeriv::hessian(function(theta) dense(theta)[1L], theta))
  variances <- contrast_variances(numDeriv::jacobian(dense, theta)[2:3, ], spread)
  scale <- (trial$unit * trial$basis[4L, 4L])^2
  expect_equal(scale * ours$adds[4L, 4L] / variances[1L], 2, tolerance = 1e-2)
  expect_equal(scale^2 * sum(ours$shifts[16L, ]^2) / variances[2L], 1, tolerance = 1e-2)
})

test_that("the default's standard errors follow a visit's own variance, though its fit does not", {
  data <- long_trial(20L, (0.5 + 0.5 * diag(6)) * tcrossprod(c(1, 1, 1, 1, 1, 1.3)), missing = 0)
  fit <- fit_long(data, formula = y ~ 0 + factor(week) + factor(week):arm)
  expect_match(fit$structure, "scale with a trend")
  exact <- coef(summary(lm(y ~ arm, data[data$week == 6L, ])))[2L, 2L]
  expect_lt(sqrt(vcov(fit, type = "model")[12L, 12L]), 0.9 * exact)
  expect_equal(coef(summary(fit))[12L, 2L], exact, tolerance = 0.02)

  two <- long_trial(20L, 0.5 + diag(c(0.5, 0.8)), missing = 0)
  fit <- fit_long(two, formula = y ~ 0 + factor(week) + factor(week):arm)
  expect_match(fit$structure, "constant scale")
  exact <- coef(summary(lm(y ~ arm, two[two$week == 2L, ])))[2L, 2L]
  expect_equal(coef(summary(fit))[4L, 2L], exact, tolerance = 0.01)
})

test_that("a named covariance says when its standard errors are too small", {
  data <- long_trial(16L, 0.7^abs(outer(1:10, 1:10, "-")), missing = 0)
  expect_message(
    covchol_gls(y ~ arm * week, data, "id", "week", lambda = 0), "too small",
    class = "covchol_message_plug_in"
  )
  level <- long_trial(60L, 0.8 + 0.2 * diag(6))
  expect_warning(
    fit_long(level, k = 0, formula = y ~ arm + week), "armdrug",
    class = "covchol_warning_misfit"
  )
  expect_silent(covchol_gls(y ~ arm * week, level, "id", "week", lambda = 0))
})

test_that("errors that the likelihood does not define are refused", {
  expect_error(fit_long(errors = "kenward-roger", reml = FALSE), class = "covchol_error_argument")
  expect_error(fit_long(errors = "robust"), "sandwich", class = "covchol_error_argument")
})
