test_that("a candidate that overflows does not lose the rest of its path", {
  x <- seeded_rows(1, 4, 30)
  study <- study_rows(x, NULL, make_plan("grad_lik"))
  task <- new_task(new_line("grad_lik", "l1", c(0.5, 0), 0), study)
  task$start <- list(diagonal = rep(1, 4), row = 2:3, column = 1:2, value = c(1e200, 1e200))
  result <- run_tasks(list(task), study$plan)[[1]]
  expect_identical(is.na(result$score), c(TRUE, FALSE))
  expect_equal(result$loss[2], log(det(cor(x))) + 4)
})

test_that("unstandardised fits refuse scales whose powers overflow", {
  x <- seeded_rows(1, 4, 30) * 1e100
  expect_refusal(covchol(x, "lasso", standardize = FALSE), "scale", "standardize")
  expect_equal(coef(covchol(x, standardize = FALSE)), coef(covchol(x)))
})
