test_that("a formula that the covariance makes worse is reported, printed and plotted", {
  expect_message(
    fit <- covchol_gls(weight ~ Time * Diet, ChickWeight, "Chick", "Time"), "factor(Time)",
    fixed = TRUE, class = "covchol_message_mean_misfit"
  )
  last <- subset(ChickWeight, Time == 21 & Diet == "3")
  miss <- mean(last$weight - predict(fit, last))
  for (shown in list(fit, summary(fit))) {
    expect_output(print(shown), paste("by up to", round(miss), "at visit \"21\""))
  }
  expect_true(all(c("The formula misses the mean", "Residual") %in% drawn_text(plot(fit))))
  expect_true("Whitened residual" %in% drawn_text(plot(fit, "whitened")))

  skip_if_not_installed("nlme")
  rats <- function(formula) covchol_gls(formula, nlme::BodyWeight, "Rat", "Time")
  expect_message(rats(weight ~ Diet + factor(Time)), class = "covchol_message_mean_misfit")
  expect_silent(rats(weight ~ Diet * factor(Time)))
})

test_that("selective drop-out, which biases least squares, is not reported", {
  data <- long_trial(300L, 0.9^abs(outer(1:5, 1:5, "-")), missing = 0)
  data <- data[data$week == 1L | (data$y[data$week == 1L] < 1)[data$id], ]
  expect_silent(fit <- covchol_gls(y ~ age + arm * week, data, "id", "week"))
  naive <- coef(lm(formula(fit), data))[["week"]]
  expect_true(naive < confint(fit, "week")[1L] && prod(confint(fit, "week")) < 0)
})
