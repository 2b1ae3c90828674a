test_that("an unstructured fit that the data cannot support warns", {
  expect_warning(
    fit <- fit_long(long_trial(5L, diag(8), missing = 0), lambda = 0),
    class = "covchol_warning_singular"
  )
  expect_output(print(fit), "did not converge")
  data <- long_trial(80L)
  apart <- data[data$week != ifelse(data$id <= 40L, 1L, 5L), ]
  expect_warning(fit_long(apart, lambda = 0), "(1, 5)", fixed = TRUE)
  expect_warning(
    fit_long(data, lambda = 0, control = list(max_iter = 1)),
    class = "covchol_warning_convergence"
  )
})

test_that("a likelihood that levels off towards a singular matrix has no maximum", {
  withr::local_seed(160)
  d <- data.frame(id = 1:20, v = factor(rep(1:6, each = 20)), a = 0:1, x = rnorm(20))
  d$y <- rnorm(20) + rnorm(120)
  d <- d[runif(120) > 0.2, ]
  fit <- function(...) covchol_gls(y ~ 0 + x + v + v:a, d, "id", "v", ...)
  expect_warning(singular <- fit(lambda = 0), class = "covchol_warning_singular")
  expect_false(singular$converged)
  expect_false(any(grepl("***", capture.output(summary(singular)), fixed = TRUE)))

  expect_message(
    chain <- fit(covariance = c("us", "csh", "cs"), errors = "model"), "\"us\", so .* \"csh\"",
    class = "covchol_message_fallback"
  )
  expect_identical(coef(summary(chain)), coef(summary(fit(covariance = "csh", errors = "model"))))
  expect_gt(coef(summary(chain))["x", "Pr(>|t|)"], 0.01)
})

test_that("the log-likelihood is that of the matrix, even a nearly singular one", {
  withr::local_seed(26)
  d <- data.frame(id = 1:12, week = rep(1:4, each = 12), a = 0:1, x = rnorm(12), z = rnorm(12))
  d$y <- rnorm(12) + rnorm(48)
  d <- d[runif(48) > 0.3, ]
  expect_warning(
    fit <- fit_long(d, lambda = 0, reml = FALSE, formula = y ~ x + z + a * factor(week)),
    class = "covchol_warning_singular"
  )
  root <- t(chol(row_covariance(fit, d)))
  density <- sum(dnorm(forwardsolve(root, residuals(fit)), log = TRUE) - log(diag(root)))
  expect_equal(c(logLik(fit)), density, tolerance = 1e-4)
})

test_that("an unknown structure is refused by name", {
  expect_error(fit_long(covariance = c("us", "un")), "\"un\"", class = "covchol_error_argument")
  expect_error(fit_long(covariance = 1), "toeph", class = "covchol_error_argument")
})

test_that("each structure, `group`, `weights` and `errors` gives what mmrm 0.3.18 gives", {
  data <- within(long_trial(), {
    week <- week^2
    w <- 1 + (id + week) %% 3
  })
  # The standard error and degrees of freedom are those of the last coefficient.
  peer <- read.table(header = TRUE, text = "
    name   group weights errors        loglik    error     df
    us     NA    NA      model         -190.5416 0.0111606 37.93
    toep   NA    NA      model         -201.6832 0.0125403 36.89
    toeph  NA    NA      model         -196.8181 0.0114247 44.63
    ar1    NA    NA      model         -204.0922 0.0154122 167.74
    ar1h   NA    NA      model         -201.3359 0.0146015 108.60
    cs     NA    NA      model         -211.7494 0.0106781 132.42
    csh    NA    NA      model         -208.5363 0.0105140 110.51
    ad     NA    NA      model         -201.5865 0.0146931 128.31
    adh    NA    NA      model         -198.6754 0.0141661 80.92
    sp_exp NA    NA      model         -210.3149 0.0170390 166.02
    us     arm   NA      model         -184.6839 0.0106173 35.93
    csh    NA    w       model         -214.8074 0.0104703 105.73
    us     NA    NA      kenward-roger -190.5416 0.0122872 37.93
    toep   arm   w       kenward-roger -209.6948 0.0119891 35.62
    sp_exp NA    NA      sandwich      -210.3149 0.0132997 36.95
    ar1h   arm   w       sandwich      -212.0764 0.0138583 30.95
  ")
  for (case in split(peer, seq_len(nrow(peer)))) {
    given <- Filter(Negate(is.na), case[c("group", "weights", "errors")])
    arguments <- c(list(data, covariance = case$name, formula = y ~ age + arm * week), given)
    fit <- suppressMessages(do.call(fit_long, arguments), "covchol_message_time_spacing")
    expect_lt(abs(fit$loglik - case$loglik), 2e-4)
    expect_lt(max(abs(coef(summary(fit))[5L, 2:3] / c(case$error, case$df) - 1)), 1e-3)
  }
})

test_that("a structure that counts visits says when they are unevenly spaced", {
  data <- within(long_trial(), week <- c(4, 5, 6, 10, 11)[week])
  for (name in c("ar1", "toeph")) {
    expect_message(
      fit_long(data, covariance = name), "\"6\" and \"10\".*sp_exp",
      class = "covchol_message_time_spacing"
    )
  }
  for (name in c("sp_exp", "ad", "cs")) expect_silent(fit_long(data, covariance = name))
  monthly <- within(long_trial(), date <- as.Date(paste0("2023-", week, "-01")))
  expect_silent(covchol_gls(y ~ arm * week, monthly, "id", "date", covariance = "ar1"))
})
