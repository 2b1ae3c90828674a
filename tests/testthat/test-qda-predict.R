x <- as.matrix(iris[1:4])
fit <- covchol_qda(x, iris$Species, method = "band", k = 1)
covariances <- lapply(fit$fits, coef, type = "covariance")

test_that("posteriors follow Bayes' rule, under any prior", {
  prior <- c(0, 0.3, 0.7)
  expect_equal(
    unname(predict(fit, x, prior = prior)$posterior),
    plain_posteriors(x, fit$means, covariances, prior)
  )
})

test_that("a remote row goes to the class that is widest in its direction", {
  direction <- c(1, -1, 2, 0.5)
  widest <- which.min(vapply(covariances, function(sigma) mahalanobis(direction, 0, sigma), 0))
  predicted <- predict(fit, outer(c(1e5, 1e160, 1e307), direction))
  expect_equal(unname(predicted$posterior), diag(3)[rep(widest, 3), ])
})

test_that("a row with gaps is classified by its other cells", {
  gappy <- x[c(60, 120, 130), ]
  gappy[, 2] <- gappy[3, ] <- NA
  marginal <- lapply(covariances, function(sigma) sigma[-2, -2])
  expect_equal(
    unname(predict(fit, gappy)$posterior),
    rbind(plain_posteriors(gappy[1:2, -2], fit$means[, -2], marginal, fit$prior), rep(1 / 3, 3))
  )
})

test_that("columns are matched by name, and each row given gets one row", {
  expect_equal(predict(fit, iris[5:1])$class, predict(fit, x)$class)
  expect_identical(dim(predict(fit, x[1, ])$posterior), c(1L, 3L))
  expect_identical(dim(predict(fit, x[0, ])$posterior), c(0L, 3L))
  expect_error(predict(fit, iris[-2]), "Sepal.Width", class = "covchol_error_match")
  expect_error(predict(fit), "newdata", class = "covchol_error_argument")
  expect_error(predict(fit, x, kind = "class"), "kind", class = "covchol_error_argument")
})

test_that("`type` gives the classes or the posteriors alone", {
  skip_if_not_installed("MASS")
  fit <- covchol_qda(Species ~ ., iris, lambda = 0)
  expected <- predict(MASS::qda(Species ~ ., iris, method = "mle"), iris)
  expect_equal(predict(fit, iris, type = "prob"), expected$posterior, ignore_attr = TRUE)
  expect_identical(predict(fit, iris, type = "class"), expected$class)
  expect_refusal(predict(fit, iris, type = "link"), "argument", "\"prob\"")
})
