x <- seeded_rows(1, 5, 40)

test_that("a tuning argument tells auto which method is meant", {
  expect_identical(covchol(x, lambda = 0.2)$method, "grad_lik")
  expect_identical(covchol(x, k = 1)$method, "band")
  expect_identical(covchol(x, penalty = "mcp")[c("method", "penalty", "auto")], list(
    method = "grad_lik", penalty = "mcp", auto = FALSE
  ))
})

test_that("an argument with no meaning for the method is an error", {
  proximal <- covchol_control(solver = "proximal")
  cases <- list(
    lambda = list("band", lambda = 1), lambda = list(lambda = 1, k = 1), k = list("lasso", k = 1),
    penalty = list("band", penalty = "l1"), penalty = list("grad_frob", penalty = "mcp"),
    pattern = list("band", pattern = diag(5) > 0),
    penalty_factor = list("band", penalty_factor = diag(5)),
    solver = list("lasso", control = proximal), solver = list(control = proximal),
    solver = list("grad_lik", penalty = "scaled", control = proximal),
    score = list("lasso", control = list(score = "frobenius")), folds = list("lasso", folds = 3),
    folds = list(select = "holdout", folds = 3), n = list(n = 40),
    rank = list("band", rank = 1), refit = list("ar_lowrank", refit = TRUE),
    select = list("ar_lowrank", select = "bic"), penalty = list("lasso", penalty = "l0")
  )
  for (i in seq_along(cases)) {
    expect_error(
      do.call(covchol, c(list(x), cases[[i]])), names(cases)[i],
      class = "covchol_error_unused"
    )
  }
})

test_that("bad values are refused by name", {
  bad <- list(
    method = "ridge", lambda = -1, lambda = NA, k = 1.5, penalty = "scad", shrink = 2, refit = 1,
    select = "aic", center = NA, standardize = "yes", na = "drop"
  )
  for (i in seq_along(bad)) {
    expect_error(
      do.call(covchol, c(list(x), bad[i])), paste0("`", names(bad)[i], "`"),
      class = "covchol_error_argument"
    )
  }
})

test_that("newer choices leave older prefixes and default vectors working", {
  expect_true(covchol(x, "a")$auto)
  expect_identical(covchol(x, "ar")$method, "ar_lowrank")
  expect_identical(covchol(x, "lasso", penalty = "l")$penalty, "l1")
  released <- c("auto", "grad_lik", "grad_frob", "lasso", "band")
  expect_true(covchol(x, released, penalty = c("l1", "scaled", "mcp"))$auto)
})
