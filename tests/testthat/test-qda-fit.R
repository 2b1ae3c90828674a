test_that("a named estimator is covchol() on each class, tuned for prediction", {
  set.seed(1)
  data <- draw_classes(p = 6)
  for (method in c("auto", "grad_lik", "grad_frob", "lasso", "band")) {
    fit <- covchol_qda(data$x, data$class, method = method)
    frobenius <- method == "grad_frob"
    alone <- covchol(data$x[31:70, ], method, select = if (!frobenius) "cv", refit = frobenius)
    expect_equal(coef(fit$fits$b), coef(alone))
  }
  folds <- rep(1:2, 35)
  expect_equal(
    covchol_qda(data$x, data$class, method = "band", folds = folds)$fits$b$path,
    covchol(data$x[31:70, ], "band", select = "cv", folds = folds[31:70])$path
  )
})

test_that("`pool` blends each class's covariance with the pooled one", {
  set.seed(2)
  data <- draw_classes(c(a = 10, b = 25, c = 40))
  for (pool in c(0.3, 1)) {
    fit <- covchol_qda(data$x, data$class, method = "band", k = 3, shrink = 0.2, pool = pool)
    expect_equal(
      lapply(fit$fits, coef, type = "covariance"),
      blended_covariances(data$x, data$class, pool, 0.2)
    )
    expect_equal(fit$means, rowsum(data$x, data$class) / c(10, 25, 40))
  }
})

test_that("classes may have fewer rows than columns", {
  set.seed(3)
  train <- draw_classes(c(a = 8, b = 12), p = 40)
  test <- draw_classes(c(a = 200, b = 200), p = 40)
  expect_gt(mean(predict(covchol_qda(train$x, train$class), test$x)$class == test$class), 0.8)
  expect_error(
    covchol_qda(train$x, train$class, method = "band", k = 9), "In class `a`",
    class = "covchol_error"
  )
})

test_that("wide data get no p by p matrix", {
  set.seed(3)
  x <- matrix(rnorm(60 * 600), 60) + rep(0:1, 30) / 2
  fit <- covchol_qda(x[1:20, ], rep(1:2, 10))
  expect_lt(length(serialize(fit, NULL)), 8 * 600^2 / 2)
  expect_gt(mean(predict(fit, x[21:60, ])$class == 1:2), 0.9)
})

test_that("a variable may be constant within one class, or within each", {
  set.seed(4)
  data <- draw_classes()
  x <- data$x
  x[1:30, 2] <- 0.1
  sigma <- coef(covchol_qda(x, data$class, lambda = 0)$fits$a, type = "covariance")
  expect_equal(unname(sigma[2, ]), c(0, var(x[31:70, 2]) * 39 / 70 / 30, 0, 0))
  expect_gt(mean(predict(expect_silent(covchol_qda(x, data$class)), x)$class == data$class), 0.7)
  x[31:70, 2] <- 0.2
  expect_identical(predict(covchol_qda(x, data$class), x)$class, data$class)
})

test_that("leave-one-out repeats all tuning without the row", {
  set.seed(5)
  data <- draw_classes(c(a = 11, b = 12))
  # Without row 1, the last column is constant; the third is so in class b.
  data$x[, 4] <- c(1, rep(0, 22))
  data$x[12:23, 3] <- 2
  prior <- c(0.4, 0.6)
  for (settings in list(list(), list(method = "band"))) {
    fit <- function(rows, ...) {
      do.call(covchol_qda, c(list(data$x[rows, ], data$class[rows], prior, ...), settings))
    }
    left_out <- fit(1:23, CV = TRUE)$posterior
    expect_equal(rowSums(left_out), rep(1, 23))
    for (row in c(2, 7, 20)) {
      expect_equal(left_out[row, ], predict(fit(-row), data$x[row, ])$posterior[1, ])
    }
  }
})

test_that("integer weights are repeated rows", {
  set.seed(6)
  data <- draw_classes(c(a = 12, b = 12))
  times <- rep(1:3, 8)
  repeated <- rep(1:24, times)
  weighted <- covchol_qda(data$x, data$class, weights = times, folds = rep(1:4, 6))
  plain <- covchol_qda(data$x[repeated, ], data$class[repeated], folds = rep(1:4, 6)[repeated])
  expect_equal(predict(weighted, data$x), predict(plain, data$x))
  expect_equal(
    covchol_qda(data$x, data$class, CV = TRUE, lambda = 0, weights = times)$posterior[repeated, ],
    covchol_qda(data$x[repeated, ], data$class[repeated], CV = TRUE, lambda = 0)$posterior
  )
})

test_that("a warning names its class, and leave-one-out gives it once", {
  set.seed(7)
  data <- draw_classes(c(a = 8, b = 8))
  said <- character()
  withCallingHandlers(
    covchol_qda(data$x, data$class, CV = TRUE, lambda = 0.1, control = list(max_iter = 1)),
    covchol_warning = function(w) {
      said <<- c(said, conditionMessage(w))
      invokeRestart("muffleWarning")
    }
  )
  expect_match(said, "In class `[ab]`: The fit did not converge")
  expect_identical(anyDuplicated(said), 0L)
})
