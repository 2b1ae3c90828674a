data <- lm_example(300)

test_that("for one normal response, tests and intervals are near those of lm()", {
  fit <- covchol_lm(y ~ group + dose + shift, data)
  plain <- lm(y ~ group + dose + shift, data)
  expect_equal(anova(fit)[[3]], drop1(plain, test = "F")[-1, "Pr(>F)"], tolerance = 0.15)
  expect_identical(dimnames(confint(fit)), dimnames(confint(plain)))
  expect_equal(confint(fit) - coef(fit), confint(plain) - coef(plain), tolerance = 0.1)
})

test_that("standard errors are the sandwich's", {
  plain <- lm(curve[, 2] ~ dose, data)
  centred <- data$dose - mean(data$dose)
  expected <- sqrt(sum(centred^2 * residuals(plain)^2) * 300 / 299) / sum(centred^2)
  table <- tidy.covchol_lm(covchol_lm(curve ~ dose, data), conf.int = TRUE)
  expect_equal(table$std.error[table$term == "dose" & table$response == "week2"], expected)
})

test_that("beside a matrix term, the whitened regression has the fit's coefficients", {
  fit <- covchol_lm(curve ~ group + spectrum, data)
  whitened <- whitened_regression(fit)
  expect_equal(qr.coef(qr(whitened$x), whitened$y), coef(fit)[1:3, ], ignore_attr = TRUE)
  expect_identical(rownames(anova(fit)), "group")
  expect_refusal(confint(fit, "spectrumnm100"), "argument", "`groupb`")
})

test_that("a band over independent points has Sidak's width, and an effect is found", {
  withr::local_seed(1)
  data$wide <- matrix(rnorm(300 * 400), 300)
  fit <- covchol_lm(wide ~ dose, data, method = "band", k = 0)
  bands <- coefficient_bands(fit, 2L, 0.95)
  expect_equal(
    mean((bands$upper - bands$estimate) / bands$error), qt((1 + 0.95^(1 / 400)) / 2, 298),
    tolerance = 0.06
  )
  tests <- anova(covchol_lm(curve ~ group * dose, data))
  expect_identical(rownames(tests), c("group", "dose", "group:dose"))
  expect_identical(tests["group", 3], 0.001)
  expect_gt(min(tests[-1, 3]), 0.01)
})

test_that("gaps widen the errors as the theory says", {
  data <- lm_example(1000)
  complete <- coefficient_bands(covchol_lm(curve ~ dose, data), 2L, 0.95)$error[5]
  unexplained <- 1 - summary(lm(curve[, 5] ~ curve[, 1:4], data))$r.squared
  data$curve[1:700, 5] <- NA
  gappy <- coefficient_bands(covchol_lm(curve ~ dose, data), 2L, 0.95)$error[5]
  expect_equal(gappy / complete, sqrt(1 + unexplained * 700 / 300), tolerance = 0.1)
})

test_that("clusters count once, and the random stream is left alone", {
  widths <- function(...) apply(confint(covchol_lm(y ~ dose, ...), "dose"), 1, diff)
  withr::local_seed(1)
  stream <- .Random.seed
  expect_equal(widths(data[rep(1:300, 4), ], folds = rep(1:300, 4)), widths(data), tolerance = 0.1)
  expect_identical(widths(data), widths(data))
  expect_identical(.Random.seed, stream)
  expect_equal(widths(lm_example(4800)), widths(data) / 4, tolerance = 0.2)
})
