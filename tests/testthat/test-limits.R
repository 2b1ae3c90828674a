test_that("one column has the fit and the likelihood of survreg()", {
  skip_if_not_installed("survival")
  withr::local_seed(1)
  x <- pmin(pmax(rnorm(300, 5, 2), 4), 8)
  lower <- ifelse(x <= 4, NA, x)
  upper <- ifelse(x >= 8, NA, x)
  tobit <- survival::survreg(
    survival::Surv(lower, upper, type = "interval2") ~ 1, dist = "gaussian"
  )
  exact <- covchol(cbind(x), lambda = 0, left = 4, right = 8, control = tight)
  expect_equal(
    unname(c(exact$mean, coef(exact))), unname(c(coef(tobit), tobit$scale)), tolerance = 1e-6
  )
  expect_equal(c(logLik(exact)), c(logLik(tobit)), tolerance = 1e-6)
  expect_equal(logLik(exact, cbind(x)), logLik(exact))
  fit <- covchol(cbind(x), left = 4, right = 8)
  expect_equal(
    unname(c(fit$mean, coef(fit))), unname(c(coef(tobit), tobit$scale)), tolerance = 0.02
  )
  expect_output(print(fit), "beyond a detection limit")
})

test_that("a limit in the second of two columns gives the Tobit regression", {
  skip_if_not_installed("survival")
  withr::local_seed(2)
  x <- ar(200, 2, 0.7)
  x[, 2] <- pmax(x[, 2], -0.3)
  tobit <- survival::survreg(
    survival::Surv(x[, 2], x[, 2] > -0.3, type = "left") ~ x[, 1], dist = "gaussian"
  )
  factor <- coef(covchol(x, lambda = 0, left = c(NA, -0.3), control = tight))
  expect_equal(
    c(factor[2, 1] / factor[1, 1], factor[2, 2]), c(coef(tobit)[[2]], tobit$scale), tolerance = 1e-5
  )
})

test_that("the limit's bias goes, for every method and beside gaps", {
  withr::local_seed(3)
  expect_lt(max(limit_error_ratios(fixed_factor(8, "ar1"), 1500)), 0.4)
  x <- ar(300, 5, 0.7)
  cut <- replace(pmax(x, -0.7), runif(1500) < 0.1, NA)
  for (method in every_method) {
    fit <- suppressMessages(covchol(cut, method, na = "em", left = -0.7))
    # Taking the limit as the value adds 0.14.
    expect_lt(abs(mean(fit$mean) - mean(x)), 0.05)
  }
})

test_that("predict() fills a cell at its limit with the truncated mean", {
  fit <- known_fit(t(chol(matrix(c(1, 0.6, 0.6, 1), 2))))
  forecast <- predict(fit, c(1, -0.5), left = -0.5, interval = "prediction", se.fit = TRUE)
  edge <- (-0.5 - 0.6) / 0.8
  ratio <- dnorm(edge) / pnorm(edge)
  expect_equal(forecast$fit[[2]], 0.6 - 0.8 * ratio)
  expect_equal(forecast$se.fit[[2]], 0.8 * sqrt(1 - edge * ratio - ratio^2))
  expect_identical(forecast$upr[[2]], -0.5)
  expect_equal(
    predict(fit, c(1, -0.5), "logdensity", left = -0.5),
    dnorm(1, log = TRUE) + pnorm(edge, log.p = TRUE)
  )
})

test_that("a fit's own limits are the default, unless they were a matrix", {
  withr::local_seed(4)
  x <- pmax(ar(60, 3, 0.7), -0.5)
  by_number <- covchol(x, left = -0.5)
  by_cell <- covchol(x, left = matrix(-0.5, 60, 3))
  expect_equal(coef(by_cell), coef(by_number))
  expect_true(all(predict(by_number, x)[x == -0.5] < -0.5))
  expect_identical(predict(by_cell, x), x)
  expect_identical(predict(by_number, x, left = -Inf), x)
  boot <- function(left) {
    withr::with_seed(1, covchol_boot(x, "band", k = 1, left = left, times = 3)$means)
  }
  expect_equal(boot(matrix(-0.5, 60, 3)), boot(-0.5))
})

test_that("bad limits get clear errors", {
  x <- as.matrix(attitude[1:3])
  expect_refusal(covchol(x, left = 1:2), "argument", "`left` is of length 2")
  expect_refusal(covchol(x, right = matrix(99, 2, 3)), "argument", "30 by 3 matrix")
  expect_refusal(covchol(x, left = 50, right = 40), "argument", "below `right`")
  expect_refusal(covchol(x, left = "a"), "argument", "`left`")
  expect_refusal(covchol(x, left = c(0, 100, 0)), "limits", "`complaints`")
  expect_refusal(covchol(cov = cov(x), n = 30, left = 0), "unused", "left")
  expect_refusal(covchol_qda(x, gl(2, 15), left = 40), "unused", "left")
  expect_refusal(covchol_outliers(x, left = 40), "unused", "left")
})
