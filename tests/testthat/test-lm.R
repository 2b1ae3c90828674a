data <- lm_example()

test_that("without a matrix term, a fit is that of lm()", {
  data$dose[4] <- NA
  data$group <- factor(data$group, c("a", "b", "c", "unused"))
  formulas <- list(
    y ~ group * dose, curve ~ group + splines::ns(dose, 3) + offset(shift), curve ~ 0 + group,
    log(y + 9) ~ poly(shift, 2) + I(dose > 0.5), curve ~ dose + I(2 * dose) + cbind(shift, shift^2)
  )
  for (formula in formulas) {
    fit <- covchol_lm(formula, data)
    plain <- lm(formula, data)
    expect_equal(coef(fit), coef(plain), tolerance = 1e-8)
    expect_equal(fitted(fit), fitted(plain), tolerance = 1e-8)
    expect_equal(residuals(fit), residuals(plain), tolerance = 1e-8)
    expect_equal(fit$held_out, residuals(plain) / (1 - hatvalues(plain)), tolerance = 1e-8)
    expect_equal(
      predict(fit, data[1:6, ]), suppressWarnings(predict(plain, data[1:6, ])), tolerance = 1e-8
    )
  }
})

# The ridge coefficients of some rows, with the fit's penalties, from the normal equations.
plain_ridge <- function(fit, rows) {
  terms <- c("", attr(fit$design$terms, "term.labels"))[fit$design$assign + 1]
  penalties <- replace(fit$penalties[terms], !terms %in% names(fit$penalties), 0)
  inverse <- solve(crossprod(fit$x[rows, ]) + diag(penalties))
  list(
    inverse = inverse,
    coefficients = inverse %*% crossprod(fit$x[rows, ], fit$y[rows, , drop = FALSE])
  )
}

test_that("matrix terms have ridge coefficients, and held-out errors are those of refits", {
  data$noise <- withr::with_seed(2, 100 * matrix(rnorm(60 * 70), 60))
  for (formula in list(curve ~ group + spectrum, curve ~ dose + spectrum + noise)) {
    for (labels in list(1:60, rep(1:15, each = 4))) {
      fit <- covchol_lm(formula, data, folds = labels)
      expect_equal(coef(fit), plain_ridge(fit, 1:60)$coefficients, tolerance = 1e-7)
      held <- labels == labels[7]
      errors <- fit$y[held, ] - fit$x[held, ] %*% plain_ridge(fit, !held)$coefficients
      expect_equal(fit$held_out[held, , drop = FALSE], errors, tolerance = 1e-7, ignore_attr = TRUE)
    }
    new <- fit$x[1:3, ] + 1
    leverages <- rowSums(new %*% plain_ridge(fit, 1:60)$inverse * new)
    expect_equal(
      new_leverages(fit$leverage, new, fit$design$penalised), leverages, tolerance = 1e-7
    )
  }
  # A term of pure noise is penalised more, and its units do not matter.
  expect_gt(fit$penalties[["noise"]] / 100^2, 10 * fit$penalties[["spectrum"]])
  data$noise <- data$noise / 1e4
  expect_equal(fitted(update(fit, data = data)), fitted(fit))
})

test_that("the covariance is that of the errors in new rows", {
  fit <- covchol_lm(curve ~ group + spectrum, lm_example(600))
  expect_equal(unname(coef(fit$covariance, "covariance")), toeplitz(0.6^(0:4)), tolerance = 0.15)
})

test_that("under drop-out at random, the coefficients are near maximum likelihood", {
  data <- lm_example(400)
  data$curve[data$curve[, 4] > 1.5, 5] <- NA
  early <- lm(curve[, 1:4] ~ group, data)
  last <- coef(lm(curve[, 5] ~ group + curve[, 1:4], data))
  expected <- drop(last[1:3] + coef(early) %*% last[4:7])
  fit <- covchol_lm(curve ~ group, data)
  naive <- coef(lm(curve[, 5] ~ group, data))
  expect_lt(max(abs(coef(fit)[, 5] - expected)), max(abs(naive - expected)) / 10)
  expect_identical(is.na(residuals(fit)), is.na(data$curve), ignore_attr = TRUE)
  expect_identical(nobs(update(fit, na = "omit")), sum(complete.cases(data$curve)))
})

test_that("a saved fit has no frame of its caller, and format 1 opens whole", {
  make <- function() {
    ballast <- numeric(1e6)
    degree <- 2
    covchol_lm(y ~ poly(dose, degree) + spectrum, data)
  }
  expect_lt(length(serialize(make(), NULL)), 1e5)
  expect_length(predict(unserialize(serialize(make(), NULL)), data), 60)
  for (case in readRDS(test_path("fixtures", "lm-format-1.rds"))) {
    expect_equal(coef(case$fit), case$coef)
    expect_equal(predict(case$fit, case$newdata, "conditional"), case$predict)
    expect_output(print(summary(case$fit)), "Regression")
    expect_refusal(coef(replace(case$fit, "leverage", list(1))), "damaged", "leverage")
    expect_refusal(coef(replace(case$fit, "format_version", 2L)), "version")
  }
})

test_that("bad input names its term or column", {
  fit <- function(formula, ...) covchol_lm(formula, replace(data, ...names(), list(...)))
  expect_refusal(fit(y ~ dos), "formula", "no column `dos`")
  expect_refusal(fit(group ~ dose), "formula", "`group`.*covchol_qda")
  expect_refusal(fit(~dose), "argument", "left")
  expect_refusal(
    fit(y ~ spectrum, spectrum = replace(data$spectrum, 61, Inf)), "infinite", "`nm200`"
  )
  expect_refusal(fit(y ~ group, group = "a"), "formula", "`group` has one level")
  expect_refusal(fit(y ~ id, id = as.character(1:60)), "formula", "`id` is text")
  expect_refusal(fit(y ~ dose, dose = NA_real_), "rows", "`dose` is missing")
  expect_refusal(fit(y ~ offset(spectrum)), "formula", "offset\\(spectrum\\)")
  expect_refusal(fit(I(2 * dose) ~ dose), "constant", "exactly")
  expect_refusal(
    fit(y ~ dose, y = 1e170 * data$y, dose = 1e-170 * data$dose), "scale", "coefficient of `dose`"
  )
  gappy <- replace(data$curve, cbind(which(data$group == "c"), 3), NA)
  expect_refusal(fit(curve ~ group, curve = gappy), "missing", "`week4`")
  expect_refusal(covchol_lm(y ~ dose, data, weights = 1), "unused", "`weights`")
  expect_refusal(covchol_lm(y ~ dose, as.matrix(data)), "argument", "`data`")
  expect_refusal(covchol(y ~ dose), "argument", "covchol_lm")
})
