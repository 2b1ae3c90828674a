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
