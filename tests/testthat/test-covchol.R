test_that("banding matches the reference cases", {
  reference <- readRDS(test_path("fixtures", "banding.rds"))
  expect_length(reference$cases, 12)
  for (case in reference$cases) {
    fit <- covchol(reference$data[[case$data]], "band", k = case$k)
    expect_lt(max(abs(coef(fit, type = "covariance") - case$sigma)), 1e-6)
  }
})

glmnet_factor <- function(x, lambda) {
  residuals <- x
  unit <- diag(ncol(x))
  exact <- list(thresh = 1e-22, maxit = 1e7)
  if ("control" %in% names(formals(glmnet::glmnet))) exact <- list(control = exact)
  for (i in 2:ncol(x)) {
    # glmnet wants two columns, and never selects one of zeros.
    earlier <- cbind(residuals[, seq_len(i - 1)], 0)
    arguments <- list(earlier, x[, i], lambda = lambda, standardize = FALSE, intercept = FALSE)
    fit <- do.call(glmnet::glmnet, c(arguments, exact))
    unit[i, seq_len(i - 1)] <- as.numeric(fit$beta)[-i]
    residuals[, i] <- x[, i] - earlier %*% as.numeric(fit$beta)
  }
  unit %*% diag(sqrt(colMeans(residuals^2)))
}

test_that("the lasso matches glmnet row by row, for tall, wide and unscaled data", {
  skip_if_not_installed("glmnet")
  for (shape in list(c(15, 100), c(110, 40))) {
    scales <- seq(0.5, 3, length.out = shape[1])
    x <- seeded_rows(1, shape[1], shape[2]) * rep(scales, each = shape[2])
    centred <- scale(x, scale = FALSE)
    spread <- sqrt(colMeans(centred^2))
    for (lambda in c(0.4, 0.12)) {
      expected <- spread * glmnet_factor(scale(centred, FALSE, spread), lambda)
      expect_lt(max(abs(coef(covchol(x, "lasso", lambda = lambda)) - expected)), 1e-6)
    }
    raw <- covchol(x, "lasso", lambda = 0.8, standardize = FALSE)
    expect_lt(max(abs(coef(raw) - glmnet_factor(centred, 0.8))), 1e-6)
  }
})

test_that("without a penalty, every method gives the Cholesky factor of S", {
  x <- seeded_rows(2)
  expected <- t(chol(ml_cov(x)))
  for (method in c("grad_lik", "grad_frob", "lasso")) {
    expect_equal(coef(covchol(x, method, lambda = 0)), expected, ignore_attr = TRUE)
  }
  expect_equal(coef(covchol(x, "band", k = 11)), expected, ignore_attr = TRUE)
  uncentred <- covchol(x + 3, "lasso", lambda = 0, center = FALSE)
  expect_equal(coef(uncentred), t(chol(crossprod(x + 3) / 80)), ignore_attr = TRUE)
})

test_that("the iterative solvers approach the Cholesky factor as lambda vanishes", {
  x <- seeded_rows(2, truth = fixed_factor(10, "ar1"))
  for (method in c("grad_lik", "grad_frob", "lasso")) {
    fit <- covchol(x, method, lambda = 1e-9, control = tight)
    expect_lt(max(abs(coef(fit) - t(chol(ml_cov(x))))), 1e-6)
  }
})

test_that("the matrix losses meet their optimality conditions on simulated and real data", {
  for (x in list(seeded_rows(3, 30, 200), seeded_rows(4, 70, 40), sonar_mines())) {
    for (method in c("grad_lik", "grad_frob")) {
      for (lambda in list(NULL, 1, 0.3)) {
        fit <- with_any_variances(covchol(x, method, lambda = lambda, control = tight))
        expect_true(fit$converged)
        expect_gt(fit$path$nonzero[fit$chosen], 0)
        expect_lt(fit_residual(fit, x), 1e-5)
      }
    }
  }
})

test_that("the paper's proximal solver meets the same conditions", {
  x <- seeded_rows(5, truth = fixed_factor(8, "ar1"))
  control <- covchol_control(tol = 1e-8, solver = "proximal")
  for (method in c("grad_lik", "grad_frob")) {
    expect_lt(fit_residual(covchol(x, method, lambda = 0.3, control = control), x), 1e-5)
  }
})

test_that("scaled penalties of the likelihood reach their fixed points", {
  for (x in list(seeded_rows(6, 25, 150), sonar_mines())) {
    for (penalty in c("scaled", "mcp")) {
      fit <- with_any_variances(covchol(x, "grad_lik", penalty = penalty, control = tight))
      expect_true(fit$converged)
      expect_lt(fit_residual(fit, x), 1e-5)
    }
  }
})

test_that("scaled penalties of the regressions reach their fixed points", {
  x <- seeded_rows(7, 120, 100)
  for (penalty in c("scaled", "mcp")) {
    factor <- standardised_factor(covchol(x, "lasso", lambda = 0.3, penalty = penalty), x)
    inverse <- forwardsolve(factor, diag(120))
    products <- inverse %*% cor(x) %*% t(inverse)
    expect_equal(diag(products), rep(1, 120))
    slope <- 0.3 * diag(factor) + 0 * factor
    if (penalty == "mcp") slope <- pmax(slope - abs(factor) / 3, 0)
    gradient <- -diag(factor) * (products - diag(120))
    expect_lt(optimality_residual(factor, gradient, slope), 1e-6)
  }
})

test_that("penalty factors free, forbid and weigh entries", {
  x <- seeded_rows(8, 10)
  weights <- withr::with_seed(1, matrix(sample(c(0, 0.3, 1, 2, Inf), 100, TRUE), 10))
  below <- lower.tri(weights)
  for (method in c("auto", "grad_lik", "grad_frob", "lasso")) {
    # The forbidden entries are real, so no fit has the right variances.
    fit <- suppressWarnings(
      covchol(x, method, penalty_factor = weights, control = tight), "covchol_warning_variances"
    )
    expect_true(all(coef(fit)[below & weights == Inf] == 0))
    expect_true(all(coef(fit)[below & weights == 0] != 0))
    if (startsWith(method, "grad")) expect_lt(fit_residual(fit, x, weights), 1e-5)
  }
})

test_that("standardize = FALSE penalises the factor on the data's scale", {
  x <- seeded_rows(9, 8) * rep(1:8, each = 80)
  for (method in c("grad_lik", "grad_frob")) {
    lambda <- if (method == "grad_lik") 0.1 else 20
    fit <- with_any_variances(
      covchol(x, method, lambda = lambda, standardize = FALSE, control = tight)
    )
    factor <- unname(coef(fit))
    expect_lt(optimality_residual(factor, loss_gradient(factor, ml_cov(x), method), lambda), 1e-4)
  }
})

test_that("fits are triangular, positive, equivariant and the same on any number of threads", {
  for (seed in 1:4) {
    p <- c(3, 20, 60, 110)[seed]
    x <- seeded_rows(seed, p, 70)
    units <- withr::with_seed(seed, 10^runif(p, -6, 6))
    for (method in every_method) {
      one <- covchol(x, method, control = covchol_control(threads = 1))
      factor <- coef(one)
      expect_true(all(factor[upper.tri(factor)] == 0) && all(diag(factor) > 0))
      two <- covchol(x, method, control = covchol_control(threads = 2))
      expect_identical(two[c("model", "path")], one[c("model", "path")])
      scaled <- covchol(x * rep(units, each = 70) + rep(units, each = 70), method)
      expect_equal(coef(scaled) / units, factor, tolerance = 1e-3)
    }
  }
})

test_that("a fit neither reads nor moves the random stream, and leaves its input alone", {
  x <- seeded_rows(10)
  before <- x + 0
  withr::local_seed(1)
  seed <- .Random.seed
  first <- covchol(x, select = "cv")
  expect_identical(.Random.seed, seed)
  runif(1)
  expect_identical(covchol(x, select = "cv"), first)
  expect_identical(x, before)
})

test_that("shrinkage replaces S for every method", {
  x <- seeded_rows(11, 15, 12)
  target <- shrunk(ml_cov(x), 0.3)
  for (method in named_methods) {
    tuning <- if (method == "band") list(k = 3) else list(lambda = 0.3)
    fit_with <- function(...) {
      do.call(covchol, c(list(..., method = method, control = tight), tuning))
    }
    expect_equal(
      coef(fit_with(x = x, shrink = 0.3)), coef(fit_with(cov = target, n = 12, shrink = 0)),
      tolerance = 1e-6
    )
  }
})

test_that("tuned grad_lik finds a sparse pattern, and does not collapse on wide data", {
  withr::local_seed(12)
  truth <- sparse_factor(200)
  expect_gt(pattern_f1(truth, coef(covchol(draw(truth), "grad_lik"))), 0.6)
  truth <- sparse_factor(500)
  wide <- covchol(draw(truth, 100), "grad_lik")
  expect_gt(pattern_f1(truth, coef(wide)), 0.5)
  expect_lt(kl_loss(truth, coef(wide)), kl_loss(truth, diag(500)))
  expect_length(wide$at_bound, 0)
})
