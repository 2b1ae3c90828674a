# covchol() with gaps and detection limits.
#
#   Rscript bench/gaps.R --real=DIR [--seed=1] [--tables=a,b] [--kinds=a,b] [--out=DIR]
#     [patterns tables gappy limits wide]
#
# patterns  Simulated patterns of gaps, from helper-gaps.R of the tests, against maximum likelihood.
# tables    Public tables with cells removed, against linear interpolation and then covchol().
# gappy     The tables in DIR/gappy, which have gaps of their own.
# limits    A quarter of simulated cells below a limit, against taking the limit as their value.
library(covchol)
for (file in c("harness.R", "real-data.R")) source(file.path("bench", file))
for (file in c("designs", "gaps")) source(sprintf("tests/testthat/helper-%s.R", file))
arguments <- read_arguments(list(
  real = "", seed = 1L, tables = "", kinds = "random,dropout,rotation", out = "bench/results"
))

# The mean of what `measure` finds for each of the truths, over some seeds.
over_truths <- function(measure, count) {
  figures <- lapply(gap_truths, function(truth) {
    rowMeans(sapply(arguments$seed + seq_len(count) - 1L, function(seed) {
      set.seed(seed)
      quietly(measure(truth(12)))
    }), na.rm = TRUE)
  })
  data.frame(truth = names(gap_truths), round(do.call(rbind, figures), 3L))
}

patterns <- function() {
  table <- over_truths(function(truth) {
    c(
      sapply(gap_patterns, correlation_bias, truth = truth, n = 400),
      effect = effect_ratio(truth, 400)
    )
  }, 5L)
  title <- "Mean correlation less that of maximum likelihood, and a group's effect over it"
  report(table, "gaps-patterns", title, arguments$out)
}

interpolated <- function(x) {
  t(apply(x, 1L, function(row) {
    seen <- which(!is.na(row))
    if (length(seen) < 2L) {
      return(rep(row[seen], length(row)))
    }
    approx(seen, row[seen], seq_along(row), rule = 2L)$y
  }))
}

on_table <- function(split, kind) {
  x <- if (kind == "rotation") {
    replace(split$train, gap_patterns$rotation(split$train), NA)
  } else {
    with_gaps(split$train, kind, arguments$seed)
  }
  fit <- quietly(covchol(x, na = "em"))
  lines <- interpolated(x)
  loss <- function(fit) held_out_loss(coef(fit), split$test)
  error <- function(filled) sqrt(mean((filled - split$train)^2))
  c(
    loss = loss(fit) - loss(quietly(covchol(lines))),
    fill = error(quietly(predict(fit, x))) / error(lines)
  )
}

real_tables <- function() {
  splits <- lapply(scored_tables(arguments$real, arguments$tables), split_table, arguments$seed)
  for (kind in strsplit(arguments$kinds, ",")[[1L]]) {
    figures <- t(vapply(splits, on_table, numeric(2L), kind))
    figures <- rbind(figures, median = apply(figures, 2L, median), worst = apply(figures, 2L, max))
    title <- paste(kind, "gaps: loss less that after interpolation, and the fills' error over its")
    report(
      data.frame(table = rownames(figures), figures), paste0("gaps-", kind), title, arguments$out
    )
  }
}

gappy <- function() {
  files <- list.files(file.path(arguments$real, "gappy"), "[.]rds$", full.names = TRUE)
  table <- do.call(rbind, lapply(files, function(file) {
    set <- readRDS(file)
    limit <- function(code) {
      if (is.null(set$censored)) NA else ifelse(set$censored == code, set$x, NA)
    }
    fit_table <- function() covchol(set$x, na = "em", left = limit(1), right = limit(2))
    seconds <- system.time(fit <- quietly(fit_table()))[["elapsed"]]
    data.frame(
      table = sub("[.]rds$", "", basename(file)), missing = mean(is.na(set$x)),
      at_limits = sum(fit$limits$count), converged = fit$converged, seconds = seconds
    )
  }))
  report(table, "gaps-gappy", "Tables with gaps of their own", arguments$out)
}

limits <- function() {
  table <- over_truths(function(truth) {
    c(rows_200 = limit_error_ratios(truth, 200), rows_1000 = limit_error_ratios(truth, 1000))
  }, 5L)
  report(
    table, "gaps-limits", "Errors over those from taking the limit as the value", arguments$out
  )
}

wide <- function() {
  title <- "200 curves of 5,000 points, a fifth missing"
  report(
    data.frame(run_job("job_curves", 5000, "auto", missing = 0.2)), "gaps-wide", title,
    arguments$out
  )
}

run_sections(arguments$sections, list(
  patterns = patterns, tables = real_tables, gappy = gappy, limits = limits, wide = wide
))
