weeks <- as.matrix(attitude[1:4])
dimnames(weeks) <- list(paste0("r", 1:30), paste0("week", c(0, 1, 2, 8)))
fit <- covchol(weeks, lambda = 0)
forecast <- predict(fit, weeks[1:8, 1:3], interval = "prediction", se.fit = TRUE)
regression <- function(level) {
  data <- as.data.frame(weeks)
  predict(lm(week8 ~ ., data), data[1:8, ], interval = "prediction", level = level)
}

test_that("a forecast is a list, and in long form has the intervals of lm()", {
  expect_named(forecast, c("fit", "lwr", "upr", "se.fit"))
  expect_false(any(grepl("attr", capture.output(print(forecast)))))
  long <- as.data.frame(forecast)
  expect_identical(long$at, rep(c(0, 1, 2, 8), 8))
  expect_identical(long$fit, forecast$fit[cbind(long$row, as.character(long$variable))])
  gaps <- as.matrix(long[!long$observed, c("fit", "lwr", "upr")])
  expect_equal(gaps, regression(0.95), ignore_attr = TRUE, tolerance = 1e-6)
  reversed <- predict(covchol(weeks, lambda = 0, order = 4:1), weeks[1, 1:3], interval = "p")
  expect_identical(levels(as.data.frame(reversed)$variable), colnames(weeks)[4:1])
})

test_that("each band of a fan is the interval of its level", {
  areas <- fan_chart(forecast, "r2", list())$areas
  for (i in 1:3) {
    expected <- regression(c(0.95, 0.8, 0.5)[i])[2, c("lwr", "upr")]
    expect_equal(areas$y[areas$x == 8 & areas$group == i], unname(expected), tolerance = 1e-6)
  }
  forecast[] <- lapply(forecast, sqrt)
  expect_identical(fan_chart(forecast, 1, list())$note, "95% intervals")
})

test_that("six rows are drawn, or those that are asked for", {
  titles <- function(...) grep("row", drawn_text(plot(forecast, ...)), value = TRUE)
  expect_identical(titles(), paste0("Forecast: row r", 1:6))
  expect_identical(titles(8, main = "Mine", xlim = c(2, 8)), "Mine: row r8")
  expect_refusal(plot(forecast, "r9"), "argument", "`rows`")
  forecast$lwr <- NULL
  expect_refusal(plot(forecast), "damaged", "`lwr`")
})
