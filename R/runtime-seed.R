# The `seed` of simulate(): the value of `code`, with the attribute that can repeat it.
with_seed <- function(seed, code) {
  if (!is.null(seed)) check_count(seed, "seed", min = -.Machine$integer.max)
  if (!exists(".Random.seed", envir = globalenv(), inherits = FALSE)) stats::runif(1L)
  state <- get(".Random.seed", envir = globalenv())
  if (!is.null(seed)) {
    stream <- state
    on.exit(assign(".Random.seed", stream, envir = globalenv())) # nolint: object_name_linter.
    set.seed(seed)
    state <- structure(seed, kind = as.list(RNGkind()))
  }
  structure(code, seed = state)
}
