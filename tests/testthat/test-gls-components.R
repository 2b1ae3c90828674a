precise_lme <- function(...) {
  nlme::lme(..., control = list(niterEM = 500L, msTol = 1e-14, msMaxIter = 200L))
}

test_that("\"slope\" is nlme's random level and slope, with common times or the subjects' own", {
  skip_if_not_installed("nlme")
  studies <- list(
    with(nlme::Orthodont, data.frame(id = Subject, week = age, y = distance)),
    with(nlme::BodyWeight, data.frame(id = Rat, week = Time, y = weight))[-c(3L, 40:44), ],
    own_times(kernel = function(s, t) 1 + 0.05 * (s - 2) * (t - 2) + 0.3 * (s == t))
  )
  for (data in studies) {
    for (method in c("REML", "ML")) {
      fit <- fit_long(data, formula = y ~ week, covariance = "slope", reml = method == "REML")
      peer <- precise_lme(y ~ week, data, ~ week | id, method = method)
      expect_lt(abs(fit$loglik - logLik(peer)), 1e-4)
      expect_equal(AIC(fit), AIC(peer), tolerance = 1e-6)
      expect_equal(coef(fit), nlme::fixef(peer), tolerance = 1e-4)
      expect_equal(vcov(fit), vcov(peer), tolerance = 1e-4)
      random <- nlme::getVarCov(peer)[, ]
      expect_equal(nlme::getVarCov(fit)[, ], random, tolerance = 1e-4)
      components <- summary(fit)$components
      expect_identical(components$component, c("level", "slope", "noise"))
      expect_lt(max(abs(components$sd / c(sqrt(diag(random)), peer$sigma) - 1)), 1e-4)
      expect_lt(abs(components$correlation[2L] - cov2cor(random)[2L]), 1e-4)
    }
  }
  expect_output(print(summary(fit)), "Variance components.*slope.*level is at time 0")
})

test_that("compound symmetry and AR(1) have nlme's components, in each group", {
  skip_if_not_installed("nlme")
  data <- long_trial()
  components <- function(...) summary(fit_long(data, ...))$components
  level <- precise_lme(y ~ arm * week, data, ~ 1 | id)
  expected <- c(nlme::getVarCov(level), level$sigma^2)
  expect_equal(components(covariance = "cs")$variance, expected, tolerance = 1e-4)
  grouped <- components(covariance = "ar1", group = "arm")
  drug <- nlme::gls(y ~ week, data[data$arm == "drug", ], nlme::corAR1(form = ~ week | id))
  expected <- c(drug$sigma, coef(drug$modelStruct$corStruct, unconstrained = FALSE))
  ours <- unlist(grouped[grouped$group == "drug", c("sd", "correlation")])
  expect_equal(ours, expected, tolerance = 1e-4, ignore_attr = TRUE)
  expect_null(components(covariance = "us"))
})

test_that("the components of every sum add up to the variance of the first visit", {
  data <- within(long_trial(), week <- c(0, 1, 3, 7, 8)[week])
  long <- with_visits(read_long_table(y ~ week, data, list(id = "id", time = "week")), FALSE)
  trial <- new_trial(long, TRUE, covchol_control())
  shapes <- candidate_shapes(trial$times, FALSE)
  changing <- with_change(with_change(shapes[[6L]], "pace"), "noise_trend")
  pilot <- pilot_covariance(trial)
  for (shape in c(shapes, list(changing))) {
    structure <- scaled_structure(shape, 1L, trial$times)
    structure <- fit_structure(trial, structure, pilot, max_iter = 3L)
    fit <- new_gls(long, trial, structure, mean_inference(trial, structure, "sandwich"), "model")
    table <- variance_components(fit)
    expect_equal(sum(table$variance[table$component != "slope"]), fit$sigma[[1L]][1L])
  }
})

test_that("a slope says when two visits cannot show it", {
  two <- long_trial(sigma = 0.5 + diag(2L))
  expect_warning(fit_long(two, covariance = "slope"), class = "covchol_warning_components")
})
