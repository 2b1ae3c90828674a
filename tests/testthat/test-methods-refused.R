test_that("no common generic is silent on any class", {
  skip_if_not_installed("generics")
  withr::local_seed(1)
  withr::local_pdf(NULL)
  objects <- list(
    sparse = covchol(attitude, "band", k = 1), lowrank = covchol(attitude, "ar_lowrank"),
    ml = covchol(attitude, lambda = 0), path = covchol_path(attitude, "band"),
    boot = covchol_boot(attitude, "band", k = 1, times = 20), qda = covchol_qda(Species ~ ., iris),
    gls = covchol_gls(uptake ~ Type + factor(conc), CO2, id = "Plant", time = "conc")
  )
  generics <- c(
    mget(inherits = TRUE, c(
      "summary", "plot", "coef", "vcov", "confint", "fitted", "residuals", "predict", "simulate",
      "logLik", "AIC", "BIC", "nobs", "deviance", "df.residual", "sigma", "weights", "anova"
    )),
    tidy = generics::tidy, glance = generics::glance, augment = generics::augment
  )
  # R's own refusal of a class that has no method is loud enough.
  is_silent <- function(generic, object) {
    tryCatch(
      !length(suppressWarnings(generic(object))),
      covchol_error = function(error) FALSE,
      error = function(error) !grepl("method", conditionMessage(error))
    )
  }
  silent <- lapply(objects, function(object) names(which(vapply(generics, is_silent, NA, object))))
  expect_identical(paste(rep(names(silent), lengths(silent)), unlist(silent)), character())
  expect_identical(deviance(objects$ml), -2 * as.double(logLik(objects$ml)))
})
