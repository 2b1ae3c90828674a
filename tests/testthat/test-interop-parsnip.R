test_that("the parsnip engine gives the classifier's own answers", {
  skip_if_not_installed("parsnip")
  model <- parsnip::set_engine(parsnip::discrim_quad(), "covchol", pool = 0.5)
  train <- transform(iris, site = gl(2, 1, 150))[51:150, ]
  fit <- parsnip::fit(model, Species ~ ., train)
  expected <- predict(covchol_qda(Species ~ ., train, pool = 0.5), train)
  expect_equal(predict(fit, train)$.pred_class, expected$class)
  posterior <- predict(fit, train, type = "prob")
  expect_equal(posterior$.pred_virginica, unname(expected$posterior[, "virginica"]))
  by_matrix <- parsnip::fit_xy(model, iris[1:4], iris$Species)
  expect_identical(as.character(predict(by_matrix, iris[1, 1:4])$.pred_class), "setosa")
  expect_silent(register_parsnip_engine())
})

test_that("importance weights have no scale, and frequency weights are counts", {
  skip_if_not_installed("parsnip")
  model <- parsnip::set_engine(parsnip::discrim_quad(), "covchol", lambda = 0)
  fitted <- function(weights) parsnip::fit(model, Species ~ ., iris, case_weights = weights)$fit
  counts <- rep(1:3, 50)
  expect_equal(nobs(fitted(parsnip::frequency_weights(counts))), 300)
  for (unit in c(1e-3, 1, 1000)) {
    fit <- expect_silent(fitted(parsnip::importance_weights(unit * counts)))
    expect_equal(nobs(fit), 300^2 / 700)
    expect_equal(fit$means["setosa", ], sapply(iris[1:50, 1:4], weighted.mean, counts[1:50]))
  }
})

test_that("regularization_method is used or refused", {
  skip_if_not_installed("parsnip")
  fitted <- function(method) {
    model <- parsnip::discrim_quad(regularization_method = !!method, engine = "covchol")
    parsnip::fit(model, Species ~ ., iris)$fit
  }
  expected <- diag(sapply(iris[1:50, 1:4], var) * 49 / 50)
  expect_equal(coef(fitted("diagonal"), "covariance")$setosa, expected, ignore_attr = TRUE)
  expect_error(fitted("shrink_mean"), "only .*diagonal")
})
