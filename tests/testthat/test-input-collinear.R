expect_collinear <- function(x, pattern) {
  moments <- row_moments(x, NULL, seq_len(ncol(x)), TRUE)
  check <- function() warn_if_collinear(moments, colnames(x), seq_len(ncol(x)))
  if (is.null(pattern)) {
    testthat::expect_silent(check())
  } else {
    testthat::expect_warning(check(), pattern, class = "covchol_warning_collinear")
  }
}

x <- seeded_rows(2, 12, 40, truth = diag(12))
colnames(x) <- letters[1:12]

test_that("a column of totals is named, wherever it stands, rounded, and in a wide table", {
  total <- rowSums(x)
  for (table in list(cbind(x, total), cbind(total, x), cbind(x, total = round(total, 2))[1:6, ])) {
    expect_collinear(table, "^Column `total` is the sum of the other columns")
  }
  expect_warning(covchol(cbind(x, total), k = 1, order = 13:1), "^Column `total` is the sum")
})

test_that("other derived columns are named first, and then their sources", {
  expect_collinear(cbind(x, sum = x[, 2] + x[, 4]), "^Column `sum` .* columns `b` and `d`")
  expect_collinear(cbind(mean = rowMeans(x), x), "^Column `mean` .*`a`.* and 7 more")
  expect_collinear(cbind(x, minus = -x[, 3])[1:4, ], "^Column `minus` .* column `c`")
  expect_collinear(unname(cbind(x, x)), "^Columns `V13`")
})

test_that("data that are collinear by nature get no warning", {
  expect_collinear(x - rowMeans(x), NULL)
  expect_collinear(x[, 1:4] %*% sin(outer(1:4, 1:20 / 7)), NULL)
})
