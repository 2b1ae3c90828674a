# A fit in a scrambled order, with varied means and scales.
set.seed(1)
train <- draw(fixed_factor(8, "ar1"), 60) %*% diag(2^(-3:4)) + rep(1:8, each = 60)
colnames(train) <- letters[1:8]
fit <- covchol(train, "band", k = 2, order = c(3, 1, 2, 8, 7, 4, 6, 5))
sigma <- coef(fit, type = "covariance")

# Every one of the 256 patterns of gaps. The first row is complete and the last is empty.
rows <- train[rep_len(1:60, 256), ]
rows[as.matrix(expand.grid(rep(list(c(FALSE, TRUE)), 8)))] <- NA

given_observed <- function(row) {
  seen <- !is.na(row)
  precision <- if (any(seen)) solve(sigma[seen, seen]) else matrix(0, 0, 0)
  gain <- sigma[, seen, drop = FALSE] %*% precision
  residual <- (row - fit$mean)[seen]
  distance <- sum(residual * precision %*% residual)
  list(
    fit = fit$mean + drop(gain %*% residual),
    se.fit = sqrt(diag(sigma - gain %*% sigma[seen, , drop = FALSE]) * !seen),
    mahalanobis = distance,
    logdensity = (log(det(precision)) - distance - sum(seen) * log(2 * pi)) / 2
  )
}
expected <- function(part) {
  drop(do.call(rbind, lapply(seq_len(256), function(i) given_observed(rows[i, ])[[part]])))
}

test_that("every pattern of gaps follows the conditional normal formula", {
  result <- predict(fit, rows, se.fit = TRUE)
  expect_equal(result, list(fit = expected("fit"), se.fit = expected("se.fit")))
  expect_identical(predict(fit, rows), result$fit)
  expect_identical(result$fit[!is.na(rows)], rows[!is.na(rows)])
  expect_equal(predict(fit, rows, "mahalanobis"), expected("mahalanobis"))
  expect_equal(predict(fit, rows, "logdensity"), expected("logdensity"))
})

test_that("innovations undo the factor, and are missing where the cells are", {
  undone <- t(solve(coef(fit), t(expected("fit")) - fit$mean))
  expect_equal(predict(fit, rows, "innovations"), replace(undone, is.na(rows), NA))
})

test_that("results do not depend on the threads or on the other rows", {
  many <- rows[c(rep(1:3, 300), 1:256), ]
  on <- function(threads) {
    withr::with_options(list(covchol.threads = threads), predict(fit, many, se.fit = TRUE))
  }
  expect_identical(on(1), on(2))
  expect_identical(on(2)$fit[901:1156, ], predict(fit, rows))
})

test_that("blocks of rows give the result of the whole", {
  blocks <- row_blocks(rows, cells = 800)
  expect_identical(blocks, list(1:100, 101:200, 201:256))
  expect_identical(fill_rows(fit, rows, "errors", blocks), fill_rows(fit, rows, "errors"))
  expect_equal(score_rows(fit, rows, "logdensity", blocks), expected("logdensity"))
})

test_that("there is one row out for each row in", {
  expect_identical(predict(fit, rows[7, ]), predict(fit, rows)[7, , drop = FALSE])
  expect_equal(predict(fit, rep(NA, 8))[1, ], fit$mean)
  expect_identical(dim(predict(fit, rows[0, ], se.fit = TRUE)$se.fit), c(0L, 8L))
  expect_identical(predict(fit, rows[0, ], "logdensity"), numeric())
  named <- data.frame(id = c("u", "v"), rows[5:6, 8:1], row.names = c("first", "second"))
  expect_identical(dimnames(predict(fit, named)), list(c("first", "second"), letters[1:8]))
  expect_named(predict(fit, named, "mahalanobis"), c("first", "second"))
  expect_equal(predict(covchol(train[, 1]), c(NA, 2))[, 1], c(mean(train[, 1]), 2))
})

test_that("extreme scales change nothing but the units", {
  units <- 10^c(-170, 170, 0, 100, -100, 0, 5, -5)
  rescaled <- covchol(train %*% diag(units), "band", k = 2, order = fit$order)
  wide <- unname(rows) * rep(units, each = 256)
  errors <- predict(rescaled, wide, se.fit = TRUE)$se.fit
  expect_equal(errors / rep(units, each = 256), unname(expected("se.fit")))
  jacobian <- drop((!is.na(rows)) %*% log(units))
  expect_equal(predict(rescaled, wide, "logdensity") + jacobian, expected("logdensity"))
  expect_error(predict(rescaled, rep(1e200, 8)), "`V1`", class = "covchol_error_infinite")
  expect_identical(predict(fit, rep(1e300, 8), "logdensity"), -Inf)
})

test_that("20,000 variables need no dense matrix", {
  set.seed(2)
  p <- 20000
  noise <- matrix(rnorm(20 * (p + 1)), 20)
  x <- noise[, -1] + 0.5 * noise[, -(p + 1)]
  long <- covchol(x, "band", k = 1)
  withr::local_options(covchol.max_memory = 5e7)
  new <- x[1:3, ]
  new[1, 10001:p] <- NA
  new[2, seq(10, p - 1, by = 500)] <- NA
  new[3, -(p - 1)] <- NA
  result <- predict(long, new, se.fit = TRUE)
  diagonal <- long$model$diagonal * long$scale
  below <- c(0, long$model$value) * long$scale
  expect_equal(result$se.fit[1, 10001:10002], c(diagonal[10001], sqrt(diagonal^2 + below^2)[10002]))
  slope <- below[p] * diagonal[p - 1] / (diagonal^2 + below^2)[p - 1]
  expect_equal(result$fit[3, p], long$mean[p] + slope * (x[3, p - 1] - long$mean[p - 1]))
  # Filling gaps with their conditional means adds nothing to the distance.
  expect_equal(predict(long, result$fit, "mahalanobis"), predict(long, new, "mahalanobis"))
  expect_error(predict(long, rep(c(NA, 1), p / 2)), "scattered", class = "covchol_error_memory")
})

test_that("logLik() sums the log densities and counts the parameters", {
  expect_equal(logLik(fit), logLik(fit, train))
  expect_equal(attributes(logLik(fit)), list(df = 8 + 8 + 13, nobs = 60, class = "logLik"))
  expect_equal(BIC(fit), -2 * sum(predict(fit, train, "logdensity")) + 29 * log(60))
  expect_equal(c(logLik(fit, rows)), sum(expected("logdensity")))
  expect_equal(attr(logLik(fit, rows), "nobs"), 255)
  expect_equal(attr(logLik(covchol(train, "band", k = 0, center = FALSE)), "df"), 8)
})

test_that("simulate() draws from the fit", {
  drawn <- simulate(fit, 20000, seed = 1)
  expect_identical(colnames(drawn), letters[1:8])
  white <- t(solve(coef(fit), t(drawn) - fit$mean))
  expect_lt(max(abs(colMeans(white)), abs(cov(white) - diag(8))), 0.04)
  expect_identical(dim(simulate(fit, 0)), c(0L, 8L))
})

test_that("simulate() keeps R's conventions for the seed", {
  set.seed(3)
  stream <- .Random.seed
  seeded <- simulate(fit, 2, seed = 3)
  expect_identical(.Random.seed, stream)
  expect_identical(attr(seeded, "seed"), structure(3, kind = as.list(RNGkind())))
  free <- simulate(fit, 2)
  expect_identical(attr(free, "seed"), stream)
  expect_identical(c(free), c(seeded))
  expect_false(identical(.Random.seed, stream))
})

test_that("bad calls get classed errors", {
  expect_error(predict(fit), "`newdata`", class = "covchol_error_argument")
  expect_error(predict(fit, rows, "class"), "`type`", class = "covchol_error_argument")
  expect_error(predict(fit, rows, "logdensity", TRUE), "`se.fit`", class = "covchol_error_argument")
  expect_error(predict(fit, rows, level = 0.9), "`level`", class = "covchol_error_argument")
  expect_error(logLik(fit, rows[, -2]), "`b`", class = "covchol_error_match")
  expect_error(predict(fit, replace(rows, 1, Inf)), class = "covchol_error_infinite")
  expect_error(simulate(fit, -1), "`nsim`", class = "covchol_error_argument")
  expect_error(simulate(fit, seed = "a"), "`seed`", class = "covchol_error_argument")
  expect_error(simulate(fit, 1e9), class = "covchol_error_memory")
  withr::local_options(covchol.max_memory = 1e4)
  expect_error(predict(fit, rows), "256 rows", class = "covchol_error_memory")
  fit$model$row[1] <- 99L
  expect_error(logLik(fit), class = "covchol_error_damaged")
})
