# covchol(x) on public tables of ordered variables, against six peers.
#
#   Rscript bench/real.R --real=DIR [--seeds=1,2] [--tables=a,b] [--out=DIR]
#     [accuracy speed training threads scale]
#
# DIR holds tables/, and may hold the peers' losses in losses.csv. For seeds that it
# lacks the peers are run, which takes minutes. Unset OPENBLAS_CORETYPE and OPENBLAS_L2_SIZE first.
library(covchol)
for (file in c("harness.R", "real-data.R", "real-peers.R")) source(file.path("bench", file))
arguments <- read_arguments(list(real = "", seeds = "1,2", tables = "", out = "bench/results"))
seeds <- as.integer(strsplit(arguments$seeds, ",")[[1L]])

peer_losses <- function(tables) {
  cache <- file.path(arguments$real, "losses.csv")
  stored <- if (file.exists(cache)) utils::read.csv(cache)
  stored <- stored[stored$method != "trial", c("table", "seed", "method", "loss")]
  wanted <- expand.grid(
    table = names(tables), seed = setdiff(seeds, stored$seed), method = names(peers),
    stringsAsFactors = FALSE
  )
  wanted$loss <- as.double(Map(function(table, seed, method) {
    split <- split_table(tables[[table]], seed)
    factor <- or_null(peers[[method]](split$train))
    if (is.null(factor)) NA else held_out_loss(factor, split$test)
  }, wanted$table, wanted$seed, wanted$method))
  rbind(stored, wanted)
}

accuracy <- function() {
  tables <- read_tables(arguments$real, arguments$tables)
  runs <- expand.grid(table = names(tables), seed = seeds, stringsAsFactors = FALSE)
  runs[c("loss", "forecast", "matrix", "rows")] <- t(mapply(function(table, seed) {
    split <- split_table(tables[[table]], seed)
    c(table_scores(coef(quietly(covchol(split$train))), split), nrow(split$train))
  }, runs$table, runs$seed))
  by_table <- function(column, summary) {
    c(tapply(runs[[column]], runs$table, summary))[names(tables)]
  }
  table <- data.frame(
    table = names(tables), rows = by_table("rows", max), columns = vapply(tables, ncol, 0L),
    loss = by_table("loss", mean),
    excess = c(lead_over_peers(runs, peer_losses(tables)))[names(tables)],
    forecast = by_table("forecast", geometric_mean), matrix = by_table("matrix", geometric_mean)
  )
  report(table, "real-accuracy", "Three scores on held-out rows", arguments$out)
  scored <- table[!table$table %in% unscored_tables, ]
  figures <- c(
    tables = nrow(scored), "ahead of the best peer" = sum(scored$excess < 0),
    "median excess" = median(scored$excess), "worst excess" = max(scored$excess),
    "mean forecast" = geometric_mean(scored$forecast), "worst forecast" = max(scored$forecast),
    "mean matrix" = geometric_mean(scored$matrix), "worst matrix" = max(scored$matrix),
    "worst matrix from 40 columns" = max(scored$matrix[scored$columns >= 40L], -Inf)
  )
  report_figures(figures, "real-summary", "Over the scored tables", arguments$out)
}

whole_table <- function(x) unname(scale(x[, apply(x, 2L, stats::sd) > 0])[, ])

# For the `rows` of each table of at least `least` columns, the seconds that each of two `fits`
# takes.
time_tables <- function(least, fits, rows = whole_table) {
  tables <- Filter(function(x) ncol(x) >= least, read_tables(arguments$real, arguments$tables))
  table <- do.call(rbind, Map(function(name, x) {
    x <- rows(x)
    timed <- function(fit) function() list(seconds = system.time(quietly(fit(x)))[["elapsed"]])
    seconds <- lapply(alternate(lapply(fits, timed), 3L), `[[`, "seconds")
    data.frame(table = name, rows = nrow(x), columns = ncol(x), seconds)
  }, names(tables), tables))
  table$ratio <- table[[names(fits)[1L]]] / table[[names(fits)[2L]]]
  cat(sprintf("\nGeometric mean of the ratios: %.2f\n", geometric_mean(table$ratio)))
  table
}

speed <- function() {
  table <- time_tables(60L, list(covchol = covchol, ridge = peers$ridge))
  report(table, "real-speed", "Seconds on the whole table, against tuned ridge", arguments$out)
}

training <- function() {
  fits <- list(covchol = covchol, ridge = peers$ridge)
  table <- time_tables(60L, fits, function(x) split_table(x, seeds[1L])$train)
  report(table, "real-speed-training", "The same on the training rows", arguments$out)
}

threads <- function() {
  on <- function(count) function(x) covchol(x, control = covchol_control(threads = count))
  table <- time_tables(200L, list(one = on(1L), two = on(2L)))
  report(table, "real-threads", "Seconds on one thread and on two", arguments$out)
}

scale_up <- function() {
  runs <- data.frame(p = c(1e4, 1e5))
  results <- lapply(runs$p, function(p) run_job("job_curves", p, "auto"))
  runs$seconds <- vapply(results, `[[`, 0, "seconds")
  runs$peak_mb <- vapply(results, `[[`, 0, "peak_mb")
  report(runs, "real-scale", "200 long curves", arguments$out)
}

run_sections(arguments$sections, list(
  accuracy = accuracy, speed = speed, training = training, threads = threads, scale = scale_up
))
