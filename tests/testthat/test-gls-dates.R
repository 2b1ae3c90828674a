test_that("dates with one reading are read, as text or as a factor", {
  withr::local_locale(c(LC_TIME = "C"))
  dates <- as.Date(c("2023-12-30", "2024-01-03", "2024-02-01", "2024-04-15"))
  forms <- c("%e %b %Y", "%d%b%Y", "%B %d, %Y", "%d-%b-%Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y")
  for (form in forms) {
    text <- trimws(toupper(format(dates, form)))
    for (column in list(text, factor(text))) {
      schedule <- expect_silent(read_schedule(column, "date"))
      expect_identical(schedule$times, as.double(dates))
      expect_identical(schedule$names, text)
    }
  }
  expect_identical(read_dates(c("3rd January 2024", "")), dates[c(2L, NA)])
  expect_identical(read_dates("Feb 2024"), dates[3L])
  expect_equal(read_dates("01JAN2024:08:30:00"), as.POSIXct("2024-01-01 08:30", "UTC"))
})

test_that("dates with two readings, or none, are not read", {
  for (text in list(c("03/01/2024", "01/02/2024"), "03-Jan-24", "31 Feb 2024", "3 Week 2024")) {
    expect_null(read_dates(text))
  }
})

test_that("a new date is read in the layout of the fit's", {
  data <- within(long_trial(), date <- as.Date("2023-12-30") + c(0, 2, 9, 40, 41)[week])
  new <- data.frame(id = 1, arm = "drug", week = 3, date = as.Date("2024-01-05"))
  forecast <- function(write) {
    data$date <- write(data$date)
    new$date <- write(new$date)
    fit <- covchol_gls(y ~ arm * week, data, "id", "date", covariance = "sp_exp")
    predict(fit, new, "conditional")
  }
  expect_equal(forecast(function(date) format(date, "%d/%m/%Y")), forecast(identity))
})
