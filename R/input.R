# From the many containers of a table to one double matrix.

# A plain double matrix comes back as it is, and a large one is neither copied nor read in full.
as_data_matrix <- function(x, arg = "x") {
  was_frame <- is.data.frame(x)
  warn_if_one_series(x, arg)
  x <- drop_empty_tail(as_double_matrix(x, arg), arg)
  if (!nrow(x) || !ncol(x)) abort_no_data(x, arg)
  warn_if_slipped(x, arg)
  if (was_frame) warn_if_headless(x, arg)
  x
}

as_double_matrix <- function(x, arg) {
  x <- as_table(x, arg)
  if (is.data.frame(x)) {
    return(bind_columns(table_columns(x), nrow(x), row_names(x), arg))
  }
  if (is.double(x) && all(names(attributes(x)) %in% c("dim", "dimnames"))) {
    return(x)
  }
  if (!holds_numbers(x)) {
    return(bind_columns(table_columns(x), nrow(x), rownames(x), arg))
  }
  values <- plain_numbers(x, arg)
  dim(values) <- dim(x)
  dimnames(values) <- attr(x, "dimnames")
  values
}

# A data frame or a matrix of any type. A vector becomes one column.
as_table <- function(x, arg) {
  if (is.data.frame(x)) {
    return(x)
  }
  if (is_matrix_object(x)) {
    check_memory(8 * prod(dim(x)), paste0("A dense copy of `", arg, "`"))
    return(Matrix::as.matrix(x))
  }
  check_atomic_table(x, arg)
  if (length(dim(x)) < 2L) {
    rows <- names(x)
    attr(x, "dim") <- c(length(unclass(x)), 1L)
    if (!is.null(rows)) attr(x, "dimnames") <- list(rows, NULL)
  }
  x
}

# A formula or a fit, where other packages would take one.
check_not_model <- function(x, arg) {
  if (inherits(x, "formula")) {
    abort(
      "argument", "`", arg, "` is a formula, and must be a numeric matrix or a data frame with a ",
      "column for each variable, as in covchol(data[columns]). For a regression with curves, use ",
      "covchol_lm(y ~ x, data), and for repeated measures in long form ",
      "covchol_gls(y ~ x, data, id, time). To predict classes, use covchol_qda(class ~ ., data)."
    )
  }
  if (inherits(x, c("covchol", "covchol_path", "covchol_qda", "covchol_boot"))) {
    abort(
      "argument", "`", arg, "` is a fit, and not a table. Give the table that it was ",
      "fitted to, and the same arguments: to bootstrap covchol(x, \"band\"), use ",
      "covchol_boot(x, \"band\")."
    )
  }
}

check_atomic_table <- function(x, arg) {
  check_not_model(x, arg)
  if (is.character(x) && length(x) == 1L) {
    abort(
      "data", "`", arg, "` is the text ", show_text(x), ", not a table. If it names a file, ",
      "read it first, as with read.csv()."
    )
  }
  if (is.null(x) || !is.atomic(x) || length(dim(x)) > 2L || inherits(x, "dist")) {
    refuse(arg, "a numeric matrix or a data frame, with a column for each variable", x)
  }
}

# The class's package is read from the object, which may have been saved in another session.
is_matrix_object <- function(x) {
  isS4(x) && (identical(attr(class(x), "package"), "Matrix") || inherits(x, "Matrix")) &&
    need_package("Matrix", "A Matrix object") && length(dim(x)) == 2L
}

row_names <- function(x) {
  if (!is.data.frame(x) || .row_names_info(x) > 0L) rownames(x)
}

# The columns of a table as a list of vectors, with matrix and data frame columns spread out.
table_columns <- function(x) {
  if (!is.data.frame(x)) {
    kept <- attributes(x)[intersect(names(attributes(x)), c("class", "levels"))]
    if (inherits(x, c("ts", "zoo", "table"))) kept <- NULL
    bare <- unclass(x)
    columns <- lapply(seq_len(ncol(x)), function(j) `attributes<-`(bare[, j], kept))
    return(stats::setNames(columns, colnames(bare)))
  }
  columns <- stats::setNames(lapply(seq_along(x), function(j) .subset2(x, j)), names(x))
  nested <- vapply(columns, function(column) length(dim(column)) == 2L, NA)
  if (any(nested)) spread_columns(columns, nested) else columns
}

# Inner columns keep their own names, unless they have none or these clash with other columns.
spread_columns <- function(columns, nested) {
  outer <- if (is.null(names(columns))) character(length(columns)) else names(columns)
  parts <- lapply(seq_along(columns), function(j) {
    if (nested[j]) table_columns(as_table(columns[[j]], outer[j])) else columns[j]
  })
  inner <- lapply(parts, names)
  for (j in which(nested & lengths(parts) > 0L)) {
    if (length(parts[[j]]) == 1L) {
      names(parts[[j]]) <- outer[j]
    } else if (is.null(inner[[j]])) {
      names(parts[[j]]) <- paste0(outer[j], ".", seq_along(parts[[j]]))
    } else if (any(inner[[j]] %in% unlist(inner[-j]))) {
      names(parts[[j]]) <- paste0(outer[j], ".", inner[[j]])
    }
  }
  do.call(c, parts)
}

bind_columns <- function(columns, n_rows, rows, arg) {
  usable <- vapply(columns, function(column) holds_numbers(column) || is_blank_text(column), NA)
  usable <- usable & (lengths(lapply(columns, unclass)) == n_rows | !n_rows)
  if (n_rows && !all(usable)) diagnose_columns(columns, which(!usable), arg)
  x <- matrix(NA_real_, n_rows, length(columns))
  for (j in seq_along(columns)) {
    if (holds_numbers(columns[[j]])) x[, j] <- plain_numbers(columns[[j]], arg)
  }
  if (!is.null(rows) || !is.null(names(columns))) dimnames(x) <- list(rows, names(columns))
  x
}

# A separator at the end of each line of a file leaves such a column.
drop_empty_tail <- function(x, arg) {
  last <- ncol(x)
  if (!nrow(x)) {
    return(x)
  }
  while (last && is.na(x[1L, last]) && all(is.na(x[, last]))) last <- last - 1L
  if (last == ncol(x)) {
    return(x)
  }
  if (!last) {
    abort("missing", "Every cell of `", arg, "` is missing. Check the step that read it.")
  }
  warn_if_shifted(x, arg)
  inform(
    "empty_column", "Dropped the empty trailing ",
    name_columns(colnames(x), ncol(x), seq(last + 1L, ncol(x))), " of `", arg, "`."
  )
  x[, seq_len(last), drop = FALSE]
}
