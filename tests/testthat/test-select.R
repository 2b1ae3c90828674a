x <- seeded_rows(1, 10, 61)
lambdas <- c(0.5, 0.2, 0.05, 0.01)

held_out_loss <- function(lambda, test) {
  fit <- covchol(x[-test, ], "lasso", lambda = lambda)
  centred <- sweep(x[test, ], 2, fit$mean)
  gaussian_loss(coef(fit, type = "covariance"), centred) - sum(log(diag(ml_cov(x))))
}

test_that("the criteria are the deviance plus their charge", {
  for (select in c("ebic", "bic")) {
    fit <- covchol(x, "lasso", lambda = lambdas, select = select)
    loss <- sapply(lambdas, function(lambda) {
      factor <- standardised_factor(covchol(x, "lasso", lambda = lambda), x)
      gaussian_loss(tcrossprod(factor), scale(x) * sqrt(61 / 60))
    })
    charge <- log(61) + (select == "ebic") * log(10)
    expect_equal(fit$path$score, 61 * loss + charge * fit$path$nonzero)
    expect_identical(fit$lambda, lambdas[which.min(fit$path$score)])
  }
})

test_that("holdout and cross-validation scores match fits by hand", {
  holdout <- covchol(x, "lasso", lambda = lambdas, select = "holdout")
  expect_equal(holdout$path$score, sapply(lambdas, held_out_loss, 31:61), tolerance = 1e-5)
  expect_equal(coef(holdout), coef(covchol(x, "lasso", lambda = holdout$lambda)))

  folds <- rep_len(c("u", "v", "w"), 61)
  tests <- split(1:61, folds)
  by_fold <- sapply(tests, function(test) sapply(lambdas, held_out_loss, test))
  cv <- covchol(x, "lasso", lambda = lambdas, select = "cv", folds = folds)
  expect_equal(cv$path$score, drop(by_fold %*% lengths(tests)) / 61, tolerance = 1e-5)
  expect_identical(covchol(x, "lasso", lambda = lambdas, select = "cv", folds = 3)$path, cv$path)
})

test_that("the Frobenius score is the distance to the held-out moments", {
  fit <- covchol(x, "band", k = 0:2, select = "holdout", control = list(score = "frobenius"))
  spread <- sqrt(diag(ml_cov(x[1:30, ])))
  target <- crossprod(scale(x[31:61, ], colMeans(x[1:30, ]), spread)) / 31
  distance <- function(k) sum((coef(covchol(x[1:30, ], k = k), type = "correlation") - target)^2)
  expect_equal(fit$path$score, sapply(0:2, distance))
})

test_that("a path that ends early finds the choice of the whole grid", {
  smooth <- seeded_rows(2, n = 90, truth = fixed_factor(25, "ar1"))
  early <- covchol(smooth, "band", select = "cv")
  expect_identical(early$k, covchol(smooth, "band", k = 0:10, select = "cv")$k)
  early <- covchol(smooth, "lasso", select = "cv")
  grid <- c(early$path$lambda, min(early$path$lambda) * 0.7^(1:8))
  expect_identical(early$lambda, covchol(smooth, "lasso", lambda = grid, select = "cv")$lambda)
  expect_lt(covchol(smooth, "lasso", select = "cv1se")$chosen, early$chosen)
})

test_that("a failed candidate is left out with a warning, and only total failure is an error", {
  spec <- new_spec("lasso", lambda = lambdas)
  resources <- new_resources(spec$control)
  data <- data_from_rows(x, NULL, spec, 1)
  candidates <- grid_candidates(data, spec, new_selection(data, spec, resources), resources, FALSE)
  best <- which.min(candidates$score)
  candidates$score[best] <- NA
  expect_true(choose_candidate(candidates, "ebic") != best)
  expect_warning(
    warn_about_fits(list(), list(), candidates, NULL, spec, resources),
    class = "covchol_warning_candidate"
  )
  candidates$score[] <- NA
  expect_error(choose_candidate(candidates, "ebic"), class = "covchol_error_numerical")
})
