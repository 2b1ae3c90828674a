# What the cells of a column hold, and how columns are named in messages.

need_package <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort(
      "package", purpose, " needs the package ", package, ". Install it with install.packages(\"",
      package, "\")."
    )
  }
  TRUE
}

is_time <- function(column) {
  inherits(column, c("Date", "POSIXt", "hms", "ITime", "times", "yearmon", "yearqtr"))
}

holds_numbers <- function(column) {
  typeof(column) %in% c("double", "integer", "logical") && !is.factor(column) && !is_time(column)
}

# The values without attributes. integer64 keeps its bits in doubles, and SPSS columns list the
# codes that mean "missing", so neither can simply be unclassed.
plain_numbers <- function(column, arg) {
  if (inherits(column, "integer64")) {
    need_package("bit64", paste0("The integer64 data in `", arg, "`"))
    return(as.vector(suppressWarnings(bit64::as.double.integer64(column))))
  }
  values <- as.double(unclass(column))
  if (inherits(column, "haven_labelled_spss")) {
    range <- attr(column, "na_range")
    values[values %in% attr(column, "na_values")] <- NA
    if (!is.null(range)) values[which(values >= range[1L] & values <= range[2L])] <- NA
  }
  values
}

# Bytes that are not valid in the string's encoding become "<e9>", which any function can handle.
valid_text <- function(text) {
  invalid <- !validEnc(text) | Encoding(text) == "bytes"
  text[invalid] <- iconv(text[invalid], "UTF-8", "UTF-8", sub = "byte")
  text
}

# A name for every column, for messages and plots. A column without one is "V" and its number.
column_labels <- function(names, p) {
  labels <- if (is.null(names)) character(p) else valid_text(as.character(names))
  blank <- which(is.na(labels) | !nzchar(labels))
  labels[blank] <- sprintf("V%d", blank)
  labels
}

# "column `a`", or "columns `a` and `b`".
name_columns <- function(names, p, which, noun = "column") {
  paste0(noun, if (length(which) > 1L) "s", " ", enumerate(column_labels(names, p)[which]))
}

trimmed_text <- function(column) {
  trimws(enc2utf8(valid_text(as.character(unclass_text(column)))), whitespace = "[\\h\\v]")
}

unclass_text <- function(column) if (is.factor(column)) column else unclass(column)

is_text <- function(column) is.character(column) || is.factor(column)

is_blank <- function(text) is.na(text) | !nzchar(text)

is_blank_text <- function(column) is_text(column) && all(is_blank(trimmed_text(column)))

is_number_text <- function(text) !is.na(suppressWarnings(as.numeric(text)))

show_text <- function(text) {
  text <- valid_text(text)
  if (!is.na(text) && nchar(text) > 40L) text <- paste0(substr(text, 1L, 37L), "...")
  encodeString(text, quote = "\"")
}
