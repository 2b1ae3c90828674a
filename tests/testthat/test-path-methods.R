lasso_path <- function() covchol_path(USJudgeRatings, "lasso", lambda = c(0.8, 0.4, 0.1, 0.02))

test_that("a path and its parts convert to a row a fit", {
  path <- lasso_path()
  table <- as.data.frame(path)
  expect_equal(table$lambda, vapply(path, function(fit) fit$lambda, 0))
  expect_equal(table$nonzero, vapply(coef(path), function(factor) sum(factor != 0) - 12, 0))
  expect_s3_class(path[-1], "covchol_path")
  expect_identical(path[c(4, 2)][[1]], path[[4]])
  expect_identical(path[], path)
  expect_equal(as.data.frame(path[c(4, 2)]), table[c(4, 2), ], ignore_attr = TRUE)
  expect_identical(coef(path, type = "unit")[[3]], coef(path[[3]], "unit"))
  for (index in list(0, 5, "a", c(-1, 1))) expect_refusal(path[index], "argument", "4 fits")
})

test_that("print lists the fits, and stars the best", {
  path <- lasso_path()
  lines <- capture.output(path)
  expect_match(lines[1], "4 Cholesky factors: 12 variables, 43 observations")
  expect_identical(grep("[*]$", lines) - 2L, which.min(as.data.frame(path)$score))
})

test_that("a damaged fit in a path is located", {
  path <- lasso_path()
  path[[2]]$scale <- NULL
  expect_refusal(print(path), "damaged", "x\\[\\[2\\]\\]")
})
