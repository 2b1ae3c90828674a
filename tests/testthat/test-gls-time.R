test_that("text and alphabetical factors go in their natural order", {
  schedules <- list(
    c("Week 2", "Week 4", "Week 10"), c("V-1", "V-2", "V-11"), c("Day -14", "Day -7", "Day 0.5"),
    c("Screening", "Baseline", "Day 3", "Week 2", "Month 1", "End of study", "Follow-up"),
    c("pre", "post", "follow-up"), c("30 min", "2 h", "12 h", "1 day"), c("Jan", "Feb", "Apr"),
    c("C1D1", "C1D8", "C1D15", "C2D1"), c("2023-12-30", "2024-01-02", "2024-10-01"),
    c("Pre 1", "Pre 2", "Post 1"), c("-10", "-2", "3", "12"), c("BL", "wk2", "Week 12")
  )
  for (visits in schedules) {
    expect_identical(read_schedule(rev(visits), "t")$visits, visits)
    expect_identical(read_schedule(factor(visits), "t")$visit, seq_along(visits))
  }
  expect_identical(read_schedule(c("Baseline", "Week 2", "Day 3"), "t")$times, c(0, 3, 14))
})

test_that("an order that the user chose is kept, and an unclear one is reported", {
  backwards <- c("Week 2", "Week 10", "Week 1")
  expect_identical(read_schedule(factor(backwards, backwards), "t")$visits, backwards)
  expect_identical(read_schedule(ordered(backwards), "t")$visits, sort(backwards))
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

test_that("unrounded times are refused, with a remedy that works", {
  data <- long_trial()
  data$day <- 30 * data$week + 3 * sin(seq_len(nrow(data)))
  error <- expect_error(covchol_gls(y ~ day, data, "id", "day"), class = "covchol_error_irregular")
  eval(str2lang(sub(".*`(data.visit[^`]*)`.*", "\\1", conditionMessage(error))))
  expect_lte(length(covchol_gls(y ~ day, data, "id", "visit")$visits), 6L)
})
