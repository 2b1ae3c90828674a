test_that("with complete data and a mean for each visit, an estimator sees the sample covariance", {
  data <- long_trial(missing = 0)
  sample <- cov(matrix(data$y, ncol = 5L, byrow = TRUE))
  fit <- fit_long(data, lambda = 0, formula = y ~ factor(week))
  expect_equal(coef(fit$covariance, "covariance"), sample, tolerance = 1e-5, ignore_attr = TRUE)

  # The restricted likelihood is that of 39 rows with this covariance.
  chain <- row(sample) == col(sample) + 1L | col(sample) == 1L & row(sample) > 1L
  fit <- fit_long(data, lambda = 0, pattern = chain, formula = y ~ factor(week))
  direct <- covchol(cov = sample, n = 39, lambda = 0, pattern = chain)
  expect_equal(coef(fit$covariance), coef(direct), tolerance = 1e-3, ignore_attr = TRUE)
  expect_identical(attr(logLik(fit), "df"), 5 + 5 + 7)

  fit <- fit_long(data, "band", k = 4, shrink = 0, order = 5:1, formula = y ~ factor(week))
  expect_equal(unname(coef(summary(fit))[, "df"]), rep(39, 5L), tolerance = 1e-3)
})

test_that("alternating with an estimator reaches the restricted maximum despite gaps", {
  data <- long_trial(missing = 0.3)
  direct <- fit_long(data, lambda = 0)
  alternated <- fit_long(data, "band", k = 4, shrink = 0)
  expect_true(alternated$converged)
  expect_equal(alternated$loglik, direct$loglik, tolerance = 1e-6)
  expect_equal(coef(summary(alternated))[, "df"], coef(summary(direct))[, "df"], tolerance = 0.5)
})

test_that("tuned estimators keep the correlation when much is missing", {
  data <- long_trial(100L, 0.9 + 0.1 * diag(8), missing = 0.6)
  for (estimator in list(list("grad_lik"), list("grad_frob"), list("lasso", select = "cv"))) {
    fit <- suppressWarnings(do.call(fit_long, c(list(data), estimator)), "covchol_warning_misfit")
    expect_identical(fit$covariance$method, estimator[[1L]])
    expect_gt(min(coef(fit$covariance, "correlation")), 0.7)
  }
})

test_that("arguments that are not an estimator's are refused", {
  expect_error(fit_long(center = FALSE), "`center`", class = "covchol_error_argument")
  expect_error(fit_long(method = "ML"), "reml = FALSE", class = "covchol_error_argument")
  expect_error(fit_long(lambda = -1), "lambda", class = "covchol_error_argument")
  expect_error(fit_long(long_trial(), "band", 2), "by name", class = "covchol_error_argument")
  expect_error(fit_long(k = 1, group = "arm"), "`group`", class = "covchol_error_argument")
  expect_error(fit_long(k = 1, covariance = "cs"), "not both", class = "covchol_error_argument")
  expect_error(fit_long(reml = NA), "reml", class = "covchol_error_argument")
})
