# Prediction intervals and outlier p-values. Run from the top of the repository:
#
#   Rscript bench/uncertainty.R [intervals] [gaps] [replicates] [outliers] --real=DIR
#
# --real    The folder that holds tables/*.rds. Only `outliers` runs without it.
# --seed    Of the splits and the draws.
# --draws   The number of Gaussian tables for each correlation.
# --out     A directory for the results, as CSV files.

library(covchol)
source("bench/harness.R")
source("bench/real-data.R")
settings <- read_arguments(list(real = "", seed = 1L, draws = 20L, out = "bench/results"))

read_tables <- function() {
  files <- Sys.glob(file.path(settings$real, "tables", "*.rds"))
  if (!length(files)) stop("Give the folder of real data as --real=DIR.", call. = FALSE)
  tables <- lapply(files, function(file) readRDS(file)$x)
  names(tables) <- sub("[.]rds$", "", basename(files))
  # In these two, a few wild cells decide every score.
  tables[setdiff(names(tables), c("usps_digit3", "wine_nmr"))]
}

# How often 95% intervals hold the second half of the `test` rows, given the first.
coverage <- function(fit, test) {
  later <- col(test) > ncol(test) %/% 2L
  found <- predict(fit, replace(test, later, NA), interval = "prediction")
  mean((test >= found$lwr & test <= found$upr)[later])
}

# `kinds` says which cells of the training rows are missing.
report_coverage <- function(kinds, name) {
  of_table <- function(x) {
    split <- split_table(x, settings$seed)
    vapply(kinds, function(kind) {
      train <- if (kind == "none") split$train else with_gaps(split$train, kind, settings$seed)
      coverage(covchol(train, na = "em"), split$test)
    }, 0)
  }
  found <- do.call(rbind, lapply(read_tables(), of_table))
  report(
    data.frame(table = rownames(found), found), name,
    "Coverage of 95% intervals, by the kind of gaps in the training rows", settings$out
  )
  targets <- lapply(kinds, function(kind) {
    figure <- paste0(c("median", "least"), " coverage, gaps: ", kind)
    rbind(
      target(figure[1L], median(found[, kind]), at_least = 0.93),
      target(figure[1L], median(found[, kind]), at_most = 0.97),
      target(figure[2L], min(found[, kind]), at_least = 0.85)
    )
  })
  report(do.call(rbind, targets), paste0(name, "-targets"), "Targets", settings$out)
}

replicates <- function() {
  split <- split_table(read_tables()$call_centre, settings$seed)
  row <- rep(seq_len(nrow(split$train)), 3L)
  found <- lapply(c(0.01, 0.05, 0.15), function(noise) {
    x <- split$train[row, ] + rnorm(3L * length(split$train), sd = noise)
    data.frame(noise = noise, coverage = coverage(covchol(x), split$test))
  })
  report(
    do.call(rbind, found), "uncertainty-replicates",
    "Coverage on call_centre, with each row three times plus noise", settings$out
  )
}

outliers <- function() {
  set.seed(settings$seed)
  lag <- abs(outer(1:150, 1:150, "-"))
  designs <- list(independent = diag(150), chain = 0.8^lag, "chain and factor" = 1 + 0.8^lag)
  targets <- lapply(names(designs), function(name) {
    root <- chol(designs[[name]])
    draw <- function() matrix(rnorm(60 * 150), 60) %*% root
    share <- mean(replicate(settings$draws, covchol_outliers(draw())$p_value) < 0.05)
    figure <- paste("share under 0.05:", name)
    rbind(target(figure, share, at_least = 0.03), target(figure, share, at_most = 0.08))
  })
  report(
    do.call(rbind, targets), "uncertainty-outliers",
    "Outlier p-values of Gaussian rows, N = 60 and p = 150", settings$out
  )
}

run_sections(settings$sections, list(
  intervals = function() report_coverage("none", "uncertainty-intervals"),
  gaps = function() report_coverage(c("random", "dropout"), "uncertainty-gaps"),
  replicates = replicates, outliers = outliers
))
