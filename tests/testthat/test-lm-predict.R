data <- lm_example(200)
new <- lm_example(500, 2)
fit <- covchol_lm(curve ~ group + spectrum, data)

test_that("limits for a number are near those of lm(), and widen with leverage as those do", {
  far <- data.frame(dose = c(0.5, 10))
  limits <- predict(covchol_lm(y ~ dose, data), far, interval = "prediction", level = 0.8)
  exact <- predict(lm(y ~ dose, data), far, interval = "prediction", level = 0.8)
  expect_identical(dimnames(limits), dimnames(exact))
  ratios <- (limits[, "upr"] - limits[, "lwr"]) / (exact[, "upr"] - exact[, "lwr"])
  expect_equal(ratios[[1]], ratios[[2]])
  expect_equal(ratios[[1]], 1, tolerance = 0.2)
})

test_that("only \"conditional\" reads the known cells, by the normal formula", {
  partial <- new
  partial$curve[, 4:5] <- NA
  mean <- predict(fit, partial)
  expect_identical(mean, predict(fit, new[c("group", "spectrum")]))
  sigma <- coef(fit$covariance, "covariance")
  expected <- mean[, 4:5] + (new$curve - mean)[, 1:3] %*% solve(sigma[1:3, 1:3], sigma[1:3, 4:5])
  forecast <- predict(fit, partial, "conditional", "simultaneous", 0.8)
  expect_equal(forecast$fit[, 4:5], expected, ignore_attr = TRUE)
  expect_identical(unname(forecast$lwr[, 1:3]), unname(new$curve[, 1:3]))
  expect_lt(abs(mean(rowSums(new$curve < forecast$lwr | new$curve > forecast$upr) == 0) - 0.8), 0.1)
})

test_that("limits cover a function of the whole curve", {
  total <- function(curve) sum(exp(curve / 2))
  limits <- predict(fit, new[1:200, ], interval = "prediction", level = 0.8, of = total)
  truth <- apply(new$curve[1:200, ], 1, total)
  expect_lt(abs(mean(truth >= limits[, "lwr"] & truth <= limits[, "upr"]) - 0.8), 0.12)
})

test_that("new rows are read as the training rows were", {
  rows <- new[1:3, ]
  expected <- predict(fit, rows)
  rows$group <- c("a", "b", NA)
  rows$spectrum <- rows$spectrum[, 12:1]
  expect_equal(predict(fit, rows), replace(expected, row(expected) == 3, NA))
  expect_true(all(is.na(predict(fit, rows, interval = "prediction", of = sum)[3, ])))
  expect_refusal(predict(fit, replace(rows, "group", "z")), "level", "`group`.*\"z\"")
  expect_refusal(predict(fit, rows["group"]), "formula", "`spectrum`")
  expect_refusal(predict(fit, list(group = "a", spectrum = 1)), "formula", "a matrix of 12 columns")
  expect_refusal(predict(fit, rows[c("group", "spectrum")], "conditional"), "formula", "`curve`")
})

test_that("a forecast that needs an aliased effect warns", {
  data$twice <- 2 * data$dose
  aliased <- covchol_lm(y ~ dose + twice, data)
  expect_silent(predict(aliased, data))
  expect_warning(
    predict(aliased, data.frame(dose = 1, twice = 0)), "`twice`", class = "covchol_warning_aliased"
  )
})
