data <- lm_example()
curves <- covchol_lm(curve ~ group, data)
number <- covchol_lm(y ~ dose + spectrum, data)

test_that("print() and summary() say what was fitted", {
  expect_output(print(curves), "60 rows of 5 points")
  expect_output(print(summary(number)), "spectrum \\(12 columns\\).*Std. Error.*Largest F")
  expect_refusal(vcov(number), "generic", "confint")
})

test_that("update() changes the formula or the arguments", {
  expect_equal(coef(update(curves, . ~ . + dose)), coef(lm(curve ~ group + dose, data)))
  expect_identical(update(curves, method = "band")$covariance$method, "band")
  expect_identical(nobs(update(number, data = data[1:30, ])), 30L)
})

test_that("tidy(), glance() and augment() agree with the other methods", {
  table <- tidy.covchol_lm(curves, conf.int = TRUE)
  expect_identical(table$estimate, coef(curves)[cbind(table$term, table$response)])
  expect_identical(
    table$conf.low, unname(confint(curves)[paste0(table$response, ":", table$term), 1])
  )
  expect_identical(is.na(tidy.covchol_lm(number, TRUE)$conf.low), rep(c(FALSE, TRUE), c(2, 12)))
  expect_equal(glance.covchol_lm(number)$rmse, sqrt(mean(number$held_out^2)))
  expect_equal(augment.covchol_lm(curves, data)$.resid, residuals(curves))
  expect_equal(augment.covchol_lm(number)$.fitted, unname(fitted(number)), ignore_attr = TRUE)
  expect_null(augment.covchol_lm(curves, newdata = data["group"])$.resid)
})

test_that("plots are on the columns' own axis", {
  chart <- lm_charts("coefficients", curves, "groupb", 0.95, list())[[1]]
  expect_identical(chart$areas$x[1:5], c(1, 2, 4, 8, 12))
  expect_identical(chart$areas$y[1:5], unname(confint(curves, "groupb")[, 1]))
  expect_identical(
    range(lm_charts("coefficients", number, NULL, 0.95, list())[[1]]$marks$x), c(100, 1200)
  )
  expect_true(all(c("spectrum", "Held-out forecasts") %in% drawn_text(plot(number))))
  skip_if_not_installed("ggplot2")
  expect_identical(nrow(ggplot2::ggplot_build(ggplot2::autoplot(curves))$layout$layout), 3L)
  expect_identical(ggplot2::autoplot(number)$labels$title, "Held-out forecasts")
  expect_match(ggplot2::autoplot(covchol_outliers(data$spectrum))$labels$title, "oddest rows")
})
