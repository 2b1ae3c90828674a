test_that("the candidates that nlme also has reach its likelihood", {
  skip_if_not_installed("nlme")
  data <- long_trial()
  data$day <- c(0, 1, 3, 6, 10)[data$week]
  trial <- new_trial(read_long_table(y ~ arm * week, data, "id", "day"), TRUE, covchol_control())
  ours <- function(scale, ...) {
    structure <- components_structure(correlation_family(...), scale, trial$times)
    trial_loglik(trial, fit_structure(trial, structure, pilot_covariance(trial))$deviance)
  }
  same <- function(loglik, peer) expect_equal(loglik, c(logLik(peer)), tolerance = 1e-6)
  gls <- function(...) nlme::gls(y ~ arm * week, data, ...)
  same(ours(1L, "independent"), gls())
  same(ours(1L, "autoregressive"), gls(nlme::corCAR1(form = ~ day | id)))
  same(
    ours(2L, "autoregressive", by_visit = TRUE),
    gls(nlme::corAR1(form = ~ week | id), nlme::varExp(form = ~week))
  )
  same(
    ours(4L, "independent", 1L),
    gls(nlme::corCompSymm(form = ~ 1 | id), nlme::varIdent(form = ~ 1 | week))
  )
  same(
    ours(1L, "autoregressive", noise = TRUE), gls(nlme::corExp(form = ~ day | id, nugget = TRUE))
  )
  same(ours(1L, "independent", 2L), nlme::lme(y ~ arm * week, data, ~ day | id))
})

test_that("the default finds each kind of truth", {
  lag <- abs(outer(1:8, 1:8, "-"))
  band <- diag(8) + rep(c(0.9, -0.7), 4L) * (row(lag) == col(lag) + 1L)
  truths <- list(
    "AR\\(1\\)" = 0.8^lag, "level" = 0.5 + 0.5 * diag(8), "walk" = outer(1:8, 1:8, pmin),
    "each visit" = 0.6^lag * tcrossprod(rep(c(1, 3), 4L)), "band" = tcrossprod(band),
    "slope" = 1 + tcrossprod(1:8) / 4 + diag(8), "antedependence" = tcrossprod(solve(band))
  )
  for (kind in names(truths)) {
    divergence <- function(fit) {
      ratio <- solve(coef(fit$covariance, "covariance"), truths[[kind]])
      sum(diag(ratio)) - determinant(ratio)$modulus
    }
    data <- long_trial(400L, truths[[kind]])
    fit <- fit_long(data)
    expect_match(fit$structure, kind)
    expect_lt(divergence(fit), divergence(fit_long(data, lambda = 0)))
    expect_identical(fit$candidates$structure[1L], fit$structure)
    expect_equal(fit$candidates$logLik[1L], fit$loglik)
  }
})

test_that("a covariance with no pattern is left unstructured", {
  truth <- withr::with_seed(1, crossprod(matrix(rnorm(42), 7)))
  expect_identical(fit_long(long_trial(300L, truth))$structure, "unstructured")
})

test_that("the charge is the known optimism of the unstructured covariance", {
  expect_equal(structure_charge(antedependence_structure(6L, 5L), rep(20, 6L)), 20 * 6 * 7 / 13)
  expect_identical(structure_charge(antedependence_structure(6L, 5L), rep(7, 6L)), Inf)
})

test_that("few subjects, one visit and a lone visit all get a fit", {
  expect_true(fit_long(long_trial(4L, 0.7^abs(outer(1:20, 1:20, "-"))))$converged)
  data <- long_trial()
  single <- data[data$week == 1L, ]
  table <- coef(summary(fit_long(single, formula = y ~ arm)))
  expect_equal(table[, -3L], coef(summary(lm(y ~ arm, single))), tolerance = 1e-4)
  data$week[nrow(data)] <- 9L
  expect_silent(fit <- fit_long(data, formula = y ~ factor(week)))
  expect_gt(coef(summary(fit))["factor(week)9", "Std. Error"], 0.5)
})

test_that("the chosen covariance prints as the structure that it is", {
  fit <- covchol_gls(distance ~ age, nlme::Orthodont, "Subject", "age")
  shown <- gsub(" +", " ", paste(capture.output(print(fit$covariance)), collapse = " "))
  expect_match(shown, paste0(fit$structure, ", fitted by covchol_gls()"), fixed = TRUE)
})
