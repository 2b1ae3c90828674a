# Rounding, units and the order of independent rows must decide nothing.

tables <- withr::with_seed(4, list(
  curves = 3 * rnorm(40) + ar(40, 10, 0.8),
  zeros = pmax(ar(100, 24, 0.8) - 1.5, 0),
  ties = round(ar(50, 9, 0.7)),
  tiny = t(apply(matrix(rnorm(7 * 8), 8), 2, cumsum))
))

# Each change is list(x, rows): another table, and where it has each of the first one's rows.
changes_of <- function(x, shuffles) {
  withr::local_seed(1)
  rows <- seq_len(nrow(x))
  shuffled <- sample(rows)
  c(
    list(
      noise = list(x = x * (1 + 1e-13 * rnorm(length(x))), rows = rows),
      units = list(x = t(t(x) * 10^runif(ncol(x), -3, 3) + runif(ncol(x))), rows = rows)
    ),
    if (shuffles) list(shuffle = list(x = x[shuffled, ], rows = order(shuffled)))
  )
}

# `answer(x, rows)` gives numbers that must not move.
expect_invariant <- function(answer, x, label, shuffles = TRUE) {
  quietly <- function(...) {
    suppressMessages(suppressWarnings(answer(...), classes = "covchol_warning"))
  }
  expected <- quietly(x, seq_len(nrow(x)))
  changes <- changes_of(x, shuffles)
  for (name in names(changes)) {
    moved <- max(abs(quietly(changes[[name]]$x, changes[[name]]$rows) - expected), na.rm = TRUE)
    testthat::expect_lt(moved, 1e-4, label = paste(label, "under", name))
  }
}

correlations <- function(...) function(x, rows) coef(covchol(x, ...), "correlation")

with_some_gaps <- function(x) withr::with_seed(2, replace(x, runif(length(x)) < 0.1, NA))

test_that("the default is invariant", {
  for (name in names(tables)) expect_invariant(correlations(), tables[[name]], name)
})

test_that("its limits are invariant, in standard errors", {
  widths <- function(x, rows) {
    known <- x[rows[1:3], ]
    known[, 5:7] <- NA
    with(predict(covchol(x), known, se.fit = TRUE, interval = "simultaneous"), (upr - fit) / se.fit)
  }
  for (name in names(tables)) expect_invariant(widths, tables[[name]], name)
})

test_that("the default with gaps is invariant", {
  for (name in names(tables)) {
    expect_invariant(correlations(na = "em"), with_some_gaps(tables[[name]]), name)
  }
})

test_that("each method with gaps is invariant to rounding and units", {
  for (method in setdiff(every_method, "auto")) {
    for (name in c("curves", "ties", "tiny")) {
      x <- with_some_gaps(tables[[name]])
      expect_invariant(correlations(method, na = "em"), x, paste(method, name), shuffles = FALSE)
    }
  }
})

test_that("a band times low rank with all values given is invariant on seven rows", {
  x <- tables$tiny[, rep(1:4, each = 2)] + 1e-3 * tables$tiny
  answer <- correlations("ar_lowrank", k = 2, shrink = 0.01, rank = 2)
  expect_invariant(answer, x, "pairs of columns", shuffles = FALSE)
})

test_that("robust fits and the outlier test are invariant", {
  p_values <- function(x, rows) covchol_outliers(x)$p_value[rows]
  for (name in c("curves", "zeros", "ties")) {
    x <- replace(tables[[name]], 45, 60)
    expect_invariant(correlations(robust = TRUE), x, paste("robust", name))
    expect_invariant(p_values, x, paste("outliers", name))
  }
  expect_invariant(p_values, with_some_gaps(tables$curves), "outliers with gaps")
})

test_that("a column that is constant in a fold's training rows decides nothing", {
  x <- withr::with_seed(4, pmax(ar(200, 24, 0.8)[101:200, ] - 2, 0))
  expect_invariant(function(x, rows) covchol_outliers(x)$p_value[rows], x, "rare cells")
})

test_that("rows that are mostly zero are no outliers, in any units", {
  for (x in list(tables$zeros, 10 * tables$zeros)) {
    expect_gt(min(p.adjust(covchol_outliers(x)$p_value, "BH")), 0.05)
  }
})

test_that("the classifier is invariant to rounding and units", {
  posteriors <- function(x, rows) {
    predict(covchol_qda(x, gl(2, 1, nrow(x)), na = "em"), x)$posterior
  }
  for (name in names(tables)) expect_invariant(posteriors, tables[[name]], name, shuffles = FALSE)
  expect_invariant(posteriors, with_some_gaps(tables$curves), "gaps", shuffles = FALSE)
})
