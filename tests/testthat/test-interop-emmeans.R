test_that("emmeans gives the means, contrasts and degrees of freedom of the fit", {
  skip_if_not_installed("emmeans")
  fit <- local({
    data <- within(long_trial(), y[3L] <- NA)
    covchol_gls(y ~ age + arm * factor(week), data, "id", "week")
  })
  means <- emmeans::emmeans(fit, ~ arm | week)
  table <- as.data.frame(summary(means))
  table$age <- mean(model.frame(fit)$age)
  expected <- predict(fit, table, se.fit = TRUE)
  expect_equal(as.list(table[c("emmean", "SE", "df")]), expected, ignore_attr = TRUE)
  first <- summary(emmeans::contrast(means, "revpairwise"))[1L, -(1:2)]
  expect_equal(unlist(first), coef(summary(fit))["armdrug", ], ignore_attr = TRUE)
})

test_that("emmeans knows empty cells, transformations and the formula's constants", {
  skip_if_not_installed("emmeans")
  data <- within(long_trial(), size <- exp(y))
  data <- data[data$arm == "control" | data$week < 5L, ]
  degree <- 2L
  fit <- covchol_gls(log(size) ~ arm * factor(week) + poly(age, degree), data, "id", "week")
  table <- summary(emmeans::emmeans(fit, ~ arm | week, at = list(age = 40)), type = "response")
  expect_identical(which(is.na(table$response)), 10L)
  first <- data.frame(arm = "control", week = 1, age = 40)
  expect_equal(table$response[1L], exp(predict(fit, first))[[1L]])
})

test_that("emmeans gets a residual SD only where one holds for the whole grid", {
  skip_if_not_installed("emmeans")
  data <- within(long_trial(), y <- y * week)
  fit <- fit_long(data, covariance = "csh", formula = y ~ arm * factor(week))
  interval <- function(...) predict(emmeans::emmeans(...), interval = "prediction")
  first <- interval(fit, ~ arm | week, at = list(week = 1))
  means <- predict(fit, first, se.fit = TRUE)
  expect_equal(first$SE, unname(sqrt(means$se.fit^2 + sigma(fit)[[1L]]^2)))
  expect_null(emmeans::emmeans(fit, ~ arm | week)@misc$sigma)
  expect_identical(emmeans::emmeans(fit, ~ arm | week, sigma = 2)@misc$sigma, 2)
  level <- fit_long(data, covariance = "cs", formula = y ~ arm)
  expect_equal(emmeans::emmeans(level, ~arm)@misc$sigma, sigma(level)[[1L]])
})

test_that("a joint test of emmeans warns once that it lacks the scale, and other tests do not", {
  skip_if_not_installed("emmeans")
  data <- long_trial(20L, missing = 0)
  fit <- covchol_gls(
    y ~ arm * factor(week), data, "id", "week",
    covariance = "us", errors = "kenward-roger", subset = id > 2
  )
  expect_length(capture_warnings(table <- emmeans::joint_tests(fit)), 1L)
  expect_equal(table$F.ratio, anova(fit, type = "III")[["F value"]], tolerance = 1e-3)
  steps <- emmeans::contrast(emmeans::emmeans(fit, ~ week | arm), "consec")
  expect_warning(emmeans::test(steps, joint = TRUE), class = "covchol_warning_joint_test")
  expect_silent(emmeans::test(steps, adjust = "none"))
})
