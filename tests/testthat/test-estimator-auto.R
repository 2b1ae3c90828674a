test_that("auto finds sparse, banded and dense truths", {
  withr::local_seed(1)
  truth <- sparse_factor(200)
  fit <- covchol(draw(truth))
  expect_identical(fit$penalty, "l0")
  expect_gt(pattern_f1(truth, coef(fit)), 0.8)
  expect_lt(kl_loss(truth, coef(fit)), 2.8)
  expect_identical(fit$chosen, which.min(fit$path$score))
  expect_identical(covchol(draw(fixed_factor(100, "banded")))[c("method", "k")], list(
    method = "band", k = 4L
  ))
  dense <- covchol(draw(fixed_factor(100, "dense")))
  expect_identical(dense$method, "ar_lowrank")
  expect_lt(kl_loss(fixed_factor(100, "dense"), coef(dense)), 2)
})

test_that("a denser sparse truth, on which the stepwise start is poor, still gets the search", {
  withr::local_seed(3)
  truth <- sparse_factor(80, edges = 6)
  expect_gt(pattern_f1(truth, coef(covchol(draw(truth)))), 0.7)
})

test_that("a sparse fit that is far ahead is kept with a warning, though a variance is off", {
  withr::local_seed(12)
  truth <- sparse_factor(500)
  expect_warning(fit <- covchol(draw(truth)), class = "covchol_warning_variances")
  expect_lt(kl_loss(truth, coef(fit)), 10)
})

test_that("a relation that is exact by chance among genotypes is not trusted", {
  withr::local_seed(8)
  genotypes <- function(n) {
    x <- matrix(rbinom(n * 40, 2, 0.4), n)
    x[, seq(2, 40, 2)] <- x[, seq(1, 40, 2)]
    x
  }
  fit <- suppressWarnings(covchol(genotypes(100), "ar_lowrank"), "covchol_warning_collinear")
  odd <- genotypes(1)
  odd[2] <- (odd[2] + 1) %% 3
  expect_lt(predict(fit, odd, type = "mahalanobis"), 2000)
})

test_that("a weak common factor is kept, from rows and from their covariance", {
  withr::local_seed(1)
  x <- rnorm(100) + 1.5 * matrix(rnorm(100 * 300), 100)
  for (fit in list(covchol(x), covchol(cov = cov.wt(x, method = "ML")))) {
    expect_equal(mean(coef(fit, type = "covariance")), mean(ml_cov(x)), tolerance = 0.2)
  }
  faint <- covchol(matrix(rnorm(100 * 2100), 100) + 0.15 * rnorm(100))
  expect_gt(faint$rank, 0)
})

test_that("a dense truth gets believable variances, and is nearer than the sample covariance", {
  withr::local_seed(1)
  truth <- sim_covariance(500, "dense")
  x <- sim_gaussian(200, t(chol(truth)))
  estimate <- coef(covchol(x), type = "covariance")
  expect_lt(max(abs(log(diag(estimate) / diag(ml_cov(x))))), log(1.5))
  expect_lt(norm(estimate - truth, "F"), norm(cov(x) - truth, "F"))
})

test_that("the search by name warns when its variances are far off", {
  fit <- list(model = sparse_model(c(1, 1), 2L, 1L, 5), n = 200)
  expect_warning(warn_if_unbelievable(fit), "factor of 26", class = "covchol_warning_variances")
})

test_that("however auto is held back, it predicts no worse than independent columns", {
  skip_if_not_installed("pls")
  spectra <- unclass(pls::msc(pls::gasoline$NIR))[, seq(1, 401, by = 2)]
  train <- spectra[1:40, ]
  score <- function(...) c(logLik(suppressWarnings(covchol(train, ...)), spectra[41:60, ]))
  floor <- score(k = 0) - 1e-6
  expect_gte(score(penalty_factor = matrix(1, 201, 201)), floor)
  for (seconds in 10^(-5:-1)) expect_gte(score(control = list(max_time = seconds)), floor)
  expect_gt(score(), floor + 10 * 201)
})

test_that("the printed call gives the fit that auto chose", {
  withr::local_seed(2)
  for (x in list(draw(sparse_factor(60)), draw(fixed_factor(60, "banded")), draw(diag(20)))) {
    fit <- covchol(x)
    expect_identical(coef(eval(str2lang(describe_same_fit(fit)))), coef(fit))
  }
  expect_output(print(covchol(volcano)), "a weighted average of")
})

test_that("an information criterion never picks the singular end of a path", {
  withr::local_seed(1)
  x <- matrix(rnorm(600), 20) %*% chol(0.6^abs(outer(1:30, 1:30, "-")))
  for (select in criterion_rules) {
    expect_gte(covchol(x, "lasso", lambda = c(1, 0.3, 0.01, 0), select = select)$lambda, 0.3)
    expect_lt(covchol(x, "band", k = c(0, 1, 18), select = select)$k, 18)
  }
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

test_that("held-out rows predict better than a Gaussian formula when tails are heavy", {
  withr::local_seed(4)
  heavy <- function(n) draw(fixed_factor(40, "ar1"), n) / sqrt(rchisq(n, 4) / 4)
  x <- heavy(60)
  fit <- covchol(x)
  blind <- covchol(cov = cov.wt(x, method = "ML"))
  expect_identical(c(fit$select, blind$select), c("cv", "gcv"))
  new_rows <- heavy(2000)
  expect_gt(logLik(fit, new_rows), logLik(blind, new_rows))
})

test_that("one wild row does not decide the choice", {
  withr::local_seed(5)
  truth <- fixed_factor(30, "ar1")
  x <- draw(truth, 150)
  x[7, 12] <- 40
  kept <- -12
  sigma <- coef(suppressMessages(covchol(x)), type = "covariance")[kept, kept]
  expect_lt(kl_loss(t(chol(tcrossprod(truth)[kept, kept])), t(chol(sigma))), 1.5)
})

test_that("near copies of a row share a fold, and so do the rows of a label", {
  withr::local_seed(6)
  truth <- fixed_factor(60, "ar1")
  subject <- rep(1:30, 3)
  x <- draw(truth, 30)[subject, ] + rnorm(90 * 60, sd = 0.02)
  new_rows <- draw(truth, 200)
  for (fit in list(covchol(x), covchol(x, folds = subject))) {
    expect_lt(mean(predict(fit, new_rows, type = "mahalanobis")) / 60, 1.3)
  }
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

test_that("far lags are found on a grid and between two channels", {
  withr::local_seed(1)
  correlation <- function(x, row, column) mean(coef(covchol(x), "correlation")[cbind(row, column)])
  grid <- matrix(rnorm(50 * 400), 50) %*% chol(exp(-as.matrix(dist(expand.grid(1:40, 1:10))) / 5))
  expect_equal(correlation(grid, 1:360, 41:400), 0.82, tolerance = 0.12)
  x <- ar(40, 100, 0.8)
  x <- cbind(x, 0.9 * x + sqrt(0.19) * ar(40, 100, 0.8))
  expect_equal(correlation(x, 1:100, 101:200), 0.9, tolerance = 0.05)
  expect_true(100 %in% covchol(x)$model$lags)
})

test_that("columns that are mostly zero keep their correlation", {
  withr::local_seed(1)
  fit <- expect_silent(covchol(pmax(ar(100, 24, 0.8) - 1.5, 0)))
  expect_gt(mean(coef(fit, "correlation")[cbind(1:23, 2:24)]), 0.4)
})

test_that("spectra get the sample's first component", {
  skip_if_not_installed("pls")
  x <- unname(unclass(pls::gasoline$NIR))[-seq(3, 60, 3), ]
  fit <- covchol(x)
  first <- function(sigma) svd(sigma / tcrossprod(fit$scale), 0, 0)$d[1]
  expect_equal(first(coef(fit, "covariance")), first(ml_cov(x)), tolerance = 0.08)
})

test_that("a wild cell among few smooth rows does not make the band explode", {
  withr::local_seed(2)
  for (case in 1:5) {
    x <- t(apply(matrix(rnorm(10 * 200), 10), 1, function(e) cumsum(cumsum(e))))
    x[1, c(50, 100, 150)] <- 10 * apply(x[, c(50, 100, 150)], 2, sd)
    fit <- suppressMessages(covchol(x))
    expect_lt(max(abs(log(diag(coef(fit, "covariance")) / diag(ml_cov(x))))), log(10))
  }
})

test_that("rare independent events give a diagonal fit", {
  withr::local_seed(1)
  entries <- replicate(5, count_nonzero(covchol(matrix(rbinom(2000, 1, 0.05), 100))))
  expect_equal(median(entries), 0)
})
