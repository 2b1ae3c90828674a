# covchol(x) on public tables of ordered variables, against six peers.
#
#   Rscript bench/real.R --real=DIR [--seeds=1,2] [--tables=a,b] [--out=DIR] [accuracy speed scale]
#
# DIR holds tables/, and may hold the peers' losses in losses.csv. For seeds that it lacks the peers
# are run, which takes minutes. Unset OPENBLAS_CORETYPE and OPENBLAS_L2_SIZE first.
library(covchol)
for (file in c("harness.R", "real-data.R", "real-peers.R")) source(file.path("bench", file))
arguments <- read_arguments(list(real = "", seeds = "1,2", tables = "", out = "bench/results"))
seeds <- as.integer(strsplit(arguments$seeds, ",")[[1L]])

fit_quietly <- function(x) suppressWarnings(covchol(x), classes = "covchol_warning_collinear")

# The furthest that a fitted variance is from the sample's, as a factor.
variance_ratio <- function(fit, x) {
  exp(max(abs(log(rowSums(coef(fit)^2) / colMeans(scale(x, scale = FALSE)^2)))))
}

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
  runs[c("loss", "ratio", "rows")] <- t(mapply(function(table, seed) {
    split <- split_table(tables[[table]], seed)
    fit <- fit_quietly(split$train)
    c(held_out_loss(coef(fit), split$test), variance_ratio(fit, split$train), nrow(split$train))
  }, runs$table, runs$seed))
  by_table <- function(column, summary) {
    c(tapply(runs[[column]], runs$table, summary))[names(tables)]
  }
  table <- data.frame(
    table = names(tables), rows = by_table("rows", max), columns = vapply(tables, ncol, 0L),
    loss = by_table("loss", mean),
    lead = c(lead_over_peers(runs, peer_losses(tables)))[names(tables)],
    variance_ratio = by_table("ratio", max)
  )
  report(table, "real-accuracy", "Held-out loss, less that of the best peer", arguments$out)
  lead <- table$lead[!table$table %in% unscored_tables]
  cat(sprintf(
    "\nAhead on %d of %d; median %.3f; worst %.3f; largest variance ratio %.2f\n",
    sum(lead < 0), length(lead), stats::median(lead), max(lead), max(table$variance_ratio)
  ))
}

speed <- function() {
  tables <- Filter(function(x) ncol(x) >= 60L, read_tables(arguments$real, arguments$tables))
  table <- do.call(rbind, Map(function(name, x) {
    x <- unname(scale(x[, apply(x, 2L, stats::sd) > 0])[, ])
    timed <- function(fit) function() list(seconds = system.time(fit(x))[["elapsed"]])
    runs <- alternate(list(timed(fit_quietly), timed(peers$ridge)), 3L)
    data.frame(
      table = name, rows = nrow(x), columns = ncol(x), seconds = runs[[1L]]$seconds,
      ridge = runs[[2L]]$seconds, variance_ratio = variance_ratio(fit_quietly(x), x)
    )
  }, names(tables), tables))
  table$ratio <- table$seconds / pmax(table$ridge, 0.1)
  report(table, "real-speed", "Seconds on the whole table, against tuned ridge", arguments$out)
  typical <- exp(mean(log(table$ratio)))
  cat(sprintf("\nGeometric mean %.2f; largest %.2f\n", typical, max(table$ratio)))
}

scale_up <- function() {
  runs <- data.frame(method = c("ar_lowrank", "ar_lowrank", "auto"), p = c(1e4, 1e5, 1e5))
  found <- Map(function(method, p) run_job("job_curves", p, method), runs$method, runs$p)
  runs$seconds <- vapply(found, `[[`, 0, "seconds")
  runs$peak_mb <- vapply(found, `[[`, 0, "peak_mb")
  report(runs, "real-scale", "200 long curves", arguments$out)
}

run_sections(arguments$sections, list(accuracy = accuracy, speed = speed, scale = scale_up))
