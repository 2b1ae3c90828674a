# Requests that cannot fit in memory are refused before anything is allocated.

format_bytes <- function(bytes) {
  format(structure(bytes, class = "object_size"), units = "auto", standard = "SI")
}

# Threads need stacks and heaps of their own, and a BLAS its buffers. The core keeps as much again
# in reserve, so that running out there is an error even if a declared size is too small.
headroom_bytes <- 2^27

# `what` starts the sentence, and `remedy` is another. Both are evaluated only to refuse.
check_memory <- function(bytes, what, remedy = NULL) {
  limit <- getOption("covchol.max_memory")
  limit <- if (is.null(limit)) {
    2e9
  } else {
    check_number(limit, "options(covchol.max_memory)", min = 0, open = TRUE, infinite = TRUE)
  }
  if (bytes > limit) {
    abort(
      "memory", what, " needs about ", format_bytes(bytes), ", above the limit of ",
      format_bytes(limit), ". ", if (!is.null(remedy)) c(remedy, " "),
      "To raise the limit, set options(covchol.max_memory = ",
      format(signif(1.1 * bytes, 2), scientific = TRUE), ")."
    )
  }
  if (!core("can_allocate", list(bytes = bytes + headroom_bytes), threads = 1L)) {
    abort(
      "memory", what, " needs about ", format_bytes(bytes), " and ",
      format_bytes(2 * headroom_bytes),
      " to work in, more than the system will give this process. ", remedy
    )
  }
}
