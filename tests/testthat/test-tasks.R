test_that("a candidate that overflows does not lose the rest of its path", {
  x <- seeded_rows(1, 4, 30)
  spec <- new_spec("grad_lik")
  task <- new_task(
    new_grid(new_tunings("grad_lik", "l1", c(0.5, 0))), spec$estimator,
    data_from_rows(x, NULL, spec, 1), spec,
    rule = "ebic", start = sparse_model(rep(1, 4), 2:3, 1:2, c(1e200, 1e200))
  )
  result <- run_tasks(list(task), spec$control, new_resources(spec$control))[[1]]
  expect_identical(is.na(result$score), c(TRUE, FALSE))
  expect_equal(result$loss[2], log(det(cor(x))) + 4)
})

test_that("unstandardised fits refuse scales whose powers overflow", {
  x <- seeded_rows(1, 4, 30) * 1e100
  expect_refusal(covchol(x, "lasso", standardize = FALSE), "scale", "standardize")
  expect_equal(coef(covchol(x, standardize = FALSE)), coef(covchol(x)))
})
