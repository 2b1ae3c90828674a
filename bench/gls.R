# Repeated-measures fits against mmrm and nlme, their growth with the data, and the coverage of
# their intervals.
#
#   Rscript bench/gls.R [agreement] [speed] [scale] [coverage] [options]
#
#   --real=DIR      the folder of real data, which holds long/*.rds
#   --rscript=FILE  an Rscript whose R has mmrm, if this one has not
#   --peers=DIR     a library that holds mmrm
#   --runs=N        simulated trials for each truth (1000)
#   --truths=all    also truths that no candidate contains, and the unstructured fit
#   --seed=N        the seed of the simulations, by default 1
#   --cpu           compare CPU time with one thread, not elapsed time
#   --out=DIR       store the tables there

source("bench/harness.R")
library(covchol)

settings <- read_arguments(list(
  real = "", rscript = file.path(R.home("bin"), "Rscript"), peers = "", runs = 1000L,
  truths = "main", seed = 1L, cpu = FALSE, out = ""
))
clock <- if (settings$cpu) "user.self" else "elapsed"
if (settings$cpu) options(covchol.threads = 1L)

real_trial <- function(name) {
  if (!nzchar(settings$real)) stop("Give the folder of real data as --real=DIR.", call. = FALSE)
  readRDS(file.path(settings$real, "long", paste0(name, ".rds")))
}

fit_trial <- function(trial, ...) {
  suppressMessages(covchol_gls(trial$formula, trial$data, trial$id, trial$time, ...))
}

# Two arms, and errors of covariance `sigma`.
complete_trial <- function(subjects, sigma) {
  p <- nrow(sigma)
  errors <- crossprod(chol(sigma), matrix(rnorm(subjects * p), p))
  id <- rep(seq_len(subjects), each = p)
  time <- seq_len(p)
  data.frame(id, time, visit = factor(time), arm = factor(id %% 2), y = c(errors))
}

lags <- function(p) abs(outer(seq_len(p), seq_len(p), "-"))

gappy_trial <- function(subjects, visits) {
  data <- complete_trial(subjects, 0.4 + 0.6 * 0.7^lags(visits))
  data$baseline <- rnorm(subjects)[data$id]
  data <- data[runif(nrow(data)) > 0.15, ]
  list(data = data, formula = "y ~ baseline + arm * visit", id = "id", time = "time")
}

# mmrm's unstructured fit, in a process of its own, since it may need another R.
mmrm_fit <- function(trial) {
  job <- function(trial) {
    data <- trial$data
    data$.id <- factor(data[[trial$id]])
    data$.visit <- factor(data[[trial$time]])
    formula <- stats::as.formula(paste(trial$formula, "+ us(.visit | .id)"))
    loadNamespace("mmrm")
    time <- system.time(fit <- mmrm::mmrm(formula, data))
    list(time = time, loglik = as.double(stats::logLik(fit)), table = stats::coef(summary(fit)))
  }
  environment(job) <- globalenv()
  file <- tempfile(fileext = ".rds")
  saveRDS(list(job = job, trial = trial), file)
  code <- "f <- commandArgs(TRUE); x <- readRDS(f); saveRDS(x$job(x$trial), f)"
  Sys.unsetenv(c("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"))
  libraries <- paste0("R_LIBS", c("", "_USER", "_SITE"), "=", shQuote(settings$peers))
  if (settings$rscript == file.path(R.home("bin"), "Rscript")) libraries <- libraries[1L]
  arguments <- c("-e", shQuote(code), shQuote(file))
  status <- system2(settings$rscript, arguments, env = c("R_HOME=", libraries))
  if (status != 0L) stop("mmrm did not run. See --rscript and --peers.", call. = FALSE)
  readRDS(file)
}

nlme_fit <- function(trial) {
  data <- trial$data
  data$.id <- data[[trial$id]]
  data$.visit <- as.integer(factor(data[[trial$time]]))
  nlme::gls(
    as.formula(trial$formula), data,
    correlation = nlme::corSymm(form = ~ .visit | .id),
    weights = nlme::varIdent(form = ~ 1 | .visit),
    control = nlme::glsControl(opt = "optim", msMaxIter = 1000L, msTol = 1e-12, apVar = FALSE)
  )
}

agreement <- function() {
  rows <- lapply(c("aids_cd4", "beat_blues", "pbc_bilirubin"), function(name) {
    trial <- real_trial(name)
    fit <- fit_trial(trial, lambda = 0)
    ours <- coef(summary(fit))
    peer <- mmrm_fit(trial)
    theirs <- peer$table[rownames(ours), ]
    gap <- function(coefficients) max(abs(coefficients - ours[, 1L]) / ours[, 2L])
    data.frame(
      trial = name, loglik = sprintf("%.4f", logLik(fit)), mmrm = sprintf("%.4f", peer$loglik),
      gap_to_mmrm = gap(theirs[, 1L]), gap_to_nlme = gap(coef(nlme_fit(trial))[rownames(ours)]),
      error_gap = max(abs(theirs[, 2L] / ours[, 2L] - 1)),
      df_gap = max(abs(theirs[, 3L] / ours[, 3L] - 1))
    )
  })
  title <- paste(
    "The unstructured REML fit: the largest gaps of the coefficients, in standard errors, and the",
    "largest relative gaps to mmrm's standard errors and degrees of freedom"
  )
  report(do.call(rbind, rows), "gls-agreement", title, settings$out)
}

median_seconds <- function(run, repeats) {
  median(replicate(repeats, system.time(run())[[clock]]))
}

speed <- function() {
  set.seed(settings$seed)
  trials <- list(pbc_bilirubin = real_trial("pbc_bilirubin"), "100 x 20" = gappy_trial(100L, 20L))
  rows <- lapply(names(trials), function(name) {
    trial <- trials[[name]]
    peer <- mmrm_fit(trial)
    ours <- median_seconds(function() fit_trial(trial, lambda = 0), 5L)
    data.frame(
      trial = name, mmrm = peer$time[[clock]], unstructured = ours,
      times_faster = peer$time[[clock]] / ours,
      default = median_seconds(function() fit_trial(trial), 3L),
      loglik_lead = fit_trial(trial, lambda = 0)$loglik - peer$loglik
    )
  })
  report(do.call(rbind, rows), "gls-speed", "Seconds, against mmrm's us()", settings$out)
}

scaling <- function() {
  set.seed(settings$seed)
  sizes <- list(c(200, 100), c(25000, 10), c(50000, 10), c(100000, 10))
  rows <- lapply(sizes, function(size) {
    trial <- gappy_trial(size[1L], size[2L])
    default <- system.time(fit <- fit_trial(trial))[[clock]]
    seconds <- system.time(full <- suppressWarnings(fit_trial(trial, lambda = 0)))[[clock]]
    data.frame(
      subjects = as.integer(size[1L]), visits = size[2L], default, chosen = fit$structure,
      unstructured = seconds, has_maximum = full$converged
    )
  })
  report(do.call(rbind, rows), "gls-scale", "Seconds, with 15% of the visits missed", settings$out)
}

truths <- function(p) {
  time <- seq(0, 1, length.out = p)
  scaled <- function(correlation, sd) correlation * tcrossprod(sd)
  main <- list(
    "AR(1)" = 0.7^lags(p), "compound symmetry" = 0.5 + 0.5 * diag(p),
    "AR(1), SD from 1 to 3" = scaled(0.7^lags(p), 1 + 2 * time)
  )
  others <- list(
    "compound symmetry, SD from 1 to 3" = scaled(0.5 + 0.5 * diag(p), 1 + 2 * time),
    "AR(1), erratic SD" = scaled(0.7^lags(p), exp(0.6 * sin(seq_len(p)^2))),
    "AR(1) at 0.9" = 0.9^lags(p), "AR(1) at 0.3" = 0.3^lags(p),
    "random slopes" = 1 + tcrossprod(time) + 0.5 * diag(p),
    "linear decay" = 0.8 * pmax(1 - lags(p) / 8, 0) + 0.2 * diag(p),
    "moving average" = diag(p) + 0.45 * (lags(p) == 1)
  )
  if (settings$truths == "all") c(main, others) else main
}

# After the second visit, a subject leaves with a chance that rises with the last outcome. About
# half reach the last visit.
with_dropout <- function(data, sigma) {
  z <- matrix(data$y, nrow(sigma)) / sqrt(diag(sigma))
  stays <- runif(length(z)) > plogis(-2.8 + 0.5 * rbind(-Inf, -Inf, z[-c(1L, nrow(z)), ]))
  data[apply(stays, 2L, cumprod) == 1, ]
}

# The width of the interval for the last coefficient, were the covariance known.
known_width <- function(data, sigma) {
  x <- model.matrix(~ arm * time, data)
  parts <- lapply(split(seq_len(nrow(data)), data$id), function(rows) {
    own <- x[rows, , drop = FALSE]
    crossprod(own, solve(sigma[data$time[rows], data$time[rows]], own))
  })
  2 * qnorm(0.975) * sqrt(solve(Reduce(`+`, parts))[4L, 4L])
}

coverage <- function() {
  old <- options(covchol.threads = 1L)
  on.exit(options(old))
  all <- truths(12L)
  rows <- lapply(seq_along(all), function(i) {
    set.seed(1000L * settings$seed + i)
    runs <- replicate(settings$runs, {
      data <- with_dropout(complete_trial(30L, all[[i]]), all[[i]])
      trial <- list(formula = y ~ arm * time, data = data, id = "id", time = "time")
      interval <- function(...) confint(fit_trial(trial, ...), 4L)
      chosen <- interval()
      full <- if (settings$truths == "all") suppressWarnings(interval(lambda = 0)) else NA
      c(prod(chosen) < 0, diff(c(chosen)), known_width(data, all[[i]]), prod(full) < 0)
    })
    means <- rowMeans(runs)
    data.frame(
      truth = names(all)[i], coverage = means[1L], width_ratio = means[2L] / means[3L],
      unstructured_coverage = means[4L]
    )
  })
  table <- Filter(function(column) !anyNA(column), do.call(rbind, rows))
  title <- paste(
    "The default's 95% interval for a treatment-by-time slope: 30 subjects, 12 visits, drop-out,",
    settings$runs, "runs. Widths are over that with the true covariance"
  )
  report(table, "gls-coverage", title, settings$out)
}

run_sections(
  settings$sections,
  list(agreement = agreement, speed = speed, scale = scaling, coverage = coverage)
)
