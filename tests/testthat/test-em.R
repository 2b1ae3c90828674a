punch <- function(x, share) replace(x, runif(length(x)) < share, NA)
em <- function(x, ..., tol = 1e-10) covchol(x, ..., na = "em", control = covchol_control(tol = tol))

set.seed(1)
complete <- draw(fixed_factor(5, "ar1"), 120) + rep(1:5, each = 120)
gappy <- cbind(complete[, 1], punch(complete[, -1], 0.2))
lag <- outer(1:5, 1:5, "-")

test_that("monotone drop-out gives the closed form", {
  # Rows leave after a high value, so the complete ones are a biased sample.
  x <- complete
  for (j in 2:5) x[is.na(x[, j - 1]) | x[, j - 1] > j, j] <- NA
  mean <- mean(x[, 1])
  sigma <- matrix(mean((x[, 1] - mean)^2))
  for (j in 2:5) {
    regression <- lm(x[, j] ~ x[, seq_len(j - 1)])
    slopes <- unname(coef(regression)[-1])
    across <- sigma %*% slopes
    mean <- c(mean, coef(regression)[[1]] + sum(slopes * mean))
    variance <- mean(residuals(regression)^2) + sum(slopes * across)
    sigma <- rbind(cbind(sigma, across), c(across, variance))
  }
  for (fit in list(em(x, "grad_lik", lambda = 0), em(x, "band", k = 4, order = c(2, 5, 1, 4, 3)))) {
    expect_true(fit$converged)
    expect_equal(fit$mean, mean, tolerance = 1e-7)
    expect_equal(unname(coef(fit, type = "covariance")), sigma, tolerance = 1e-7)
  }
})

test_that("a pattern's fit is a stationary point of the observed likelihood", {
  skip_if_not_installed("numDeriv")
  free <- lag == 0 | lag == 1
  loglik <- function(parameters) {
    sigma <- tcrossprod(replace(diag(5), free, parameters[-(1:5)]))
    sum(apply(gappy, 1, function(row) {
      block <- sigma[!is.na(row), !is.na(row), drop = FALSE]
      residual <- (row - parameters[1:5])[!is.na(row)]
      -(log(det(2 * pi * block)) + sum(residual * solve(block, residual))) / 2
    }))
  }
  fit <- em(gappy, "grad_lik", lambda = 0, pattern = lag == 1)
  estimate <- c(fit$mean, coef(fit)[free])
  expect_equal(fit$loglik, loglik(estimate))
  expect_lt(max(abs(numDeriv::grad(loglik, estimate, method.args = list(r = 2)))), 1e-4)
  expect_null(fit$std_error)
})

test_that("anova() compares EM fits of the same cells only", {
  chain <- em(gappy, "grad_lik", lambda = 0, pattern = lag == 1)
  full <- em(gappy, "grad_lik", lambda = 0, order = 5:1)
  gain <- 2 * c(logLik(full, gappy) - logLik(chain, gappy))
  expect_equal(anova(chain, full)$Chisq[2], gain)
  other <- em(replace(gappy, 1, NA), "grad_lik", lambda = 0)
  expect_error(anova(chain, other), class = "covchol_error_different_data")
})

test_that("every method converges, and the likelihood ones beat mean imputation", {
  set.seed(2)
  truth <- fixed_factor(20, "ar1")
  x <- punch(draw(truth), 0.2)
  imputed <- ifelse(is.na(x), colMeans(x, na.rm = TRUE)[col(x)], x)
  for (method in c("auto", "grad_lik", "grad_frob", "lasso", "band")) {
    fit <- expect_silent(covchol(x, method, na = "em"))
    expect_true(fit$converged)
    expect_equal(logLik(fit), logLik(fit, x))
    # Frobenius fits have poor likelihoods even on complete rows.
    if (method == "grad_frob") next
    expect_lt(kl_loss(truth, coef(fit)), kl_loss(truth, coef(covchol(imputed, method))))
  }
})

test_that("banding with few rows does not drift to a singular fit", {
  set.seed(1)
  truth <- fixed_factor(100, "ar1")
  x <- draw(truth, 30)
  fit <- expect_silent(covchol(punch(x, 0.2), "band", k = 2, na = "em"))
  expect_lt(kl_loss(truth, coef(fit)), 3 * kl_loss(truth, coef(covchol(x, "band", k = 2))))
  expect_identical(fit$n, 30)
})

test_that("weights count rows", {
  weights <- rep_len(0:3, 120)
  weighted <- em(gappy, "band", k = 2, weights = weights)
  repeated <- em(gappy[rep(1:120, weights), ], "band", k = 2)
  parts <- c("mean", "scale", "model", "n", "loglik")
  expect_equal(weighted[parts], repeated[parts], tolerance = 1e-7)
})

test_that("units, offsets and threads do not matter", {
  fit <- em(gappy, "band", k = 2)
  units <- 10^c(-170, 170, 0, 2, -3)
  moved <- em(t(t(gappy) * units + c(0, 0, 0, 1e10, 0)), "band", k = 2)
  expect_equal(coef(moved) / units, coef(fit), tolerance = 1e-6)
  on <- function(threads) {
    covchol(gappy, na = "em", control = covchol_control(threads = threads))$model
  }
  expect_identical(on(1), on(2))
})

test_that("center = FALSE keeps the mean at zero", {
  fit <- em(gappy, "band", k = 0, center = FALSE)
  expect_identical(fit$mean, numeric(5))
  expect_equal(fit$scale, sqrt(colMeans(gappy^2, na.rm = TRUE)))
})

test_that("a lenient fit keeps a constant column independent", {
  x <- cbind(gappy, c(NA, 0.1))
  fit <- fit_rows(x, method = "band", k = 2, na = "em", constant_scale = rep(3, 6))
  expect_equal(unname(coef(fit)[6, ]), c(0, 0, 0, 0, 0, 3))
  expect_equal(fit$mean[6], 0.1)
  expect_error(covchol(x, na = "em"), class = "covchol_error_constant")
})

test_that("an unfinished EM warns once and says so", {
  stopped <- function(class, ...) {
    control <- covchol_control(...)
    held <- hold_warnings(covchol(gappy, "band", k = 2, na = "em", control = control))
    expect_length(held$warnings, 1L)
    expect_s3_class(held$warnings[[1L]], class)
    expect_false(held$value$converged)
  }
  stopped("covchol_warning_convergence", max_iter = 2)
  stopped("covchol_warning_time", max_time = 1e-9)
})

test_that("a singular fit or too many columns is a classed error", {
  start <- list(mean = c(0, 0), scale = c(1, 1))
  data <- c(observed_cells(cbind(1:3, c(NA, 1, 2)), NULL, 1:2, TRUE, start), threads = 1)
  factor <- sparse_model(c(1e-300, 1), 2L, 1L, 1)
  expect_error(expect_rows(data, factor, 0, c(1, 1)), class = "covchol_error_numerical")
  withr::local_options(covchol.max_memory = 1e4)
  expect_error(covchol(gappy, na = "em"), "EM on 5", class = "covchol_error_memory")
})

test_that("a column with fewer cells than coefficients is named", {
  x <- seeded_rows(2, p = 6, n = 60)
  colnames(x) <- letters[1:6]
  x[-(1:3), "f"] <- NA
  expect_warning(
    suppressWarnings(covchol(x, lambda = 0, na = "em"), classes = "covchol_warning_convergence"),
    "column `f`",
    class = "covchol_warning_undetermined"
  )
})
