test_that("complete data give the exact t tests and Hotelling's test", {
  data <- long_trial(16L, missing = 0)
  fit <- fit_long(data, lambda = 0, formula = y ~ arm * factor(week))
  first <- lm(y ~ arm, data[data$week == 1L, ])
  table <- coef(summary(fit))
  expect_equal(unname(table[, "df"]), rep(14, 10L), tolerance = 1e-3)
  expect_equal(table[1:2, -3L], coef(summary(first)), tolerance = 1e-3)
  expect_equal(confint(fit, 1:2, level = 0.9), confint(first, level = 0.9), tolerance = 1e-3)
  expect_identical(confint(fit, "armdrug"), confint(fit)[2L, , drop = FALSE])
  expect_error(confint(fit, "arm"), "armdrug", class = "covchol_error_argument")

  wide <- matrix(data$y, ncol = 5L, byrow = TRUE)
  arm <- data$arm[data$week == 1L]
  exact <- summary(manova(wide[, -1L] - wide[, 1L] ~ arm))$stats[1L, ]
  ours <- unlist(anova(fit)[3L, ])
  expect_equal(
    c(ours[["F value"]] * ours[["Scale"]], ours[c("NumDF", "DenDF", "Pr(>F)")]), exact[3:6],
    tolerance = 2e-3, ignore_attr = TRUE
  )
})

test_that("compound symmetry gives the split-plot degrees of freedom", {
  data <- long_trial(16L, missing = 0)
  table <- anova(fit_long(data, covariance = "cs", formula = y ~ arm * factor(week)))
  expect_equal(table$DenDF, c(14, 14 * 4, 14 * 4), tolerance = 1e-3)
  expect_equal(table$Scale, rep(1, 3L), tolerance = 1e-3)
})

test_that("the F statistics are nlme's, in sequence or after the other terms", {
  skip_if_not_installed("nlme")
  data <- long_trial()
  fit <- fit_long(data, lambda = 0, formula = y ~ age + arm * factor(week))
  peer <- anova(nlme_unstructured(y ~ age + arm * factor(week), data))[-1L, ]
  expect_equal(anova(fit)[["F value"]], peer[["F-value"]], tolerance = 1e-3)
  expect_identical(rownames(anova(fit)), rownames(peer))
  last <- fit_long(data, lambda = 0, formula = y ~ age + factor(week) * arm)
  arm <- function(...) unlist(anova(...)["arm", ])
  expect_equal(arm(fit, type = "II"), arm(last), tolerance = 1e-3)
  expect_identical(nrow(anova(fit_long(data, formula = y ~ 1))), 0L)
})

test_that("type III tests are those of sum-to-zero contrasts, however the fit is coded", {
  skip_if_not_installed("nlme")
  data <- within(long_trial(), visit <- factor(week))
  fit <- fit_long(data, lambda = 0, formula = y ~ age + arm * visit)
  peer <- withr::with_options(
    list(contrasts = c("contr.sum", "contr.poly")),
    anova(nlme_unstructured(y ~ age + arm * visit, data), type = "marginal")
  )
  expect_equal(anova(fit, type = "III")[["F value"]], peer[["F-value"]][-1L], tolerance = 1e-3)
  contrasts(data$visit) <- contr.SAS(5L)
  recoded <- fit_long(data, lambda = 0, formula = y ~ age + arm * visit)
  expect_equal(anova(recoded, type = "III"), anova(fit, type = "III"), tolerance = 1e-3)
  empty <- fit_long(data[data$arm == "drug" | data$week < 5L, ], formula = y ~ arm * visit)
  expect_identical(anova(empty, type = "III")$NumDF, c(0, 3, 3))
})

test_that("without shifts, the degrees of freedom are those of the average visit", {
  fit <- fit_long(long_trial(16L, missing = 0), lambda = 0, formula = y ~ arm * factor(week))
  exact <- anova(fit)
  fit["shifts"] <- list(NULL)
  expect_equal(anova(fit), exact, tolerance = 2e-3)
})

test_that("likelihoods are compared only where that is valid", {
  data <- long_trial()
  small <- fit_long(data, lambda = 0, reml = FALSE, formula = y ~ arm + week)
  large <- fit_long(data[rev(seq_len(nrow(data))), ], lambda = 0, reml = FALSE)
  table <- anova(large, small)
  expect_identical(rownames(table), c("small", "large"))
  expect_equal(table[2L, "Pr(>Chisq)"], 1 - pchisq(deviance(small) - deviance(large), 1))
  other <- fit_long(data, lambda = 0, reml = FALSE, formula = y ~ age * week)
  expect_identical(anova(small, other)$Chisq, c(NA_real_, NA_real_))

  named <- lapply(c("ar1", "toeph", "csh"), function(name) fit_long(data, covariance = name))
  expect_identical(anova(named[[1L]], named[[2L]])$Df, c(NA, 7))
  expect_identical(anova(named[[1L]], named[[3L]])$Df, c(NA_real_, NA))
  grouped <- fit_long(data, covariance = "ar1", group = "arm")
  expect_identical(anova(named[[1L]], grouped)$Df, c(NA, 2))
  expect_identical(anova(grouped, named[[2L]])$Df, c(NA_real_, NA))

  default <- fit_long(data)
  expect_identical(anova(default, fit_long(data, lambda = 0))$Df[2L], 15 - default$parameters)
  expect_error(anova(default, fit_long(data, formula = y ~ arm)), class = "covchol_error_not_ml")
  expect_error(anova(default, large), class = "covchol_error_different_data")
  expect_error(anova(default, fit_long(data[-1L, ])), class = "covchol_error_different_data")
})

test_that("a type II test of a factor leaves out its interaction with a covariate", {
  skip_if_not_installed("nlme")
  data <- long_trial()
  fit <- fit_long(data, covariance = "cs", formula = y ~ arm * age)
  peer <- nlme::gls(y ~ age * arm, data, nlme::corCompSymm(form = ~ 1 | id))
  expect_equal(anova(fit, type = "II")["arm", "F value"], anova(peer)["arm", 2L], tolerance = 1e-3)
  at_zero <- anova(peer, type = "marginal")["arm", 2L]
  expect_equal(anova(fit, type = "III")["arm", "F value"], at_zero, tolerance = 1e-3)
})
