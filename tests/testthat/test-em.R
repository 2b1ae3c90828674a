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
  information <- -numDeriv::hessian(loglik, estimate, method.args = list(r = 2, d = 0.01))
  errors <- replace(diag(5), free, sqrt(diag(solve(information)))[-(1:5)])
  expect_equal(entry_table(fit)$std.error, t(errors)[t(free)], tolerance = 1e-3)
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
  for (method in c("auto", "grad_lik", "grad_frob", "lasso", "band", "ar_lowrank")) {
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
})

test_that("an unfinished EM warns once and says so", {
  stopped <- function(class, ...) {
    control <- covchol_control(...)
    fit_it <- function() covchol(gappy, "band", k = 2, na = "em", control = control)
    expect_length(capture_warnings(fit_it()), 1L)
    expect_warning(fit <- fit_it(), class = class)
    expect_false(fit$converged)
  }
  stopped("covchol_warning_convergence", max_iter = 2)
  stopped("covchol_warning_time", max_time = 1e-9)
})

test_that("a singular fit or too many columns is a classed error", {
  spec <- new_spec("band", na = "em")
  cells <- observed_cells(data_from_rows(gappy[, 2:3], NULL, spec, 1), TRUE)
  singular <- cell_estimate(sparse_model(c(1e-300, 1), 2L, 1L, 1), c(0, 0), c(1, 1), cells, 1:2)
  expect_error(expect_rows(singular, cells, 1L, 0L, 1:9), class = "covchol_error_numerical")
  withr::local_options(covchol.max_memory = 1e4)
  expect_error(covchol(gappy, na = "em"), "EM on 5", class = "covchol_error_memory")
})

test_that("a column with fewer cells than coefficients is named", {
  x <- seeded_rows(2, p = 6, n = 60)
  colnames(x) <- letters[1:6]
  x[-(1:3), "f"] <- NA
  expect_warning(
    suppressMessages(suppressWarnings(
      covchol(x, lambda = 0, na = "em", control = list(max_iter = 200)),
      classes = c("covchol_warning_convergence", "covchol_warning_variances")
    )),
    "column `f`",
    class = "covchol_warning_undetermined"
  )
})

test_that("three quarters missing still shows a strong correlation", {
  withr::local_seed(1)
  x <- matrix(rnorm(2000), 100) %*% chol(0.9 + 0.1 * diag(20))
  y <- x
  for (i in 1:100) y[i, -sample(20, 5)] <- NA
  error <- function(...) sqrt(mean((predict(covchol(y, ..., na = "em"), y) - x)[is.na(y)]^2))
  # The true covariance gives 0.35, and the columns' means 1.
  expect_lt(error(), 0.41)
  expect_lt(error("lasso"), 0.45)
})

test_that("under drop-out, tuned fits keep near the maximum likelihood means and variances", {
  withr::local_seed(2)
  x <- matrix(rnorm(1000), 100) %*% chol(0.5 + 0.5 * 0.9^abs(outer(1:10, 1:10, "-")))
  for (j in 2:10) x[is.na(x[, j - 1]) | runif(100) < plogis(x[, j - 1] - 2.5), j:10] <- NA
  best <- covchol(x, lambda = 0, na = "em")
  variances <- function(fit) diag(coef(fit, type = "covariance"))
  for (method in c("auto", "grad_frob", "band")) {
    fit <- covchol(x, method, na = "em")
    expect_lt(max(abs(log(variances(fit) / variances(best)))), log(1.3))
    naive_error <- abs(mean(x[, 10], na.rm = TRUE) - best$mean[10])
    expect_lt(abs(fit$mean[10] - best$mean[10]), naive_error / 2)
  }
})

test_that("a last visit that few and unusual rows reach is not taken as independent", {
  withr::local_seed(3)
  x <- draw(t(chol(0.85 + 0.15 * diag(5))), 240)
  x[rank(-x[, 4] + rnorm(240)) > 14, 5] <- NA
  fit <- covchol(x, na = "em")
  expect_gt(coef(fit, type = "correlation")[5, 4], 0.6)
  expect_lt(abs(fit$mean[5]), mean(x[, 5], na.rm = TRUE) / 3)
})

test_that("every rule chooses with gaps", {
  for (select in c("cv", "holdout", "ebic")) {
    fit <- covchol(gappy, "grad_lik", lambda = c(5, 0.05), na = "em", select = select)
    expect_identical(fit[c("lambda", "select")], list(lambda = 0.05, select = select))
  }
  for (method in c("auto", "ar_lowrank", "band")) {
    expect_identical(covchol(gappy, method, na = "em", select = "holdout")$select, "holdout")
  }
})

test_that("the default with gaps does not depend on the columns' units", {
  withr::local_seed(1)
  x <- punch(t(apply(matrix(rnorm(200), 20), 1, cumsum)) + 5 * rnorm(20), 0.2)
  correlation <- function(x) coef(covchol(x, na = "em"), "correlation")
  expect_equal(correlation(t(t(x) * 10^(1:10))), correlation(x), tolerance = 1e-6)
})

test_that("a pair that is never seen together is named, and is no parameter", {
  x <- complete
  colnames(x) <- letters[1:5]
  x[1:60, "b"] <- x[61:120, "d"] <- NA
  expect_warning(
    fit <- covchol(x, lambda = 0, na = "em"), "`b` with `d`",
    class = "covchol_warning_never_together"
  )
  expect_identical(attr(logLik(fit), "df"), 19)
  expect_null(fit$std_error)
  expect_silent(covchol(x, lambda = 0, pattern = lag == 1, na = "em"))
})

test_that("a column that is hardly seen, or a tiny table, gets a fit and a message", {
  for (seen in 0:2) {
    x <- gappy
    x[seq_len(120) > seen, 3] <- NA
    for (method in c("auto", "lasso")) {
      expect_message(
        fit <- covchol(x, method, na = "em"), "`V3`",
        class = "covchol_message_unknown_column"
      )
      expect_equal(sqrt(coef(fit, type = "covariance")[3, 3]), 1, tolerance = 0.3)
      if (!seen) expect_equal(fit$mean[3], 3, tolerance = 0.1)
    }
  }
  tiny <- replace(complete[1:4, 1:3], 6, NA)
  expect_message(fit <- covchol(tiny, na = "em"), class = "covchol_message_rare_column")
  ratios <- diag(coef(fit, type = "covariance")) / diag(var(complete[1:4, 1:3]))
  expect_lt(max(abs(log(ratios))), 1.5)
})

test_that("wide tables need no p by p matrix, and leave R's random stream alone", {
  withr::local_seed(4)
  truth <- fixed_factor(510, "ar1")
  x <- draw(truth, 25)
  y <- punch(x, 0.2)
  stream <- .Random.seed
  withr::local_options(covchol.max_memory = 8 * 510^2 * 3)
  for (method in c("ar_lowrank", "band")) {
    fit <- covchol(y, method, k = 2, na = "em")
    expect_lt(sqrt(mean((predict(fit, y) - x)[is.na(y)]^2)), 0.85)
  }
  expect_identical(.Random.seed, stream)
})

test_that("a column with one tiny non-zero value does not blow up the filling", {
  withr::local_seed(8)
  x <- punch(pmax(ar(100, 24, 0.8) - 1.5, 0), 0.1)
  for (robust in c(FALSE, TRUE)) {
    fit <- suppressMessages(covchol(x, na = "em", robust = robust))
    expect_lt(max(diag(coef(fit, "covariance"))), 3 * max(apply(x, 2, var, na.rm = TRUE)))
  }
})

test_that("where the likelihood has no maximum, EM stays near the data or says that it ran away", {
  collinear <- function(n, noise) rnorm(n) %o% rnorm(14) + noise * rnorm(n * 14)
  unpenalised <- function(x) covchol(x, "grad_frob", lambda = 0, na = "em")
  withr::local_seed(1)
  wide <- punch(collinear(10, 1e-4), 0.08)
  fit <- suppressWarnings(unpenalised(wide))
  ratios <- diag(coef(fit, "covariance")) / apply(wide, 2, var, na.rm = TRUE)
  expect_lt(max(abs(log(ratios))), log(2))

  # Rounding decides which singular tables run away, so several are tried.
  outcomes <- replicate(6, {
    singular <- punch(collinear(16, 1e-9), 0.08)
    singular[, 6] <- seq_len(16) == 1
    tryCatch(
      class(suppressMessages(suppressWarnings(unpenalised(singular)))),
      covchol_error_numerical = conditionMessage
    )
  })
  expect_match(outcomes, "^covchol$|grew without bound")
  expect_match(outcomes, "grew without bound", all = FALSE)
})
