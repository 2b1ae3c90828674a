# What the benchmark commands share: arguments, child processes and tables. Run from the top of the
# repository.

# `--name=value` and `--name` arguments over `defaults`, with the bare words as `sections`.
read_arguments <- function(defaults) {
  arguments <- commandArgs(trailingOnly = TRUE)
  flagged <- startsWith(arguments, "--")
  for (argument in arguments[flagged]) {
    name <- chartr("-", "_", sub("^--([^=]*).*", "\\1", argument))
    if (!name %in% names(defaults)) {
      known <- paste0("--", chartr("_", "-", names(defaults)), collapse = ", ")
      stop("Unknown option ", argument, ". The options are ", known, ".", call. = FALSE)
    }
    value <- if (grepl("=", argument)) sub("^[^=]*=", "", argument) else TRUE
    defaults[[name]] <- as.vector(value, typeof(defaults[[name]]))
  }
  c(defaults, list(sections = arguments[!flagged]))
}

# Calls the `chosen` ones of the functions in `sections`, or all of them.
run_sections <- function(chosen, sections) {
  if (!all(chosen %in% names(sections))) {
    stop("The sections are ", toString(names(sections)), ".", call. = FALSE)
  }
  for (name in if (length(chosen)) chosen else names(sections)) sections[[name]]()
}

# Starts `job`, the name of a function in bench/jobs/, in a new R process. The original package has
# our name, so `library` goes first on the library path of a peer's process alone.
start_job <- function(job, ..., library = NULL, env = NULL) {
  child <- function(job, arguments) {
    for (file in c("tests/testthat/helper-designs.R", Sys.glob("bench/jobs/*.R"))) source(file)
    do.call(job, arguments)
  }
  # These two would stop OpenBLAS from choosing its best kernels.
  Sys.unsetenv(c("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"))
  callr::r_bg(
    child, list(job, list(...)),
    libpath = c(library, .libPaths()), env = c(callr::rcmd_safe_env(), env), stderr = "",
    supervise = TRUE
  )
}

run_job <- function(...) {
  process <- start_job(...)
  process$wait()
  process$get_result()
}

# Runs the functions in `jobs` in turn, round after round, job i in the first repeats[i] rounds.
# Keeps each job's run of median time.
alternate <- function(jobs, repeats) {
  repeats <- rep_len(repeats, length(jobs))
  runs <- lapply(jobs, function(job) list())
  for (round in seq_len(max(repeats))) {
    for (i in which(repeats >= round)) runs[[i]][[round]] <- jobs[[i]]()
  }
  lapply(runs, function(run) {
    run[[order(vapply(run, `[[`, 0, "seconds"))[length(run) %/% 2L + 1L]]]
  })
}

# Prints a table, and stores it as NAME.csv in the directory `out`, unless that is "".
report <- function(table, name, title, out) {
  table[] <- lapply(table, function(column) if (is.double(column)) signif(column, 3L) else column)
  old <- options(width = 200L, scipen = 3L)
  on.exit(options(old))
  cat("\n", title, "\n\n", sep = "")
  print(format(table, drop0trailing = TRUE, justify = "left"), row.names = FALSE)
  if (nzchar(out)) {
    dir.create(out, showWarnings = FALSE, recursive = TRUE)
    utils::write.csv(table, file.path(out, paste0(name, ".csv")), row.names = FALSE, na = "")
  }
}

report_figures <- function(figures, ...) {
  report(data.frame(figure = names(figures), value = unname(figures)), ...)
}

# A row that compares a figure with its target.
target <- function(figure, value, at_least = NULL, at_most = NULL) {
  data.frame(
    figure = figure, value = value,
    target = if (is.null(at_most)) paste("at least", at_least) else paste("at most", at_most),
    met = if (is.null(at_most)) value >= at_least else value <= at_most
  )
}

describe_machine <- function() {
  cpus <- if (file.exists("/proc/cpuinfo")) readLines("/proc/cpuinfo")
  facts <- c(
    date = format(Sys.Date()), cpu = sub(".*: ", "", grep("^model name", cpus, value = TRUE)[1L]),
    simd = covchol:::core("simd", list())$in_use,
    cores = parallel::detectCores(), threads = covchol:::default_threads(),
    R = format(getRversion()), BLAS = basename(dirname(extSoftVersion()[["BLAS"]])),
    OPENBLAS_NUM_THREADS = Sys.getenv("OPENBLAS_NUM_THREADS", "unset"),
    covchol = format(utils::packageVersion("covchol"))
  )
  data.frame(fact = names(facts), value = facts)
}
