test_that("the mean and its errors follow from the coefficients", {
  fit <- fit_long()
  new <- data.frame(arm = c("drug", "control", NA), week = c(2.5, 0, 1))
  x <- rbind(c(1, 1, 2.5, 2.5), c(1, 0, 0, 0), NA)
  found <- predict(fit, new, interval = "confidence", se.fit = TRUE)
  expect_equal(unname(found$fit[, "fit"]), drop(x %*% coef(fit)))
  expect_equal(unname(found$se.fit), sqrt(rowSums(x %*% vcov(fit) * x)))
  expect_equal(found$fit[2L, -1L], confint(fit)[1L, ], ignore_attr = TRUE)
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
  found <- predict(fit, type = "conditional", interval = "prediction")
  expect_equal(found[gap, "fit"], expected)
  expect_equal(unname(found[!gap, "upr"]), data$y[!gap])
  lever <- x[gap, ] - weights %*% x[!gap, ]
  variance <- diag(whole[gap, gap] - weights %*% whole[!gap, gap])
  variance <- variance + diag(lever %*% vcov(fit) %*% t(lever))
  quantile <- (found[gap, "upr"] - expected) / sqrt(variance)
  expect_true(all(quantile > qt(0.975, 40) & quantile < qt(0.975, 20)))

  # Seen visits come from the fit, or from `newdata` if it has any.
  expect_equal(predict(fit, data[gap, ], "conditional"), expected)
  expect_equal(predict(fit, within(data, id <- paste0("new", id)), "conditional")[gap], expected)
  stranger <- within(data[gap, ], id <- -id)
  expect_equal(predict(fit, stranger, "conditional"), predict(fit, stranger))
})

test_that("a mean that the data cannot estimate is NA", {
  data <- long_trial()
  fit <- fit_long(data[data$arm == "control" | data$week < 5L, ], formula = y ~ arm * factor(week))
  new <- data.frame(arm = c("control", "drug"), week = 5)
  expect_warning(found <- predict(fit, new), class = "covchol_warning_not_estimable")
  expect_identical(unname(is.na(found)), c(FALSE, TRUE))
})

test_that("a visit that nobody attended is NA among the fit's own rows", {
  data <- within(long_trial(), y[week == 5L] <- NA)
  found <- predict(fit_long(data, formula = y ~ factor(week)), type = "conditional")
  expect_identical(unname(is.na(found)), data$week == 5L)
})

test_that("new rows that do not fit the model are refused", {
  fit <- fit_long()
  row <- data.frame(id = 1, arm = "drug", week = 7, y = 0)
  expect_error(predict(fit, row[-2L]), "`arm`", class = "covchol_error_column")
  expect_error(predict(fit, within(row, arm <- "new")), "new", class = "covchol_error_formula")
  expect_error(predict(fit, within(row, week <- "7")), "week", class = "covchol_error_formula")
  expect_error(predict(fit, row, "conditional"), "\"7\"", class = "covchol_error_time")
  row$week <- 2
  expect_error(predict(fit, row[c(1L, 1L), ], "conditional"), class = "covchol_error_duplicate")
  expect_error(predict(fit, row[-1L], "conditional"), "`id`", class = "covchol_error_column")
})
