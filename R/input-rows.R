# Missing and infinite cells, and the weights of rows.

# `kept` holds the indices of the rows that remain. With na = "em" they may still have NA cells.
# With `borrows`, a column may be wholly missing: the caller estimates it from its neighbours.
clean_rows <- function(x, weights, na, arg = "x", borrows = FALSE) {
  check_no_infinite(x, arg)
  absent <- is.na(x)
  gaps <- rowSums(absent)
  empty <- gaps == ncol(x)
  if (all(empty)) {
    abort("missing", "Every cell of `", arg, "` is missing. Check the step that read it.")
  }
  if (any(empty)) {
    inform(
      "empty_rows", "Dropped ", count_of(sum(empty), "empty row"), " of `", arg, "` (",
      enumerate(which(empty), quote = ""), ")."
    )
  }
  if (!borrows) check_gaps(colSums(absent) - sum(empty), gaps[!empty], colnames(x), na, arg)
  kept <- unname(which(if (na == "omit") gaps == 0 else !empty))
  if (length(kept) < nrow(x)) x <- x[kept, , drop = FALSE]
  list(x = x, weights = weights[kept], kept = kept)
}

# `by_column` and `by_row` count the missing cells of the rows that are not wholly empty.
check_gaps <- function(by_column, by_row, names, na, arg) {
  p <- length(by_column)
  unseen <- which(by_column == length(by_row))
  if (length(unseen)) {
    abort(
      "missing", "Every value is missing in ", name_columns(names, p, unseen), " of `", arg,
      "`. Drop ",
      if (length(unseen) > 1L) "them." else "it."
    )
  }
  complete <- sum(by_row == 0)
  if (na == "fail" && complete < length(by_row)) {
    abort(
      "missing", "`", arg, "` has ", count_of(sum(by_row), "missing cell"), ", in ",
      name_columns(names, p, which(by_column > 0)), ". Use `na = \"omit\"` to keep only the ",
      count_of(complete, "complete row"), " of ", length(by_row), ", or `na = \"em\"` to use ",
      "every observed cell."
    )
  }
  if (na == "omit" && !complete) {
    abort(
      "missing", "Every row of `", arg, "` has a missing cell, so `na = \"omit\"` leaves none. ",
      "Use `na = \"em\"`, or drop the columns with most gaps, such as `",
      column_labels(names, p)[which.max(by_column)], "`."
    )
  }
}

check_no_infinite <- function(x, arg) {
  cells <- which(is.infinite(x), arr.ind = TRUE)
  if (nrow(cells)) {
    abort(
      "infinite", "`", arg, "` has ", count_of(nrow(cells), "infinite value"), ", in ",
      name_columns(colnames(x), ncol(x), unique(cells[, 2L])), " (the first is ",
      x[cells[1L, , drop = FALSE]], ", in row ", cells[1L, 1L], "). A division by zero or log(0) ",
      "is the usual cause. Correct such values, or set them to NA."
    )
  }
}

check_weights <- function(weights, n_rows) {
  if (is.null(weights)) {
    return(NULL)
  }
  if (!holds_numbers(weights) || length(weights) != n_rows) {
    expected <- paste0("a numeric vector with one value for each of the ", count_of(n_rows, "row"))
    refuse("weights", expected, weights)
  }
  weights <- plain_numbers(weights, "weights")
  bad <- which(!is.finite(weights) | weights < 0)
  if (length(bad)) {
    abort(
      "argument", "`weights` must be finite and not negative, but that of row ", bad[1L], " is ",
      format(weights[bad[1L]]), ". Use 0 to leave a row out."
    )
  }
  if (sum(weights) == 0 || sum(weights) == Inf) {
    abort(
      "argument", "`weights` sum to ", sum(weights), ". They count how often each row was ",
      "observed, so their sum must be positive and finite."
    )
  }
  weights
}
