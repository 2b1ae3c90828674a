test_that("bad settings are refused by name", {
  bad <- list(
    tol = 0, max_iter = 1.5, max_time = -1, min_diag = 1, score = "kl", solver = "newton",
    threads = 0, progress = NA
  )
  for (name in names(bad)) {
    expect_error(do.call(covchol_control, bad[name]), name, class = "covchol_error_argument")
  }
})

test_that("control may be a plain list, of known settings only", {
  x <- seeded_rows(1)
  expect_identical(
    covchol(x, "grad_lik", control = list(tol = 1e-8))$model,
    covchol(x, "grad_lik", control = tight)$model
  )
  expect_error(covchol(x, control = list(maxit = 1)), "maxit", class = "covchol_error_argument")
  expect_error(covchol(x, control = list(1)), class = "covchol_error_argument")
  expect_error(covchol(x, control = 1), class = "covchol_error_argument")
})
