# A small copy of bench/calibration.R. Each bound is about three standard errors of its simulation.

expect_calibrated <- function(statement, conditions, replicates, bound) {
  for (name in conditions) {
    rates <- withr::with_seed(
      1, calibrate(error_statements[[statement]], row_conditions[[name]], replicates)
    )
    for (rate in setdiff(names(rates), "warned")) {
      testthat::expect_lt(
        abs(rates[[rate]] - nominal_rates[[rate]]), bound, label = paste(rate, "for", name)
      )
    }
  }
}

test_that("limits cover cells, rows, totals and peaks", {
  expect_calibrated("limits", c("heavy", "skewed", "serial"), 3, 0.06)
  expect_calibrated("response", c("heavy", "skewed", "replicated"), 6, 0.06)
})

test_that("the outlier test keeps its level", {
  expect_calibrated("outliers", c("Gaussian", "heavy", "skewed", "zeros", "rounded"), 3, 0.03)
})

test_that("tests and bands of effects keep their level", {
  expect_calibrated("effects", c("skewed", "replicated"), 50, 0.1)
})

test_that("where a statement fails, the package warns", {
  warned <- function(statement, name) {
    withr::with_seed(
      1, calibrate(error_statements[[statement]], row_conditions[[name]], 4)
    )[["warned"]]
  }
  for (name in c("heavy", "serial", "replicated")) expect_gt(warned("pattern", name), 0.5)
  expect_identical(warned("pattern", "Gaussian"), 0)
  expect_gt(warned("effects", "serial"), 0.4)
})
