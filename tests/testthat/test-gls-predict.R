test_that("the mean and its errors follow from the coefficients", {
  fit <- fit_long()
  new <- data.frame(arm = c("drug", "control", NA), week = c(2.5, 0, 1))
  x <- rbind(c(1, 1, 2.5, 2.5), c(1, 0, 0, 0), NA)
  predicted <- predict(fit, new, interval = "confidence", se.fit = TRUE)
  expect_equal(unname(predicted$fit[, "fit"]), drop(x %*% coef(fit)))
  expect_equal(unname(predicted$se.fit), sqrt(rowSums(x %*% vcov(fit) * x)))
  expect_equal(predicted$fit[2L, -1L], confint(fit)[1L, ], ignore_attr = TRUE)
  expect_length(predict(fit, new[0L, ]), 0L)
})

test_that("missed visits are the conditional normal means, with their variance", {
  data <- long_trial(missing = 0)
  gap <- sin(seq_len(nrow(data))^2) > 0.7 | data$id == 4L
  data$y[gap] <- NA
  fit <- fit_long(data)
  whole <- row_covariance(fit, data)
  weights <- whole[gap, !gap] %*% solve(whole[!gap, !gap])
  x <- model.matrix(~ arm * week, data)
  expected <- drop(x[gap, ] %*% coef(fit) + weights %*% residuals(fit))
  predicted <- predict(fit, type = "conditional", interval = "prediction")
  expect_equal(predicted[gap, "fit"], expected)
  expect_equal(unname(predicted[!gap, "upr"]), data$y[!gap])
  lever <- x[gap, ] - weights %*% x[!gap, ]
  variance <- diag(whole[gap, gap] - weights %*% whole[!gap, gap])
  variance <- variance + diag(lever %*% vcov(fit) %*% t(lever))
  quantile <- (predicted[gap, "upr"] - expected) / sqrt(variance)
  expect_true(all(quantile > qt(0.975, 40) & quantile < qt(0.975, 20)))

  # Seen visits come from the fit, or from `newdata` if it has any.
  expect_equal(predict(fit, data[gap, ], "conditional"), expected)
  expect_equal(predict(fit, within(data, id <- paste0("new", id)), "conditional")[gap], expected)
  stranger <- within(data[gap, ], id <- -id)
  expect_equal(predict(fit, stranger, "conditional"), predict(fit, stranger))
})

test_that("any time is predicted, from common visits or a subject's own", {
  for (data in list(within(long_trial(), week <- week^2 / 3), own_times())) {
    fit <- fit_long(data, covariance = "sp_exp")
    new <- data.frame(id = 2L, arm = data$arm[data$id == 2L][1L], week = c(11, -1, 2.2, 2.3))
    whole <- exponential_rows(fit, rbind(new, data[names(new)]))
    weights <- whole[1:4, -(1:4)] %*% solve(whole[-(1:4), -(1:4)])
    predicted <- predict(fit, new, "conditional", "prediction", se.fit = TRUE)
    expect_equal(predicted$fit[, "fit"], predict(fit, new) + drop(weights %*% residuals(fit)))
    variance <- diag(whole[1:4, 1:4] - weights %*% whole[-(1:4), 1:4]) + predicted$se.fit^2
    quantile <- (predicted$fit[, "upr"] - predicted$fit[, "fit"]) / sqrt(variance)
    expect_true(all(quantile > qt(0.975, 60) & quantile < qt(0.975, 25)))
  }
})

test_that("under a shared scale, a time that one subject attended has no wider an interval", {
  data <- long_trial()
  data$week[nrow(data)] <- 4.5
  fit <- fit_long(data, covariance = "sp_exp")
  predicted <- predict(fit, data.frame(arm = "drug", week = c(4, 4.5)), interval = "prediction")
  widths <- predicted[, "upr"] - predicted[, "lwr"]
  expect_equal(widths[[2L]], widths[[1L]], tolerance = 0.02)
})

test_that("a covariance of visits alone is extended between and beyond them", {
  data <- within(long_trial(), label <- paste("Week", week))
  fit <- covchol_gls(y ~ arm, data, "id", "label", covariance = "us", errors = "model")
  seen <- data.frame(id = 0, arm = "drug", label = c("Week 2", "Week 5"), y = c(3, -2))
  new <- data.frame(id = 0, arm = "drug", label = paste("Week", c(2.001, 3, 2.999, 6)), y = NA)
  predicted <- predict(fit, rbind(new, seen), "conditional")
  expect_equal(unname(predicted[c(1L, 3L)]), c(3, predicted[[2L]]), tolerance = 0.01)
  mean <- predict(fit, new)[[1L]]
  expect_equal(predicted[[4L]], mean + coef(fit$covariance, "correlation")[4L, 5L] * (-2 - mean))
})

test_that("a prediction has the variance of its group and weight", {
  data <- within(long_trial(), w <- 1 + age %% 3)
  fit <- fit_long(data, covariance = "csh", group = "arm", weights = "w")
  new <- data.frame(arm = c("control", "drug"), week = 2, w = c(1, 4))
  predicted <- predict(fit, new, interval = "prediction", se.fit = TRUE)
  sd <- sqrt(sigma(fit)["2", ]^2 / new$w + predicted$se.fit^2)
  quantile <- (predicted$fit[, "upr"] - predicted$fit[, "fit"]) / sd
  expect_true(all(quantile > qt(0.975, 20) & quantile < qt(0.975, 13)))
  expect_equal(residuals(fit, "pearson"), residuals(fit) * sqrt(data$w) /
                 sigma(fit)[cbind(data$week, data$arm)])
})

test_that("a mean that the data cannot estimate is NA", {
  data <- long_trial()
  fit <- fit_long(data[data$arm == "control" | data$week < 5L, ], formula = y ~ arm * factor(week))
  new <- data.frame(arm = c("control", "drug"), week = 5)
  expect_warning(predicted <- predict(fit, new), class = "covchol_warning_not_estimable")
  expect_identical(unname(is.na(predicted)), c(FALSE, TRUE))
})

test_that("a visit that nobody attended is NA among the fit's own rows", {
  data <- within(long_trial(), y[week == 5L] <- NA)
  predicted <- predict(fit_long(data, formula = y ~ factor(week)), type = "conditional")
  expect_identical(unname(is.na(predicted)), data$week == 5L)
})

test_that("new rows that do not fit the model are refused", {
  fit <- fit_long()
  row <- data.frame(id = 1, arm = "drug", week = 7, y = 0)
  expect_error(predict(fit, row[-2L]), "`arm`", class = "covchol_error_column")
  expect_error(predict(fit, within(row, arm <- "new")), "new", class = "covchol_error_formula")
  expect_error(predict(fit, within(row, week <- "7")), "week", class = "covchol_error_formula")
  untimed <- fit_long(formula = y ~ arm)
  expect_error(
    predict(untimed, within(row, week <- Sys.Date()), "conditional"), class = "covchol_error_time"
  )
  row$week <- 2
  expect_error(predict(fit, row[c(1L, 1L), ], "conditional"), class = "covchol_error_duplicate")
  expect_error(predict(fit, row[-1L], "conditional"), "`id`", class = "covchol_error_column")
})
