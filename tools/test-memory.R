# For tools/test-memory. Each run is a forked process, whose limit is its size plus some room.
#
# Each case gets more and more room, until it is no longer refused. It does so once without
# check_memory(), as if every declared size were wrong, and once with it.
library(covchol)
options(covchol.threads = 2, warn = -1)

# The core's reserve takes 134 MB of these.
rooms_mb <- 134 + c(-30, 10 * 1.6^(0:13))
# A run that is still going after this many seconds of processor time is stopped.
patience <- 3

set.seed(1)
curves <- function(n, p) {
  t(stats::filter(matrix(rnorm(n * p), p), 0.8, "recursive")) + outer(rnorm(n), sin(1:p / 20))
}
wide <- curves(150, 6000)
square <- curves(1300, 1200)
tall <- curves(2e5, 20)
gappy <- replace(wide, sample(length(wide), length(wide) / 10), NA)
visits <- data.frame(y = c(wide[1:40, 1:700]), id = 1:40, time = rep(1:700, each = 40))
sparse <- covchol(wide[, 1:3000], "band", k = 3)
smooth <- covchol(wide[, 1:3000], "ar_lowrank", k = 3, shrink = 0.1, rank = 10)
halves <- replace(wide[, 1:3000], col(wide[, 1:3000]) %% 2 == 0, NA)

cases <- alist(
  auto = covchol(wide), auto_square = covchol(square), auto_tall = covchol(tall),
  ar_lowrank = covchol(wide, "ar_lowrank"), band = covchol(wide, "band", k = 140),
  lasso = covchol(wide, "lasso"), grad_lik = covchol(square, "grad_lik", refit = TRUE),
  grad_frob = covchol(square, "grad_frob"), l0 = covchol(square, "grad_lik", penalty = "l0"),
  dense = covchol(square, "grad_lik", lambda = 1e-3),
  proximal = covchol(square, "grad_lik", lambda = 0.1, control = list(solver = "proximal")),
  gaps = covchol(gappy, na = "em"), gaps_band = covchol(gappy[, 1:1500], "band", k = 2, na = "em"),
  order = covchol(wide[, 1:3000], order = "learn"), path = covchol_path(square, "lasso"),
  boot = covchol_boot(square[, 1:500], "band", k = 2, times = 20),
  qda = predict(covchol_qda(wide, rep(1:2, 75)), wide), outliers = covchol_outliers(wide),
  gls = covchol_gls(y ~ time, visits, "id", "time"),
  coef_sparse = coef(sparse, "precision"), coef_smooth = coef(smooth, "correlation"),
  predict_sparse = predict(sparse, halves, se.fit = TRUE),
  predict_smooth = predict(smooth, halves, se.fit = TRUE),
  simulate = simulate(smooth, 3000), summary = summary(smooth),
  sim_factor = sim_gaussian(2000, sim_factor(3000, density = 0.3)),
  prxgradchol = prxgradchol(square, lambda = 0.1), cholpathf = cholpathf(square, c(0.5, 0.1))
)
if (length(commandArgs(TRUE))) cases <- cases[match.arg(commandArgs(TRUE), names(cases), TRUE)]

invisible(gc())

status_mb <- function(field) {
  line <- grep(paste0("^", field, ":"), readLines("/proc/self/status"), value = TRUE)
  as.double(gsub("[^0-9]", "", line)) * 1024 / 1e6
}

attempt <- function(case, room_mb, checked) {
  declared <- 0
  check <- covchol:::check_memory
  utils::assignInNamespace(ns = "covchol", "check_memory", function(bytes, ...) {
    declared <<- max(declared, bytes / 1e6)
    if (checked) check(bytes, ...)
  })
  limit <- sprintf("--as=%.0f", 1e6 * (status_mb("VmSize") + room_mb))
  stopifnot(system2("prlimit", c("--pid", Sys.getpid(), limit)) == 0)
  before <- status_mb("VmRSS")
  outcome <- tryCatch(
    {
      setTimeLimit(cpu = patience, transient = TRUE)
      eval(case, globalenv())
      "done"
    },
    covchol_error_memory = function(error) "refused",
    error = function(error) sub(".*time limit.*", "running", conditionMessage(error))
  )
  setTimeLimit()
  list(outcome = outcome, declared = declared, used = status_mb("VmHWM") - before)
}

in_child <- function(...) {
  job <- parallel::mcparallel(attempt(...))
  result <- parallel::mccollect(job, wait = FALSE, timeout = 30 * patience)
  if (is.null(result)) tools::pskill(job$pid, tools::SIGKILL)
  if (is.list(result[[1L]])) result[[1L]] else list(outcome = "DIED OR HUNG")
}

# The outcome of the first run that is not refused, as the room grows.
first_granted <- function(case, checked) {
  for (room_mb in rooms_mb) {
    run <- in_child(case, room_mb, checked)
    # Without check_memory(), nothing comes before R's own refusal.
    by_r <- !checked && startsWith(run$outcome, "cannot allocate")
    if (run$outcome != "refused" && !by_r) break
  }
  c(run, room_mb = room_mb)
}

failed <- NULL
for (name in names(cases)) {
  runs <- lapply(c(FALSE, TRUE), first_granted, case = cases[[name]])
  if (!all(vapply(runs, `[[`, "", "outcome") %in% c("done", "running"))) failed <- c(failed, name)
  told <- vapply(runs, function(run) sprintf("%7s with %4.0f MB", run$outcome, run$room_mb), "")
  cat(format(name, width = 14), " unchecked:", told[1L], "  checked:", told[2L], sep = " ")
  cat(sprintf("   declared %4.0f MB, used %4.0f MB", runs[[2L]]$declared, runs[[2L]]$used), "\n")
}
if (length(failed)) stop("Neither a result nor a memory error from ", toString(failed), ".")
