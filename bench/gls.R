# Repeated-measures fits against mmrm and nlme, their growth with the data, and the error rates of
# their tests and intervals.
#
#   Rscript bench/gls.R [mmrm] [forecasts] [scale] [level] [coverage] [baseline] [options]
#
#   --real=DIR      the folder of real data, which holds long/*.rds and irregular/*.rds
#   --rscript=FILE  an Rscript whose R has mmrm, if this one has not
#   --peers=DIR     a library that holds mmrm
#   --baseline=DIR  a library with another build of this package, to time side by side
#   --repeats=N     rounds of that comparison (3)
#   --runs=N        simulated trials for each truth (1000)
#   --splits=N      splits of each study into training and test subjects (10)
#   --truths=all    also truths that no candidate contains, and the unstructured fit
#   --seed=N        the seed of the simulations, by default 1
#   --cpu           compare CPU time with one thread, not elapsed time
#   --out=DIR       store the tables there

source("bench/harness.R")
library(covchol)

settings <- read_arguments(list(
  real = "", rscript = file.path(R.home("bin"), "Rscript"), peers = "", runs = 1000L,
  splits = 10L, truths = "main", seed = 1L, cpu = FALSE, baseline = "", repeats = 3L, out = ""
))
clock <- if (settings$cpu) "user.self" else "elapsed"
if (settings$cpu) options(covchol.threads = 1L)

real_data <- function(folder, name) {
  if (!nzchar(settings$real)) stop("Give the folder of real data as --real=DIR.", call. = FALSE)
  readRDS(file.path(settings$real, folder, paste0(name, ".rds")))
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

# Ten times of their own for each subject: a level, an exponential process and noise.
cohort <- function(subjects) {
  gaps <- matrix(rexp(10 * subjects), 10L)
  process <- matrix(rnorm(length(gaps)), 10L)
  for (j in 2:10) {
    rho <- exp(-gaps[j, ] / 3)
    process[j, ] <- rho * process[j - 1L, ] + sqrt(1 - rho^2) * process[j, ]
  }
  id <- rep(seq_len(subjects), each = 10L)
  time <- c(apply(gaps, 2L, cumsum))
  y <- sqrt(time) + rnorm(subjects)[id] + c(process) + rnorm(length(id), sd = 0.5)
  list(data = data.frame(id, time, y), formula = y ~ splines::ns(time, 4), id = "id", time = "time")
}

arms <- c(aids_cd4 = "drug", beat_blues = "treatment", pbc_bilirubin = "trt")

# A real trial, with made-up weights.
real_trial <- function(name) {
  trial <- real_data("long", name)
  trial$data$arm <- trial$data[[arms[[name]]]]
  trial$data$weight <- 1 + seq_len(nrow(trial$data)) %% 3
  trial
}

plan <- function(covariance, ...) list(covariance = covariance, errors = "model", ...)

plans <- c(
  lapply(c("us", "toep", "toeph", "ar1", "ar1h", "cs", "csh", "ad", "adh", "sp_exp"), plan),
  list(
    plan("ar1h", group = "arm"), plan("csh", weights = "weight"),
    list(covariance = "toep", errors = "kenward-roger", group = "arm", weights = "weight"),
    list(covariance = "ar1", errors = "sandwich", group = "arm", weights = "weight")
  )
)

fit_plan <- function(trial, plan) do.call(fit_trial, c(list(trial), plan))

# mmrm's fit of each plan, in a process of its own, since it may need another R.
mmrm_fits <- function(trial) {
  job <- function(plan, trial) {
    data <- trial$data
    data$.id <- factor(data[[trial$id]])
    data$.visit <- data[[trial$time]]
    if (plan$covariance != "sp_exp") data$.visit <- factor(data$.visit)
    term <- paste0(plan$covariance, "(.visit | ", if (length(plan$group)) "arm / ", ".id)")
    arguments <- c(
      list(stats::as.formula(paste(trial$formula, "+", term)), data),
      weights = list(if (length(plan$weights)) data$weight),
      switch(plan$errors,
        "kenward-roger" = list(method = "Kenward-Roger", vcov = "Kenward-Roger-Linear"),
        sandwich = list(vcov = "Empirical-Bias-Reduced")
      )
    )
    run <- function() suppressWarnings(do.call(mmrm::mmrm, arguments))
    fit <- run()
    time <- apply(replicate(5L, system.time(run())), 1L, median)
    list(time = time, loglik = as.double(stats::logLik(fit)), table = stats::coef(summary(fit)))
  }
  environment(job) <- globalenv()
  file <- tempfile(fileext = ".rds")
  saveRDS(list(job = job, plans = plans, trial = trial), file)
  code <- "f <- commandArgs(TRUE); x <- readRDS(f); saveRDS(lapply(x$plans, x$job, x$trial), f)"
  Sys.unsetenv(c("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"))
  libraries <- paste0("R_LIBS", c("", "_USER", "_SITE"), "=", shQuote(settings$peers))
  if (settings$rscript == file.path(R.home("bin"), "Rscript")) libraries <- libraries[1L]
  arguments <- c("-e", shQuote(code), shQuote(file))
  status <- system2(settings$rscript, arguments, env = c("R_HOME=", libraries))
  if (status != 0L) stop("mmrm did not run. See --rscript and --peers.", call. = FALSE)
  readRDS(file)
}

# A row for each plan on each trial.
against_mmrm <- function() {
  rows <- lapply(names(arms), function(name) {
    trial <- real_trial(name)
    Map(plans, mmrm_fits(trial), f = function(plan, peer) {
      fit <- fit_plan(trial, plan)
      table <- coef(summary(fit))
      gaps <- apply(abs(peer$table[rownames(table), 2:3] / table[, 2:3] - 1), 2L, max)
      # One fit is too short for the clock.
      ours <- median(replicate(5L, system.time(for (i in 1:5) fit_plan(trial, plan))[[clock]])) / 5
      data.frame(
        trial = name, plan = toString(unlist(plan)), loglik_lead = fit$loglik - peer$loglik,
        error_gap = gaps[[1L]], df_gap = gaps[[2L]], mmrm = peer$time[[clock]], ours,
        times_faster = peer$time[[clock]] / ours
      )
    })
  })
  title <- paste(
    "Against mmrm: the difference in log-likelihood, the largest relative gaps in standard errors",
    "and degrees of freedom, and the seconds"
  )
  report(do.call(rbind, unlist(rows, recursive = FALSE)), "gls-mmrm", title, settings$out)
}

# Minus twice the log density of forecasts, without its constant.
forecast_loss <- function(error, sd) mean(2 * log(sd) + (error / sd)^2)

# nlme's random level and slope, with or without an exponential process. The `loss` of its forecast
# of each test subject's last visit, and the `seconds` of its fit.
mixed_model <- function(train, test, serial) {
  start <- c(diff(range(train$time)) / 5, 0.4)
  process <- if (serial) nlme::corExp(start, form = ~ time | id, nugget = TRUE)
  control <- list(opt = "optim", returnObject = TRUE)
  seconds <- system.time(
    fit <- nlme::lme(y ~ splines::ns(time, 4), train, ~ time | id, process, control = control)
  )[[clock]]
  shape <- if (serial) coef(fit$modelStruct$corStruct, unconstrained = FALSE) else c(1, 1)
  residual <- test$y - cbind(1, predict(splines::ns(train$time, 4), test$time)) %*% nlme::fixef(fit)
  last <- sapply(split(seq_len(nrow(test)), test$id, drop = TRUE), function(rows) {
    z <- cbind(1, test$time[rows])
    within <- (1 - shape[2L]) * exp(-as.matrix(dist(z[, 2L])) / shape[1L])
    within <- within + diag(shape[2L], length(rows))
    factor <- t(chol(z %*% nlme::getVarCov(fit)[, ] %*% t(z) + fit$sigma^2 * within))
    tail(diag(factor), 1L) * c(tail(forwardsolve(factor, residual[rows]), 1L), 1)
  })
  c(loss = forecast_loss(last[1L, ], last[2L, ]), seconds = seconds)
}

# Two thirds of the subjects train. Our standard deviation is read off the prediction interval.
forecast_split <- function(data, seed) {
  set.seed(seed)
  data <- data[order(data$id, data$time), ]
  ids <- unique(data$id)
  trains <- data$id %in% sample(ids, round(2 * length(ids) / 3))
  train <- data[trains, ]
  test <- data[!trains & data$id %in% data$id[duplicated(data$id)], ]
  last <- !duplicated(test$id, fromLast = TRUE)
  study <- list(formula = y ~ splines::ns(time, 4), data = train, id = "id", time = "time")
  seconds <- system.time(fit <- fit_trial(study))[[clock]]
  hidden <- replace(test, "y", replace(test$y, last, NA))
  forecast <- predict(fit, hidden, "conditional", "prediction", level = 2 * pnorm(1) - 1)[last, ]
  loss <- forecast_loss(test$y[last] - forecast[, "fit"], forecast[, "upr"] - forecast[, "fit"])
  c(
    ours = c(loss = loss, seconds = seconds), slopes = mixed_model(train, test, FALSE)["loss"],
    serial = mixed_model(train, test, TRUE)
  )
}

forecasts <- function() {
  studies <- c("bone_density", "content_growth", "fev1_six_cities", "macs_cd4", "prothrombin")
  rows <- lapply(studies, function(name) {
    data <- real_data("irregular", name)$data
    seeds <- settings$seed + seq_len(settings$splits) - 1L
    splits <- sapply(seeds, forecast_split, data = data)
    table <- data.frame(t(cbind(splits, rowMeans(splits))))
    table$behind <- table$ours.loss - pmin(table$slopes.loss, table$serial.loss)
    table$time_ratio <- table$ours.seconds / table$serial.seconds
    data.frame(study = name, split = c(seeds, "mean"), table)
  })
  title <- "Forecasts of the last visit, against two of nlme's models"
  report(do.call(rbind, rows), "gls-forecasts", title, settings$out)
}

# The most memory that this process has held, where Linux tells it.
peak_megabytes <- function() {
  status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
  as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE)[1L])) / 1000
}

# The peak only rises, so the sizes go from small to large.
scaling <- function() {
  set.seed(settings$seed)
  makers <- list(
    "200 x 100" = function() gappy_trial(200L, 100L),
    "25,000 x 10, own" = function() cohort(25000L),
    "50,000 x 10, own" = function() cohort(50000L), "100,000 x 10, own" = function() cohort(1e5L),
    "100,000 x 10" = function() gappy_trial(1e5L, 10L)
  )
  rows <- lapply(names(makers), function(name) {
    trial <- makers[[name]]()
    seconds <- system.time(chosen <- fit_trial(trial)$structure)[[clock]]
    data.frame(subjects_by_visits = name, seconds, peak_mb = peak_megabytes(), chosen)
  })
  title <- "The default, with a subject's own times or with 15% of the common visits missed"
  report(do.call(rbind, rows), "gls-scale", title, settings$out)
}

# The processor seconds of one fit and its table of coefficients, in a new process on one thread.
# `library` goes first on that process's path.
timed_fit <- function(trial, plan, library) {
  job <- function(trial, plan) {
    options(covchol.threads = 1L)
    fit_trial <- covchol::covchol_gls
    arguments <- c(trial[c("formula", "data", "id", "time")], plan)
    time <- system.time(fit <- suppressMessages(do.call(fit_trial, arguments)))
    list(seconds = sum(time[c("user.self", "sys.self")]), table = stats::coef(summary(fit)))
  }
  env <- c(callr::rcmd_safe_env(), OPENBLAS_NUM_THREADS = "1")
  callr::r(job, list(trial, plan), libpath = c(library, .libPaths()), env = env)
}

against_baseline <- function() {
  if (!nzchar(settings$baseline)) {
    return()
  }
  baseline <- normalizePath(settings$baseline, mustWork = TRUE)
  jobs <- list(
    "the default, 200 x 60" = list(visits = 60L, plan = list()),
    "us with Kenward-Roger, 200 x 32" =
      list(visits = 32L, plan = list(covariance = "us", errors = "kenward-roger"))
  )
  rows <- Map(names(jobs), jobs, f = function(name, job) {
    set.seed(settings$seed)
    trial <- gappy_trial(200L, job$visits)
    runs <- alternate(list(
      ours = function() timed_fit(trial, job$plan, NULL),
      baseline = function() timed_fit(trial, job$plan, baseline)
    ), settings$repeats)
    old <- runs$baseline$table
    data.frame(
      fit = name, seconds = runs$ours$seconds, baseline = runs$baseline$seconds,
      ratio = runs$ours$seconds / runs$baseline$seconds,
      largest_change = max(abs(runs$ours$table - old)[, 1:3] / old[, c(2L, 2L, 3L)])
    )
  })
  title <- paste(
    "Processor seconds on one thread, with 15% of the visits missed. The change is that of an",
    "estimate or its standard error, over that error, or the relative one in degrees of freedom"
  )
  report(do.call(rbind, rows), "gls-baseline", title, settings$out)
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
# half reach the twelfth.
with_dropout <- function(data, sigma) {
  z <- matrix(data$y, nrow(sigma)) / sqrt(diag(sigma))
  stays <- runif(length(z)) > plogis(-2.8 + 0.5 * rbind(-Inf, -Inf, z[-c(1L, nrow(z)), ]))
  data[apply(stays, 2L, cumprod) == 1, ]
}

# How often a true null hypothesis about the arms at the last of 6 visits is rejected at 5%.
rejections <- function(subjects, sigma, arm_of, arm_sd, ...) {
  mean(vapply(seq_len(settings$runs), function(run) {
    data <- with_dropout(complete_trial(subjects, sigma), sigma)
    data$arm <- arm_of(data$id)
    data$y <- data$y * arm_sd[data$arm + 1L]
    trial <- list(formula = y ~ 0 + visit + visit:arm, data = data, id = "id", time = "time")
    prod(confint(suppressWarnings(fit_trial(trial, ...)), "visit6:arm")) > 0
  }, NA))
}

level <- function() {
  old <- options(covchol.threads = 1L)
  on.exit(options(old))
  set.seed(settings$seed)
  wider <- tcrossprod(c(1, 1, 1, 1, 1, 1.5))
  small <- function(sigma) rejections(20L, sigma * wider, function(id) id %% 2L, c(1, 1))
  unequal <- function(...) {
    rejections(90L, 0.3 + 0.7 * 0.6^lags(6L), function(id) +(id %% 3L == 0L), c(1, 1.5), ...)
  }
  rates <- c(
    "60 against 30 with 1.5 times the SD: us" = unequal(covariance = "us"),
    "the same: us by group, Kenward-Roger" =
      unequal(covariance = "us", group = "arm", errors = "kenward-roger"),
    "the same: default by group" = unequal(group = "arm"),
    "20 subjects, AR(1), last SD 1.5: default" = small(0.6^lags(6L)),
    "20 subjects, compound symmetry, last SD 1.5: default" = small(0.5 + 0.5 * diag(6L))
  )
  title <- paste("Type I error at the last visit, with drop-out, in", settings$runs, "trials")
  report(data.frame(trial = names(rates), rejected = rates), "gls-level", title, settings$out)
}

# The width of the interval for the last coefficient, were the covariance known.
known_width <- function(data, sigma) {
  x <- model.matrix(~ arm * time, data)
  parts <- lapply(split(seq_len(nrow(data)), data$id), function(rows) {
    subject_x <- x[rows, , drop = FALSE]
    crossprod(subject_x, solve(sigma[data$time[rows], data$time[rows]], subject_x))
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
  list(
    mmrm = against_mmrm, forecasts = forecasts, scale = scaling, level = level, coverage = coverage,
    baseline = against_baseline
  )
)
