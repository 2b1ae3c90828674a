test_that("the data frames agree with the other methods", {
  skip_if_not_installed("generics")
  data <- within(long_trial(), y[2L] <- NA)
  fit <- fit_long(data)
  table <- generics::tidy(fit, conf.int = TRUE, conf.level = 0.9)
  expect_equal(table$p.value, unname(coef(summary(fit))[, 5L]))
  expect_equal(table$conf.low, unname(confint(fit, level = 0.9)[, 1L]))
  expect_equal(
    generics::glance(fit)[c("AIC", "nobs", "subjects", "visits")],
    data.frame(AIC = AIC(fit), nobs = nrow(data) - 1L, subjects = 40L, visits = 5L)
  )
  rows <- generics::augment(fit, data)
  expect_identical(rows[names(data)], data[-2L, ])
  expect_equal(rows$.whitened, unname(residuals(fit, "whitened")))
  expect_equal(generics::augment(fit, newdata = data)$.resid[-2L], rows$.resid)
  expect_error(generics::augment(fit, data[-1L, ]), class = "covchol_error_argument")
})

test_that("mice pools fits by Rubin's rules, with no more degrees of freedom than subjects", {
  skip_if_not_installed("generics")
  skip_if_not_installed("mice")
  fits <- lapply(1:3, function(seed) fit_long(long_trial(seed = seed), covariance = "us"))
  dfcom <- generics::glance(fits[[1L]])$df.residual
  pooled <- mice::pool(mice::as.mira(fits), dfcom = dfcom)$pooled
  estimates <- sapply(fits, coef)
  within <- rowMeans(sapply(fits, function(fit) diag(vcov(fit))))
  expect_equal(pooled$t, unname(within + 4 / 3 * apply(estimates, 1L, var)))
  expect_lt(max(pooled$dfcom), 40)
})
