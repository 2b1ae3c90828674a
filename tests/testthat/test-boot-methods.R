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
  expect_true(all(c("Mine", "T[complaints, rating]", "100%") %in% text))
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
    list(entries = list(row = boot$entries$row + 1L)),
    list(entries = list(frequency = boot$entries$frequency * 2))
  )
  for (method in list(print, plot, as.data.frame)) {
    for (change in changes) {
      expect_error(method(modifyList(boot, change)), class = "covchol_error_damaged")
    }
    expect_error(method(structure(1, class = "covchol_boot")), class = "covchol_error_damaged")
    newer <- modifyList(boot, list(format_version = 2L))
    expect_error(method(newer), class = "covchol_error_version")
  }
})
