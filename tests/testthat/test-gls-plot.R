test_that("the plot names the visits, and takes labels and limits", {
  fit <- fit_long(within(long_trial(), week <- paste0("W", week)), formula = y ~ arm)
  expect_true(all(c("W1", "W5", "week", "Whitened residual") %in% drawn_text(plot(fit))))
  text <- drawn_text(
    plot(fit, "response", main = "A", xlab = "B", ylab = "C", xlim = c(1, 2), ylim = c(-50, 50))
  )
  expect_true(all(c("A", "B", "C", "40") %in% text))
  expect_false("W5" %in% text)
  expect_error(plot(fit, ylim = 1), "ylim", class = "covchol_error_argument")
})

test_that("autoplot() draws the residuals, their medians, and the bars of a mean that misses", {
  skip_if_not_installed("ggplot2")
  fit <- fit_long(covariance = "cs")
  picture <- ggplot2::autoplot(fit)
  expect_equal(ggplot2::layer_data(picture, 3L)$y, unname(residuals(fit, "whitened")))
  medians <- tapply(residuals(fit, "whitened"), long_trial()$week, median)
  expect_equal(ggplot2::layer_data(picture, 5L)$y, as.vector(medians))
  missed <- suppressMessages(covchol_gls(uptake ~ Type, CO2, "Plant", "conc", covariance = "us"))
  picture <- ggplot2::autoplot(missed)
  expect_identical(picture$labels$title, "The formula misses the mean")
  expect_identical(nrow(ggplot2::layer_data(picture, 5L)), 7L)
})
