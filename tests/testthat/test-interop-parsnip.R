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
