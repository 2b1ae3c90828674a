test_that("empty rows are dropped, with their weights, whatever `na` is", {
  x <- clean_table()
  for (na in c("fail", "omit", "em")) {
    expect_message(
      rows <- clean_rows(rbind(NA, x, NaN), 1:32, na), "2 empty rows.*1 and 32",
      class = "covchol_message_empty_rows"
    )
    expect_identical(rows, list(x = x, weights = 2:31, kept = 2:31))
  }
})

test_that("missing cells are counted, omitted or kept", {
  x <- clean_table()
  x[2, 1:2] <- x[5, 2] <- NA
  expect_refusal(
    clean_rows(x, NULL, "fail"), "missing", "3 missing cells.*`a` and `b`.*omit.*28.*em"
  )
  expect_identical(clean_rows(x, NULL, "omit")$x, x[-c(2, 5), ])
  expect_identical(clean_rows(x, NULL, "em"), list(x = x, weights = NULL, kept = 1:30))
})

test_that("gaps that no option can fill are errors", {
  x <- clean_table()
  x[, 2] <- NA
  for (na in c("fail", "omit", "em")) {
    expect_refusal(clean_rows(x, NULL, na), "missing", "`b`.*Drop")
  }
  expect_refusal(clean_rows(x * NA, NULL, "em"), "missing", "Every cell")
  expect_refusal(clean_rows(rbind(c(1, NA), c(NA, 1)), NULL, "omit"), "missing", "leaves none")
})

test_that("an infinite value is located", {
  x <- clean_table()
  x[7, 3] <- -Inf
  expect_refusal(clean_rows(x, NULL, "omit"), "infinite", "`c`.*-Inf, in row 7")
})

test_that("weights are checked", {
  expect_null(check_weights(NULL, 2))
  expect_identical(check_weights(c(a = 0L, b = 2L), 2), c(0, 2))
  expect_identical(check_weights(table(c(1, 1, 2)), 2), c(2, 1))
  for (weights in list(1, c("1", "2"), factor(1:2), list(1, 2))) {
    expect_refusal(check_weights(weights, 2), "argument", "each of the 2 rows")
  }
  for (bad in c(-1, NA, Inf)) expect_refusal(check_weights(c(1, bad), 2), "argument", "row 2")
  expect_refusal(check_weights(c(0, 0), 2), "argument", "sum to 0")
})
