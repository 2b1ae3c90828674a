held_out <- function(...) do.call(cbind, held_out_weights(...))

test_that("a count deals rows out in turn, and a weight as its copies", {
  expect_equal(held_out(rep(1, 7), "cv", 3), outer(0:6 %% 3, 0:2, "==") + 0)
  expect_equal(held_out(c(2, 0, 5), "cv", 3), rbind(c(1, 1, 0), 0, c(2, 1, 2)))
  expect_equal(rowSums(held_out(c(0.3, 2.5, 1.1), "cv", 2)), c(0.3, 2.5, 1.1))
  expect_equal(drop(held_out(rep(1, 5), "holdout", NULL)), c(0, 0, 1, 1, 1))
})

test_that("folds that cannot be used are refused", {
  x <- seeded_rows(1, 3, 10)
  cv <- function(folds) covchol(x, "lasso", select = "cv", folds = folds)
  for (folds in list(1, 1:3, c(NA, 1:9))) expect_error(cv(folds), class = "covchol_error_argument")
  expect_error(cv(11), "only 10 rows", class = "covchol_error_folds")
  expect_error(cv(rep("a", 10)), "two groups", class = "covchol_error_folds")
  x[10, 1] <- 1e200
  expect_error(suppressMessages(cv(5)), "too extreme", class = "covchol_error_scale")
})

test_that("a column may be constant within a fold", {
  x <- cbind(seeded_rows(2, 4, 30), c(1, rep(0, 29)))
  for (method in every_method) {
    expect_true(all(is.finite(covchol(x, method, select = "cv")$path$score)))
  }
})

test_that("rows that follow each other are held out in blocks, and others are not", {
  withr::local_seed(1)
  coverage <- replicate(6, {
    fit <- covchol(t(ar(24, 200, 0.9)) %*% chol(toeplitz(0.9^(0:23))))
    expect_output(print(fit), "blocks")
    new <- ar(300, 24, 0.9)
    found <- predict(fit, replace(new, col(new) > 12, NA), interval = "prediction")
    mean((new > found$lwr & new < found$upr)[, 13:24])
  })
  expect_gt(mean(coverage), 0.9)
  expect_identical(covchol(ar(200, 24, 0.9))$effective_share, 1)
})

test_that("the bootstrap warns of rows that follow each other", {
  withr::local_seed(1)
  expect_warning(covchol_boot(t(ar(4, 100, 0.9)), times = 2), class = "covchol_warning_serial")
})
