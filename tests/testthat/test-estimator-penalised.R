test_that("a penalty that shrinks the variances far says so, and the refit restores them", {
  skip_if_not_installed("mlbench")
  sonar <- get(utils::data("Sonar", package = "mlbench", envir = environment()))
  x <- as.matrix(sonar[sonar$Class == "M", 1:60])
  share <- function(fit) median(diag(coef(fit, "covariance")) / apply(x, 2, var)) * 111 / 110
  said <- expect_message(fit <- covchol(x, "grad_lik"), class = "covchol_message_variances")
  expect_match(conditionMessage(said), paste0(round(100 * share(fit)), "%.*refit = TRUE"))
  expect_gt(share(expect_silent(covchol(x, "grad_lik", refit = TRUE))), 0.8)
  expect_silent(covchol(x, "lasso", lambda = 0.01))
})

test_that("the tuned Frobenius fit is not singular, unless its pattern is to be refitted", {
  withr::local_seed(83100)
  truth <- fixed_factor(100, "dense")
  x <- sim_gaussian(200, truth)
  path <- covchol_path(x, "grad_frob", lambda = c(2.566, 2.231, 1.938))
  expect_length(path[[2L]]$at_bound, 1L)
  fit <- covchol(x, "grad_frob", lambda = c(2.566, 2.231, 1.938))
  expect_identical(fit$lambda, 1.938)
  expect_lt(kl_loss(truth, coef(fit)), 100)
  expect_identical(covchol(x, "grad_frob", lambda = c(2.566, 2.231), refit = TRUE)$lambda, 2.231)
})
