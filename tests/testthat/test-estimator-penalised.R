test_that("with a refit, each candidate's score is that of its refit", {
  withr::local_seed(1)
  x <- draw(sparse_factor(12), 300)
  z <- scale(x) * sqrt(300 / 299)
  lambda <- c(0.6, 0.3, 0.15)
  deviance <- function(fit, rows) {
    sigma <- coef(fit, "covariance")
    c(determinant(sigma)$modulus) + mean(mahalanobis(rows, fit$mean, sigma))
  }
  for (method in c("lasso", "grad_lik", "grad_frob")) {
    fit <- function(rows, lambda, ...) {
      covchol(rows, method, lambda = lambda, shrink = 0, refit = TRUE, ...)
    }
    bic <- vapply(lambda, function(lambda) {
      refitted <- fit(z, lambda)
      300 * deviance(refitted, z) + log(300) * (sum(coef(refitted) != 0) - 12)
    }, 0)
    expect_equal(fit(z, lambda, select = "bic")$path$score, bic, tolerance = 1e-6)
    held_out <- vapply(lambda, function(lambda) deviance(fit(z[1:150, ], lambda), z[-(1:150), ]), 0)
    control <- covchol_control(tol = 1e-9, score = "likelihood")
    tuned <- fit(z, lambda, select = "holdout", control = control)
    expect_equal(tuned$path$score, held_out, tolerance = 1e-4)
  }
})

test_that("free leading columns keep a component that all the variables share", {
  withr::local_seed(1)
  truth <- sim_covariance(100, "dense")
  x <- sim_gaussian(200, t(chol(truth)))
  error <- function(...) {
    fit <- suppressWarnings(suppressMessages(covchol(x, "grad_lik", ...)))
    norm(coef(fit, "covariance") - truth, "1")
  }
  expect_lt(error(penalty_factor = 1 * (col(truth) > 5)), error() * 2 / 3)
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
