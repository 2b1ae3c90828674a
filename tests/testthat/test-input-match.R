test_that("columns are matched by name, and others are ignored", {
  x <- clean_table()
  table <- data.frame(site = "u", x[, 4:1], day = as.Date("2020-01-01"))
  expect_identical(match_newdata(table, letters[1:4], 4L), x)
  expect_identical(match_newdata(as.matrix(x[, 4:1]), letters[1:4], 4L), x)
  expect_refusal(match_newdata(table[-2], letters[1:4], 4L), "match", "no column for `d`")
  expect_refusal(match_newdata(table, c("a", "site"), 2L), "column", "`site` of `newdata`")
})

test_that("without names they are matched by position", {
  x <- clean_table()
  expect_identical(match_newdata(unname(x), letters[1:4], 4L), x)
  expect_identical(match_newdata(x, NULL, 4L), x)
  expect_identical(match_newdata(cbind(x, NA), NULL, 4L), x)
  expect_refusal(match_newdata(x, NULL, 3L), "match", "4 columns.*3 variables")
})

test_that("every row given is kept, with its name and its gaps", {
  table <- data.frame(a = c(1, NA), b = NA, row.names = c("u", "v"))
  expected <- rbind(u = c(a = 1, b = NA), v = NA)
  expect_identical(expect_silent(match_newdata(table, c("a", "b"), 2L)), expected)
  expect_identical(dim(match_newdata(table[0, ], c("a", "b"), 2L)), c(0L, 2L))
  expect_refusal(match_newdata(c(1, Inf), NULL, 2L), "infinite", "`newdata`")
})

test_that("a vector is one row, or the one variable", {
  expect_identical(match_newdata(c(b = 2L, a = NA), c("a", "b"), 2L), cbind(a = NA, b = 2))
  expect_identical(match_newdata(c(1, 2, 3), "a", 1L), cbind(a = c(1, 2, 3)))
  expect_identical(match_newdata(c(b = 1, a = 2), "a", 1L), cbind(a = 2))
})

test_that("repeated and blank names are matched only in their original order", {
  names <- c("a", "a", NA, "b")
  x <- `colnames<-`(clean_table(), names)
  expect_identical(match_newdata(x, names, 4L), x)
  expect_identical(match_newdata(cbind(z = 1, x), names, 4L), x)
  expect_refusal(
    match_newdata(x[, 4:1], names, 4L), "match", "more than one column is called \"a\""
  )
  expect_refusal(match_newdata(x, "a", 1L), "match", "more than one")
})
