x <- seeded_rows(1, 8, 60)

test_that("integer weights equal repeated rows, for every method and rule", {
  weights <- rep(c(2, 0, 1, 3), 15)
  repeated <- x[rep(1:60, weights), ]
  for (method in every_method) {
    for (select in list(NULL, "cv", "holdout")) {
      weighted <- covchol(x, method, weights = weights, select = select, control = tight)
      plain <- suppressWarnings(
        covchol(repeated, method, select = select, control = tight),
        classes = "covchol_warning_copies"
      )
      expect_equal(coef(weighted), coef(plain), tolerance = 1e-6)
      expect_equal(weighted[c("mean", "n", "loglik")], plain[c("mean", "n", "loglik")])
    }
  }
})

test_that("cov with n equals the rows that it came from, tall or wide", {
  for (rows in list(x, seeded_rows(2, 30, 25))) {
    for (method in named_methods) {
      from_cov <- covchol(cov = ml_cov(rows), n = nrow(rows), method = method, control = tight)
      expect_equal(coef(from_cov), coef(covchol(rows, method, control = tight)), tolerance = 1e-6)
    }
  }
  summarised <- covchol(cov = cov.wt(x, method = "ML"))
  expect_equal(summarised[c("mean", "n")], covchol(x)[c("mean", "n")])
})

test_that("order fits the permuted columns and answers in the original ones", {
  order <- c(3, 8, 1, 2, 7, 4, 6, 5)
  for (method in every_method) {
    fit <- covchol(x, method, order = order)
    expect_equal(coef(fit)[order, order], coef(covchol(x[, order], method)), ignore_attr = TRUE)
    expect_equal(fit$mean, colMeans(x))
  }
})

test_that("omitted rows take their weights and fold labels with them", {
  gappy <- replace(x, c(3, 70), NA)
  folds <- rep(c("a", "b", "c"), 20)
  weights <- rep(1:2, 30)
  fit <- covchol(gappy, "lasso", na = "omit", select = "cv", folds = folds, weights = weights)
  kept <- -c(3, 10)
  expected <- covchol(
    x[kept, ], "lasso",
    select = "cv", folds = folds[kept], weights = weights[kept]
  )
  expect_equal(fit$path, expected$path)
  expect_error(covchol(gappy), "2 missing", class = "covchol_error")
})

test_that("the data must be given once, and what needs rows is refused with cov", {
  s <- ml_cov(x)
  expect_error(covchol(), "`x`", class = "covchol_error_argument")
  expect_error(covchol(x, cov = s, n = 60), "not both", class = "covchol_error_argument")
  expect_error(covchol(cov = s), "`n`", class = "covchol_error_argument")
  expect_error(covchol(cov = s, n = 2), "`n`", class = "covchol_error_argument")
  expect_error(covchol(cov = list(cov = s, center = 1:2), n = 9), "center", class = "covchol_error")
  expect_error(covchol(cov = s, n = 60, select = "cv"), "rows", class = "covchol_error_needs_rows")
  expect_error(covchol(cov = s, n = 60, weights = 1:60), class = "covchol_error_needs_rows")
  expect_error(covchol(cov = s, n = 60, na = "em"), "`na`", class = "covchol_error_unused")
})

test_that("too few rows, and values at the edge of double precision, are refused", {
  expect_error(covchol(x[1:2, ]), "2 usable rows", class = "covchol_error_rows")
  expect_error(covchol(x, weights = rep(1 / 60, 60)), "normalise", class = "covchol_error_rows")
  expect_error(covchol(x * 1e-320), "units", class = "covchol_error_scale")
})

test_that("`center = FALSE` cannot go with a covariance about other means", {
  expect_refusal(covchol(cov = cov.wt(attitude), center = FALSE), "unused", "center = FALSE")
  about_zero <- cov.wt(attitude, center = FALSE, method = "ML")
  expect_equal(
    coef(covchol(cov = about_zero, k = 2, center = FALSE)),
    coef(covchol(attitude, k = 2, center = FALSE))
  )
})

test_that("unequal weights in cov.wt() leave Kish's number of rows", {
  weights <- proportions(rep(c(1, 9), 30))
  expect_message(fit <- covchol(cov = cov.wt(x, weights)), class = "covchol_message_effective_rows")
  expect_equal(fit$n, 1 / sum(weights^2))
  expect_identical(expect_silent(covchol(cov = cov.wt(x, rep(1, 60))))$n, 60)
})
