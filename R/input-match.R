# Finding the model's variables among the columns of another object.

# The fit's p columns, in its order, with one row for each row given.
match_newdata <- function(newdata, names, p, arg = "newdata") {
  newdata <- as_table(vector_as_row(newdata, names, p), arg)
  if (is.data.frame(newdata) || !holds_numbers(newdata)) {
    columns <- table_columns(newdata)
    last_is_empty <- function() all(is.na(columns[[length(columns)]]))
    found <- locate_columns(names(columns), length(columns), last_is_empty, names, p, arg)
    x <- bind_columns(columns[found], nrow(newdata), row_names(newdata), arg)
  } else {
    x <- as_double_matrix(newdata, arg)
    last_is_empty <- function() all(is.na(x[, ncol(x)]))
    found <- locate_columns(colnames(x), ncol(x), last_is_empty, names, p, arg)
    if (!identical(found, seq_len(ncol(x)))) x <- x[, found, drop = FALSE]
  }
  if (!is.null(names) && !identical(colnames(x), names)) colnames(x) <- names
  if (!is.finite(sum(x, na.rm = TRUE))) check_no_infinite(x, arg)
  x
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
  found <- match(wanted, given)
  if (anyNA(found)) {
    abort(
      "match", "`", arg, "` has no ", noun, " for ", enumerate(labels[is.na(found)]), ". It is ",
      "matched to the variables by name: add what is missing, or use unname() to match by position."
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
  found
}
