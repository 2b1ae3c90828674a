# Times the installed covchol beside its peers. From the top of the repository, after tools/test:
#
#   R_LIBS=target/library Rscript bench/speed.R [options] [sections]
#
# Sections (all by default): p500 p200 solver wide growth tall threads kernel baseline
#   --peers=DIR        a library with the original covchol, PDSCE and FastBandChol
#   --baseline=DIR     a library with another build of this package, to time side by side
#   --repeats=N        runs of each quick job, of which the median is reported (3)
#   --slow-repeats=N   runs of each slow job: the peers, cholpath() and wide (1)
#   --out=DIR          where the tables are stored (bench/results)
#   --small            tiny sizes that only check the script; nothing is stored
source("bench/harness.R")

settings <- read_arguments(list(
  peers = "", baseline = "", repeats = 3L, slow_repeats = 1L, out = "bench/results", small = FALSE
))
if (settings$small) settings$out <- ""
peer_library <- if (nzchar(settings$peers)) normalizePath(settings$peers, mustWork = TRUE)

size <- function(full, small) if (settings$small) small else full
job <- function(...) function() run_job(...)
show <- function(table, name, ...) report(table, name, paste0(...), settings$out)
has_peer <- function(name) any(file.exists(file.path(peer_library, name, "DESCRIPTION")))
column <- function(runs, field) unname(sapply(runs, `[[`, field))

original_job <- function(p, loss) {
  if (has_peer("covchol")) {
    name <- c(lik = "original cholpath", frob = "original cholpathf")[[loss]]
    stats::setNames(list(job("job_cholpath", p, loss, library = peer_library)), name)
  } else {
    list(`plain-R Algorithm 1` = job("job_plain_r", p, loss))
  }
}

band_jobs <- function(p) {
  jobs <- list(
    PDSCE = job("job_pdsce", p, library = peer_library),
    FastBandChol = job("job_fastbandchol", p, library = peer_library)
  )
  Filter(Negate(is.null), Map(function(job, name) if (has_peer(name)) job, jobs, names(jobs)))
}

# Alternates our calls with the peers, and sets each against the fastest peer. `floors` is named by
# our methods, or "cholpath" and "cholpathf", which are compared on the path alone.
race <- function(p, peers, floors) {
  is_path <- startsWith(names(floors), "cholpath")
  ours <- lapply(names(floors), function(name) {
    switch(name,
      cholpath = job("job_cholpath", p, "lik"),
      cholpathf = job("job_cholpath", p, "frob"),
      job("job_tuned", p, name)
    )
  })
  slow <- c(rep(TRUE, length(peers)), is_path)
  runs <- alternate(c(peers, ours), ifelse(slow, settings$slow_repeats, settings$repeats))
  fastest <- which.min(column(runs[seq_along(peers)], "seconds"))
  peer <- if (length(peers)) runs[[fastest]]
  rows <- lapply(seq_along(floors), function(i) {
    our <- runs[[length(peers) + i]]
    clock <- if (is_path[i]) "path_seconds" else "seconds"
    theirs <- function(field) if (is.null(peer)) NA_real_ else peer[[field]]
    ratio <- theirs(clock) / our[[clock]]
    data.frame(
      ours = names(floors)[i], peer = if (is.null(peer)) "none" else names(peers)[fastest],
      seconds = our[[clock]], peer_seconds = theirs(clock), ratio = ratio, floor = floors[[i]],
      met = ratio >= floors[[i]], f1 = our$f1, peer_f1 = theirs("f1"), kl = our$kl,
      peer_kl = theirs("kl"), fits = our$candidates, peer_fits = as.integer(theirs("candidates")),
      densest = as.integer(our$densest), peer_densest = as.integer(theirs("densest"))
    )
  })
  do.call(rbind, rows)
}

show_races <- function(name, p, ...) {
  show(
    rbind(...), name, "Tuned fits of sparse_factor(", p, "), N = 200: 100 rows train and 100 ",
    "choose; \"auto\" is covchol(x).\n`fits` counts the candidates on a path and `densest` the ",
    "entries of its densest one, which shows where ours ends earlier.\nOur winner is fitted again ",
    "on all the rows; of the peers, only the bands are."
  )
}

section_p500 <- function(p = size(500, 20)) {
  glmnet <- if (nzchar(system.file(package = "glmnet"))) list(glmnet = job("job_glmnet", p))
  show_races(
    "p500", p,
    race(p, original_job(p, "lik"), c(grad_lik = 50, auto = 50, cholpath = 25)),
    race(p, original_job(p, "frob"), c(grad_frob = 100, cholpathf = 25)),
    race(p, glmnet, c(lasso = 50)),
    race(p, band_jobs(p), c(band = 10))
  )
}

section_p200 <- function(p = size(200, 10)) {
  show_races(
    "p200", p,
    race(p, original_job(p, "lik"), c(grad_lik = 30)),
    race(p, original_job(p, "frob"), c(grad_frob = 30))
  )
}

section_solver <- function(p = size(500, 30), max_time = 20) {
  cases <- expand.grid(tol = c(1e-5, 1e-8), loss = c("lik", "frob"), stringsAsFactors = FALSE)
  rows <- Map(loss = cases$loss, tol = cases$tol, function(loss, tol) {
    jobs <- lapply(c(FALSE, TRUE), function(proximal) {
      job("job_solver", p, loss, proximal, tol, max_time)
    })
    runs <- alternate(jobs, settings$repeats)
    ratio <- runs[[2L]]$seconds / runs[[1L]]$seconds
    data.frame(
      method = paste0("grad_", loss), tol, solver = c("default", "proximal"),
      seconds = column(runs, "seconds"), converged = column(runs, "converged"),
      residual = column(runs, "residual"), objective = sprintf("%.4f", column(runs, "objective")),
      ratio = c(ratio, NA), floor = c(10, NA), met = c(runs[[1L]]$converged && ratio >= 10, NA)
    )
  })
  show(
    do.call(rbind, rows), "solver", "Both solvers at the tuned lambda, p = ", p,
    ".\nA solver stops after ", max_time, " s. ",
    "If the proximal one did, the true ratio is higher."
  )
}

measured <- function(figure, value) data.frame(figure, value, target = "", met = NA)

section_wide <- function(p = size(20000, 300)) {
  runs <- alternate(
    list(fit = job("job_wide", p), pass = job("job_crossprod_pass", p)),
    c(settings$slow_repeats, settings$repeats)
  )
  table <- rbind(
    measured(c("seconds", "seconds for one pass of crossprod"), column(runs, "seconds")),
    target("time in passes", runs$fit$seconds / runs$pass$seconds, at_most = 50),
    target("F1", runs$fit$f1, at_least = 0.8),
    target("peak MB of the R process", runs$fit$peak_mb, at_most = 1000)
  )
  show(table, "wide", "covchol(x) on a random tree, p = ", p, ", N = 200")
}

section_growth <- function(p = size(c(1000, 10000), c(30, 300))) {
  runs <- alternate(lapply(p, function(p) job("job_wide", p)), settings$repeats)
  table <- rbind(
    measured(paste("seconds at p =", p), column(runs, "seconds")),
    measured(paste("F1 at p =", p), column(runs, "f1")),
    target("growth in time", runs[[2L]]$seconds / runs[[1L]]$seconds, at_most = 120)
  )
  show(table, "growth", "covchol(x) on a random tree, N = 200, as p grows tenfold")
}

section_tall <- function(n = size(1000000L, 5000L)) {
  jobs <- list(rows = job("job_tall", n, FALSE), by_hand = job("job_tall", n, TRUE))
  runs <- alternate(jobs, settings$repeats)
  table <- rbind(
    measured(c("seconds", "seconds for crossprod(x) and a fit on cov"), column(runs, "seconds")),
    target("ratio", runs$rows$seconds / runs$by_hand$seconds, at_most = 2),
    target("peak MB beyond the data", runs$rows$extra_mb, at_most = 100)
  )
  show(table, "tall", "covchol(x) with N = ", n, ", p = 100")
}

# Two cores of a shared machine may do much less than twice the work of one. Two processes that
# share nothing show how much, in the same run.
section_threads <- function(p = size(5000, 200)) {
  jobs <- list(
    one = job("job_threads", p, 1), two = job("job_threads", p, 2),
    pair = job("job_threads", p, 1, processes = 2)
  )
  runs <- alternate(jobs, 2 * settings$repeats + 1)
  table <- rbind(
    measured(
      paste("seconds", c("on one thread", "on two threads", "for two one-thread fits at once")),
      column(runs, "seconds")
    ),
    target("speed-up", runs$one$seconds / runs$two$seconds, at_least = 1.6),
    measured("speed-up of two separate processes", 2 * runs$one$seconds / runs$pair$seconds)
  )
  show(table, "threads", "covchol(x) on a random tree, p = ", p, ", N = 200")
}

section_kernel <- function(p = size(1500, 100)) {
  rows <- lapply(1:2, function(threads) {
    jobs <- lapply(c(FALSE, TRUE), function(blas) {
      job("job_kernel", p, threads, blas, env = c(OPENBLAS_NUM_THREADS = as.character(threads)))
    })
    rate <- column(alternate(jobs, settings$repeats), "gflops")
    data.frame(threads, screening_kernel = rate[1L], dgemm = rate[2L], ratio = rate[1L] / rate[2L])
  })
  show(
    do.call(rbind, rows), "kernel", "GFLOP/s of t(A) %*% B for 200 x ", p, " matrices. Both times ",
    "include allocating the result."
  )
}

# The two builds take turns on one core, so that the machine's other work slows both alike.
section_baseline <- function(p = size(500, 20)) {
  if (!nzchar(settings$baseline)) {
    return()
  }
  libraries <- list(NULL, normalizePath(settings$baseline, mustWork = TRUE))
  rounds <- replicate(settings$repeats, simplify = FALSE, {
    processes <- lapply(libraries, function(library) {
      start_job("job_fixed_work", p, library = library, env = c(OPENBLAS_NUM_THREADS = "1"))
    })
    sapply(processes, function(process) process$wait()$get_result())
  })
  over_rounds <- function(figure, summary) apply(sapply(rounds, figure), 1L, summary)
  table <- data.frame(
    work = rownames(rounds[[1L]]), seconds = over_rounds(function(round) round[, 1L], min),
    baseline = over_rounds(function(round) round[, 2L], min),
    median_ratio = over_rounds(function(round) round[, 1L] / round[, 2L], stats::median)
  )
  report(table, "baseline", "Processor seconds for the same work, on one thread", out = "")
}

show(describe_machine(), "machine", "This machine")
races <- !length(settings$sections) || any(c("p500", "p200") %in% settings$sections)
if (races && !has_peer("covchol")) {
  cat("\nThe original covchol is not in --peers, so a plain-R Algorithm 1 stands in for it.\n")
}
run_sections(settings$sections, list(
  p500 = section_p500, p200 = section_p200, solver = section_solver, wide = section_wide,
  growth = section_growth, tall = section_tall, threads = section_threads, kernel = section_kernel,
  baseline = section_baseline
))
