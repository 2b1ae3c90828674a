# 95% prediction intervals for the second half of held-out rows, given the first.
#
#   Rscript bench/uncertainty.R --real=DIR [--seed=1] [--out=DIR] [intervals gaps replicates serial]
library(covchol)
source("bench/harness.R")
source("bench/real-data.R")
settings <- read_arguments(list(real = "", seed = 1L, out = "bench/results"))

# The intervals' coverage, and their mean width.
judge <- function(x, test, ...) {
  later <- col(test) > ncol(test) %/% 2L
  found <- quietly(predict(covchol(x, ...), replace(test, later, NA), interval = "prediction"))
  held <- test >= found$lwr & test <= found$upr
  c(coverage = mean(held[later]), width = mean((found$upr - found$lwr)[later]))
}

# For each table, a row of what `measure` finds on its split.
report_tables <- function(measure, name, title) {
  splits <- lapply(scored_tables(settings$real), split_table, settings$seed)
  found <- do.call(rbind, lapply(splits, measure))
  found <- rbind(found, apply(found, 2L, quantile, c(0, 0.5, 1)))
  rownames(found) <- c(names(splits), "least", "median", "most")
  report(data.frame(table = rownames(found), found), name, title, settings$out)
}

intervals <- function() {
  measure <- function(split) {
    ridge <- ridge_on_split(split, ncol(split$train) %/% 2L)
    judge(split$train, split$test) / c(1, 2 * qnorm(0.975) * mean(ridge$sd))
  }
  title <- "Coverage, and width over that from ridge's leave-one-out errors"
  report_tables(measure, "uncertainty-intervals", title)
}

gaps <- function() {
  measure <- function(split) {
    vapply(c("random", "dropout"), function(kind) {
      judge(with_gaps(split$train, kind, settings$seed), split$test, na = "em")[["coverage"]]
    }, 0)
  }
  report_tables(measure, "uncertainty-gaps", "Coverage, with gaps in the training rows")
}

replicates <- function() {
  split <- split_table(read_tables(settings$real, "call_centre")[[1L]], settings$seed)
  row <- rep(seq_len(nrow(split$train)), 3L)
  found <- lapply(c(0.01, 0.05, 0.15), function(noise) {
    x <- split$train[row, ] + rnorm(3L * length(split$train), sd = noise)
    data.frame(noise = noise, coverage = judge(x, split$test)[["coverage"]])
  })
  report(
    do.call(rbind, found), "uncertainty-replicates",
    "Coverage on call_centre, with each row three times plus noise", settings$out
  )
}

serial <- function() {
  set.seed(settings$seed)
  chain <- function(size) chol(toeplitz(0.9^(seq_len(size) - 1)))
  rows <- function(n) matrix(rnorm(24 * n), n) %*% chain(24)
  found <- replicate(40L, judge(crossprod(chain(200), rows(200)), rows(500))[["coverage"]])
  title <- "Coverage when each of 200 rows has a correlation of 0.9 with the one before"
  report_figures(c(coverage = mean(found)), "uncertainty-serial", title, settings$out)
}

run_sections(settings$sections, list(
  intervals = intervals, gaps = gaps, replicates = replicates, serial = serial
))
