test_that("draws have the fitted mean and covariance, and leave the random stream alone", {
  data <- within(own_times(20L), w <- 1 + 3 * (week > 5))
  fit <- fit_long(data, covariance = "sp_exp", weights = "w")
  withr::local_seed(1)
  before <- .Random.seed
  drawn <- simulate(fit, 3000, seed = 2)
  expect_identical(.Random.seed, before)
  expect_identical(simulate(fit, 3000, seed = 2, newdata = data[names(data) != "y"]), drawn)
  expect_identical(rownames(drawn), rownames(data))
  root <- t(chol(exponential_rows(fit, data) / tcrossprod(sqrt(data$w))))
  white <- forwardsolve(root, as.matrix(drawn) - fitted(fit))
  expect_lt(max(abs(tcrossprod(white) / 3000 - diag(nrow(data)))), 0.1)
  expect_lt(max(abs(rowMeans(white))), 0.07)
})

test_that("missed visits are drawn together, given the seen ones", {
  data <- long_trial(missing = 0)
  gap <- data$id == 4L & data$week %in% c(1L, 3L, 4L)
  data$y[gap] <- NA
  fit <- fit_long(data, covariance = "us")
  drawn <- as.matrix(simulate(fit, 3000, seed = 1, newdata = data))
  expect_true(all(drawn[!gap, ] == data$y[!gap]))
  sigma <- coef(fit$covariance, "covariance")
  expect_lt(max(abs(cov(t(drawn[gap, ])) - solve(solve(sigma)[c(1, 3, 4), c(1, 3, 4)]))), 0.05)
  expect_lt(max(abs(rowMeans(drawn[gap, ]) - predict(fit, data[gap, ], "conditional"))), 0.05)
  expect_equal(as.matrix(simulate(fit, 3000, seed = 1, newdata = data[gap, ])), drawn[gap, ])
})
