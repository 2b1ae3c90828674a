test_that("print and summary say what was fitted to each class", {
  fit <- covchol_qda(Species ~ ., iris[-(1:5), ], method = "band", k = 1)
  expect_output(expect_invisible(print(fit)), "145 observations.*setosa +45 +0.3103 +band +1 +0 +3")
  expect_equal(summary(fit)$classes$nonzero, c(3, 3, 3))
  expect_output(print(summary(covchol_qda(Species ~ ., iris))), "Call.*Brier.*Best candidates")
  expect_error(summary(fit, digits = 3), "digits", class = "covchol_error_argument")
})

test_that("the plot draws every class, and restores the device", {
  skip_if_not_installed("withr")
  file <- withr::local_tempfile(fileext = ".pdf")
  fit <- covchol_qda(Species ~ ., iris, lambda = 0)
  withr::with_pdf(file, compress = FALSE, useKerning = FALSE, code = {
    before <- par("mfrow", "mar")
    expect_invisible(plot(fit, "covariance", standardize = FALSE))
    expect_identical(par("mfrow", "mar"), before)
  })
  drawn <- readLines(file, warn = FALSE)
  for (text in c(levels(iris$Species), "covariance")) {
    expect_match(drawn, text, all = FALSE, useBytes = TRUE)
  }
  expect_error(plot(fit, "scree"), "type", class = "covchol_error_argument")
})
