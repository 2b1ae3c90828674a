skip_if_not_installed("withr")
fit <- covchol_qda(Species ~ ., iris, pool = 0.5)

test_that("each plot shows every class, and takes titles and limits", {
  for (type in c("factor", "covariance", "means", "slopes")) {
    expect_true(all(levels(iris$Species) %in% drawn_text(expect_invisible(plot(fit, type)))))
  }
  for (type in c("factor", "means", "slopes", "calibration")) {
    drawn <- drawn_text(plot(fit, type, main = "Top", xlab = "Across", ylab = "Up"))
    for (text in c("Top", "Across", "Up")) expect_match(drawn, text, all = FALSE)
  }
  drawn <- drawn_text(plot(fit, "means", xlim = c(3, 4), ylim = c(100, 200)))
  expect_true(all(c("Petal.Width", "160") %in% drawn) && !"Sepal.Width" %in% drawn)
  expect_match(drawn, "led by Petal.Length", all = FALSE)
  drawn <- drawn_text(plot(fit, "factor", xlim = c(2, 3)))
  expect_identical(intersect(names(iris), drawn), names(iris)[2:3])
  expect_error(plot(fit, "scree"), "type", class = "covchol_error_argument")
  expect_error(plot(fit, "means", xlim = 1), "xlim", class = "covchol_error_argument")
  expect_error(plot(fit, newdata = iris), "calibration", class = "covchol_error_argument")
})

test_that("the calibration curve groups rows by their confidence", {
  confidence <- rep(c(0.9, 0.6), each = 10)
  curve <- reliability(cbind(confidence, 1 - confidence), !1:20 %in% c(1, 11:15))
  expected <- data.frame(confidence = c(0.6, 0.9), accuracy = c(0.5, 0.9), share = 0.5, rows = 10L)
  expect_equal(curve, expected)

  named <- covchol_qda(Species ~ ., iris, lambda = 0)
  drawn <- drawn_text(plot(named, "calibration", newdata = iris, grouping = iris$Species))
  expect_match(drawn, "150 new rows.*accuracy 0.98", all = FALSE)
  drawn_text(expect_error(plot(named, "calibration"), "newdata", class = "covchol_error_argument"))
})

test_that("the default is the means, and classes that share a covariance share a heatmap", {
  expect_true("Class means" %in% drawn_text(plot(fit)))
  pooled <- covchol_qda(Species ~ ., iris, lambda = 0, pool = 1)
  expect_identical(sum(drawn_text(plot(pooled, "covariance")) == "correlation"), 1L)
})
