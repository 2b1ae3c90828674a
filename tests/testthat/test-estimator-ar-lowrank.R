curves <- function(seed, n = 60, p = 25) {
  withr::with_seed(seed, draw(fixed_factor(p, "ar1"), n) + 2 * rnorm(n) %o% sin(seq_len(p) / 4))
}
x <- curves(1)

# The rows of W, by the normal equations.
autoregression <- function(s, k) {
  t(sapply(seq_len(ncol(s)), function(i) {
    window <- max(i - k, 1):i
    row <- solve(s[window, window, drop = FALSE])[length(window), ]
    replace(numeric(ncol(s)), window, row / sqrt(row[length(row)]))
  }))
}

test_that("without directions it is the banded precision, scaled to fit held-out rows", {
  fit <- covchol(x, "ar_lowrank", k = 3, shrink = 0.1, rank = 0)
  banded <- crossprod(autoregression(shrunk(ml_cov(x), 0.1), 3))
  precision <- unname(coef(fit, type = "precision"))
  expect_equal(precision / precision[1], banded / banded[1])
  expect_identical(fit[c("k", "shrink", "rank")], list(k = 3L, shrink = 0.1, rank = 0L))
})

test_that("its directions are the innovations' principal ones, with held-out variances", {
  fit <- covchol(x, "ar_lowrank", k = 1, shrink = 0.03, rank = 1, folds = rep(1:5, 12))
  along <- total <- 0
  for (fold in 0:4) {
    test <- (seq_len(60) - 1) %% 5 == fold
    z <- sweep(x, 2, colMeans(x[!test, ]))
    e <- z %*% t(autoregression(shrunk(ml_cov(x[!test, ]), 0.03), 1))
    along <- along + sum((e[test, ] %*% svd(e[!test, ])$v[, 1])^2) / 60
    total <- total + sum(e[test, ]^2) / 60
  }
  w <- autoregression(shrunk(ml_cov(x), 0.03), 1)
  own <- svd(scale(x, scale = FALSE) %*% t(w) / sqrt(60))
  u <- own$v[, 1]
  rest <- (total - along) / 24
  # The fit to all rows is a little surer than those to four fifths.
  overall <- (own$d[1]^2 / along + sum(own$d[-1]^2) / rest) / 25
  along <- along * min(max(own$d[1]^2 / along, overall), 1)^0.1
  rest <- rest * overall^0.1
  expected <- solve(w, t(solve(w, diag(rest, 25) + (along - rest) * tcrossprod(u))))
  expect_equal(unname(coef(fit, type = "covariance")), expected)
})

test_that("`lambda` blends the sample covariance with the band", {
  for (rows in list(x, x[1:12, ])) {
    band <- solve(crossprod(autoregression(shrunk(ml_cov(rows), 0.1), 2)))
    fit <- covchol(rows, "ar_lowrank", k = 2, shrink = 0.1, lambda = 0.3)
    expect_equal(unname(coef(fit, type = "covariance")), 0.7 * ml_cov(rows) + 0.3 * band)
  }
  expect_refusal(covchol(x, "ar_lowrank", lambda = 0.3), "argument", "one `k`")
})

test_that("every method of a fit agrees with its dense covariance", {
  fit <- covchol(x, "ar_lowrank")
  sigma <- coef(fit, type = "covariance")
  expect_gt(nrow(fit$members), 1)
  expect_equal(coef(fit), t(chol(sigma)))
  expect_equal(coef(fit, type = "precision"), solve(sigma))
  expect_equal(coef(fit, type = "variances"), diag(chol(sigma))^2)
  expect_equal(predict(fit, x, type = "mahalanobis"), mahalanobis(x, fit$mean, sigma))
  expect_equal(c(logLik(fit)), c(logLik(fit, x)))
  gaps <- c(2, 3, 9, 24, 25)
  filled <- predict(fit, replace(x[1, ], gaps, NA), se.fit = TRUE)
  gain <- sigma[gaps, -gaps] %*% solve(sigma[-gaps, -gaps])
  expect_equal(filled$fit[gaps], c(fit$mean[gaps] + gain %*% (x[1, ] - fit$mean)[-gaps]))
  expect_equal(filled$se.fit[gaps]^2, diag(sigma[gaps, gaps] - gain %*% sigma[-gaps, gaps]))
  expect_equal(cov(simulate(fit, 20000, seed = 1)), sigma, tolerance = 0.03)
  expect_output(print(summary(fit)), "average of.*Members.*weight")
})

test_that("weights, order, units and threads act as for any estimator", {
  fit <- covchol(x, "ar_lowrank", control = list(threads = 1))
  expect_identical(covchol(x, "ar_lowrank", control = list(threads = 2))$model, fit$model)
  weights <- rep(c(2, 0, 1, 3), 15)
  expect_equal(
    coef(covchol(x, "ar_lowrank", weights = weights)),
    coef(covchol(x[rep(1:60, weights), ], "ar_lowrank")),
    tolerance = 1e-6
  )
  expect_equal(coef(covchol(x[, 25:1], "ar_lowrank", order = 25:1))[25:1, 25:1], coef(fit))
  expect_equal(coef(covchol(x * 1e170, "ar_lowrank")) / 1e170, coef(fit), tolerance = 1e-6)
})

test_that("from a covariance matrix it predicts nearly as well as from the rows", {
  new_rows <- curves(2, 1000, 80)
  wide <- curves(3, 50, 80)
  loss <- function(fit) -2 * c(logLik(fit, new_rows)) / length(new_rows)
  from_cov <- covchol(cov = cov.wt(wide, method = "ML"), method = "ar_lowrank")
  expect_lt(loss(from_cov), loss(covchol(wide, "ar_lowrank")) + 0.06)
})

test_that("variances stay near the sample's on few smooth curves, and exact relations survive", {
  withr::local_seed(4)
  smooth <- function(n) t(apply(matrix(rnorm(n * 150), n), 1, function(e) cumsum(cumsum(e))))
  fit <- covchol(few <- smooth(12))
  expect_lt(max(abs(log(diag(coef(fit, type = "covariance")) / diag(ml_cov(few))))), log(2))
  # Every second column is the mean of its neighbours.
  knots <- function(n) t(apply(curves(n, n, 30), 1, function(y) approx(y, n = 59)$y))
  fit <- suppressWarnings(covchol(knots(25)), classes = "covchol_warning_collinear")
  expect_lt(median(predict(fit, knots(100), type = "mahalanobis")), 3 * 59)
})

test_that("a wide fit holds no p by p matrix, and sizes that cannot be are refused", {
  withr::local_options(covchol.max_memory = 5e7)
  fit <- covchol(withr::with_seed(5, matrix(rnorm(20 * 5000), 20) + rnorm(20)), "ar_lowrank")
  expect_lt(object.size(fit), 8 * 5000^2 / 20)
  expect_output(print(summary(fit)), "5,000 variables")
  expect_refusal(coef(fit), "memory", "no zeros")
  expect_refusal(covchol(x, "ar_lowrank", k = 25), "argument", "at most 24")
  expect_refusal(covchol(x, rank = 25), "argument", "at most 24")
})
