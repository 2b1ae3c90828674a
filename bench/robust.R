# Outlying cells and rows, added by spoil() to the training rows of public tables.
#
#   Rscript bench/robust.R --real=DIR [--seed=1] [--tables=a,b] [--out=DIR]
#     [fits outliers]
library(covchol)
for (file in c("harness.R", "real-data.R")) source(file.path("bench", file))
arguments <- read_arguments(list(real = "", seed = 1L, tables = "", out = "bench/results"))
faults <- c(one = "one", cells = "cells", rows = "rows")

# For each table, a row of what `measure` finds on its split and on the spoilt training rows.
over_tables <- function(measure) {
  results <- lapply(scored_tables(arguments$real, arguments$tables), function(x) {
    split <- split_table(x, arguments$seed)
    measure(split, lapply(faults, spoil, x = split$train, seed = arguments$seed))
  })
  data.frame(table = names(results), do.call(rbind, results))
}

names_wild_cell <- function(x) {
  named <- function(message) TRUE
  isTRUE(suppressMessages(tryCatch(suppressWarnings(covchol(x)), covchol_message_wild = named)))
}

fits <- function() {
  table <- over_tables(function(split, spoilt) {
    loss <- function(x, ...) held_out_loss(coef(quietly(covchol(x, ...))), split$test)
    plain <- loss(split$train)
    inputs <- c(list(clean = split$train), lapply(spoilt, `[[`, "x"))
    c(
      vapply(inputs, loss, 0, robust = TRUE) - plain,
      plain_one = loss(inputs$one) - plain,
      message = vapply(inputs[c("clean", "one")], names_wild_cell, NA)
    )
  })
  title <- "Rise in held-out loss over the default on clean rows"
  report(table, "robust-tables", title, arguments$out)
  rises <- table[c("clean", faults, "plain_one")]
  figures <- c(
    median = vapply(rises, median, 0), under_0.25 = colSums(rises < 0.25),
    worst = vapply(rises, max, 0),
    colSums(table[c("message.clean", "message.one")])
  )
  report_figures(figures, "robust-summary", "Over the tables", arguments$out)
}

flagged <- function(x) p.adjust(quietly(covchol_outliers(x))$p_value, "BH") < 0.05

outliers <- function() {
  table <- over_tables(function(split, spoilt) {
    results <- vapply(spoilt, function(fault) mean(flagged(fault$x)[rowSums(fault$where) > 0]), 0)
    c(results, clean = mean(flagged(split$train)))
  })
  title <- "Share of the spoilt rows, and of clean ones, flagged at a false discovery rate of 5%"
  report(table, "robust-outliers", title, arguments$out)
  tablets <- readRDS(file.path(arguments$real, "tables", "tablets_nir.rds"))
  results <- cbind(covchol = flagged(tablets$x))
  if (requireNamespace("rrcov", quietly = TRUE)) {
    results <- cbind(results, PcaHubert = !rrcov::PcaHubert(tablets$x)@flag)
  }
  figures <- c(
    median = vapply(table[-1L], median, 0, na.rm = TRUE), most.clean = max(table$clean),
    odd_tablets = colSums(results[tablets$outliers, , drop = FALSE]),
    other_tablets = colSums(results[-tablets$outliers, , drop = FALSE])
  )
  report_figures(figures, "robust-outliers-summary", "Over the tables", arguments$out)
}

run_sections(arguments$sections, list(fits = fits, outliers = outliers))
