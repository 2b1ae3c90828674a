equal_covariance_p <- function(data) {
  pooled <- fit_long(data, covariance = "adh", formula = y ~ 1, errors = "model")
  grouped <- fit_long(data, covariance = "adh", formula = y ~ 1, errors = "model", group = "arm")
  anova(pooled, grouped)[2L, c("Chisq", "Df", "Pr(>Chisq)")]
}

test_that("the test of equal covariances keeps its level under heavy tails, and says so", {
  data <- long_trial(150L, missing = 0)
  errors <- data$y - 0.02 * data$age - 0.3 * data$week * (data$arm == "drug")
  withr::local_seed(1)
  data$y <- errors / sqrt(rchisq(150L, 3))[data$id]
  expect_warning(equal_covariance_p(data), class = "covchol_warning_kurtosis")
  shuffles <- 30L
  tests <- do.call(rbind, replicate(shuffles, simplify = FALSE, {
    data$arm <- sample(rep(1:2, 75L))[data$id]
    suppressWarnings(equal_covariance_p(data))
  }))
  most <- qbinom(0.999, shuffles, 0.05)
  expect_gt(sum(pchisq(tests$Chisq, tests$Df, lower.tail = FALSE) < 0.05), most)
  expect_lte(sum(tests[["Pr(>Chisq)"]] < 0.05), most)
})

test_that("normal errors keep the chi-squared test", {
  data <- within(long_trial(150L), y <- y - 0.3 * week * (arm == "drug"))
  test <- expect_silent(equal_covariance_p(data))
  expect_equal(test[["Pr(>Chisq)"]], pchisq(test$Chisq, 9, lower.tail = FALSE))
})
