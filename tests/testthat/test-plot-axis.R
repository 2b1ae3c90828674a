wavelengths <- paste(seq(900, 1700, by = 2), "nm")

test_that("ticks fall on round values of the units in the names", {
  ticks <- variable_ticks(wavelengths)
  expect_identical(ticks$labels, paste(seq(900, 1700, by = 100), "nm"))
  expect_equal(ticks$at, match(ticks$labels, wavelengths))
  falling <- variable_ticks(make.names(seq(4001, 3001, by = -4)))
  expect_equal(4005 - 4 * falling$at, as.numeric(falling$labels))
  expect_identical(variable_ticks(c(wavelengths, "octane"))$at, ticks$at)
  expect_identical(variable_ticks(letters)$labels, c("e", "j", "o", "t", "y"))
  expect_null(variable_units(c("t1", "t10", "t2")))
})

test_that("limits are positions where they can be, and otherwise units", {
  window <- function(xlim, labels = wavelengths) range(view_window(new_view(xlim = xlim), labels))
  expect_identical(expect_silent(window(c(1300, 1100))), c(101L, 201L))
  expect_identical(expect_silent(window(c(101, 201))), c(101L, 201L))
  expect_identical(window(c(300, 1000)), c(300L, 401L))
  expect_identical(window(c(0.2, 0.5), paste(0:10 / 10)), c(3L, 6L))
  hours <- paste0("H", 0:23)
  expect_message(positions <- window(c(6, 12), hours), "`H5` to `H11`.*I\\(c\\(6, 12")
  expect_identical(positions, c(6L, 12L))
  expect_identical(expect_silent(window(I(c(6, 12)), hours)), c(7L, 13L))
  expect_refusal(window(c(2000, 3000)), "argument", "1 to 401, or values from 900 to 1700")
})

test_that("each kind of plot takes limits in units", {
  fit <- lowrank_fit(401)
  names(fit$mean) <- wavelengths
  for (type in c("structure", "correlation", "graph")) {
    text <- drawn_text(plot(fit, type, xlim = c(1100, 1300)))
    expect_identical(range(grep(" nm$", text, value = TRUE)), c("1100 nm", "1300 nm"))
  }
})
