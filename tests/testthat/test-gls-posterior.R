test_that("Rubin's rules on proper draws give the fit's standard error", {
  data <- long_trial(160L, 0.5^abs(outer(1:3, 1:3, "-")), missing = 0)
  leaves <- data$y[data$week == 1L] + withr::with_seed(2, rnorm(160L)) > 1.2
  data$y[leaves[data$id] & data$week > 1L] <- NA
  formula <- y ~ 0 + factor(week) + factor(week):arm
  fit <- fit_long(data, covariance = "us", errors = "kenward-roger", formula = formula)
  last <- data[data$week == 3L, ]
  # With half the information missing, 1,000 copies leave an error of 1.1% in the standard error.
  pooled <- function(proper) {
    copies <- as.matrix(simulate(fit, 1000L, seed = 1, newdata = last, proper = proper))
    analyses <- lm(copies ~ last$arm)
    effects <- coef(analyses)[2L, ]
    within <- colSums(residuals(analyses)^2) / 158 * (2 / 80)
    c(mean(effects), sqrt(mean(within) + 1.001 * var(effects)))
  }
  expected <- coef(summary(fit))[6L, 1:2]
  proper <- pooled(TRUE)
  expect_lt(abs(proper[1L] - expected[[1L]]), 4 * expected[[2L]] / sqrt(1000))
  expect_lt(abs(proper[2L] / expected[[2L]] - 1), 0.05)
  expect_lt(pooled(FALSE)[2L] / expected[[2L]], 0.95)
})

test_that("a new subject's proper draws have the t distribution of lm()'s prediction", {
  data <- within(long_trial(7L, diag(2L), missing = 0), y <- 100 + 30 * y)
  fit <- fit_long(data, covariance = "us", reml = FALSE, formula = y ~ age * factor(week))
  new <- data.frame(id = 99, week = 1, age = 80)
  drawn <- unlist(simulate(fit, 1500L, seed = 1, newdata = new, proper = TRUE))
  exact <- predict(lm(y ~ age, data[data$week == 1L, ]), new, se.fit = TRUE)
  statistic <- (drawn - exact$fit) / sqrt(exact$se.fit^2 + exact$residual.scale^2)
  expect_gt(ks.test(statistic, "pt", 5)$p.value, 0.001)
})

test_that("proper draws follow the seed, keep seen outcomes, and say when they cannot be made", {
  data <- within(own_times(30L), w <- 1 + id %% 3)
  fit <- fit_long(data, covariance = "slope", group = "arm", weights = "w")
  data$y[5:6] <- NA
  drawn <- simulate(fit, 2L, seed = 1, newdata = data, proper = TRUE)
  expect_identical(simulate(fit, 2L, seed = 1, newdata = data, proper = TRUE), drawn)
  expect_identical(drawn$sim_2[-(5:6)], data$y[-(5:6)])
  expect_true(all(drawn[5:6, 1L] != drawn[5:6, 2L]))
  expect_error(simulate(fit_long(k = 1), proper = TRUE), "`covariance`")
  old <- readRDS(test_path("fixtures", "gls-format-2.rds"))$fit
  expect_error(simulate(old, proper = TRUE), "update", class = "covchol_error_argument")
})
