walks <- function(n, p) t(apply(matrix(rnorm(n * p), p), 2, cumsum))

test_that("p-values of normal rows are uniform when p > N", {
  set.seed(1)
  p_values <- replicate(6, covchol_outliers(walks(40, 60), method = "ar_lowrank", k = 1)$p_value)
  # Bonferroni's rule rejects between nine tenths of the level and all of it.
  levels <- c(0.05, 0.25, 0.5)
  expect_true(all(abs(ecdf(p_values)(levels) - 0.95 * levels) < 0.05 * levels + 0.025))
})

test_that("the reference allows for heavy tails and for the number of cells", {
  set.seed(2)
  cells <- rep(c(5, 50), 2000)
  distances <- exp(rnorm(4000, 1, 0.3)) * rchisq(4000, cells)
  logs <- distance_scores(distances, cells, typical_row(distances, cells))
  p_values <- reference_p_values(logs[1:2000], logs[-(1:2000)], 0.1)
  expect_lt(abs(mean(p_values < 0.2) - 0.2), 0.04)
  expect_lt(mean(p_values < 0.01), 0.02)
  # Without the allowance, rows of five cells would have nearly all the small p-values.
  expect_lt(mean(p_values[cells[1:2000] == 5] < 0.05), 0.06)
})

test_that("a group of reversed spectra does not hide itself", {
  skip_if_not_installed("pls")
  x <- unclass(pls::gasoline$NIR)[, seq(1, 401, 4)]
  odd <- seq(3, 60, 7)
  x[odd, ] <- x[odd, 101:1]
  tested <- covchol_outliers(x)
  expect_named(tested, c("distance", "p_value"))
  expect_identical(rownames(tested), rownames(x))
  expect_lt(max(tested$p_value[odd]), 0.001)
  expect_gt(min(tested$distance[odd]), 10 * max(tested$distance[-odd]))
})

test_that("a row is scored without itself or its near copies", {
  set.seed(3)
  x <- matrix(rnorm(20 * 40), 20)[rep(1:20, each = 3), ] + rnorm(2400, sd = 0.01)
  tested <- covchol_outliers(x, method = "ar_lowrank", k = 0, shrink = 0, lambda = 0.5)
  expect_gt(median(tested$distance), 40)
})

test_that("rows may have gaps, and empty or omitted rows get NA", {
  set.seed(4)
  x <- walks(40, 6)
  x[7, ] <- c(5, -5, NA, -5, 5, -5)
  x[cbind(11:20, 2:6)] <- NA
  x[3, ] <- NA
  stream <- .Random.seed
  expect_message(tested <- covchol_outliers(x, lambda = 0), class = "covchol_message_empty_rows")
  expect_identical(.Random.seed, stream)
  expect_identical(which(is.na(tested$p_value)), 3L)
  expect_identical(which.min(tested$p_value), 7L)
  omitted <- suppressMessages(covchol_outliers(x, lambda = 0, na = "omit", folds = rep(1:8, 5)))
  expect_identical(!is.na(omitted$distance), complete.cases(x))
})

test_that("bad calls get classed errors", {
  x <- as.matrix(USJudgeRatings)
  expect_error(covchol_outliers(x[1:9, 1:3]), "at least 10", class = "covchol_error_rows")
  expect_error(covchol_outliers(x, weights = 1), "`weights`", class = "covchol_error_unused")
  expect_error(covchol_outliers(x, metod = "band"), "`metod`", class = "covchol_error_argument")
  expect_error(covchol_outliers(known_fit(diag(2))), "fit", class = "covchol_error_argument")
  expect_error(covchol_outliers(x, folds = rep(1, 43)), class = "covchol_error_folds")
  expect_error(covchol_outliers(x, newdata = x[, -1]), class = "covchol_error")
})

test_that("rows with gaps are not taken for copies of the others", {
  x <- log(tapply(ChickWeight$weight, ChickWeight[c("Chick", "Time")], mean))
  x["1", c("10", "12")] <- x["1", c("12", "10")]
  expect_lt(covchol_outliers(x, method = "ar_lowrank", k = 2)["1", "p_value"], 0.05)
})

flagged <- function(...) which(p.adjust(covchol_outliers(...)$p_value, "BH") < 0.05)

test_that("a false band in a spectrum is found, and its residuals say where", {
  skip_if_not_installed("pls")
  x <- unclass(pls::gasoline$NIR)
  x[20, ] <- x[20, ] + 0.2 * exp(-(1:401 - 250)^2 / 200)
  tested <- covchol_outliers(x)
  expect_identical(which.min(tested$p_value), 20L)
  expect_lt(p.adjust(tested$p_value, "BH")[20], 0.01)
  expect_identical(dimnames(residuals(tested)), dimnames(x))
  expect_lt(abs(which.max(abs(residuals(tested)[20, ])) - 250), 25)
  expect_identical(residuals(tested[20:21, ]), residuals(tested)[20:21, ])
  marks <- outlier_chart(tested, NULL, new_view())$marks
  expect_match(levels(marks$series)[1], "^row 20 ")
  withr::local_pdf(NULL)
  expect_identical(plot(tested, rows = c("1", "20"), xlim = c(1300, 1500)), tested)
})

test_that("spikes in a quarter of the rows, and one slip among codes, are found", {
  withr::local_seed(1)
  x <- ar(200, 30, 0.9)
  hit <- matrix(runif(6000) < 0.01, 200)
  tested <- flagged(x + 20 * hit)
  expect_true(all(which(rowSums(hit) > 0) %in% tested))
  expect_lt(length(tested), sum(rowSums(hit) > 0) + 6)
  x <- matrix(findInterval(ar(300, 8, 0.6), c(-2.2, -1.6, -1, -0.3)) + 1, 300)
  expect_identical(flagged(replace(x, 602, 44)), 2L)
})

test_that("new rows are judged against the table", {
  withr::local_seed(5)
  x <- ar(60, 40, 0.8)
  p_values <- covchol_outliers(x, newdata = rbind(ar(400, 40, 0.8), rnorm(40)))$p_value
  expect_lt(abs(mean(p_values[1:400] < 0.2) - 0.2), 0.12)
  expect_lt(p_values[401], 1e-4)
})

test_that("a learnt order finds a spike among shuffled columns", {
  withr::local_seed(6)
  x <- walks(60, 30)[, sample(30)]
  x[5, 7] <- x[5, 7] + 8
  x[9, 2] <- NA
  tested <- covchol_outliers(x, order = "learn")
  expect_identical(c(which.min(tested$p_value), which.max(abs(residuals(tested)[5, ]))), c(5L, 7L))
})

test_that("wet days are no outliers among dry ones", {
  withr::local_seed(4)
  for (least in c(1.5, 2)) expect_lte(length(flagged(pmax(ar(100, 24, 0.8) - least, 0))), 2)
  expect_lte(length(flagged(matrix(rpois(2000, 0.1), 100))), 2)
})

test_that("residuals follow their rows when those are filtered and renumbered", {
  withr::local_seed(2)
  tested <- covchol_outliers(replace(ar(50, 10, 0.8), cbind(4, 6), 12))
  worst <- subset(tested, p_value == min(p_value))
  rownames(worst) <- NULL
  expect_identical(residuals(worst), residuals(tested)[4, , drop = FALSE])
  expect_refusal(residuals(tested["p_value"]), "damaged")
})

test_that("predict() scores new rows as `newdata` does, with no second fit", {
  withr::local_seed(7)
  x <- cbind(ar(60, 12, 0.8), 1)
  new <- replace(cbind(ar(5, 12, 0.8), c(1, 1, 1, 1, 2)), 3, NA)
  monitor <- suppressMessages(covchol_outliers(x))
  direct <- suppressMessages(covchol_outliers(x, newdata = new))
  withr::local_options(covchol.max_memory = 2e4)
  expect_refusal(suppressMessages(covchol_outliers(x)), "memory")
  expect_identical(predict(monitor[1:3, ], new), direct)
  expect_identical(direct$p_value[5], 0)
  expect_refusal(predict(monitor), "argument", "newdata")
  expect_refusal(predict(structure(monitor, test = NULL), new), "damaged", "older version")
})

test_that("a test that was saved in format 1 scores new rows as it did", {
  saved <- readRDS(test_path("fixtures", "outliers-format-1.rds"))
  expect_equal(predict(saved$tested, saved$newdata)$p_value, saved$p_value)
})

test_that("new rows from a small group in the table are no false alarms", {
  withr::local_seed(8)
  rows <- function(n) ar(n, 30, 0.95) + (seq_len(n) %% 6 == 0) * rnorm(30 * n, sd = 0.6)
  expect_lt(mean(covchol_outliers(rows(150), newdata = rows(1200))$p_value < 0.01), 0.04)
})

test_that("rounding new rows far below their noise changes little", {
  withr::local_seed(9)
  at <- seq(0, 1, length = 60)
  rows <- function(n) matrix(rnorm(n * 8), n) %*% (cos(outer(1:8, pi * at)) / (1:8)^2)
  monitor <- covchol_outliers(round(rows(80), 6))
  new <- rows(200)
  exact <- predict(monitor, new)$p_value
  expect_lt(mean(abs(predict(monitor, round(new, 4))$p_value - exact)), 0.02)
})

test_that("counts with many ties cause no warning", {
  withr::local_seed(10)
  expect_silent(covchol_outliers(matrix(rbinom(480, 1, 0.15), 80)))
})
