# Checks of scalar and vector arguments. Each returns the value in its plain type.

# What an argument is, for the end of "`arg` must be ..., not ".
describe_value <- function(value) {
  if (is.null(value)) {
    "NULL"
  } else if (is.atomic(value) && !is.object(value) && length(value) == 1L) {
    if (is.character(value)) encodeString(value, quote = "\"") else format(value)
  } else {
    paste0("an object of class ", class(value)[1L], " and length ", length(value))
  }
}

refuse <- function(arg, expected, value) {
  abort("argument", "`", arg, "` must be ", expected, ", not ", describe_value(value), ".")
}

check_flag <- function(value, arg) {
  if (!isTRUE(value) && !isFALSE(value)) refuse(arg, "TRUE or FALSE", value)
  isTRUE(value)
}

describe_range <- function(min, max, open) {
  bounds <- c(
    if (min > -Inf) paste(if (open) "above" else "at least", min),
    if (max < Inf) paste(if (open) "below" else "at most", max)
  )
  if (length(bounds)) paste0(" (", paste(bounds, collapse = " and "), ")")
}

# `open` excludes finite bounds; `several` allows a vector; `infinite` allows Inf.
check_number <- function(value, arg, min = -Inf, max = Inf, open = FALSE, whole = FALSE,
                         several = FALSE, infinite = FALSE) {
  delayedAssign("expected", paste0(
    if (several) "one or more " else "a ", if (whole) "whole " else if (!infinite) "finite ",
    if (several) "numbers" else "number", describe_range(min, max, open)
  ))
  if (!is.numeric(value) || !length(value) || (!several && length(value) != 1L)) {
    refuse(arg, expected, value)
  }
  value <- as.vector(as.double(value))
  bad <- is.na(value) | value < min | value > max | (!infinite & is.infinite(value)) |
    (whole & value != round(value)) | (open & is.finite(value) & value %in% c(min, max))
  if (any(bad)) refuse(arg, expected, value[bad][1L])
  value
}

check_count <- function(value, arg, min = 0L, max = .Machine$integer.max, several = FALSE) {
  check_number(value, arg, min, whole = TRUE, several = several)
  as.integer(check_number(value, arg, min, max, several = several))
}

# Like match.arg(): the whole vector of choices means the first, and a unique prefix will do.
# `later` holds choices that came after a release, so they make none of its prefixes ambiguous.
check_choice <- function(value, arg, choices, later = NULL) {
  if (identical(value, utils::head(c(choices, later), max(length(value), length(choices))))) {
    return(choices[1L])
  }
  is_string <- is.character(value) && length(value) == 1L
  position <- if (is_string) pmatch(value, choices) else NA
  choices <- c(choices, later)
  if (is_string && is.na(position)) position <- pmatch(value, choices)
  if (is.na(position)) {
    refuse(arg, paste("one of", enumerate(choices, "\"", "or", length(choices))), value)
  }
  choices[position]
}

# A method's `...` exists for the generic's sake, and would swallow a misspelt argument.
check_no_dots <- function(...) {
  if (...length()) {
    given <- ...names()
    given <- given[!is.na(given) & nzchar(given)]
    abort(
      "argument", "Unused argument", if (length(given)) c(" ", enumerate(given)),
      ". Check its spelling against the help page."
    )
  }
}

# Tests of a value's type, which raise no error.

is_plain <- function(value) is.atomic(value) && !is.object(value) && is.null(dim(value))

is_scalar <- function(value) is_plain(value) && length(value) == 1L

is_true_or_false <- function(value) isTRUE(value) || isFALSE(value)

is_tuning_value <- function(value) {
  is_scalar(value) && (is.na(value) || (is.numeric(value) && value >= 0))
}

are_numbers <- function(value, length) {
  is_plain(value) && is.numeric(value) && length(value) == length && all(is.finite(value))
}

are_doubles <- function(value, length) is.double(value) && are_numbers(value, length)

are_indices <- function(value, max) {
  is_plain(value) && is.integer(value) && !anyNA(value) && all(value >= 1L & value <= max)
}

has_numbers <- function(table, columns) {
  is.data.frame(table) && all(vapply(columns, function(name) is.numeric(table[[name]]), NA))
}

# Up to `most` numbers from 1 to `count`, evenly spread.
evenly_spaced <- function(count, most) {
  if (count <= most) seq_len(count) else round(seq(1, count, length.out = most))
}

# Fewer rows than this leave every correlation at 1 or -1.
min_rows <- 3

# A column with fewer cells than this has no variance of its own to speak of, nor any correlation.
least_cells <- 3
