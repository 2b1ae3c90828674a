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

test_that("a lasso that is diagonal on correlated columns says so, and its remedy helps", {
  withr::local_seed(5)
  truth <- fixed_factor(200, "dense")
  x <- sim_gaussian(200, truth)
  expect_message(fit <- covchol(x, "lasso"), "\"cv\"", class = "covchol_message_diagonal")
  denser <- suppressMessages(covchol(x, "lasso", select = "cv"))
  expect_lt(kl_loss(truth, coef(denser)), kl_loss(truth, coef(fit)) / 2)
  for (p in c(5, 30, 200)) expect_silent(covchol(matrix(rnorm(200 * p), 200), "lasso"))
})

test_that("the lasso's path goes on through an early rise of its criterion", {
  withr::local_seed(2)
  truth <- fixed_factor(500, "banded")
  fit <- covchol(sim_gaussian(200, truth), "lasso")
  expect_true(all(fit$path$score[2:4] > fit$path$score[1L]))
  expect_gt(mean(diag(coef(fit)[-1L, ]) != 0), 0.9)
})
