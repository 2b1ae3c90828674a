test_that("the condition number is that of the correlation matrix", {
  set.seed(1)
  x <- t(apply(matrix(rnorm(60 * 90), 90), 2, cumsum)) + 5 * rnorm(60)
  fits <- list(
    covchol(x, "band", k = 2, shrink = 0.1, order = 90:1), covchol(x, "ar_lowrank", k = 2),
    covchol(x[, 1:3], lambda = 0), covchol(x, "band", k = 0), covchol(x[, 1, drop = FALSE])
  )
  for (fit in fits) {
    values <- eigen(cov2cor(as.matrix(coef(fit, type = "covariance"))))$values
    expect_equal(condition_number(fit), max(values) / min(values), tolerance = 0.01)
  }
  expect_output(print(summary(fits[[4]])), "Condition: +1 ")
  expect_gt(condition_number(tree_fit(20000)), 1)
})

test_that("a Frobenius fit that its own rows are far from warns, with the remedy", {
  years <- matrix(nottem, ncol = 12, byrow = TRUE)
  x <- t(apply(years, 1, cumsum))
  fit <- suppressWarnings(covchol(x, "grad_frob", lambda = 0.3))
  expect_equal(
    training_distance(fit), mean(score_rows(fit, x, "mahalanobis")) / 12, tolerance = 1e-6
  )
  early <- replace(x, col(x) > 6, NA)
  singular <- function(code) {
    expect_warning(code, "Use covchol\\(x\\)", class = "covchol_warning_singular")
  }
  singular(predict(fit, early))
  singular(predict(fit, x, "mahalanobis"))
  singular(logLik(fit, x))
  singular(simulate(fit, newdata = early))
  expect_silent(predict(covchol(x), early))
})

test_that("a forecast far beyond the cells that it rests on warns, for any fit", {
  fit <- known_fit(rbind(c(1, 0, 0), c(1, 1e-4, 0), c(0, 0.7, 0.7)))
  expect_warning(predict(fit, c(1, 0.9, NA)), "700 standard", class = "covchol_warning_singular")
  expect_silent(predict(fit, c(300, 300.01, NA)))
})

test_that("a good fit to spectra is ill-conditioned, and silent", {
  skip_if_not_installed("pls")
  x <- unclass(pls::gasoline$NIR)
  fit <- covchol(x[1:45, ])
  expect_gt(condition_number(fit), 1e5)
  expect_silent(predict(fit, x[46:60, 1:200], interval = "prediction"))
  expect_silent(predict(fit, unname(x[46:60, 401:1]), "mahalanobis"))
})
