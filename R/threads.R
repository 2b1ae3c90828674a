# How many threads the core may use when the caller does not say.
default_threads <- function() {
  check_count(getOption("covchol.threads", 2L), "options(covchol.threads)", min = 1L)
}
