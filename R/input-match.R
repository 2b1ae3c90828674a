# Finding the model's variables among the columns of another object.

# The fit's p columns, in its order, with one row for each row given. With `partial`, a variable
# that `newdata` does not name is a column of NA.
match_newdata <- function(newdata, names, p, arg = "newdata", partial = FALSE) {
  newdata <- as_table(vector_as_row(newdata, names, p), arg)
  absent <- if (partial) absent_columns(newdata, names, arg)
  if (length(absent)) {
    present <- match_newdata(newdata, names[-absent], p - length(absent), arg)
    x <- matrix(NA_real_, nrow(present), p, dimnames = list(rownames(present), names))
    x[, -absent] <- present
    return(x)
  }
  if (is.data.frame(newdata) || !holds_numbers(newdata)) {
    columns <- table_columns(newdata)
    last_is_empty <- function() all(is.na(columns[[length(columns)]]))
    positions <- locate_columns(names(columns), length(columns), last_is_empty, names, p, arg)
    x <- bind_columns(columns[positions], nrow(newdata), row_names(newdata), arg)
  } else {
    x <- as_double_matrix(newdata, arg)
    last_is_empty <- function() all(is.na(x[, ncol(x)]))
    positions <- locate_columns(colnames(x), ncol(x), last_is_empty, names, p, arg)
    if (!identical(positions, seq_len(ncol(x)))) x <- x[, positions, drop = FALSE]
  }
  if (!is.null(names) && !identical(colnames(x), names)) colnames(x) <- names
  if (!is.finite(sum(x, na.rm = TRUE))) check_no_infinite(x, arg)
  x
}

# The variables that a table leaves out. None is absent where the names cannot say so.
absent_columns <- function(newdata, names, arg) {
  given <- if (is.data.frame(newdata)) names(table_columns(newdata)) else colnames(newdata)
  if (!any(names %in% given) || any(is_blank(names)) || anyDuplicated(names)) {
    return(NULL)
  }
  absent <- which(!names %in% given)
  if (length(absent) && !all(given %in% names)) check_not_misspelt(newdata, names, absent, arg)
  absent
}

# A table's other columns may be the `absent` variables under wrong names.
check_not_misspelt <- function(newdata, names, absent, arg) {
  absent <- names[absent]
  others <- table_columns(newdata)
  others <- others[!names(others) %in% names]
  labels <- column_labels(names(others), length(others))
  alike <- match(bare_names(labels), bare_names(absent), incomparables = "")
  if (!all(is.na(alike))) {
    first <- which(!is.na(alike))[1L]
    abort(
      "match", "`", arg, "` has a column `", labels[first], "`, where the fit has `",
      valid_text(absent[alike[first]]), "`. Give each column its name in the fit."
    )
  }
  numeric <- vapply(others, holds_numbers, NA)
  if (any(numeric)) {
    warn(
      "match", "`", arg, "` has no column for ", enumerate(valid_text(absent)),
      ", taken as unknown, and the fit has no variable ", enumerate(labels[numeric], last = "or"),
      ". Correct any name that is misspelt, and drop the other columns."
    )
  }
}

# Names without what importing them changes: case, punctuation, and an X before a number.
bare_names <- function(names) {
  sub("^x([0-9])", "\\1", gsub("[[:punct:][:space:]]", "", tolower(valid_text(names))))
}

# A vector is one row, except for a model of one variable that the vector's names do not mention.
vector_as_row <- function(newdata, names, p) {
  is_vector <- !is.null(newdata) && is.atomic(newdata) && length(dim(newdata)) < 2L
  if (!is_vector || !holds_numbers(newdata) || (p == 1L && !any(names %in% names(newdata)))) {
    return(newdata)
  }
  matrix(plain_numbers(newdata, "newdata"), 1L, dimnames = list(NULL, names(newdata)))
}

locate_columns <- function(given, count, last_is_empty, names, p, arg) {
  if (has_names(given) && has_names(names)) {
    return(match_names(names, given, arg))
  }
  if (count != p && !(count == p + 1L && last_is_empty())) {
    abort(
      "match", "`", arg, "` has ", count_of(count, "column"), ", but the model has ",
      count_of(p, "variable"), ". Without names on both sides they are matched by position, so ",
      "give every variable, with NA for values that are unknown."
    )
  }
  seq_len(p)
}

has_names <- function(names) !all(is_blank(names))

# Where each of `wanted` stands in `given`. Names that are repeated or blank identify nothing, so
# they are accepted only when the variables already stand in the same order.
match_names <- function(wanted, given, arg, noun = "column") {
  labels <- column_labels(wanted, length(wanted))
  wanted[is.na(wanted)] <- ""
  given[is.na(given)] <- ""
  if (length(given) == length(wanted) && all(given == wanted | !nzchar(wanted))) {
    return(seq_along(wanted))
  }
  positions <- match(wanted, given)
  if (anyNA(positions)) {
    abort(
      "match", "`", arg, "` has no ", noun, " for ", enumerate(labels[is.na(positions)]),
      ". It is matched to the variables by name: add what is missing, or use unname() to match by ",
      "position."
    )
  }
  relevant <- which(given %in% wanted)
  if (identical(as.vector(given[relevant]), as.vector(wanted))) {
    return(relevant)
  }
  repeated <- wanted %in% c(wanted[duplicated(wanted)], given[duplicated(given)])
  if (any(repeated)) {
    abort(
      "match", "`", arg, "` cannot be matched to the variables by name, because more than one ",
      noun, " is called ", enumerate(unique(valid_text(wanted[repeated])), "\"", "or"),
      ". Make the names unique, or give the variables in their original order."
    )
  }
  positions
}
