# covchol(x, na = "em") on public tables with a fifth of their training cells removed, against
# filling each row by linear interpolation and then calling covchol().
#
#   Rscript bench/gaps.R --real=DIR [--seed=1] [--tables=a,b] [--out=DIR] [tables wide simulated]
library(covchol)
for (file in c("harness.R", "real-data.R")) source(file.path("bench", file))
source("tests/testthat/helper-designs.R")
arguments <- read_arguments(list(real = "", seed = 1L, tables = "", out = "bench/results"))

interpolated <- function(x) {
  t(apply(x, 1L, function(row) {
    seen <- which(!is.na(row))
    if (length(seen) < 2L) {
      return(rep(row[seen], length(row)))
    }
    approx(seen, row[seen], seq_along(row), rule = 2L)$y
  }))
}

timed_loss <- function(x, test, ...) {
  seconds <- system.time(fit <- quietly(covchol(x, ...)))[["elapsed"]]
  c(loss = held_out_loss(coef(fit), test), seconds = seconds)
}

real_tables <- function() {
  tables <- scored_tables(arguments$real, arguments$tables)
  table <- do.call(rbind, lapply(names(tables), function(name) {
    split <- split_table(tables[[name]], arguments$seed)
    complete <- timed_loss(split$train, split$test)
    do.call(rbind, lapply(c("random", "dropout"), function(kind) {
      x <- with_gaps(split$train, kind, arguments$seed)
      em <- timed_loss(x, split$test, na = "em")
      data.frame(
        table = name, gaps = kind,
        over_interpolation = em[["loss"]] - timed_loss(interpolated(x), split$test)[["loss"]],
        over_complete = em[["loss"]] - complete[["loss"]], seconds = em[["seconds"]],
        time_ratio = em[["seconds"]] / max(complete[["seconds"]], 0.1)
      )
    }))
  }))
  title <- "Held-out loss with gaps, less that of two other fits"
  report(table, "gaps-tables", title, arguments$out)
  summary <- do.call(rbind, lapply(split(table, table$gaps), function(part) {
    data.frame(
      gaps = part$gaps[1L], median_over_interpolation = median(part$over_interpolation),
      worst_over_interpolation = max(part$over_interpolation),
      median_over_complete = median(part$over_complete),
      worst_over_complete = max(part$over_complete),
      median_time_ratio = median(part$time_ratio), worst_time_ratio = max(part$time_ratio)
    )
  }))
  report(summary, "gaps-summary", "Over the tables", arguments$out)
}

wide <- function() {
  found <- run_job("job_curves", 5000, "auto", missing = 0.2)
  title <- "200 curves of 5,000 points, a fifth missing"
  report(data.frame(found), "gaps-wide", title, arguments$out)
}

simulated <- function() {
  truths <- list(ar1 = function() fixed_factor(50, "ar1"), sparse = function() sparse_factor(100))
  table <- do.call(rbind, lapply(names(truths), function(name) {
    losses <- vapply(arguments$seed + 0:9, function(seed) {
      set.seed(seed)
      truth <- truths[[name]]()
      x <- draw(truth)
      gappy <- replace(x, runif(length(x)) < 0.2, NA)
      imputed <- ifelse(is.na(gappy), colMeans(gappy, na.rm = TRUE)[col(x)], gappy)
      fits <- list(
        complete = covchol(x), em = covchol(gappy, na = "em"), imputed = covchol(imputed)
      )
      vapply(fits, function(fit) kl_loss(truth, coef(fit)), 0)
    }, numeric(3L))
    data.frame(truth = name, t(rowMeans(losses)))
  }))
  report(table, "gaps-simulated", "KL loss with a fifth of the cells missing", arguments$out)
}

run_sections(arguments$sections, list(tables = real_tables, wide = wide, simulated = simulated))
