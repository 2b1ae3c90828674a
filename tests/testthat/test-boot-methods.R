# Format 1, from set.seed(1); covchol_boot(attitude, "lasso", penalty = "mcp", times = 50).
saved_boot <- function() readRDS(test_path("fixtures", "boot-format-1.rds"))

test_that("a bootstrap saved in format 1 can be read", {
  boot <- saved_boot()
  table <- as.data.frame(boot)
  expect_named(table, c("term", "row", "column", "estimate", "frequency", "conf.low", "conf.high"))
  expect_equal(table$estimate, coef(boot$fit)[cbind(table$row, table$column)])
  expect_false(is.unsorted(match(table$row, names(attitude))))
  # The first diagonal entry is the standard deviation of the first column.
  deviations <- withr::with_seed(1, apply(rmultinom(50, 30, rep(1, 30)), 2, function(counts) {
    sd(rep(attitude$rating, counts)) * sqrt(29 / 30)
  }))
  expect_equal(
    c(table$conf.low[1], table$conf.high[1]), quantile(deviations, c(0.025, 0.975), names = FALSE)
  )
})

test_that("print and plot show the entries that are selected most often", {
  boot <- saved_boot()
  expect_output(expect_invisible(print(boot)), "50 resamples.*95% intervals.*complaints +rating")
  expect_true(all(c("Selection in 50 resamples", "advance") %in% drawn_text(plot(boot))))
  text <- drawn_text(plot(boot, "intervals", main = "Mine", cex = 0.8))
  expect_true(all(c("Mine", "T[complaints, rating]  100%") %in% text))
  expect_error(plot(boot, "scree"), class = "covchol_error_argument")
})

test_that("a bootstrap with no entry below the diagonal prints and plots", {
  boot <- withr::with_seed(1, covchol_boot(attitude[1], times = 3))
  expect_output(print(boot), "0 in any$")
  expect_identical(nrow(as.data.frame(boot)), 1L)
  expect_true("rating" %in% drawn_text(plot(boot)))
  expect_match(drawn_text(plot(boot, "intervals")), "No entry", all = FALSE)
})

test_that("a damaged or newer bootstrap is refused by every method", {
  boot <- saved_boot()
  changes <- list(
    list(format_version = NULL), list(times = NA), list(failed = -1), list(level = 95),
    list(entries = 1), list(entries = list(lower = NULL)), list(fit = list(scale = 1)),
    list(neighbours = list(row = 1L)),
    list(means = matrix(0, 50, 2)), list(entries = list(spread = 1)),
    list(entries = list(row = boot$entries$row + 1L)),
    list(entries = list(frequency = boot$entries$frequency * 2))
  )
  for (method in list(print, plot, as.data.frame, summary, coef, confint)) {
    for (change in changes) {
      expect_error(method(modifyList(boot, change)), class = "covchol_error_damaged")
    }
    expect_error(method(structure(1, class = "covchol_boot")), class = "covchol_error_damaged")
    newer <- modifyList(boot, list(format_version = 3L))
    expect_error(method(newer), class = "covchol_error_version")
  }
})

test_that("format 1 is migrated from the model's order, and says that it has no means", {
  boot <- saved_boot()
  boot$fit$order <- 7:1
  table <- as.data.frame(boot)
  expect_identical(table$term[1], "T[advance, advance]")
  expect_equal(table$estimate, coef(boot)[cbind(table$row, table$column)])
  expect_true(all(is.na(tidy.covchol_boot(boot)$std.error)))
  expect_error(confint(boot, type = "mean"), "kept no means", class = "covchol_error_version")
  expect_output(print(summary(boot)), "in the fit")
})

test_that("each generic answers, or names what to use", {
  boot <- withr::with_seed(1, covchol_boot(attitude, "lasso", penalty = "mcp", times = 20))
  expect_identical(coef(boot, type = "covariance"), coef(boot$fit, type = "covariance"))
  expect_identical(nobs(boot), 30)
  table <- as.data.frame(boot)
  expect_equal(unname(confint(boot)), cbind(table$conf.low, table$conf.high))
  expect_identical(confint(boot, "T[complaints, rating]"), confint(boot, 2))
  expect_identical(colnames(confint(boot)), c("2.5 %", "97.5 %"))
  expect_error(confint(boot, "rating"), "`type`", class = "covchol_error_argument")
  expect_error(confint(boot, level = 0.5), "level = 0.5", class = "covchol_error_argument")
  for (generic in list(fitted, residuals, predict, deviance, df.residual, weights, vcov)) {
    expect_error(generic(boot), class = "covchol_error_unsupported")
  }

  summary <- summary(boot)
  below <- table$row != table$column
  expect_equal(sum(summary$stability["in the fit", ]), sum(table$estimate[below] != 0))
  expect_equal(sum(summary$stability[, "90% or more"]), sum(table$frequency[below] >= 0.9))
  expect_output(expect_invisible(print(summary)), "selected most often.*The means")
  skip_if_not_installed("generics")
  expect_equal(generics::tidy(boot, conf.int = TRUE)[names(table)], table)
})

test_that("every plot takes titles and limits", {
  boot <- withr::with_seed(1, covchol_boot(attitude, "band", k = 2, times = 5))
  for (type in c("frequency", "intervals", "mean", "factor")) {
    text <- drawn_text(plot(boot, type, main = "Top", xlab = "Across", ylab = "Up"))
    expect_true(all(c("Top", "Across", "Up") %in% text))
    expect_error(plot(boot, type, xlim = 1), "`xlim`", class = "covchol_error_argument")
  }
  expect_identical(
    intersect(names(attitude), drawn_text(plot(boot, xlim = c(2, 3)))), names(attitude)[2:3]
  )
  expect_true("-4" %in% drawn_text(plot(boot, "intervals", xlim = c(-4, 4))))
  expect_true("200" %in% drawn_text(plot(boot, "mean", ylim = c(0, 200))))
})

test_that("bootstraps saved in format 2 can be read", {
  # From set.seed(1) and times = 20: covchol_boot(attitude, "lasso", penalty = "mcp", order = 7:1),
  # and "ar_lowrank" with order = "learn" on the shuffled random walk `walk`.
  saved <- readRDS(test_path("fixtures", "boot-format-2.rds"))
  for (boot in saved[c("sparse", "dense")]) {
    table <- as.data.frame(boot)
    expect_equal(table$estimate, coef(boot)[cbind(table$row, table$column)])
    expect_output(print(summary(boot)), "20 resamples.*The means")
    expect_true("Source" %in% drawn_text(plot(boot)))
  }
  counts <- withr::with_seed(1, rmultinom(20, 30, rep(1, 30)))
  expect_equal(vcov(saved$sparse, "mean"), cov(crossprod(counts, as.matrix(attitude)) / 30))
  expect_equal(saved$dense$fit$mean, colMeans(saved$walk))
  pairs <- subset(as.data.frame(saved$dense, type = "pairs"), joined > 0.5)
  expect_setequal(paste0(pairs$from, pairs$to), paste0(letters[1:5], letters[2:6]))
})
