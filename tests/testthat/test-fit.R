x <- seeded_rows(1, 10, 100, truth = fixed_factor(10, "ar1"))

test_that("refit keeps the pattern and maximises the likelihood on it", {
  for (method in every_method) {
    fit <- covchol(x, method, refit = TRUE, control = tight)
    # The refit's score chooses the tuning, and for "auto" among patterns only.
    path <- covchol_path(x, method, refit = method == "auto", control = tight)
    selected <- coef(path[[fit$chosen]]) != 0
    expect_identical(coef(fit) != 0, selected)
    shrink <- if (method == "auto") fit$shrink else 0
    gradient <- loss_gradient(standardised_factor(fit, x), shrunk(cor(x), shrink), "grad_lik")
    expect_lt(max(abs(gradient[selected])), 1e-6)
    expect_null(fit$std_error)
  }
})

test_that("the stored log-likelihood is that of the training rows", {
  scaled <- x * rep(1:10, each = 100)
  for (standardize in c(TRUE, FALSE)) {
    fit <- covchol(scaled, "grad_lik", standardize = standardize)
    loss <- gaussian_loss(coef(fit, type = "covariance"), scale(scaled, scale = FALSE))
    expect_equal(fit$loglik, -50 * (loss + 10 * log(2 * pi)))
  }
})

test_that("an entry of a fixed pattern counts even when it is estimated as zero", {
  fit <- covchol(cov = diag(3), n = 20, lambda = 0)
  expect_identical(fit$model$value, c(0, 0, 0))
})

test_that("a fit that does not converge, or runs out of time, warns and says so", {
  expect_warning(
    fit <- covchol(x, "grad_lik", lambda = 0.05, control = list(max_iter = 2)), "max_iter",
    class = "covchol_warning_convergence"
  )
  expect_false(fit$converged)
  for (select in c("ebic", "cv")) {
    expect_warning(
      fit <- covchol(x, "grad_lik", select = select, control = list(max_time = 1e-9)), "max_time",
      class = "covchol_warning_time"
    )
    expect_true(all(diag(coef(fit)) > 0))
  }
})

test_that("the diagonal stays at its bound, and the fit says where", {
  for (method in named_methods) {
    tuning <- if (method == "band") list(k = 3) else list(lambda = 0.01)
    fit <- do.call(covchol, c(list(x, method, control = list(min_diag = 0.9)), tuning))
    diagonal <- diag(standardised_factor(fit, x))
    expect_gte(min(diagonal), 0.9 - 1e-12)
    expect_identical(fit$at_bound, which(diagonal < 0.9 + 1e-9))
    expect_gt(length(fit$at_bound), 5)
  }
})

# Fits of `attitude` by each method, with what their methods returned when they were saved.
for (format in seq_len(fit_format_version)) {
  test_that(paste("fits saved in format", format, "open whole"), {
    saved <- readRDS(test_path("fixtures", paste0("fit-format-", format, ".rds")))
    for (case in saved$cases) {
      expect_identical(case$fit$format_version, format)
      expect_identical(check_fit(case$fit)$format_version, fit_format_version)
      expect_equal(coef(case$fit), case$coef)
      expect_equal(predict(case$fit, saved$newdata, se.fit = TRUE), case$predict)
      expect_equal(logLik(case$fit), case$loglik)
      expect_output(print(summary(case$fit)), "Cholesky")
    }
    expect_output(print(saved$path), "shrink")
    expect_equal(coef(saved$path[[3]]), saved$path_coef)
  })
}

test_that("a refit reports the shrinkage that it used", {
  fit <- covchol(attitude, "grad_lik", refit = TRUE, control = tight)
  same <- covchol(attitude, lambda = 0, pattern = coef(fit) != 0, shrink = fit$shrink)
  expect_identical(fit$shrink, 0)
  expect_equal(coef(fit), coef(same), tolerance = 1e-4)
  expect_identical(covchol(attitude, "grad_lik", refit = TRUE, shrink = 0.2)$shrink, 0.2)
})
