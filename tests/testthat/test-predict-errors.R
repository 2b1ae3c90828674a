x <- withr::with_seed(1, exp(ar(60, 4, 0.7)))
fit <- suppressMessages(covchol(x, "band", k = 1:2, select = "cv", folds = rep(1:4, 15)))

test_that("limits are quantiles of the errors of fits that have not seen the rows", {
  errors <- do.call(rbind, lapply(1:4, function(fold) {
    held <- rep(1:4, 15) == fold
    without <- covchol(x[!held, ], "band", k = 1:2, select = "cv", folds = rep(1:4, 15)[!held])
    t((t(x[held, ]) - without$mean) / sqrt(diag(coef(without, "covariance"))))
  }))
  spread <- sqrt(diag(coef(fit, "covariance")))
  unknown <- rep(NA, 4)
  band <- predict(fit, unknown, interval = "simultaneous", level = 0.8)
  expect_equal(
    c(band$upr - band$fit), unname(spread) * sort(apply(abs(errors), 1, max))[ceiling(0.8 * 61)]
  )
  totals <- sum(fit$mean) + sort(errors %*% spread)
  limits <- predict(fit, unknown, interval = "prediction", level = 0.8, of = sum)
  expect_equal(c(limits), c(sum(fit$mean), totals[c(6, 55)]))
  expect_null(attr(band, "note"))
})

test_that("the folds are fitted once, and the fit does not change", {
  before <- serialize(fit, NULL)
  first <- predict(fit, c(1, 1, NA, NA), interval = "prediction")
  entries <- remembered$entries
  expect_identical(predict(unserialize(before), c(1, 1, NA, NA), interval = "prediction"), first)
  expect_identical(remembered$entries, entries)
  expect_identical(serialize(fit, NULL), before)
})

test_that("a row that is odd in its known cells gets wider limits, if such rows err more", {
  withr::local_seed(2)
  normal <- ar(400, 20, 0.5)
  known <- rbind(normal[1, ], 4 * normal[1, ])
  known[, 11:20] <- NA
  widening <- function(x) {
    widths <- with(predict(suppressMessages(covchol(x)), known, interval = "prediction"), upr - lwr)
    widths[2, 20] / widths[1, 20]
  }
  expect_lt(widening(normal), 1.4)
  expect_gt(widening(normal / sqrt(rchisq(400, 5) / 5)), 2)
})

test_that("a fit keeps a bounded number of rows, and only if it was tuned", {
  withr::local_seed(3)
  long <- ar(3000, 3, 0.5)
  expect_identical(dim(covchol(long)$training$x), c(1000L, 3L))
  expect_null(covchol(long, "band", k = 1)$training)
})

test_that("the formula serves where no rows can, and says so", {
  exact <- covchol(cov = 0.5 + diag(0.5, 3), n = 1e7, lambda = 0)
  stream <- withr::with_seed(1, {
    total <- predict(exact, c(1, NA, NA), interval = "prediction", of = sum)
    .Random.seed
  })
  expect_identical(stream, withr::with_seed(1, .Random.seed))
  expect_equal(c(total), 2 + c(0, -1, 1) * qnorm(0.975) * sqrt(2), tolerance = 0.05)
  expect_output(print(total), "Gaussian model's formula")
  band <- predict(
    covchol(cov = diag(10), n = 1e7, lambda = 0), rep(NA, 10), interval = "simultaneous"
  )
  expect_equal(band$upr[[1]], qnorm((1 + 0.95^0.1) / 2), tolerance = 0.03)
  expect_output(print(band), "formula")
  expect_output(
    print(predict(fit, c(1, 1, 1, NA), interval = "prediction", level = 0.999)), "extrapolated"
  )
})

test_that("many patterns of gaps share questions, and keep their coverage", {
  withr::local_seed(4)
  new <- ar(400, 10, 0.7)
  gaps <- matrix(runif(4000) < 0.4, 400)
  expect_length(group_questions(gaps), max_questions)
  forecast <- predict(
    covchol(ar(200, 10, 0.7)), replace(new, gaps, NA), interval = "simultaneous", level = 0.8
  )
  expect_lt(abs(mean(rowSums(new < forecast$lwr | new > forecast$upr) == 0) - 0.8), 0.09)
})

test_that("`of` gets named rows, and a whole row has no width", {
  named <- covchol(attitude)
  rows <- as.matrix(attitude[1:2, ])
  rows[2, "raises"] <- NA
  gap <- function(row) row[["raises"]] - row[["rating"]]
  limits <- predict(named, rows, interval = "prediction", level = 0.8, of = gap)
  expect_identical(unname(limits[1, ]), rep(gap(rows[1, ]), 3))
  expect_equal(limits[, "fit"], apply(predict(named, rows), 1, gap))
  expect_identical(predict(named, rows, of = gap), limits[, "fit"])
})

test_that("a bad `of` gets a clear error", {
  refused <- function(of, pattern, ...) {
    expect_refusal(
      predict(fit, c(1, 1, NA, NA), interval = "prediction", of = of, ...), "argument", pattern
    )
  }
  refused("sum", "a function")
  refused(range, "one finite number")
  refused(function(row) "a", "not \"a\"")
  refused(function(row) row[9], "not NA")
  refused(function(row) stop("no"), "failed on a row: no")
  refused(sum, "`se.fit`", se.fit = TRUE)
})

test_that("a forecast prints on one screen, and its plot draws the simultaneous band", {
  forecast <- predict(fit, replace(x, col(x) > 1, NA), interval = "simultaneous", level = 0.8)
  expect_lt(length(capture.output(print(forecast))), 20)
  cells <- predict(fit, replace(x, col(x) > 1, NA), interval = "prediction", level = 0.8)
  chart <- fan_chart(forecast, 2, list())
  tops <- with(chart$areas[chart$areas$x == 4, ], tapply(y, group, max))
  expect_equal(c(tops), c(forecast$upr[2, 4], cells$upr[2, 4]), ignore_attr = TRUE)
  expect_match(chart$note, "80% simultaneous band")
})
