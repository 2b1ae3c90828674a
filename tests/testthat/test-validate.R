test_that("a sound fit passes, and anything else is refused", {
  fit <- known_fit(fixed_factor(4, "ar1"))
  expect_identical(check_fit(fit), fit)
  expect_refusal(check_fit(unclass(fit)), "argument", "a fit from covchol")
  expect_refusal(check_fit(structure(1, class = "covchol")), "damaged")
})

test_that("a newer format asks for an update", {
  fit <- structure(list(format_version = fit_format_version + 1L), class = "covchol")
  expect_refusal(print(fit), "version", "newer version.*Update")
})

test_that("a missing or mangled field is named", {
  fit <- known_fit(fixed_factor(4, "ar1"))
  for (field in setdiff(names(fit), "call")) {
    values <- list("text", list(1), sum, factor(c(7, 8)))
    if (!field %in% c("at_bound", "std_error")) values <- c(values, list(NULL))
    for (value in values) {
      expect_refusal(check_fit(`[[<-`(fit, field, value)), "damaged", paste0("`", field, "`"))
    }
  }
})

test_that("an inconsistent factor or order is caught", {
  fit <- known_fit(fixed_factor(3, "ar1"))
  changes <- list(
    list(model = list(row = c(2L, 3L, 4L))), list(model = list(row = c(3L, 2L, 3L))),
    list(model = list(row = c(1L, 3L, 3L))), list(model = list(row = c(2L, 2L, 3L))),
    list(model = list(column = c(0L, 1L, NA))), list(model = list(value = c(1, NaN, 1))),
    list(model = list(value = 1)), list(model = list(diagonal = c(1, 0, 1))),
    list(order = c(1L, 1L, 2L)), list(scale = c(1, -1, 1)), list(mean = c(0, 0)),
    list(chosen = 2L), list(at_bound = 4L), list(std_error = list(diagonal = 1, value = 1))
  )
  for (change in changes) expect_refusal(check_fit(utils::modifyList(fit, change)), "damaged")
})

test_that("every method checks its fit", {
  fit <- known_fit(fixed_factor(3, "ar1"))
  fit$model$row[1] <- 99L
  methods <- list(print, summary, coef, plot, nobs, logLik, simulate, tidy.covchol, glance.covchol)
  for (method in methods) expect_refusal(method(fit), "damaged")
  expect_refusal(predict(fit, diag(3)), "damaged")
})
