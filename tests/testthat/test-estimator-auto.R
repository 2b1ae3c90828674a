test_that("auto finds sparse, banded and dense truths", {
  withr::local_seed(1)
  truth <- sparse_factor(200)
  fit <- covchol(draw(truth))
  expect_identical(fit$penalty, "l0")
  expect_gt(pattern_f1(truth, coef(fit)), 0.8)
  expect_lt(kl_loss(truth, coef(fit)), 2.8)
  expect_identical(fit$chosen, which.min(fit$path$score))
  expect_identical(covchol(draw(fixed_factor(100, "banded")))$k, 4L)
  dense <- covchol(draw(fixed_factor(100, "dense")))
  expect_true(dense$k == 99 && dense$shrink > 0)
})

test_that("wide bands are tried only while they could beat the sparse fit", {
  withr::local_seed(6)
  pairs <- matrix(rnorm(100 * 2100), 100)
  pairs[, 1051:2100] <- pairs[, 1051:2100] + pairs[, 1:1050]
  expect_lt(max(covchol(pairs)$path$k, na.rm = TRUE), 10)
  # A weak source that feeds every variable gains little on each diagonal, but much on them all.
  weak <- function(p) covchol(matrix(rnorm(100 * p), 100) + 0.3 * rnorm(100))
  expect_gt(weak(300)$k, 100)
  # At 2,100 columns the full band is not a candidate, so only the scan of widths can widen it.
  expect_gt(weak(2100)$k, 10)
})

test_that("an information criterion is not offered nearly singular bands", {
  truth <- withr::with_seed(7, sparse_factor(30))
  x <- seeded_rows(7, n = 20, truth = truth)
  loss <- function(...) kl_loss(truth, coef(covchol(x, ...)))
  for (select in c("ebic", "bic")) expect_lt(loss(select = select), 3 * loss())
})

test_that("auto selects almost nothing on noise", {
  withr::local_seed(2)
  selected <- replicate(10, length(covchol(matrix(rnorm(200 * 100), 200))$model$value))
  expect_lt(mean(selected), 1)
})

test_that("the sparse fit is the maximum likelihood fit of its pattern", {
  x <- seeded_rows(3, 40, 200)
  fit <- covchol(x, control = tight)
  expect_identical(fit$inflation, 1)
  refitted <- covchol(x, lambda = 0, pattern = coef(fit) != 0, control = tight)
  expect_equal(coef(fit), coef(refitted), tolerance = 1e-6)
})

test_that("heavy tails switch auto to cross-validation, which predicts better there", {
  withr::local_seed(4)
  heavy <- function(n) draw(fixed_factor(40, "ar1"), n) / sqrt(rchisq(n, 4) / 4)
  x <- heavy(60)
  fit <- covchol(x)
  blind <- covchol(cov = cov.wt(x, method = "ML"))
  expect_identical(c(fit$select, blind$select), c("cv", "gcv"))
  new_rows <- heavy(2000)
  expect_gt(logLik(fit, new_rows), logLik(blind, new_rows))
})

test_that("few rows inflate the covariance, and the likelihood allows for it", {
  x <- seeded_rows(5, n = 10, truth = fixed_factor(6, "ar1"))
  fit <- covchol(x)
  expect_gt(fit$inflation, 1)
  diagonal <- covchol(x, shrink = 1)
  variances <- unname(diag(coef(diagonal, type = "covariance")))
  expect_equal(variances, diagonal$inflation * diag(ml_cov(x)))
  expect_equal(fit$loglik, sum(predict(fit, x, type = "logdensity")))
})

test_that("auto is not far behind linear shrinkage on real tables, and far ahead on curves", {
  skip_if_not_installed("corpcor")
  excess <- function(x) {
    train <- x[c(TRUE, FALSE), ]
    test <- sweep(x[c(FALSE, TRUE), ], 2, colMeans(train))
    peer <- gaussian_loss(corpcor::cov.shrink(train, verbose = FALSE), test)
    (gaussian_loss(coef(covchol(train), type = "covariance"), test) - peer) / ncol(x)
  }
  expect_lt(excess(as.matrix(quakes)), 0.1)
  expect_lt(excess(state.x77), 0.1)
  expect_lt(excess(volcano), -1)
})
