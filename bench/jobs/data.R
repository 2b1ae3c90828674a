# The data and the clock that every job uses. A job runs in an R process of its own, and returns a
# list whose `seconds` leaves out the making of the data and the loading of packages.

timed <- function(code) {
  gc()
  start <- Sys.time()
  force(code)
  list(value = code, seconds = as.double(Sys.time() - start, units = "secs"))
}

sparse_problem <- function(p) {
  set.seed(1)
  truth <- sparse_factor(p)
  list(truth = truth, x = draw(truth, 200))
}

accuracy <- function(truth, estimate) {
  list(f1 = pattern_f1(truth, estimate), kl = kl_loss(truth, estimate))
}

# Each variable is its own source plus 0.7 times one random earlier source, its `parent`.
tree_problem <- function(p, n = 200) {
  set.seed(1)
  parent <- c(NA, ceiling(runif(p - 1) * seq_len(p - 1)))
  x <- matrix(rnorm(n * p), n)
  # From the last column back, so that each parent is still a pure source when it is read.
  for (j in p:2) x[, j] <- x[, j] + 0.7 * x[, parent[j]]
  list(x = x, parent = parent)
}

# A line of Linux's account of this process, in MB, or NA on other systems.
memory_mb <- function(field) {
  if (!file.exists("/proc/self/status")) {
    return(NA_real_)
  }
  line <- grep(paste0("^", field, ":"), readLines("/proc/self/status"), value = TRUE)
  as.double(gsub("[^0-9]", "", line)) * 1024 / 1e6
}

# Starts the process's peak memory again from its present memory, which it returns.
reset_peak_mb <- function() {
  gc()
  if (file.exists("/proc/self/clear_refs")) cat("5", file = "/proc/self/clear_refs")
  memory_mb("VmRSS")
}
