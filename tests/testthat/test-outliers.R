walks <- function(n, p) t(apply(matrix(rnorm(n * p), p), 2, cumsum))

test_that("p-values of normal rows are uniform when p > N", {
  set.seed(1)
  p_values <- replicate(6, covchol_outliers(walks(40, 60), method = "ar_lowrank", k = 1)$p_value)
  expect_lt(max(abs(ecdf(p_values)(c(0.05, 0.25, 0.5)) - c(0.05, 0.25, 0.5))), 0.04)
})

test_that("the reference allows for heavy tails and for the number of cells", {
  set.seed(2)
  cells <- rep(c(5, 50), 1000)
  among <- function(rest, seen) {
    distance_p_values(rest, seen, list(rest = rest, seen = seen, telling = TRUE))
  }
  p_values <- among(exp(rnorm(2000, 1, 0.5)) * rchisq(2000, cells), cells)
  expect_lt(max(abs(tapply(p_values < 0.2, cells, mean) - 0.2)), 0.06)
  expect_lt(mean(p_values < 0.01), 0.015)
  expect_true(all(among(c(0, rep(1, 10), Inf), rep(3, 12)) >= 0))
})

test_that("a group of reversed spectra does not hide itself", {
  skip_if_not_installed("pls")
  x <- unclass(pls::gasoline$NIR)[, seq(1, 401, 4)]
  odd <- seq(3, 60, 7)
  x[odd, ] <- x[odd, 101:1]
  found <- covchol_outliers(x)
  expect_named(found, c("distance", "p_value"))
  expect_identical(rownames(found), rownames(x))
  expect_lt(max(found$p_value[odd]), 0.001)
  expect_gt(min(found$distance[odd]), 10 * max(found$distance[-odd]))
})

test_that("a row is scored without itself or its near copies", {
  set.seed(3)
  x <- matrix(rnorm(20 * 40), 20)[rep(1:20, each = 3), ] + rnorm(2400, sd = 0.01)
  found <- covchol_outliers(x, method = "ar_lowrank", k = 0, shrink = 0, lambda = 0.5)
  expect_gt(median(found$distance), 40)
})

test_that("rows may have gaps, and empty or omitted rows get NA", {
  set.seed(4)
  x <- walks(40, 6)
  x[7, ] <- c(5, -5, NA, -5, 5, -5)
  x[cbind(11:20, 2:6)] <- NA
  x[3, ] <- NA
  stream <- .Random.seed
  expect_message(found <- covchol_outliers(x, lambda = 0), class = "covchol_message_empty_rows")
  expect_identical(.Random.seed, stream)
  expect_identical(which(is.na(found$p_value)), 3L)
  expect_identical(which.min(found$p_value), 7L)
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
  found <- covchol_outliers(x)
  expect_identical(which.min(found$p_value), 20L)
  expect_lt(p.adjust(found$p_value, "BH")[20], 0.01)
  expect_identical(dimnames(residuals(found)), dimnames(x))
  expect_lt(abs(which.max(abs(residuals(found)[20, ])) - 250), 25)
  expect_identical(residuals(found[20:21, ]), residuals(found)[20:21, ])
  marks <- outlier_chart(found, NULL, new_view())$marks
  expect_match(levels(marks$series)[1], "^row 20 ")
  withr::local_pdf(NULL)
  expect_identical(plot(found, rows = c("1", "20"), xlim = c(1300, 1500)), found)
})

test_that("spikes in a quarter of the rows, and one slip among codes, are found", {
  withr::local_seed(1)
  x <- ar(200, 30, 0.9)
  hit <- matrix(runif(6000) < 0.01, 200)
  found <- flagged(x + 20 * hit)
  expect_true(all(which(rowSums(hit) > 0) %in% found))
  expect_lt(length(found), sum(rowSums(hit) > 0) + 6)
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
  found <- covchol_outliers(x, order = "learn")
  expect_identical(c(which.min(found$p_value), which.max(abs(residuals(found)[5, ]))), c(5L, 7L))
})

test_that("wet days are no outliers among dry ones", {
  withr::local_seed(4)
  for (least in c(1.5, 2)) expect_lte(length(flagged(pmax(ar(100, 24, 0.8) - least, 0))), 2)
  expect_lte(length(flagged(matrix(rpois(2000, 0.1), 100))), 2)
})

test_that("residuals follow their rows when those are filtered and renumbered", {
  withr::local_seed(2)
  found <- covchol_outliers(replace(ar(50, 10, 0.8), cbind(4, 6), 12))
  worst <- subset(found, p_value == min(p_value))
  rownames(worst) <- NULL
  expect_identical(residuals(worst), residuals(found)[4, , drop = FALSE])
  expect_refusal(residuals(found["p_value"]), "damaged")
})
