# What a saved formula needs of the place where it was written.

# An environment that holds only the `names` that the user defined around `env`, such as a degree or
# a helper function, as they are now. So a saved fit neither carries its caller's frame nor changes
# with the workspace. A value with `n_rows` rows is training data, and is left behind.
needed_environment <- function(names, env, n_rows, within = list()) {
  top <- topenv(env)
  kept <- new.env(parent = top)
  for (frame in user_frames(env)) {
    for (name in setdiff(intersect(names, names(frame)), c(names(kept), "..."))) {
      # An argument that was never given has no value.
      value <- tryCatch(frame[[name]], error = function(e) NULL)
      if (!missing(value) && NROW(value) != n_rows) assign(name, without_frame(value, within), kept)
    }
  }
  if (length(kept)) kept else top
}

# `env` and those that enclose it, up to the workspace or short of a package.
user_frames <- function(env) {
  if (identical(env, globalenv())) {
    list(env)
  } else if (!is.null(env) && !identical(env, emptyenv()) && !identical(env, topenv(env))) {
    c(env, user_frames(parent.env(env)))
  }
}

# Each function keeps what it uses of its own surroundings. `within` holds the functions that led
# here. One that calls itself, or that passes on the dots of its maker, keeps its frame.
without_frame <- function(value, within) {
  if (typeof(value) != "closure" || any(vapply(within, identical, NA, value))) {
    return(value)
  }
  code <- c(body(value), formals(value))
  local_names <- c(names(formals(value)), assigned_first(body(value)))
  used <- setdiff(unlist(lapply(code, all.names)), local_names)
  if (!"..." %in% used && !isNamespace(environment(value))) {
    kept <- needed_environment(used, environment(value), -1L, c(within, value))
    value <- utils::removeSource(value)
    environment(value) <- kept
  }
  value
}

# The names that the statements of `body` assign before they read them. Objects of those names
# outside, which may be whole tables, are never used.
assigned_first <- function(body) {
  read <- local <- character()
  for (statement in if (inherits(body, "{")) as.list(body)[-1L]) {
    assigns <- inherits(statement, c("<-", "=")) && is.name(statement[[2L]])
    read <- c(read, all.names(if (assigns) statement[[3L]] else statement))
    if (assigns) local <- c(local, setdiff(as.character(statement[[2L]]), read))
  }
  local
}
