# What users bring, through the exported functions.

for (package in names(containers())) {
  test_that(paste("containers from", package, "give the clean matrix's answers"), {
    skip_if_not_installed(package)
    x <- clean_table()
    classes <- rep(c("u", "v"), 15)
    answers <- function(data) {
      fit <- covchol(data, "lasso", lambda = 0.1)
      list(
        coef(fit), predict(fit, data, type = "mahalanobis"), prxgradchol(data, maxIter = 3),
        predict(covchol_qda(data, classes, method = "band", k = 1), data)
      )
    }
    expected <- answers(x)
    for (hold in containers()[[package]]) expect_identical(answers(hold(x)), expected)
  })
}

test_that("logical data are fitted as 0 and 1", {
  x <- clean_table() > 0
  expect_identical(coef(covchol(x)), coef(covchol(1 * x)))
})

test_that("any names are carried through, and change no number", {
  x <- clean_table()
  expected <- unname(coef(covchol(x)))
  for (names in list(NULL, awkward_names, c("a", "a", NA, ""))) {
    colnames(x) <- names
    fit <- covchol(x)
    expect_identical(coef(fit), `dimnames<-`(expected, if (length(names)) list(names, names)))
    expect_equal(predict(fit, x), x)
    expect_output(print(summary(fit)), "4 variables")
  }
  colnames(x) <- awkward_names
  x[, 1:2] <- 1
  expect_message(covchol(x), "`100%s %d` and `{x} {`", fixed = TRUE)
})

test_that("the empty rows and column of a spreadsheet are dropped, whatever `na` is", {
  x <- clean_table()
  lines <- paste0(capture.output(write.csv(x, row.names = FALSE)), ",")
  table <- read_lines(append(lines, ",,,,", 5), ",,,,")
  for (na in c("fail", "omit", "em")) {
    expect_message(
      expect_message(fit <- covchol(table, na = na), class = "covchol_message_empty_column"),
      class = "covchol_message_empty_rows"
    )
    expect_equal(coef(fit), coef(covchol(x)))
    expect_identical(nrow(predict(fit, table)), 32L)
  }
})

test_that("`pattern`, `penalty_factor` and `newdata` go by name", {
  x <- clean_table()
  factors <- matrix(1:16 / 8, 4, dimnames = list(letters[1:4], letters[1:4]))
  pattern <- lower.tri(factors) & factors != 0.375
  fit_with <- function(keep) {
    covchol(
      x, "grad_lik",
      lambda = 0.1, pattern = pattern[keep, keep], penalty_factor = factors[keep, keep]
    )
  }
  fit <- fit_with(1:4)
  expect_identical(coef(fit)["c", "a"], 0)
  expect_identical(coef(fit_with(c(3, 1, 4, 2))), coef(fit))
  expect_refusal(fit_with(1:3), "match", "`d`")
  expect_identical(logLik(fit, x[, 4:1]), logLik(fit, x))
  expect_refusal(logLik(fit, x[, -2]), "match", "`b`")
})

for (method in all_methods()) {
  test_that(paste("one column and three rows fit:", method), {
    x <- clean_table()
    # "ar_lowrank" takes its variances from held-out rows.
    expect_equal(
      c(coef(covchol(x[, 1], method))), sqrt(mean((x[, 1] - mean(x[, 1]))^2)),
      tolerance = if (method == "ar_lowrank") 0.4 else 1e-8
    )
    expect_true(all(diag(coef(covchol(x[1:3, ], method))) > 0))
  })

  test_that(paste("collinear columns fit, and are named:", method), {
    x <- clean_table()
    for (extra in list(x[, 2], x[, 1] - 2 * x[, 3])) {
      warnings <- capture_warnings(fit <- covchol(cbind(x, copy = extra), method))
      expect_match(warnings, "`copy`", all = FALSE)
      expect_true(all(is.finite(coef(fit))) && all(diag(coef(fit)) > 0))
    }
  })

  test_that(paste("extreme scales and a large mean change nothing else:", method), {
    x <- clean_table()
    expected <- coef(covchol(x, method))
    for (scale in list(1e-170, 1e170, c(1e-170, 1, 1e170, 1e-5))) {
      fit <- covchol(x * rep(scale, each = nrow(x)), method)
      expect_equal(coef(fit) / scale, expected, tolerance = 1e-5)
      expect_true(is.finite(logLik(fit)))
    }
    expect_equal(coef(covchol(1e10 + 10 * x, method)) / 10, expected, tolerance = 1e-5)
  })

  test_that(paste("a column may be constant within a fold, a resample or a class:", method), {
    withr::local_seed(1)
    x <- cbind(clean_table(), rare = 1:30 == 30)
    for (select in c("cv", "holdout")) {
      fit <- covchol(x, method, select = select)
      expect_true(is.finite(fit$path$score[fit$chosen]) && all(diag(coef(fit)) > 0))
    }
    expect_s3_class(covchol_boot(x, method = method, times = 10), "covchol_boot")
    classifier <- covchol_qda(x, rep(1:2, each = 15), method = method)
    expect_equal(unname(rowSums(predict(classifier, x)$posterior)), rep(1, 30))
  })
}

test_that("every function that takes data explains what is wrong with it", {
  x <- as.data.frame(clean_table())
  faults <- list(
    "an ID" = paste0("S", 1:30), dates = as.Date("2020-01-01") + 1:30, factor = gl(2, 15),
    comma = paste0(1:30, ",5"), thousands = paste0(1:30, ",000.5"), na.strings = c(1:29, "n/a"),
    "one column" = paste0(1:30, ";2;3"), infinite = c(sqrt(1:29), Inf)
  )
  callers <- list(
    covchol, function(x) covchol_path(x, "lasso"), function(x) covchol_boot(x, times = 2),
    prxgradchol, prxgradcholf, cholpath, cholpathf, function(x) covchol_qda(x, gl(2, 15))
  )
  for (cause in names(faults)) {
    x$odd <- faults[[cause]]
    for (caller in callers) {
      error <- expect_error(caller(x), cause, class = "covchol_error")
      expect_match(conditionMessage(error), "`odd`")
    }
  }
})

test_that("a covariance matrix or row numbers in `x` get a warning", {
  x <- clean_table()
  expect_warning(covchol(cov(x)), "`cov", class = "covchol_warning_covariance")
  saved <- read_lines(capture.output(write.csv(x)))
  expect_warning(covchol(saved), "`X`", class = "covchol_warning_identifier")
})
