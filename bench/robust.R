# Wild cells and rows, added by spoil() to the training rows of public tables.
#
#   Rscript bench/robust.R --real=DIR [--seed=1] [--tables=a,b] [--draws=20] [--out=DIR]
#     [fits outliers gaussian]
library(covchol)
for (file in c("harness.R", "real-data.R")) source(file.path("bench", file))
arguments <- read_arguments(
  list(real = "", seed = 1L, tables = "", draws = 20L, out = "bench/results")
)
faults <- c(one = "one", cells = "cells", rows = "rows")

# For each table, a row of what `measure` finds on its split and on the spoilt training rows.
over_tables <- function(measure) {
  found <- lapply(scored_tables(arguments$real, arguments$tables), function(x) {
    split <- split_table(x, arguments$seed)
    measure(split, lapply(faults, spoil, x = split$train, seed = arguments$seed))
  })
  data.frame(table = names(found), do.call(rbind, found))
}

names_wild_cell <- function(x) {
  named <- function(message) TRUE
  isTRUE(suppressMessages(tryCatch(suppressWarnings(covchol(x)), covchol_message_wild = named)))
}

fits <- function() {
  table <- over_tables(function(split, spoilt) {
    timed_loss <- function(x, ...) {
      seconds <- system.time(fit <- quietly(covchol(x, ...)))[["elapsed"]]
      c(held_out_loss(coef(fit), split$test), seconds)
    }
    plain <- timed_loss(split$train)
    inputs <- c(list(clean = split$train), lapply(spoilt, `[[`, "x"))
    robust <- vapply(inputs, timed_loss, numeric(2L), robust = TRUE)
    c(
      robust[1L, ] - plain[1L],
      plain_one = timed_loss(inputs$one)[1L] - plain[1L],
      time_ratio = max(robust[2L, ]) / max(plain[2L], 0.1),
      message = vapply(inputs[c("clean", "one")], names_wild_cell, NA)
    )
  })
  title <- "Rise in held-out loss over the default on clean rows"
  report(table, "robust-tables", title, arguments$out)
  rises <- table[c("clean", faults, "plain_one")]
  figures <- c(
    median = vapply(rises, median, 0), under_0.25 = colSums(rises < 0.25),
    worst = vapply(rises, max, 0), time_ratio = quantile(table$time_ratio, c(0.5, 1)),
    colSums(table[c("message.clean", "message.one")])
  )
  report_figures(figures, "robust-summary", "Over the tables", arguments$out)
}

flagged <- function(x) p.adjust(quietly(covchol_outliers(x))$p_value, "BH") < 0.05

outliers <- function() {
  table <- over_tables(function(split, spoilt) {
    found <- vapply(spoilt, function(own) mean(flagged(own$x)[rowSums(own$where) > 0]), 0)
    c(found, clean = mean(flagged(split$train)))
  })
  title <- "Share of the spoilt rows, and of clean ones, flagged at a false discovery rate of 5%"
  report(table, "robust-outliers", title, arguments$out)
  tablets <- readRDS(file.path(arguments$real, "tables", "tablets_nir.rds"))
  found <- cbind(covchol = flagged(tablets$x), PcaHubert = !rrcov::PcaHubert(tablets$x)@flag)
  figures <- c(
    median = vapply(table[-1L], median, 0, na.rm = TRUE), most.clean = max(table$clean),
    odd_tablets = colSums(found[tablets$outliers, ]),
    other_tablets = colSums(found[-tablets$outliers, ])
  )
  report_figures(figures, "robust-outliers-summary", "Over the tables", arguments$out)
}

gaussian <- function() {
  set.seed(arguments$seed)
  lag <- abs(outer(1:150, 1:150, "-"))
  designs <- list(independent = diag(150), chain = 0.8^lag, "chain and factor" = 1 + 0.8^lag)
  shares <- vapply(designs, function(sigma) {
    draw <- function() matrix(rnorm(60 * 150), 60) %*% chol(sigma)
    small <- function(...) mean(quietly(covchol_outliers(draw(), ...))$p_value < 0.05)
    rowMeans(replicate(arguments$draws, c(own = small(), new = small(newdata = draw()))))
  }, numeric(2L))
  title <- "Share of p-values under 0.05 on Gaussian rows, N = 60 and p = 150"
  report(data.frame(design = names(designs), t(shares)), "robust-gaussian", title, arguments$out)
}

run_sections(arguments$sections, list(fits = fits, outliers = outliers, gaussian = gaussian))
