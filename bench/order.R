# covchol(order = "learn") on shuffled columns, against covchol() in the true order.
#
#   R_LIBS=target/library Rscript bench/order.R [sparse] [tables] [noise] [time] [memory]
#     [--real=DIR] [--seeds=20] [--splits=1] [--seed=1] [--threads=1] [--out=DIR]
#
# `tables` needs the folder of public tables as `--real`, and is skipped without it. Simulations
# have 200 rows. F1 is for the undirected pattern, since directions are identified only in part.
source("bench/harness.R")
source("bench/real-data.R")
source("tests/testthat/helper-designs.R")
library(covchol)
settings <- read_arguments(
  list(real = "", seeds = 20L, splits = 1L, seed = 1L, threads = 1L, out = "bench/results")
)
options(covchol.threads = settings$threads)
seeds <- function(count) settings$seed - 1L + seq_len(count)

quiet_fit <- function(...) quietly(covchol(...))

ordered_factor <- function(fit) coef(fit)[fit$order, fit$order]

shuffled_sparse <- function(p, seed) {
  set.seed(seed)
  truth <- sparse_factor(p)
  list(truth = truth, x = draw(truth), shuffle = sample(p))
}

# F1 and KL of the fit to the columns `shuffle` of a case.
recovery <- function(case, shuffle, ...) {
  fit <- quiet_fit(case$x[, shuffle], ...)
  truth <- case$truth[shuffle[fit$order], shuffle[fit$order]]
  factor <- ordered_factor(fit)
  log_ratio <- sum(log(diag(factor))) - sum(log(diag(truth)))
  c(
    f1 = pattern_f1(truth + t(truth), factor),
    kl = (sum(forwardsolve(factor, truth)^2) - nrow(truth)) / 2 + log_ratio
  )
}

sparse_section <- function() {
  rows <- lapply(c(100L, 500L), function(p) {
    scores <- rowMeans(sapply(seeds(settings$seeds), function(seed) {
      case <- shuffled_sparse(p, seed)
      c(
        true = recovery(case, seq_len(p)), shuffled = recovery(case, case$shuffle),
        learnt = recovery(case, case$shuffle, order = "learn")
      )
    }))
    data.frame(p = p, as.list(scores), kl_ratio = scores[["learnt.kl"]] / scores[["true.kl"]])
  })
  report(do.call(rbind, rows), "order-sparse", "Shuffled sparse factors", settings$out)
}

table_losses <- function(x, seed) {
  split <- split_table(x, seed)
  given <- seq_len(ncol(split$train))
  shuffle <- sample(given)
  loss <- function(columns, ...) {
    fit <- quiet_fit(split$train[, columns], ...)
    held_out_loss(ordered_factor(fit), split$test[, columns[fit$order]])
  }
  c(
    shuffled = loss(shuffle), shuffled_learnt = loss(shuffle, order = "learn"),
    unshuffled_learnt = loss(given, order = "learn")
  ) - loss(given)
}

tables_section <- function() {
  if (!nzchar(settings$real)) {
    return(message("Skipping the tables, which need --real=DIR."))
  }
  losses <- t(sapply(scored_tables(settings$real), function(x) {
    rowMeans(sapply(seeds(settings$splits), table_losses, x = x))
  }))
  losses <- rbind(losses, median = apply(losses, 2L, median), worst = apply(losses, 2L, max))
  report(
    data.frame(table = rownames(losses), round(losses, 3L)), "order-tables",
    "Held-out loss for each variable, less that of covchol() in the true order", settings$out
  )
}

noise_section <- function() {
  rows <- lapply(c(20L, 100L, 500L), function(p) {
    outcomes <- sapply(seeds(settings$seeds), function(seed) {
      set.seed(seed)
      fit <- covchol(draw(diag(p)), order = "learn")
      c(order_kept = !is.unsorted(fit$order), factor_empty = sum(coef(fit) != 0) == p)
    })
    data.frame(p = p, tables = settings$seeds, as.list(rowSums(outcomes)))
  })
  report(do.call(rbind, rows), "order-noise", "Pure noise", settings$out)
}

time_section <- function() {
  case <- shuffled_sparse(500L, settings$seed)
  inputs <- list(sparse = case$x, ar1 = draw(fixed_factor(500L, "ar1")))
  timed <- function(x, ...) {
    arguments <- list(x, ...)
    function() {
      time <- system.time(do.call(quiet_fit, arguments))
      list(seconds = if (settings$threads > 1L) time[["elapsed"]] else sum(time[1:2]))
    }
  }
  rows <- Map(function(design, x) {
    shuffled <- x[, case$shuffle]
    jobs <- list(true = timed(x), shuffled = timed(shuffled))
    jobs$learnt <- timed(shuffled, order = "learn")
    seconds <- vapply(alternate(jobs, 3L), `[[`, 0, "seconds")
    data.frame(design, as.list(seconds), ratio = seconds[["learnt"]] / min(seconds[1:2]))
  }, names(inputs), inputs)
  title <- "Seconds at p = 500, and the ratio to the faster covchol(x)"
  report(do.call(rbind, rows), "order-time", title, settings$out)
}

# Each fit has a process of its own, whose peak resident memory Linux records.
memory_section <- function() {
  job <- function(design, seed, threads) {
    options(covchol.threads = threads)
    set.seed(seed)
    x <- if (design == "sparse") {
      covchol::sim_gaussian(200, covchol::sim_factor(5000, rows = "uniform", sparse = TRUE))
    } else {
      t(stats::filter(matrix(stats::rnorm(1e6), 5000), 0.7, "recursive"))
    }
    x <- x[, sample(5000)]
    time <- system.time(fit <- suppressWarnings(covchol::covchol(x, order = "learn")))
    peak <- grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)
    data.frame(
      design,
      reordered = is.unsorted(fit$order), cpu_seconds = sum(time[1:2]),
      peak_mb = as.double(gsub("[^0-9]", "", peak)) / 1024
    )
  }
  rows <- lapply(c("sparse", "ar1"), function(design) {
    callr::r(job, list(design, settings$seed, settings$threads))
  })
  report(do.call(rbind, rows), "order-memory", "Shuffled, at p = 5,000", settings$out)
}

run_sections(settings$sections, list(
  sparse = sparse_section, tables = tables_section, noise = noise_section, time = time_section,
  memory = memory_section
))
