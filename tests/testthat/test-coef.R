# Each matrix from its definition, given T in the columns' own order.
coef_by_definition <- function(factor) {
  unit <- sweep(factor, 2, diag(factor), "/")
  list(
    factor = factor, covariance = tcrossprod(factor), correlation = cov2cor(tcrossprod(factor)),
    precision = solve(tcrossprod(factor)), unit = unit,
    autoregressive = diag(nrow(factor)) - solve(unit),
    partial = 2 * diag(nrow(factor)) - cov2cor(solve(tcrossprod(factor)))
  )
}

test_that("every type equals its definition, dense and sparse, in any order", {
  skip_if_not_installed("Matrix")
  withr::local_seed(1)
  for (p in c(1, 2, 7, 140)) {
    for (order in list(seq_len(p), sample(p))) {
      model <- sparse_factor(p) + diag(p)
      scale <- runif(p, 0.5, 4)
      fit <- known_fit(model, scale, order)
      factor <- scale * model[order(order), order(order), drop = FALSE]
      dimnames(factor) <- list(names(fit$mean), names(fit$mean))
      expected <- coef_by_definition(factor)
      for (type in names(expected)) {
        expect_equal(coef(fit, type), expected[[type]], label = type)
        sparse <- coef(fit, type, sparse = TRUE)
        expect_s4_class(sparse, "sparseMatrix")
        expect_equal(as.matrix(sparse), expected[[type]], label = type)
      }
      expect_equal(coef(fit, "variances"), diag(factor)^2)
      expect_equal(Matrix::diag(coef(fit, "variances", sparse = TRUE)), diag(factor)^2)
      expect_identical(coef(fit, "precision"), t(coef(fit, "precision")))
    }
  }
})

test_that("a partial correlation is that of two columns' residuals on the others", {
  residual <- residuals(lm(cbind(rating, raises) ~ ., attitude))
  partial <- coef(covchol(attitude, lambda = 0), "partial")
  expect_equal(partial["rating", "raises"], cor(residual)[1, 2])
  constant <- suppressMessages(covchol(cbind(attitude, same = 1), lambda = 0))
  expect_equal(coef(constant, "partial")[1:7, ], cbind(partial, same = 0))
})

test_that("a diagonal factor without names works", {
  skip_if_not_installed("Matrix")
  fit <- known_fit(diag(3), c(1, 2, 4), names = NULL)
  expect_identical(coef(fit), diag(c(1, 2, 4)))
  expect_equal(as.matrix(coef(fit, "precision", sparse = TRUE)), diag(1 / c(1, 4, 16)))
  expect_equal(as.matrix(coef(fit, "autoregressive", sparse = TRUE)), matrix(0, 3, 3))
})

test_that("extreme scales are exact where a double can hold the result", {
  model <- fixed_factor(3, "banded")
  plain <- known_fit(model)
  for (scale in c(1e-170, 1e170)) {
    for (fit in list(known_fit(model, rep(scale, 3)), known_fit(model * scale))) {
      expect_equal(coef(fit) / scale, coef(plain))
      for (type in c("correlation", "unit", "autoregressive", "partial")) {
        expect_equal(expect_silent(coef(fit, type)), coef(plain, type))
      }
      for (type in c("covariance", "precision", "variances")) {
        expect_warning(coef(fit, type), "correlation", class = "covchol_warning_range")
      }
    }
  }
  mixed <- suppressWarnings(coef(known_fit(model, c(1e170, 1e-170, 1)), "covariance"))
  expect_equal(mixed[2, 1], 0.4)
  expect_false(anyNA(mixed))
})

test_that("20,000 variables are served sparse, and refused dense", {
  skip_if_not_installed("Matrix")
  withr::local_seed(1)
  withr::local_options(covchol.max_memory = 2e8)
  fit <- tree_fit(20000)
  expect_equal(Matrix::nnzero(coef(fit, sparse = TRUE)), 39999)
  product <- coef(fit, "precision", sparse = TRUE) %*% coef(fit, "covariance", sparse = TRUE)[, 9]
  expect_equal(as.vector(product), as.double(1:20000 == 9))
  expect_refusal(coef(fit), "memory", "3.2 GB.*sparse = TRUE")
  fit$model$column <- 1:19999
  fit$model$row <- 2:20000
  expect_refusal(coef(fit, "precision", sparse = TRUE), "memory", "may not be sparse")
})

test_that("arguments are checked", {
  fit <- known_fit(diag(2))
  expect_refusal(coef(fit, "inverse"), "argument", "`type`")
  expect_refusal(coef(fit, sparse = NA), "argument", "`sparse`")
  expect_refusal(coef(fit, kind = "unit"), "argument", "`kind`")
})
