order_of <- function(column) read_schedule(column, "visit")$labels

test_that("labels that leave doubt get a warning, as text or as a factor of it", {
  # Each is in its true order, which its labels suggest.
  suggested <- list(
    c("Baseline", "Day 30", "Day 90", "Day 180", "Follow-up Day 14"),
    c("Screening", "Day -7", "Baseline", "Day 7"), c("Jan", "Feb", "Apr"),
    c("Week 2", "End of study", "Follow-up"), c("Pre 1", "Pre 2", "Post 1")
  )
  for (visits in suggested) {
    for (column in list(rev(visits), factor(visits))) {
      expect_warning(taken <- order_of(column), "ordered(visit, levels = c(", fixed = TRUE)
      expect_identical(taken, visits)
    }
  }
  unclear <- list(
    c("Nov", "Dec", "Jan"), c("22:00", "02:00", "06:00"), c("12/01", "01/01"), c("L", "M", "H"),
    c("Q4 2023", "Q1 2024"), c("Baseline", "7 days before", "2 days before"),
    c("Week 4", "End of treatment", "Week 52"), c("03-Jan-24", "01-Feb-24"), c("Day 7", "Week 1"),
    c("Day 8 Cycle 1", "Day 1 Cycle 2"), c("Baseline", "Post-baseline", "Pre-baseline")
  )
  for (visits in unclear) {
    expect_warning(order_of(visits), class = "covchol_warning_time_order")
    expect_warning(order_of(factor(visits)), class = "covchol_warning_time_order")
  }
})

test_that("a factor that is in its true order stays in it", {
  chosen <- list(
    c("Baseline", "Day 30", "Day 90", "Day 180", "Follow-up Day 14"), c("Dec", "Jan", "Feb"),
    c("Day -7", "Baseline", "Day 7"), c("Week 4", "End of treatment", "Week 52"),
    c("morning", "afternoon", "evening")
  )
  for (levels in chosen) expect_identical(expect_silent(order_of(factor(levels, levels))), levels)
  # These cannot be told from levels that were never put in order.
  alphabetical <- list(
    c("Baseline", "Day 30", "Day 90", "Follow-up Day 14"), c("Dec", "Feb", "Mar"),
    c("Baseline", "End of treatment", "Week 24")
  )
  for (levels in alphabetical) {
    expect_warning(taken <- order_of(factor(levels)), "alphabetical")
    expect_identical(taken, levels)
  }
})

test_that("the advice of the warning gives the fit of the true order", {
  skip_if_not_installed("nlme")
  visits <- c("Baseline", "Day 30", "Day 90", "Day 180", "Follow-up Day 14")
  data <- within(long_trial(), visit <- visits[week])
  fit <- function(data) covchol_gls(y ~ arm * week, data, "id", "visit", covariance = "ar1")
  warning <- expect_warning(fit(data), class = "covchol_warning_time_order")
  advice <- sub(".*as in `(.*)`, or.*", "\\1", conditionMessage(warning))
  data$visit <- eval(str2lang(advice), data)
  peer <- nlme::gls(y ~ arm * week, data, nlme::corAR1(form = ~ week | id))
  expect_equal(coef(expect_silent(fit(data))), coef(peer), tolerance = 1e-4)
  expect_false(read_schedule(ordered(c("Day 7", "Follow-up Day 30")), "visit")$measured)
})
