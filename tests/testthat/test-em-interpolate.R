test_that("gaps are interpolated within their own row", {
  set.seed(1)
  z <- replace(matrix(rnorm(240), 8), sample(240, 100), NA)
  z[, 2] <- NA
  z[, 3] <- c(NA, NA, 5, rep(NA, 5))
  by_row <- function(row) approx(seq_along(row), row, seq_along(row), rule = 2)$y
  usual <- colSums(!is.na(z)) > 1
  found <- interpolate_gaps(z)
  expect_equal(found[, usual], apply(z[, usual], 2, by_row))
  expect_equal(found[, 2:3], cbind(rep(0, 8), 5))
})

lean <- function(x) {
  spec <- new_spec("ar_lowrank", na = "em")
  resources <- new_resources(spec$control)
  data <- open_data(x, NULL, NULL, NULL, spec, 1L)
  cells <- observed_cells(data, TRUE)
  expected <- crossfit_gaps(cells, data, spec, resources)
  list(before = expected, after = with_lines_if_no_worse(expected, cells, data, spec, resources))
}

test_that("a few growth curves lean on lines, and keep the means of EM", {
  set.seed(1)
  x <- t(apply(matrix(rnorm(200), 20), 1, cumsum)) + 5 * rnorm(20) + rep((1:10)^2, each = 20)
  found <- lean(replace(x, runif(200) < 0.2, NA))
  expect_true(found$after$on_lines)
  expect_identical(found$after$data$moments$mean, found$before$data$moments$mean)
  error <- function(part) mean((part$data$moments$scale / apply(x, 2, sd) - 1)^2)
  expect_lt(error(found$after), 0.01)
})

test_that("lines are refused where neighbours disagree, or have other units", {
  set.seed(1)
  x <- matrix(rnorm(300), 30) + 3 * rnorm(30)
  x[runif(300) < 0.2] <- NA
  for (units in list(c(1, -1), c(1, 30))) expect_null(lean(t(t(x) * units))$after$on_lines)
})

test_that("a visit that most rows miss keeps most of its conditional variance", {
  set.seed(1)
  x <- t(apply(matrix(rnorm(300), 60), 1, cumsum)) + 5 * rnorm(60)
  x[13:60, 5] <- NA
  found <- lean(x)
  expect_true(found$after$on_lines)
  last_pivot <- function(part) {
    (part$data$moments$scale[5] * chol(crossprod(part$data$moments$root))[5, 5])^2
  }
  expect_gt(last_pivot(found$after) / last_pivot(found$before), 0.65)
})
