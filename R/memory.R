# Requests that cannot fit in memory are refused before anything is allocated.

format_bytes <- function(bytes) {
  format(structure(bytes, class = "object_size"), units = "auto", standard = "SI")
}

# `what` starts the sentence, and `remedy` is a sentence of its own.
check_memory <- function(bytes, what, remedy = NULL) {
  limit <- check_number(
    getOption("covchol.max_memory", 2e9), "options(covchol.max_memory)",
    min = 0, open = TRUE, infinite = TRUE
  )
  needs <- c(what, " needs about ", format_bytes(bytes))
  if (bytes > limit) {
    abort(
      "memory", needs, ", above the limit of ", format_bytes(limit), ". ",
      if (!is.null(remedy)) c(remedy, " "), "To raise the limit, set options(covchol.max_memory = ",
      format(signif(1.1 * bytes, 2), scientific = TRUE), ")."
    )
  }
  if (bytes > 2^24 && !core("can_allocate", list(bytes = bytes), threads = 1L)) {
    abort("memory", needs, ", more than the system will give this process. ", remedy)
  }
}
