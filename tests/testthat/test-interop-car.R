test_that("car tests a term between subjects on the subjects' degrees of freedom", {
  skip_if_not_installed("car")
  skip_if_not_installed("nlme")
  rats <- as.data.frame(nlme::BodyWeight)
  fit <- covchol_gls(weight ~ Diet * factor(Time), rats, "Rat", "Time", covariance = "cs")
  means <- anova(lm(weight ~ Diet, aggregate(weight ~ Rat + Diet, rats, mean)))
  for (type in list(2, "III")) {
    diet_test <- car::Anova(fit, type = type)["Diet", c("DenDF", "F value")]
    expect_equal(unname(unlist(diet_test)), c(13, means[["F value"]][1L]), tolerance = 1e-3)
  }
})

test_that("linearHypothesis() gives the exact t test and Hotelling's test", {
  skip_if_not_installed("car")
  data <- long_trial(20L, missing = 0)
  fit <- fit_long(data, lambda = 0, formula = y ~ arm * factor(week))
  first <- car::linearHypothesis(lm(y ~ arm, data[data$week == 1L, ]), "armdrug = 1")
  ours <- car::linearHypothesis(fit, "armdrug = 1")
  expect_equal(unlist(ours[2L, ]), unlist(first[2L, names(ours)]), tolerance = 1e-3)
  wide <- matrix(data$y, ncol = 5L, byrow = TRUE)
  exact <- summary(manova(wide[, -1L] - wide[, 1L] ~ data$arm[data$week == 1L]))$stats[1L, ]
  joint <- car::linearHypothesis(fit, diag(10L)[7:10, ], test = "F")
  expect_equal(unlist(joint[2L, ]), exact[c(5L, 4L, 3L, 6L)], tolerance = 2e-3, ignore_attr = TRUE)
  expect_identical(car::linearHypothesis(fit, "armdrug", error.df = 7)$Res.Df, c(8, 7))
})
