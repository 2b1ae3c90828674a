test_that("the candidates that nlme also has reach its likelihood", {
  skip_if_not_installed("nlme")
  data <- long_trial()
  data$day <- c(0, 1, 3, 6, 10)[data$week]
  long <- read_long_table(y ~ arm * week, data, list(id = "id", time = "day"))
  trial <- new_trial(with_visits(long, FALSE), TRUE, covchol_control())
  ours <- function(degree, ...) {
    structure <- scaled_structure(component_sum(...), degree, trial$times)
    trial_loglik(trial, fit_structure(trial, structure, pilot_covariance(trial))$deviance)
  }
  same <- function(loglik, peer) expect_equal(loglik, c(logLik(peer)), tolerance = 1e-6)
  gls <- function(...) nlme::gls(y ~ arm * week, data, ...)
  same(ours(0, "independent"), gls())
  same(ours(0, "exponential"), gls(nlme::corCAR1(form = ~ day | id)))
  same(
    ours(1, "autoregressive", by_visit = TRUE),
    gls(nlme::corAR1(form = ~ week | id), nlme::varExp(form = ~week))
  )
  same(
    ours(Inf, "independent", 1L),
    gls(nlme::corCompSymm(form = ~ 1 | id), nlme::varIdent(form = ~ 1 | week))
  )
  same(
    ours(0, "exponential", noise = TRUE), gls(nlme::corExp(form = ~ day | id, nugget = TRUE))
  )
  same(ours(0, "independent", 2L), nlme::lme(y ~ arm * week, data, ~ day | id))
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
  full <- antedependence_structure(6L, 5L)
  expect_equal(structure_charge(full, matrix(20, 6L, 2L)), 2 * 20 * 6 * 7 / 13)
  expect_identical(structure_charge(full, matrix(7, 6L)), Inf)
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

test_that("subjects with their own times get nlme's likelihood, and a covariance on a grid", {
  skip_if_not_installed("nlme")
  data <- own_times(100L)
  fit <- fit_long(data)
  peer <- nlme::lme(y ~ arm * week, data, ~ 1 | id, nlme::corExp(form = ~week, nugget = TRUE))
  ours <- with(fit$candidates, logLik[structure == "subject level + AR(1) + noise; constant scale"])
  expect_equal(ours, c(logLik(peer)), tolerance = 1e-5)
  grid <- as.numeric(fit$visits)
  truth <- 0.5 + exp(-abs(outer(grid, grid, "-")) / 2) + 0.3 * diag(length(grid))
  expect_lt(max(abs(coef(fit$covariance, "covariance") - truth)), 0.5)
  expect_output(print(summary(fit)), "2 to 8 visits each")
})

test_that("a process that speeds up is found, and so is noise that fades", {
  truths <- list(
    "changing pace" = function(s, t) 0.5 + exp(-abs(exp(s / 3) - exp(t / 3)) / 6) + 0.1 * (s == t),
    "noise with a trend" = function(s, t) 0.5 + exp(-abs(s - t) / 4) + exp(-s / 2) * (s == t)
  )
  for (change in names(truths)) {
    fit <- fit_long(own_times(200L, kernel = truths[[change]]))
    expect_match(fit$structure, change)
    grid <- as.numeric(fit$visits)
    truth <- outer(grid, grid, truths[[change]])
    expect_lt(max(abs(coef(fit$covariance, "covariance") - truth)), 0.3)
    expect_equal(sum(residuals(fit, "whitened")^2), df.residual(fit), tolerance = 1e-4)
  }
})

test_that("a large cohort is searched in part, and fitted whole", {
  data <- within(own_times(2100L), week <- round(week) + id %% 4 / 4)
  data <- data[!duplicated(data[1:2]) & sequence(tabulate(data$id)) <= 2L, ]
  fit <- fit_long(data, formula = y ~ week)
  expect_identical(fit$candidates$structure[1L], fit$structure)
  expect_equal(fit$loglik / fit$candidates$logLik[1L], 2, tolerance = 0.05)
  expect_equal(sum(residuals(fit, "whitened")^2), df.residual(fit), tolerance = 1e-4)
})

test_that("the search ends when its time is up, with a warning", {
  expect_warning(
    fit <- fit_long(control = list(max_time = 1e-9)), "max_time",
    class = "covchol_warning_convergence"
  )
  expect_identical(nrow(fit$candidates), 1L)
})

test_that("the chosen covariance prints as the structure that it is", {
  skip_if_not_installed("nlme")
  fit <- covchol_gls(distance ~ age, nlme::Orthodont, "Subject", "age")
  shown <- gsub(" +", " ", paste(capture.output(print(fit$covariance)), collapse = " "))
  expect_match(shown, paste0(fit$structure, ", fitted by covchol_gls()"), fixed = TRUE)
})
