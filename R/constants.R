# The numbers that steer the default. They stand together in the core, in select/constants.rs.

known_constants <- new.env(parent = emptyenv())

constant <- function(name) {
  if (!length(known_constants)) list2env(core("constants", list(), threads = 1L), known_constants)
  get(name, envir = known_constants, inherits = FALSE)
}
