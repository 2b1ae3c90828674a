# Every error, warning and message of the package passes through here, so each has a class.
# The parts are pasted and never used as a format, so names that hold `%` or `{}` stay text.

new_condition <- function(type, kind, parts) {
  text <- paste(c(unlist(parts), if (type == "message") "\n"), collapse = "")
  structure(
    list(message = text, call = NULL),
    class = c(paste0("covchol_", type, "_", kind), paste0("covchol_", type), type, "condition")
  )
}

abort <- function(kind, ...) stop(new_condition("error", kind, list(...)))

warn <- function(kind, ...) warning(new_condition("warning", kind, list(...)))

inform <- function(kind, ...) message(new_condition("message", kind, list(...)))

# "`a`, `b` and `c`", or "`a`, `b`, ... and 7 more".
enumerate <- function(items, quote = "`", last = "and", limit = 5L) {
  shown <- paste0(quote, utils::head(items, limit), quote)
  if (length(items) > limit) shown <- c(shown, paste(length(items) - limit, "more"))
  if (length(shown) == 1L) {
    return(shown)
  }
  paste(paste(shown[-length(shown)], collapse = ", "), last, shown[length(shown)])
}

# "1 row", "1,200 rows".
count_of <- function(count, singular, plural = paste0(singular, "s")) {
  paste(format(count, big.mark = ",", scientific = FALSE), if (count == 1) singular else plural)
}

abort_unused <- function(arg, where, remedy) {
  abort("unused", "`", arg, "` has no meaning ", where, ". ", remedy)
}
