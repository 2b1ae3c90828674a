test_that("print and summary say what was fitted to each class", {
  fit <- covchol_qda(Species ~ ., iris[-(1:5), ], method = "band", k = 1)
  expect_output(expect_invisible(print(fit)), "145 observations.*setosa +45 +0.3103 +band +1 +0 +3")
  expect_equal(summary(fit)$classes$nonzero, c(3, 3, 3))
  expect_output(print(summary(covchol_qda(Species ~ ., iris))), "Call.*Brier.*weight.*Best")
  expect_error(summary(fit, digits = 3), "digits", class = "covchol_error_argument")
})
