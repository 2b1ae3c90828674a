test_that("text and alphabetical factors go in their natural order", {
  schedules <- list(
    c("Week 2", "Week 4", "Week 10"), c("V-1", "V-2", "V-11"), c("Day -14", "Day -7", "Day 0.5"),
    c("Screening", "Baseline", "Day 3", "Week 2", "Month 1", "Follow-up"),
    c("pre", "post", "follow-up"), c("30 min", "2 h", "12 h", "1 day"),
    c("C1D1", "C1D8", "C1D15", "C2D1"), c("2023-12-30", "2024-01-02", "2024-10-01"),
    c("2023 Q4", "2024 Q1"), c("-10", "-2", "3", "12"), c("BL", "wk2", "Week 12")
  )
  for (visits in schedules) {
    expect_identical(visit_names(expect_silent(read_schedule(rev(visits), "t"))$labels), visits)
    expect_identical(expect_silent(read_schedule(factor(visits), "t"))$point, seq_along(visits))
  }
  expect_identical(read_schedule(c("Baseline", "Week 2", "Day 3"), "t")$times, c(0, 3, 14))
})

test_that("an order that the user chose is kept, and an unclear one is reported", {
  backwards <- c("Week 2", "Week 10", "Week 1")
  expect_message(schedule <- read_schedule(factor(backwards, backwards), "t"), "by the levels")
  expect_identical(schedule$labels, backwards)
  expect_warning(schedule <- read_schedule(ordered(backwards), "t"), "by the alphabet")
  expect_identical(schedule$labels, sort(backwards))
  for (text in list(c("spring", "autumn"), c("03/01/2020", "01/02/2020"), c("V1", "Extra"))) {
    expect_warning(read_schedule(text, "t"), class = "covchol_warning_time_order")
  }
})

test_that("every type of time gives the same fit, and shows its order", {
  data <- long_trial()
  weeks <- 4 * data$week
  fit <- fit_long(data)
  midnight <- as.POSIXct("2024-01-01", "UTC")
  for (time in list(
    .Date(19000 + weeks), midnight + 3 * 3600 * weeks, as.difftime(weeks, units = "weeks"),
    weeks / 10 + (data$id %% 2) * 1e-15, factor(paste("Week", weeks)), paste("Week", weeks)
  )) {
    data$time <- time
    other <- covchol_gls(y ~ arm * week, data, "id", "time")
    expect_equal(coef(other), coef(fit), tolerance = 1e-5)
    rows <- data[2:3, names(data) != "y"]
    expect_equal(predict(other, rows, "conditional"), data$y[2:3], ignore_attr = TRUE)
  }
  expect_output(print(other), "Week 4 < Week 8 < Week 12")
})

test_that("relevel() changes the contrasts, and not the order of time", {
  skip_if_not_installed("nlme")
  milk <- within(subset(as.data.frame(nlme::Milk), Time %in% 7:12), visit <- factor(Time))
  fit <- function(data) covchol_gls(protein ~ Diet * visit, data, "Cow", "visit")
  plain <- fit(milk)
  for (visit in list(milk$visit, factor(paste("Week", milk$Time)))) {
    milk$visit <- relevel(visit, grep("12", levels(visit), value = TRUE))
    expect_message(moved <- fit(milk), "by the labels", class = "covchol_message_time_order")
    expect_equal(logLik(moved), logLik(plain), tolerance = 1e-7)
    expect_equal(fitted(moved), fitted(plain), tolerance = 1e-5)
  }
})

test_that("times as text keep their spacing, or say that they have none", {
  expect_identical(read_schedule(c("0,5", "0,25", "10", "2"), "t")$times, c(0.25, 0.5, 2, 10))
  expect_warning(read_schedule(c("500", "1,000"), "t"), class = "covchol_warning_time_order")
  data <- within(long_trial(sigma = diag(3)), week <- c("pre", "mid", "post")[week])
  expect_warning(fit_long(data, covariance = "sp_exp"), class = "covchol_warning_time_spacing")
})

test_that("dates as text are dates", {
  data <- within(long_trial(), date <- as.Date("2023-12-30") + c(0, 2, 9, 40, 41)[week])
  fit <- function(data) covchol_gls(y ~ arm * week, data, "id", "date", covariance = "sp_exp")
  dated <- fit(data)
  new <- data.frame(id = 1, arm = "drug", week = 3, date = as.Date("2024-01-20"))
  for (form in c("%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%dT08:30")) {
    as_text <- function(data) within(data, date <- format(date, form))
    text <- fit(as_text(data))
    expect_equal(logLik(text), logLik(dated))
    expect_equal(predict(text, as_text(new), "conditional"), predict(dated, new, "conditional"))
  }
  irregular <- within(own_times(), date <- as.Date("2020-01-01") + round(3000 * week))
  expect_match(fit(irregular)$visits, "^[0-9]{4}-01-01$")
})

test_that("a subject's own times are refused only where they cannot be used", {
  data <- own_times()
  expect_error(fit_long(data, lambda = 0), "sp_exp", class = "covchol_error_irregular")
  expect_message(fit_long(data, covariance = c("us", "sp_exp")), class = "covchol_message_fallback")
  data$week <- format(as.Date("2020-01-01") + round(3000 * data$week), "%d/%m/%y")
  expect_error(
    suppressWarnings(fit_long(data, formula = y ~ arm)), "as.Date",
    class = "covchol_error_irregular"
  )
  skip_if_not_installed("nlme")
  boys <- covchol_gls(height ~ age, nlme::Oxboys, "Subject", "age", covariance = "sp_exp")
  expect_output(print(boys), "26 subjects, 9 visits each, at 16 distinct times")
})
