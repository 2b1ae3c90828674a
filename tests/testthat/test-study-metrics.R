test_that("pattern rates and the norm match a count by hand", {
  truth <- estimate <- diag(4)
  truth[cbind(c(2, 3, 4), c(1, 1, 3))] <- c(0.5, -1, 2)
  estimate[cbind(c(2, 4), c(1, 2))] <- c(0.25, 0.1)
  expect_equal(
    matrix_metrics(truth, estimate)[1:4], c(tpr = 1 / 3, tdr = 1 / 2, f1 = 2 / 5, norm = 2)
  )
  expect_equal(matrix_metrics(truth, diag(4))[1:3], c(tpr = 0, tdr = NA, f1 = 0))
  expect_equal(matrix_metrics(truth, truth), c(tpr = 1, tdr = 1, f1 = 1, norm = 0, kl = 0))
})

test_that("KL is the textbook formula for factors in any order and for covariances", {
  set.seed(1)
  truth <- sparse_factor(8)
  estimate <- sparse_factor(8)
  ratio <- solve(tcrossprod(estimate), tcrossprod(truth))
  expected <- (sum(diag(ratio)) - 8 - log(det(ratio))) / 2
  shuffle <- sample(8)
  expect_equal(matrix_metrics(truth, estimate)[["kl"]], expected)
  expect_equal(
    matrix_metrics(truth[shuffle, shuffle], estimate[shuffle, shuffle]),
    matrix_metrics(truth, estimate)
  )
  expect_equal(
    matrix_metrics(tcrossprod(truth), tcrossprod(estimate), "covariance")[["kl"]], expected
  )
  expect_identical(matrix_metrics(diag(2), matrix(1, 2, 2), "covariance")[["kl"]], Inf)
  expect_identical(matrix_metrics(diag(1:0), diag(2))[["kl"]], NA_real_)
})

test_that("a fit or a sparse matrix is scored as its dense matrix", {
  set.seed(2)
  truth <- sparse_factor(10)
  fit <- covchol(draw(truth), "band", k = 2)
  expect_equal(matrix_metrics(truth, fit), matrix_metrics(truth, coef(fit)))
  expect_equal(
    matrix_metrics(tcrossprod(truth), fit, "covariance")[["kl"]], kl_loss(truth, coef(fit))
  )
  skip_if_not_installed("Matrix")
  expect_equal(matrix_metrics(truth, coef(fit, sparse = TRUE)), matrix_metrics(truth, fit))
})

test_that("matrices of the wrong kind are refused", {
  sigma <- matrix(c(1, 0.5, 0.5, 1), 2)
  expect_error(matrix_metrics(sigma, sigma), "covariance", class = "covchol_error_argument")
  expect_error(matrix_metrics(sigma, chol(sigma), "cov"), "symmetric", class = "covchol_error")
  expect_error(matrix_metrics(diag(2), diag(3)), "same size", class = "covchol_error_argument")
  expect_error(matrix_metrics(1:4, diag(2)), "square", class = "covchol_error_argument")
  expect_error(matrix_metrics(diag(2), diag(c(1, NA))), "finite", class = "covchol_error_argument")
})

test_that("class scores match a count by hand, with classes matched by label", {
  truth <- factor(c("a", "a", "a", "b", "b", "c"), c("a", "b", "c", "unused"))
  predicted <- factor(c("a", "a", "b", "b", "a", "b"), c("b", "a"))
  expect_equal(class_metrics(truth, predicted), list(
    accuracy = 0.5, f1 = c(a = 2 / 3, b = 2 / 5, c = 0), tnr = c(a = 2 / 3, b = 1 / 2, c = 1)
  ))
  expect_equal(class_metrics(c(1, 2), c("1", "2"))$accuracy, 1)
  expect_error(class_metrics(truth, predicted[-1]), "6 labels", class = "covchol_error_argument")
  expect_error(class_metrics(c(1, NA), 1:2), "1 row", class = "covchol_error_missing")
  expect_error(class_metrics(truth, list(class = truth)), class = "covchol_error_argument")
})
