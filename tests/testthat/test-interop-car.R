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
