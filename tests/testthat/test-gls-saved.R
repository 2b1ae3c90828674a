test_that("a fit of format 1 answers every method as it did when it was saved", {
  saved <- readRDS(test_path("fixtures", "gls-format-1.rds"))
  fit <- saved$fit
  expect_identical(fit$format_version, 1L)
  expect_setequal(names(check_gls(fit)), names(fit_long()))
  expect_equal(coef(summary(fit)), saved$table)
  expect_equal(anova(fit), saved$anova)
  expect_equal(logLik(fit), saved$loglik)
  expect_equal(residuals(fit, "whitened"), saved$whitened)
  expect_equal(predict(fit, type = "conditional", interval = "prediction"), saved$filled)
  expect_equal(coef(fit$covariance, "covariance"), saved$covariance)
  expect_output(print(fit), "Week 4 < Week 8 < Week 12")
  expect_true("Week 8" %in% drawn_text(plot(fit)))
})

test_that("a fit of format 2 does, with its groups, weights, sandwich and own times", {
  saved <- readRDS(test_path("fixtures", "gls-format-2.rds"))
  fit <- saved$fit
  expect_identical(fit$format_version, 2L)
  expect_equal(coef(summary(fit)), saved$table)
  expect_equal(anova(fit, type = "III"), saved$anova)
  expect_equal(residuals(fit, "whitened"), saved$whitened)
  expect_equal(predict(fit, saved$new, "conditional", "prediction"), saved$filled)
  expect_equal(lapply(fit$covariance, coef, "covariance"), saved$covariance)
  expect_output(print(fit), "for each `arm`")
})

test_that("a fit of format 3 does, and can draw its parameters", {
  saved <- readRDS(test_path("fixtures", "gls-format-3.rds"))
  fit <- saved$fit
  expect_identical(fit$format_version, 3L)
  expect_equal(coef(summary(fit)), saved$table)
  expect_equal(summary(fit)$components, saved$components)
  # The saved parameters still mean the same matrix, on the scale of a rebuilt trial.
  trial <- rebuild_trial(fit)
  expect_equal(trial_loglik(trial, evaluate_trial(trial, fit$estimate)$deviance), fit$loglik)
  expect_false(anyNA(simulate(fit, 2L, seed = 1, proper = TRUE)))
})

test_that("a new fit has the fields of the newest fixture", {
  saved <- readRDS(test_path("fixtures", paste0("gls-format-", gls_format_version, ".rds")))
  expect_named(fit_long(), names(saved$fit))
})

test_that("a damaged fit, or one from a newer version, is refused", {
  fit <- fit_long()
  for (field in names(gls_field_rules(fit))) {
    damaged <- fit
    damaged[[field]] <- list("junk")
    expect_error(summary(damaged), class = "covchol_error_damaged")
  }
  fit$format_version <- gls_format_version + 1L
  expect_error(print(fit), class = "covchol_error_version")
})
