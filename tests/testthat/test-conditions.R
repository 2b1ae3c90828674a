test_that("conditions have their classes, and their text is never a format", {
  error <- expect_error(abort("kind", "50%s ", "{x}"), class = "covchol_error_kind")
  expect_identical(conditionMessage(error), "50%s {x}")
  expect_s3_class(error, "covchol_error")
  expect_warning(warn("kind", "text"), class = "covchol_warning")
  expect_message(inform("kind", "text"), class = "covchol_message_kind")
})

test_that("lists and counts read as English", {
  expect_identical(enumerate(letters[1:3]), "`a`, `b` and `c`")
  expect_identical(enumerate(letters, limit = 2), "`a`, `b` and 24 more")
  expect_identical(c(count_of(1, "row"), count_of(1e6, "row")), c("1 row", "1,000,000 rows"))
})
