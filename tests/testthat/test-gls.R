test_that("the unstructured fit is nlme's, by REML and by ML", {
  skip_if_not_installed("nlme")
  data <- long_trial()
  for (reml in c(TRUE, FALSE)) {
    fit <- fit_long(data, lambda = 0, reml = reml, formula = y ~ age + arm * factor(week))
    peer <- nlme_unstructured(formula(fit), data, method = if (reml) "REML" else "ML")
    expect_true(fit$converged)
    for (measure in c(function(x) c(logLik(x)), AIC, BIC)) {
      expect_equal(measure(fit), measure(peer), tolerance = 1e-7)
    }
    expect_equal(coef(fit), coef(peer), tolerance = 1e-4)
    # nlme scales its ML covariance up by n / (n - q).
    expect_equal(vcov(fit), vcov(peer) * if (reml) 1 else 1 - 11 / nrow(data), tolerance = 1e-3)
    whole <- which(tabulate(data$id) == 5L)[1L]
    sigma <- unclass(nlme::getVarCov(peer, individual = whole))
    expect_equal(coef(fit$covariance, "covariance"), sigma, tolerance = 1e-3, ignore_attr = TRUE)
  }
})

test_that("every kind of fit is generalised least squares under its own covariance", {
  data <- long_trial()
  x <- model.matrix(~ arm * week, data)
  for (estimator in list(list(), list(lambda = 0), list("band", k = 3), list("lasso"))) {
    fit <- suppressWarnings(do.call(fit_long, c(list(data), estimator)), "covchol_warning_misfit")
    expect_s3_class(check_fit(fit$covariance), "covchol")
    weighted <- solve(row_covariance(fit, data), x)
    expected <- solve(crossprod(x, weighted), crossprod(weighted, data$y))
    expect_equal(coef(fit), drop(expected), tolerance = 1e-6)
  }
})

test_that("units and a badly conditioned design change nothing", {
  data <- long_trial()
  fit <- fit_long(data, formula = y ~ arm * week + age)
  data$y <- 1e-9 * (data$y + 1e4)
  data$date <- 2e5 + data$week
  moved <- fit_long(data, formula = y ~ arm * date + age)
  expect_identical(moved$structure, fit$structure)
  expect_equal(1e9 * coef(moved)[[5L]], coef(fit)[[5L]], tolerance = 1e-5)
  expect_equal(coef(summary(moved))[5L, 3:5], coef(summary(fit))[5L, 3:5], tolerance = 1e-3)
  expect_equal(moved$loglik + df.residual(fit) * log(1e-9), fit$loglik, tolerance = 1e-7)
})

test_that("results depend on neither the threads nor the random stream", {
  data <- long_trial(80L, 0.5 + 0.5 * diag(14))
  withr::local_seed(1)
  before <- .Random.seed
  fits <- lapply(1:2, function(threads) fit_long(data, control = list(threads = threads)))
  expect_identical(coef(summary(fits[[1L]])), coef(summary(fits[[2L]])))
  expect_identical(.Random.seed, before)
})

test_that("a fit carries no workspace, and still finds what its formula names", {
  make <- function() {
    ballast <- runif(1e6)
    degree <- 2L
    shift <- function(x) x - 50
    do.call(covchol_gls, list(y ~ poly(week, degree) + shift(age), long_trial(), "id", "week"))
  }
  saved <- serialize(make(), NULL)
  expect_lt(length(saved), 1e5)
  fit <- unserialize(saved)
  expect_equal(predict(fit, long_trial()[1:3, ]), fitted(fit)[1:3])
})

test_that("update() changes the formula and the estimator", {
  data <- long_trial()
  fit <- covchol_gls("y ~ arm", data, "id", "week")
  expect_equal(coef(update(fit, . ~ . * week, lambda = 0)), coef(fit_long(data, lambda = 0)))
})
