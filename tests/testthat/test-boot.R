chain_rows <- function(n = 60, p = 5, seed = 1) {
  factor <- diag(p)
  factor[cbind(2:p, 1:(p - 1))] <- 0.9
  x <- withr::with_seed(seed, draw(factor, n))
  colnames(x) <- letters[seq_len(p)]
  x
}

seeded_boot <- function(..., times = 12) withr::with_seed(1, covchol_boot(..., times = times))

# The bootstrap in plain R: `estimate` gives a dense factor from the rows that were drawn.
expect_plain_bootstrap <- function(boot, weights, estimate, tolerance = 1e-6) {
  factors <- withr::with_seed(1, replicate(boot$times, {
    estimate(rep(seq_along(weights), rmultinom(1, sum(weights), weights)))
  }))
  table <- as.data.frame(boot)
  cells <- cbind(match(table$row, letters), match(table$column, letters))
  frequency <- apply(factors != 0, 1:2, mean)
  bound <- function(tail) apply(factors, 1:2, quantile, (1 + tail * boot$level) / 2)[cells]
  testthat::expect_equal(table$frequency, frequency[cells])
  testthat::expect_equal(sum(table$frequency), sum(frequency))
  testthat::expect_equal(table$conf.low, bound(-1), tolerance = tolerance)
  testthat::expect_equal(table$conf.high, bound(1), tolerance = tolerance)
  testthat::expect_equal(table$estimate, coef(boot$fit)[cells])
}

test_that("a full band gives the percentiles of chol() over the same resamples", {
  x <- chain_rows() * rep(10^(-2:2), each = 60)
  boot <- seeded_boot(x, "band", k = 4, level = 0.8)
  expect_plain_bootstrap(boot, rep(1, 60), function(rows) t(chol(cov(x[rows, ]) * 59 / 60)))
})

test_that("selection is that of fits to the repeated rows, in any order and with weights", {
  x <- chain_rows()
  weights <- rep(0:3, 15)
  fit <- function(x, how = covchol, ...) {
    how(x, "lasso", lambda = 0.1, order = c(2, 1, 5, 3, 4), ...)
  }
  boot <- fit(x, seeded_boot, weights = weights)
  expect_true(any(boot$entries$frequency < 1))
  used <- which(weights > 0)
  expect_plain_bootstrap(boot, weights[used], function(rows) coef(fit(x[used[rows], ])), 1e-4)
})

test_that("true entries are selected far more often than false ones", {
  x <- chain_rows(200, 8)
  table <- as.data.frame(seeded_boot(x, "lasso", penalty = "mcp", times = 20))
  lag <- match(table$row, letters) - match(table$column, letters)
  expect_identical(table$frequency[lag <= 1], rep(1, 15))
  expect_lt(sum(table$frequency[lag > 1]) / 21, 0.3)
})

test_that("\"auto\" keeps to the kind of model that it chose on all the rows", {
  withr::local_seed(1)
  truth <- sparse_factor(100)
  boot <- seeded_boot(draw(truth, 100), times = 5)
  expect_identical(boot$fit$penalty, "l0")
  real <- truth[cbind(boot$entries$row, boot$entries$column)] != 0
  expect_lt(sum(boot$entries$frequency[!real]) / sum(truth[lower.tri(truth)] == 0), 0.1)
  expect_gt(mean(boot$entries$frequency[real]), 0.7)

  x <- draw(fixed_factor(100, "banded"))
  boot <- seeded_boot(x, times = 5)
  expect_output(print(boot), "Every resample used this band")
  fixed <- seeded_boot(x, "band", k = boot$fit$k, shrink = boot$fit$shrink, times = 5)
  expect_equal(boot$entries, fixed$entries)
})

test_that("a diagonal choice still searches, and \"ar_lowrank\" is tuned again by whole rows", {
  withr::local_seed(1)
  boot <- seeded_boot(matrix(rnorm(100 * 20), 100), times = 20)
  expect_identical(c(count_nonzero(boot$fit), boot$dense), c(0L, 0L))
  expect_gt(length(boot$entries$row), 20)

  x <- draw(fixed_factor(20, "dense"), 40)
  colnames(x) <- letters[1:20]
  boot <- seeded_boot(x, times = 4)
  expect_identical(boot$fit$method, "ar_lowrank")
  expect_plain_bootstrap(boot, rep(1, 40), function(rows) {
    drawn <- unique(rows)
    coef(covchol(x[drawn, ], "ar_lowrank", weights = tabulate(rows)[drawn]))
  })
  expect_output(print(summary(boot)), "dense in 4 of the 4.*largest entries")
  expect_true("standardised entry" %in% drawn_text(plot(boot)))
})

test_that("a stream is summarised as quantile() and sd() would", {
  withr::local_seed(1)
  dense <- matrix(rnorm(400) * (runif(400) < rep(seq(0, 1, length.out = 20), each = 20)), 20)
  for (level in c(0.01, 0.5, 17 / 19, 0.999)) {
    found <- summarise_stream(function(i) dense[i, ], 20, 20, level)
    expected <- apply(dense, 2, quantile, (1 + c(-1, 1) * level) / 2, names = FALSE)
    expect_equal(rbind(found$lower, found$upper), expected)
  }
  expect_equal(found$spread, apply(dense, 2, sd))
  expect_equal(found$frequency, colMeans(dense != 0))
})

test_that("the seed decides the result, and the fit is that of covchol()", {
  x <- chain_rows()
  boot <- withr::with_seed(1, covchol_boot(x, "lasso", times = 12))
  expect_identical(seeded_boot(x, "lasso")$entries, boot$entries)
  other <- withr::with_seed(2, covchol_boot(x, "lasso", times = 12))
  expect_false(identical(other$entries, boot$entries))
  expect_identical(coef(boot$fit), coef(covchol(x, "lasso")))
  expect_identical(coef(update(boot$fit)), coef(boot$fit))
})

test_that("the copies of a row stay on one side of every split", {
  # Copies on both sides would reward a dense fit of this noise.
  noise <- withr::with_seed(1, matrix(rnorm(40 * 15), 40))
  for (select in c("cv", "holdout")) {
    boot <- seeded_boot(noise, "band", select = select)
    expect_lt(sum(boot$entries$frequency) - 15, 15)
  }
  expect_identical(resample_folds(3, c(2L, 5L, 6L, 9L)), c(1L, 2L, 3L, 1L))
  halves <- withr::with_seed(1, draw_resamples(rep(1, 9), 20, by_halves = TRUE))
  for (counts in halves) expect_identical(c(sum(counts[1:4]), sum(counts[5:9])), 4:5)
  labels <- rep(c("u", "v", "w"), 20)
  x <- chain_rows()
  boot <- seeded_boot(x, "band", select = "cv", folds = labels, k = 0:3)
  expect_plain_bootstrap(boot, rep(1, 60), function(rows) {
    coef(covchol(x[rows, ], "band", select = "cv", folds = labels[rows], k = 0:3))
  })
})

test_that("missing cells are omitted or handled by EM", {
  x <- chain_rows()
  gappy <- x
  gappy[cbind(1:10, 1:5)] <- NA
  expect_error(seeded_boot(gappy), class = "covchol_error_missing")
  expect_identical(
    seeded_boot(gappy, "band", na = "omit", select = "cv", folds = 1:60 %% 3)$entries,
    seeded_boot(x[-(1:10), ], "band", select = "cv", folds = 11:60 %% 3)$entries
  )
  boot <- seeded_boot(gappy, "band", k = 1, na = "em", times = 5)
  expect_plain_bootstrap(boot, rep(1, 60), tolerance = 1e-3, function(rows) {
    coef(covchol(gappy[rows, ], "band", k = 1, na = "em"))
  })
  expect_length(capture_messages(seeded_boot(rbind(x, NA), "band", k = 1)), 1)
})

test_that("a column that is constant in some resamples has no entries there", {
  x <- chain_rows()
  x[, "c"] <- c(1, rep(0, 59))
  table <- as.data.frame(expect_silent(seeded_boot(x, "band", k = 4, times = 20)))
  drawn <- withr::with_seed(1, mean(rmultinom(20, 60, rep(1, 60))[1, ] > 0))
  expect_lt(drawn, 0.9)
  expect_equal(table$frequency[xor(table$row == "c", table$column == "c")], rep(drawn, 4))
  expect_lt(table$conf.low[table$term == "T[c, c]"], 1e-6)
})

test_that("extreme scales change nothing but the units", {
  x <- chain_rows()
  scaled <- x * rep(10^c(-170, 170, 0, 170, -170), each = 60)
  expect_equal(seeded_boot(scaled, "band", k = 2)$entries, seeded_boot(x, "band", k = 2)$entries)
})

test_that("resamples that fail or do not converge are counted, with one warning", {
  x <- chain_rows(12)
  # A resample without the first two rows has only one fold.
  expect_warning(
    boot <- seeded_boot(x, "band", k = 0:1, select = "cv", folds = 1:12 > 2, times = 40),
    class = "covchol_warning_resample"
  )
  expect_gt(boot$failed, 0)
  expect_identical(boot$times + boot$failed, 40L)
  expect_output(print(boot), "could not be fitted")
  failure <- new_condition("error", "rows", list("Too few."))
  expect_error(usable_draws(list(failure, failure)), "Too few", class = "covchol_error_resample")

  hurried <- covchol_control(max_iter = 1, tol = 1e-12)
  warnings <- capture_warnings(
    seeded_boot(chain_rows(), "grad_lik", lambda = 0.1, control = hurried)
  )
  expect_length(grep("12 of the 12 resamples did not converge", warnings), 1)
  expect_length(warnings, 2)
})

test_that("bad arguments are refused", {
  x <- chain_rows()
  refused <- function(code, pattern) expect_error(code, pattern, class = "covchol_error_argument")
  refused(covchol_boot(cov = cov(x), n = 60), "resamples rows")
  refused(covchol_boot(), "`x`")
  refused(covchol_boot(x, times = 1), "`times`")
  refused(covchol_boot(x, level = 1), "`level`")
  refused(covchol_boot(x, "band", 2), "Name each")
  refused(covchol_boot(x, tiems = 2), "`tiems`")
  heavy <- rep(1e8, 60)
  refused(suppressWarnings(covchol_boot(x, "band", k = 1, weights = heavy)), "`weights` sum to")
  expect_error(covchol_boot(x, times = 1e9), "Lower `times`", class = "covchol_error_memory")
})

test_that("the means and standard errors are those of the same resamples", {
  x <- chain_rows() * rep(10^(-2:2), each = 60) + 3
  boot <- seeded_boot(x, "lasso", lambda = 0.15, order = 5:1)
  resamples <- withr::with_seed(1, replicate(12, rep(1:60, rmultinom(1, 60, rep(1, 60)))))
  means <- t(apply(resamples, 2, function(rows) colMeans(x[rows, ])))
  expected <- t(apply(means, 2, quantile, c(0.1, 0.9)))
  colnames(expected) <- c("10 %", "90 %")
  expect_equal(confint(boot, type = "mean", level = 0.8), expected)
  expect_equal(vcov(boot, "mean"), cov(means))
  expect_equal(as.data.frame(boot, type = "mean")$estimate, unname(colMeans(x)))

  factors <- apply(resamples, 2, function(rows) {
    coef(covchol(x[rows, ], "lasso", lambda = 0.15, order = 5:1))
  })
  table <- tidy.covchol_boot(boot)
  cells <- match(table$row, letters) + 5 * (match(table$column, letters) - 1)
  expect_true(any(table$frequency < 1))
  expect_equal(table$std.error, apply(factors, 1, sd)[cells], tolerance = 1e-4)
})

test_that("each resample learns its order, and only a direction that the data fix is stable", {
  # In each block, `a` feeds `b` and `c`, which fixes both arcs. The pair `d`, `e` has no direction.
  block <- diag(5)
  block[2:3, 1] <- block[5, 4] <- 1
  x <- withr::with_seed(1, draw(diag(4) %x% block, 400))
  colnames(x) <- paste0(letters[1:5], rep(1:4, each = 5))
  boot <- seeded_boot(x[, 20:1], "lasso", penalty = "mcp", order = "learn", times = 30)
  pairs <- as.data.frame(boot, type = "pairs")
  expect_equal(pairs$joined, pairs$forward + pairs$backward)
  stable <- pairs[pairs$joined == 1, ]
  fixed <- startsWith(stable$from, "a")
  expect_identical(c(sum(fixed), sum(!fixed)), c(8L, 4L))
  expect_lt(mean(stable$backward[fixed]), 0.1)
  expect_gt(mean(stable$backward[!fixed]), 0.25)
  expect_output(print(boot), "pairs joined most often")
  expect_true("Source" %in% drawn_text(plot(boot)))
})

test_that("a shuffled curve reports which variables are adjacent", {
  x <- withr::with_seed(1, t(apply(matrix(rnorm(800), 8), 2, cumsum)))
  colnames(x) <- letters[1:8]
  boot <- seeded_boot(x[, c(2, 5, 1, 7, 3, 8, 4, 6)], "ar_lowrank", order = "learn", times = 6)
  pairs <- subset(as.data.frame(boot, type = "pairs"), forward > 0.5)
  expect_identical(paste0(pairs$from, pairs$to), paste0(letters[1:7], letters[2:8]))
  expect_output(print(boot), "Adjacent.*as well backwards")
})
