test_that("the product with the covariance is that of the dense matrix", {
  for (rank in c(0L, 3L)) {
    fit <- lowrank_fit(9, rank)
    expect_equal(model_times(fit$model, diag(9), "covariance"), coef(fit, "covariance"))
    expect_equal(model_times(fit$model, diag(9), "precision"), coef(fit, "precision"))
  }
})

test_that("the tidy band and directions rebuild the covariance", {
  skip_if_not_installed("generics")
  fit <- lowrank_fit(6, scale = 1:6 + 0, order = c(3, 1, 2, 6, 5, 4))
  alone <- lowrank_fit(6, 0L, fit$scale, fit$order)
  band <- generics::tidy(fit, type = "band")
  place <- function(labels) match(labels, paste0("V", 1:6))
  expect_equal(
    band$estimate, coef(alone, "autoregressive")[cbind(place(band$row), place(band$column))]
  )
  parts <- generics::tidy(fit, type = "directions")
  added <- matrix(0, 6, 2)
  added[cbind(place(parts$variable), parts$direction)] <- parts$estimate * sqrt(1 - 1 / parts$ratio)
  expect_equal(coef(alone, "covariance") + tcrossprod(added), coef(fit, "covariance"))
  expect_refusal(generics::tidy(known_fit(diag(2)), type = "band"), "argument", "ar_lowrank")
})
