chain <- function(n, p, rho = 0.8) {
  x <- matrix(rnorm(n * p), n) %*% chol(rho^abs(outer(1:p, 1:p, "-")))
  `colnames<-`(x, paste0("t", 1:p))
}

test_that("an unstructured fit has the intervals of lm(), in either direction", {
  set.seed(1)
  x <- chain(15, 5) * 3 + 10
  new <- chain(4, 5) * 3 + 10
  for (center in c(TRUE, FALSE)) {
    fit <- covchol(x, lambda = 0, center = center)
    found <- predict(fit, new[, 2:4], interval = "prediction", level = 0.9)
    expect_named(found, c("fit", "lwr", "upr"))
    for (gap in c("t1", "t5")) {
      model <- lm(reformulate(c("t2", "t3", "t4"), gap, intercept = center), data.frame(x))
      exact <- predict(model, data.frame(new), interval = "prediction", level = 0.9)
      expect_equal(sapply(found, `[`, , gap), exact, tolerance = 1e-4, ignore_attr = TRUE)
    }
    expect_identical(found$lwr[, 2:4], new[, 2:4])
    expect_identical(found$upr[, 2:4], new[, 2:4])
  }
})

test_that("intervals from few rows reach their level, where plug-in ones do not", {
  set.seed(2)
  coverage <- function(...) {
    rowMeans(sapply(1:24, function(repetition) {
      new <- chain(100, 16)
      found <- predict(covchol(chain(16, 16), ...), new[, 1:8], se.fit = TRUE, interval = "pred")
      c(
        mean((new >= found$lwr & new <= found$upr)[, 9:16]),
        mean((abs(new - found$fit) < 1.96 * found$se.fit)[, 9:16])
      )
    }))
  }
  banded <- coverage("band", k = 3)
  # A band is charged its coefficients even beyond its reach, so it errs on the wide side.
  expect_true(banded[1] > 0.94 && banded[1] < 0.99)
  expect_lt(banded[2], 0.91)
  expect_lt(abs(coverage()[1] - 0.95), 0.03)
})

test_that("with many rows the intervals are the normal ones", {
  fit <- covchol(cov = 0.5 + diag(3), n = 1e7, lambda = 0)
  found <- predict(fit, rbind(c(1, NA, NA), NA), se.fit = TRUE, interval = "prediction")
  expect_equal(found$upr - found$fit, qnorm(0.975) * found$se.fit, tolerance = 1e-5)
  expect_identical(dim(predict(fit, matrix(0, 0, 3), interval = "prediction")$lwr), c(0L, 3L))
})

test_that("absent columns are gaps, unless they may be misspelt", {
  set.seed(3)
  x <- chain(30, 4)
  fit <- covchol(x, "band", k = 1)
  whole <- predict(fit, replace(x, col(x) %in% c(2, 4), NA))
  expect_identical(expect_silent(predict(fit, x[, c(3, 1)])), whole)
  expect_identical(expect_silent(predict(fit, data.frame(site = "a", x[, c(1, 3)]))), whole)
  expect_identical(predict(fit, x[1, c(1, 3)]), whole[1, , drop = FALSE])
  expect_warning(
    predict(fit, cbind(x[, 1:3], y4 = 0)), "`t4`.*`y4`", class = "covchol_warning_match"
  )
  expect_error(predict(fit, cbind(x[, 1:3], T.4 = 0)), "`T.4`.*`t4`", class = "covchol_error_match")
  expect_error(predict(fit, cbind(a = 1, b = 2)), class = "covchol_error_match")
  expect_error(predict(fit, unname(x[, 1:2])), class = "covchol_error_match")
})

test_that("bad requests for intervals get classed errors", {
  fit <- known_fit(diag(2))
  refused <- function(pattern, ...) {
    expect_error(predict(fit, c(1, NA), ...), pattern, class = "covchol_error_argument")
  }
  refused("`interval`", interval = "confidence")
  refused("`interval`", interval = "prediction", type = "logdensity")
  refused("`level`", interval = "prediction", level = 95)
})
