test_that("numbers are checked for type, length, range and wholeness", {
  expect_identical(check_number(c(a = 2L), "n"), 2)
  expect_identical(check_count(c(1, 2), "n", several = TRUE), 1:2)
  for (bad in list(NULL, "1", NA_real_, Inf, 1:2, -1, TRUE, factor(1))) {
    expect_error(check_number(bad, "n", min = 0), "`n` must be", class = "covchol_error_argument")
  }
  expect_error(check_number(1, "n", max = 1, open = TRUE), "below 1")
  expect_error(check_count(0.5, "n"), "whole")
  expect_error(check_count(1e10, "n"), "at most")
})

test_that("choices match by prefix, and stray arguments are named", {
  expect_identical(check_choice("ba", "m", c("auto", "band")), "band")
  expect_error(check_choice("x", "m", c("auto", "band")), "\"auto\" or \"band\", not \"x\"")
  expect_error(check_flag(1, "f"), class = "covchol_error_argument")
  expect_error(check_no_dots(typo = 1), "`typo`", class = "covchol_error_argument")
})
