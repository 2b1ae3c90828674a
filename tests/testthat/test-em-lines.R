test_that("gaps lie on the lines of approx(), which end level", {
  z <- cbind(c(NA, 1, NA, NA, 4, NA), c(2, NA, 6, 7, NA, 9), NA)
  ends <- line_ends(z)
  lines <- (1 - ends$share) * z[ends$before] + ends$share * z[ends$after]
  expected <- cbind(apply(z[, 1:2], 2, function(row) approx(row, xout = 1:6, rule = 2)$y), NA)
  expect_equal(lines, expected[is.na(z)])
})

test_that("lines through standardised cells find rows that differ only by their level", {
  withr::local_seed(1)
  z <- outer(10^runif(12), rnorm(30)) + rnorm(12)
  gappy <- replace(z, (row(z) + col(z)) %% 5 == 0, NA)
  expect_equal(fill_by_lines(gappy, line_ends(gappy), rep(1, 30), TRUE), z, tolerance = 0.01)
})
