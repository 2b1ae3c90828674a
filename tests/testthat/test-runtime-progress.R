shown_by <- function(bar, steps) {
  withr::local_options(cli.dynamic = FALSE, cli.default_handler = NULL)
  paste(collapse = "", testthat::capture_messages({
    for (step in steps) bar$tick(step)
    bar$done()
  }))
}

test_that("scripts, `progress = FALSE` and quick work are silent", {
  expect_identical(shown_by(start_progress("Folds", 4, FALSE, delay = 0), 1:4), "")
  expect_identical(shown_by(start_progress("Folds", 4, TRUE, delay = 3600), 1:4), "")
  skip_if(interactive())
  expect_identical(shown_by(start_progress("Folds", 4, NULL, delay = 0), 1:4), "")
})

test_that("slow work shows its label as text and its count, then removes the bar", {
  bars <- cli::cli_progress_num()
  expect_match(shown_by(start_progress("{a} 5%", 4, TRUE, delay = 0), 3:4), "[{]a[}] 5%.*3/4")
  expect_match(shown_by(start_progress("Path", NA, TRUE, delay = 0), 7), "Path.*7 done")
  expect_match(shown_by(start_progress(NULL, 2, TRUE, delay = 0), 1:2), "1/2")
  expect_identical(cli::cli_progress_num(), bars)
})

test_that("the time left is in proportion to the time spent", {
  expect_identical(describe_progress(10, 40, 5), "10/40, about 15 s left")
  expect_identical(describe_progress(0, 40, 5), "0 done in 5 s")
})
