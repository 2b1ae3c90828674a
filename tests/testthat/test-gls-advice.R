advice_of <- function(...) paste(capture_messages(covchol_gls(...)), collapse = "")

test_that("small errors are laid to a mean without the visit, and adding it ends them", {
  skip_if_not_installed("nlme")
  advice <- function(formula) advice_of(formula, nlme::Orthodont, "Subject", "age", lambda = 0)
  expect_match(advice(distance ~ Sex), "too small.*Add factor\\(age\\)")
  expect_false(grepl("kenward", advice(distance ~ Sex)))
  expect_identical(advice(distance ~ Sex * factor(age)), "")
  expect_false(grepl("kenward", advice_of(uptake ~ Type, CO2, "Plant", "conc", lambda = 0)))
})

test_that("Kenward and Roger's errors are advised with what they need", {
  data <- long_trial(16L, 0.7^abs(outer(1:10, 1:10, "-")), missing = 0)
  advice <- function(...) advice_of(y ~ arm * week, data, "id", "week", lambda = 0, ...)
  expect_match(advice(), "kenward-roger\"` or the default")
  expect_match(advice(reml = FALSE), "kenward-roger\"` with `reml = TRUE`")
})

test_that("a mean that misses is told only of terms that it lacks", {
  advice <- function(formula) advice_of(formula, ChickWeight, "Chick", "Time")
  expect_match(advice(weight ~ Diet + factor(Time)), "of `factor\\(Time\\)` with `Diet`")
  expect_identical(advice(weight ~ Diet * factor(Time)), "")
  remedy <- function(...) paste(misfit_remedy(fit_long(...)), collapse = "")
  expect_match(remedy(formula = y ~ arm * factor(week), covariance = "cs"), "already free")
  expect_match(remedy(formula = y ~ 1, covariance = "cs"), "such as factor\\(week\\)\\.$")
  curve <- y ~ splines::ns(week, 4)
  expect_match(remedy(own_times(), formula = curve, covariance = "sp_exp"), "ns\\(week, 8\\)")
})
