# Why a table is not numeric, or was read wrongly from its file.

is_numeral_column <- function(column) {
  is.character(column) && !length(odd_cells(trimmed_text(column)))
}

# Raises the error for the columns `bad`, none of which is numeric.
diagnose_columns <- function(columns, bad, arg) {
  labels <- column_labels(names(columns), length(columns))
  # One text column turns a whole matrix into text, so columns of pure numerals are reported last.
  culprit <- Position(Negate(is_numeral_column), columns[bad], nomatch = 1L)
  column <- columns[[bad[culprit]]]
  cause <- if (is_time(column)) {
    c("holds dates or times, not measurements. ", drop_remedy)
  } else if (is_text(column) && length(bad) > 1L && has_preamble(columns)) {
    diagnose_preamble(trimmed_text(column))
  } else if (is_text(column)) {
    diagnose_text(column)
  } else {
    kind <- if (is.null(dim(column))) c("of type ", typeof(column)) else "an array"
    c("is ", kind, ", not numeric. Drop it, or turn it into one real number a row.")
  }
  others <- labels[bad[-culprit]]
  abort(
    "column", "Column `", labels[bad[culprit]], "` of `", arg, "` ", cause,
    if (length(others)) c(" Also not numeric: ", enumerate(others), ".")
  )
}

drop_remedy <- "Drop it, or move it to the row names."

# The positions of cells that are neither blank nor numbers.
odd_cells <- function(text) which(!is_blank(text) & !is_number_text(text))

# Whether most columns are numbers below a few rows of text.
has_preamble <- function(columns) {
  headed <- vapply(utils::head(columns, 20L), function(column) {
    text <- if (is_text(column)) trimmed_text(column) else character()
    odd <- odd_cells(text)
    numbers <- which(is_number_text(text))
    length(odd) > 0L && length(numbers) > 0L && max(odd) < min(numbers, 21L)
  }, NA)
  mean(headed) > 0.6
}

diagnose_preamble <- function(text) {
  c(
    "is text, with ", show_cell(text, which.min(is_blank(text))), ". The file seems to have a ",
    "title, a header or units above its numbers. Read it again with `skip` set to the number of ",
    "title lines and `header = TRUE`, or drop such rows and convert with type.convert()."
  )
}

# The rest of the sentence "Column `a` of `x` ...", and the remedy.
diagnose_text <- function(column) {
  text <- trimmed_text(column)
  filled <- which(!is_blank(text))
  odd <- odd_cells(text)
  if (!length(odd)) {
    return(diagnose_numerals(column))
  }
  form <- commonest_form(text[odd], text_forms())
  if (!is.null(form)) {
    return(c("is text, with ", show_cell(text, odd[form$first]), ". ", form$advice))
  }
  cell <- show_cell(text, odd[1L])
  if (length(odd) > length(filled) / 2) {
    diagnose_labels(column, cell, distinct = !anyDuplicated(text[filled]))
  } else {
    c(
      "is text, because of ", cell, if (length(odd) > 1L) c(" and ", length(odd) - 1L, " more"),
      ". Correct or remove such cells or, if they mean a missing value, list them in ",
      "`na.strings` when reading the file."
    )
  }
}

show_cell <- function(text, row) c(show_text(text[row]), " in row ", row)

diagnose_numerals <- function(column) {
  if (is.factor(column)) {
    c(
      "is a factor, not numeric. If its levels are measurements, convert it with ",
      "as.numeric(as.character()). If not, drop it, or give it to covchol_qda() as `grouping`."
    )
  } else {
    "holds numbers stored as text. Convert it with as.numeric(), or drop it if it is an ID."
  }
}

diagnose_labels <- function(column, cell, distinct) {
  kind <- if (is.factor(column)) "a factor" else "text"
  if (distinct) {
    c("is ", kind, ", not numeric, and looks like an ID (", cell, "). ", drop_remedy)
  } else {
    c(
      "is ", kind, ", not numeric (", cell, "). Drop it, or give it to covchol_qda() as ",
      "`grouping`."
    )
  }
}

# The first of `forms` that most of `text` takes, with the position of its `first` cell.
commonest_form <- function(text, forms) {
  for (i in seq_len(nrow(forms))) {
    matching <- grep(forms$pattern[i], text, perl = TRUE, ignore.case = TRUE)
    if (length(matching) > length(text) / 2) {
      return(list(first = matching[1L], advice = forms$advice[i]))
    }
  }
}

number_pattern <- "[-+]?[0-9]*[.,]?[0-9]+(e[-+]?[0-9]+)?"

# A line of a file that was read with the wrong separator.
line_forms <- function() {
  data.frame(
    pattern = c(
      ";.*[0-9]|[0-9].*;", "\t", "[|].*[0-9]", paste0(",\\h*", number_pattern, "(,|$)"),
      paste0("(^| )", number_pattern, " +", number_pattern, "( |$)")
    ),
    advice = paste0(
      "A whole line seems to have been read into one column. The file is separated by ",
      c("semicolons", "tabs", "bars", "commas", "spaces"), ": read it with ",
      c(
        "`sep = \";\"`, or with read.csv2() if it also has decimal commas", "read.delim()",
        "`sep = \"|\"`", "read.csv()", "read.table()"
      ), "."
    )
  )
}

# The ways in which numbers end up as text.
text_forms <- function() {
  form <- function(pattern, ...) data.frame(pattern = pattern, advice = paste0(...))
  number <- number_pattern
  rbind(
    form(
      "^([0-9]{1,4}[-/.]([0-9]{1,2}|[a-z]{3})[-/.][0-9]{1,4}([ T].*)?|[0-9]+:[0-9]{2}(:.*)?)$",
      "It holds dates or times, not measurements. ", drop_remedy
    ),
    form(
      "^[-+]?[1-9][0-9]{0,2},[0-9]{3}$", "The comma is a thousands separator or a decimal comma. ",
      "For thousands, use as.numeric(gsub(\",\", \"\", column)); for decimals, read the file with ",
      "`dec = \",\"`."
    ),
    form(
      "^[-+]?([0-9]*|[0-9]{1,3}([.\\h][0-9]{3})+),[0-9]+(e[-+]?[0-9]+)?$",
      "It seems to use a decimal comma. Read the file with read.csv2() or `dec = \",\"`, after ",
      "removing any thousands separators."
    ),
    form(
      "^[-+]?[0-9]{1,3}(([,.'_\u2019]|\\h)[0-9]{2,3})*([,.'_\u2019]|\\h)[0-9]{3}([.][0-9]+)?$",
      "It seems to have thousands separators (a comma, space or apostrophe). Remove them with ",
      "gsub(), then convert with as.numeric()."
    ),
    line_forms(),
    form(
      "^(n/?a|n[.][ad][.]?|nd|nan|null|none|nil|missing|[-.?*\u2013\u2014]+|#.*)$",
      "That seems to mark a missing value. List it in `na.strings` when reading the file (`na` ",
      "in readr and readxl), then choose `na = \"omit\"` or `na = \"em\"`."
    ),
    form(
      paste0("^(\u2212", number, "|[(]", number, "[)]|", number, "-)$"),
      "Its negative numbers are written in a way that R does not read. Give them a leading \"-\" ",
      "with sub(), then convert with as.numeric()."
    ),
    form(
      "^(-?\\p{Sc}\\h*[-0-9.,]+|[-+0-9.,]+\\h*(%|\\p{Sc}))$",
      "Remove the percent or currency sign with gsub(), then convert with as.numeric()."
    )
  )
}

# read.csv() turns the first line of a file without a header into names such as X0.02 and X.1.5.
# Wavelengths and times give such names too, but in order, and unlike the values below them.
warn_if_headless <- function(x, arg) {
  labels <- column_labels(colnames(x), ncol(x))
  decimal <- grepl("^(X[.]?|-?)[0-9]+[.][0-9]+", labels)
  if (ncol(x) < 3L || nrow(x) < 5L || mean(decimal) < 0.8) {
    return(invisible())
  }
  first <- as.numeric(sub("^X", "", sub(
    "^X[.]", "-", regmatches(labels, regexpr("^(X[.]?|-?)[0-9]+[.][0-9]+", labels))
  )))
  top <- x[seq_len(min(nrow(x), 100L)), decimal, drop = FALSE]
  typical <- abs(first - colMeans(top, na.rm = TRUE)) <= 5 * apply(top, 2L, stats::sd, na.rm = TRUE)
  if (is.unsorted(first) && is.unsorted(rev(first)) && mean(typical %in% TRUE) >= 0.8) {
    warn(
      "header", "The column names of `", arg, "` (", enumerate(labels, limit = 3L), ") look like ",
      "a row of data. If the file has no header, read it with `header = FALSE`."
    )
  }
}

# When only the lines of data end in a separator, read.csv() takes the first column for row names
# and gives each name to the next column's values, which leaves the last column empty.
warn_if_shifted <- function(x, arg) {
  rows <- valid_text(as.character(rownames(x)))
  if (all(is_number_text(rows)) && any(grepl("^-|[.]", rows))) {
    warn(
      "shifted", "The row names of `", arg, "` look like measurements, and its last column is ",
      "empty. If the file's lines end in a separator, its columns were shifted by one: remove ",
      "those separators, and read it again."
    )
  }
}

# With `row.names = 1` and the wrong separator, each whole line becomes a row name.
abort_no_data <- function(x, arg) {
  rows <- trimmed_text(utils::head(rownames(x), 100L))
  form <- commonest_form(rows, line_forms())
  abort(
    "data", "`", arg, "` has ", count_of(nrow(x), "row"), " and ", count_of(ncol(x), "column"),
    if (is.null(form)) {
      ", so it holds no data. Check the step that read or filtered it."
    } else {
      c(", and row names such as ", show_text(rows[form$first]), ". ", form$advice)
    }
  )
}
