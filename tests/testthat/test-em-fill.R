test_that("under each pattern of gaps, mean correlations are those of maximum likelihood", {
  for (pattern in names(gap_patterns)) {
    withr::local_seed(1)
    for (truth in gap_truths[c("smooth", "factor")]) {
      bias <- correlation_bias(truth(8), gap_patterns[[pattern]], 400)
      expect_lt(abs(bias), 0.05, label = pattern)
    }
  }
  expect_lt(abs(correlation_bias(gap_truths$sparse(8), gap_patterns$scattered, 400)), 0.05)
})

test_that("a column that marks groups keeps its effect", {
  withr::local_seed(1)
  for (truth in gap_truths[c("smooth", "factor")]) {
    expect_equal(effect_ratio(truth(8), 400), 1, tolerance = 0.1)
  }
})

test_that("short histories keep their correlations", {
  withr::local_seed(1)
  x <- matrix(rnorm(500 * 20), 500) %*% chol(0.5 + diag(0.5, 20))
  x[1:440, 16:20] <- NA
  # Stambaugh's closed form: the short columns' regressions on the long ones.
  long <- ml_cov(x[, 1:15])
  regression <- lm(x[, 16:20] ~ x[, 1:15])
  across <- t(coef(regression)[-1, ]) %*% long
  variances <- diag(across %*% coef(regression)[-1, ]) + colMeans(residuals(regression)^2)
  expected <- mean(across / sqrt(outer(variances, diag(long))))
  expect_lt(abs(mean(coef(covchol(x, na = "em"), "correlation")[16:20, 1:15]) - expected), 0.05)
})

test_that("gaps in rotation on smooth curves are filled better than by a straight line", {
  withr::local_seed(2)
  x <- matrix(rnorm(90 * 6), 90) %*% (cos(outer(0:5, seq(0, pi, length = 30))) / 1:6)
  x <- x + rnorm(2700, sd = 0.002)
  gaps <- gap_patterns$rotation(x)
  gappy <- replace(x, gaps, NA)
  forecast <- predict(covchol(gappy, na = "em"), gappy, interval = "prediction")
  lines <- t(apply(gappy, 1, function(row) approx(row, xout = 1:30, rule = 2)$y))
  expect_lt(mean((forecast$fit - x)^2), mean((lines - x)^2))
  expect_gt(mean((x >= forecast$lwr & x <= forecast$upr)[gaps]), 0.88)
})

test_that("cross-validation with gaps scores the held-out rows' observed cells", {
  withr::local_seed(3)
  x <- ar(60, 4, 0.7)
  x[runif(240) < 0.1] <- NA
  folds <- rep_len(1:3, 60)
  fold_loss <- function(fold, k) {
    fit <- covchol(x[folds != fold, ], "band", k = k, na = "em")
    sigma <- coef(fit, "covariance")
    sum(apply(x[folds == fold, ], 1, function(row) {
      seen <- !is.na(row)
      block <- sigma[seen, seen, drop = FALSE]
      log(det(2 * pi * block)) + mahalanobis(row[seen], fit$mean[seen], block)
    }))
  }
  losses <- sapply(1:2, function(k) sum(sapply(1:3, fold_loss, k)) / 60)
  fit <- covchol(x, "band", k = 1:2, na = "em", select = "cv", folds = folds)
  # Scores are up to a constant.
  expect_equal(diff(fit$path$score), diff(losses), tolerance = 1e-3)
})

test_that("the classifier's draws know the class", {
  withr::local_seed(1)
  y <- gl(2, 200)
  x <- matrix(rnorm(2000), 400)
  x[, 2] <- x[, 2] + 3 * (y == 2)
  x[runif(400) < 0.3, 2] <- NA
  means <- covchol_qda(x, y, na = "em")$means[, 2]
  # The draws add a standard error of 0.06.
  expect_lt(abs(diff(means) - diff(tapply(x[, 2], y, mean, na.rm = TRUE))), 0.2)
})

test_that("a class with no observed cell in the columns that vary is named", {
  withr::local_seed(1)
  x <- cbind(1, c(rnorm(20), rep(NA, 10)))
  expect_refusal(suppressMessages(covchol_qda(x, gl(3, 10), na = "em")), "classes", "`3`")
})
