x <- withr::with_seed(1, ar(50, 6, 0.8))
colnames(x) <- letters[1:6]
night <- cbind(dawn = 0, x[, 1:3], flat = 3, x[, 4:6])

test_that("constant columns get a message, no variance, and their own value as a forecast", {
  for (method in every_method) {
    expect_message(fit <- covchol(night, method), "`dawn` and `flat`", class = "covchol_message")
    sigma <- coef(fit, "covariance")
    expect_equal(sigma[colnames(x), colnames(x)], coef(covchol(x, method), "covariance"))
    expect_true(all(sigma[c("dawn", "flat"), ] == 0))
    found <- predict(fit, replace(night[1, ], c(1, 5, 8), NA), interval = "prediction")
    expect_equal(unname(c(found$lwr[c(1, 5)], found$upr[c(1, 5)])), c(0, 3, 0, 3))
    expect_true(all(simulate(fit, 3, seed = 1)[, "flat"] == 3))
  }
  expect_refusal(covchol(night[, c(1, 5)]), "constant", "no variance")
})

test_that("they go with gaps, wild cells, a learnt order and outliers", {
  night[2, "e"] <- 40
  night[3, c("a", "flat")] <- NA
  fit <- suppressMessages(covchol(night, na = "em", robust = TRUE, order = "learn"))
  expect_equal(fit$wild, data.frame(row = 2L, column = 7L))
  expect_equal(predict(fit, night)[3, "flat"], c(flat = 3))
  new <- rbind(night[1, ], replace(night[1, ], 1, 0.1))
  found <- suppressMessages(covchol_outliers(night, newdata = new))
  expect_identical(found$p_value < 0.05, c(FALSE, TRUE))
  expect_identical(unname(residuals(found)[, "dawn"]), c(0, Inf))
})
