test_that("a long table given to covchol() is pointed to covchol_gls()", {
  expect_error(
    expect_warning(covchol(ChickWeight), "id = \"Chick\", time = \"Time\""),
    class = "covchol_error"
  )
  data <- long_trial()[c("week", "y", "id", "age")]
  for (table in list(data, as.matrix(data), data[order(data$y), ], long_trial(6L))) {
    expect_warning(warn_if_long_table(table), "id = \"id\", time = \"week\"")
  }
})

test_that("wide tables of scores and counts are not taken for long ones", {
  withr::local_seed(1)
  for (rows in c(0, 1, 10, 30, 200)) {
    expect_silent(warn_if_long_table(matrix(sample(7, 20 * rows, TRUE), rows, 20L)))
    expect_silent(warn_if_long_table(matrix(rpois(20 * rows, 50), rows, 20L)))
  }
  expect_silent(warn_if_long_table(mtcars))
  expect_silent(warn_if_long_table(USJudgeRatings))
})
