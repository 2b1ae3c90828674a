test_that("residuals are the outcome less the mean, scaled or whitened", {
  data <- long_trial()
  fit <- fit_long(data)
  expect_equal(fitted(fit), drop(model.matrix(~ arm * week, data) %*% coef(fit)))
  expect_equal(residuals(fit), data$y - fitted(fit))
  whole <- row_covariance(fit, data)
  expect_equal(residuals(fit, "pearson"), residuals(fit) / sqrt(diag(whole)))
  expect_equal(unname(residuals(fit, "whitened")), forwardsolve(t(chol(whole)), residuals(fit)))
  expect_equal(sigma(fit)^2, diag(coef(fit$covariance, "covariance")))
  expect_error(residuals(fit, "deviance"), class = "covchol_error_argument")
})

test_that("vcov() and logLik() do as they are asked, or say how", {
  fit <- fit_long(covariance = "ar1", errors = "kenward-roger")
  for (type in error_types) {
    expect_equal(vcov(fit, type = type), vcov(fit_long(covariance = "ar1", errors = type)))
  }
  expect_error(vcov(fit_long(), type = "kenward-roger"), "update", class = "covchol_error_argument")
  expect_identical(logLik(fit, REML = TRUE), logLik(fit))
  expect_error(logLik(fit, REML = FALSE), "reml = FALSE", class = "covchol_error_argument")
})

test_that("no extractor is NULL", {
  fit <- fit_long()
  for (extract in c(deviance, df.residual, weights, formula, terms, model.frame, nobs, getCall)) {
    expect_false(is.null(extract(fit)))
  }
})

test_that("prcomp() names a call that works", {
  for (fit in list(fit_long(covariance = "cs"), fit_long(covariance = "cs", group = "arm"))) {
    error <- expect_error(prcomp(fit), class = "covchol_error_generic")
    advised <- eval(str2lang(sub(".* use (.*)\\.$", "\\1", conditionMessage(error))))
    expect_equal(advised$sdev^2, eigen(fit$sigma[[1L]])$values)
  }
})
