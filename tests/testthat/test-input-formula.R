test_that("a function in a formula keeps its own constants, whatever the workspace holds", {
  workspace <- globalenv()
  withr::defer(rm(list = c("exponent", "raised", "halved"), envir = workspace))
  evalq(
    {
      raised <- (function(exponent) function(x) x^exponent)(2)
      exponent <- 3
      halved <- function(x) x / (exponent - 1)
    },
    workspace
  )
  in_workspace <- function(text) as.formula(text, workspace)
  data <- long_trial()
  trial <- covchol_gls(in_workspace("y ~ raised(week) + halved(age) + I(age^exponent)"), data,
                       "id", "week")
  formula <- in_workspace("Species ~ raised(Sepal.Width) + halved(Petal.Width)")
  classifier <- covchol_qda(formula, iris, lambda = 0)
  plain <- covchol_qda(Species ~ I(Sepal.Width^2) + I(Petal.Width / 2), iris, lambda = 0)
  workspace$exponent <- 5
  expect_equal(predict(trial, data), fitted(trial))
  expect_equal(predict(classifier, iris)$posterior, predict(plain, iris)$posterior)
})

test_that("a function keeps its maker's dots, and no table that shares a local name", {
  table <- runif(1e5)
  rounded <- (function(...) function(x) round(x, ...))(digits = 1)
  doubled <- function(x) {
    table <- 2 * x
    table
  }
  kept <- needed_environment(c("rounded", "doubled"), environment(), -1L)
  expect_identical(c(kept$rounded(1.26), kept$doubled(2)), c(1.3, 4))
  expect_false("table" %in% names(environment(kept$doubled)))
})
