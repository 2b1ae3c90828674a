# Every statement of error that the package makes, against what happens.
#
#   Rscript bench/calibration.R --real=DIR [--seed=1] [--seeds=1,2] [--statements=a,b] [--out=DIR]
#     [conditions limits outliers edges]
#
# conditions  Simulated rows that break the normal model, from helper-calibration.R of the tests.
# limits      90% limits for the second half of held-out rows, on the tables with 40 training rows.
# outliers    False alarms at 1% among the held-out rows of those tables.
# edges       The false edges of penalty = "l0" on sparse_factor(200), and of the bootstrap's rule.
library(covchol)
for (file in c("harness.R", "real-data.R")) source(file.path("bench", file))
for (file in c("designs", "calibration")) source(sprintf("tests/testthat/helper-%s.R", file))
arguments <- read_arguments(
  list(real = "", seed = 1L, seeds = "1,2", statements = "", out = "bench/results")
)
seeds <- as.integer(strsplit(arguments$seeds, ",")[[1L]])

# A test's rate is then known to about 0.02, and a coverage to about 0.01.
replicates <- c(
  limits = 12, formula = 12, outliers = 12, response = 30, effects = 120, trial = 120,
  pattern = 120,
  edges = 12, stability = 3, means = 20, classifier = 10
)

conditions <- function() {
  chosen <- strsplit(arguments$statements, ",")[[1L]]
  for (statement in if (length(chosen)) chosen else names(error_statements)) {
    set.seed(arguments$seed)
    rates <- sapply(names(row_conditions), function(name) {
      # A bootstrap runs EM for each resample.
      share <- if (name == "gaps" && statement %in% c("stability", "means")) 0.25 else 1
      count <- ceiling(share * replicates[[statement]])
      calibrate(error_statements[[statement]], row_conditions[[name]], count)
    })
    table <- data.frame(
      rate = rownames(rates), nominal = unname(nominal_rates[rownames(rates)]), round(rates, 3L),
      check.names = FALSE
    )
    report(table, paste0("calibration-", statement), statement, arguments$out)
  }
}

# For each table with 40 training rows, the mean over the seeds of what `measure` finds on a split.
over_tables <- function(measure, name, title) {
  tables <- Filter(function(x) nrow(x) >= 60L, scored_tables(arguments$real))
  rates <- do.call(rbind, lapply(tables, function(x) {
    splits <- lapply(seeds, split_table, x = x)
    colMeans(
      do.call(
        rbind, lapply(splits, function(split) quietly(measure(split$train, head(split$test, 200L))))
      )
    )
  }))
  rates <- rbind(
    rates, mean = colMeans(rates), least = apply(rates, 2L, min), most = apply(rates, 2L, max)
  )
  report(data.frame(table = rownames(rates), rates), name, title, arguments$out)
}

limits <- function() {
  measure <- function(train, test) interval_coverage(covchol(train), test)
  over_tables(measure, "calibration-real-limits", "Coverage of 90% limits")
}

outliers <- function() {
  measure <- function(train, test) {
    c(flagged = mean(covchol_outliers(train, newdata = test)$p_value < 0.01))
  }
  over_tables(measure, "calibration-real-outliers", "New rows with a p-value under 0.01")
}

edges <- function() {
  shares <- function(condition, seed) {
    set.seed(seed)
    truth <- sparse_factor(200)
    fit <- quietly(covchol(tcrossprod(condition$sources(200, 200), truth), penalty = "l0"))
    selected <- coef(fit) != 0 & lower.tri(truth)
    c(
      false = false_share_of(selected, truth), estimate = fit$false_share,
      f1 = pattern_f1(truth, coef(fit))
    )
  }
  rates <- t(sapply(row_conditions[c("Gaussian", "heavy", "serial", "replicated")],
                    function(condition) {
    rowMeans(sapply(arguments$seed + 0:9, shares, condition = condition))
  }))
  title <- "The edges of penalty = \"l0\" on sparse_factor(200)"
  report(data.frame(rows = rownames(rates), rates), "calibration-sparse", title, arguments$out)

  set.seed(arguments$seed)
  stable <- sapply(row_conditions[c("Gaussian", "heavy")], function(condition) {
    rowMeans(replicate(3L, bootstrap_rates(sparse_factor(50), condition)))
  })
  title <- "The bootstrap on sparse_factor(50)"
  report(data.frame(figure = rownames(stable), stable), "calibration-stable", title, arguments$out)
}

# The false share and the power of the edges that nine resamples in ten select, and the share of the
# true entries that the intervals of "grad_lik" hold.
bootstrap_rates <- function(truth, condition) {
  x <- tcrossprod(condition$sources(200, ncol(truth)), truth)
  entries <- function(...) {
    table <- as.data.frame(quietly(covchol_boot(x, ..., times = 50)))
    at <- vapply(
      table[c("row", "column")], function(names) as.integer(substring(names, 2L)),
      integer(nrow(table))
    )
    cbind(table, truth = truth[at])[at[, 1L] != at[, 2L], ]
  }
  stable <- with(entries(penalty = "l0"), truth[frequency >= 0.9])
  shrunk <- entries("grad_lik")
  covered <- shrunk$truth != 0 & shrunk$conf.low <= shrunk$truth & shrunk$truth <= shrunk$conf.high
  real <- sum(truth[lower.tri(truth)] != 0)
  c(
    false = mean(stable == 0), found = sum(stable != 0) / real,
    grad_lik_coverage = sum(covered) / real
  )
}

run_sections(arguments$sections, list(
  conditions = conditions, limits = limits, outliers = outliers, edges = edges
))
