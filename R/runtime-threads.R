# How many threads the core may use when the caller does not say.

# More threads than this gain little, and are impolite on a shared machine.
max_default_threads <- 8L

# Facts that are slow to find, kept for the process whose id is `pid`.
process_facts <- new.env(parent = emptyenv())

this_process <- function() {
  if (!identical(process_facts$pid, Sys.getpid())) {
    process_facts$forked <- !is.null(process_facts$pid) || made_by_mcfork()
    in_cluster <- any(grepl("(work|slave)RSOCK", commandArgs()))
    process_facts$cores <- if (process_facts$forked || in_cluster) 1L else count_cores()
    process_facts$pid <- Sys.getpid()
  }
  process_facts
}

# parallel exports no such test, and has none on Windows, where nothing forks.
made_by_mcfork <- function() {
  is_child <- if (isNamespaceLoaded("parallel")) get0("isChild", asNamespace("parallel"))
  is.function(is_child) && isTRUE(is_child())
}

# core() takes its default from here, so this goes round it.
count_cores <- function() .Call(wrap__run, "cores", list(), 1L, Inf, isTRUE)$value

# The limits that other software sets: OpenMP's variables, `mc.cores` (which future sets to 1 in
# its workers), and two under R CMD check. A value that is not a count is no limit.
thread_limits <- function() {
  set <- Sys.getenv(
    c("OMP_THREAD_LIMIT", "OMP_NUM_THREADS", "_R_CHECK_LIMIT_CORES_", "_R_CHECK_PACKAGE_NAME_"),
    names = FALSE
  )
  mc_cores <- getOption("mc.cores")
  limits <- c(
    strtoi(set[1:2], 10L), if (is.numeric(mc_cores)) mc_cores,
    if (any(nzchar(set[3:4]))) 2L
  )
  limits[!is.na(limits) & limits >= 1L]
}

default_threads <- function() {
  asked <- getOption("covchol.threads")
  if (is.null(asked)) {
    as.integer(min(this_process()$cores, max_default_threads, thread_limits()))
  } else {
    check_count(asked, "options(covchol.threads)", min = 1L)
  }
}

control_threads <- function(control) {
  if (is.null(control$threads)) default_threads() else control$threads
}
