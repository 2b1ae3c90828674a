# From a formula and a long table to the rows that the model uses.

check_gls_formula <- function(formula, env) {
  if (is.character(formula) && length(formula) == 1L) {
    formula <- tryCatch(stats::as.formula(formula, env), error = function(error) formula)
  }
  if (!inherits(formula, "formula") || length(formula) != 3L) {
    refuse("formula", "a formula with an outcome, such as y ~ arm * visit", formula)
  }
  if (has_grouping_bar(formula[[3L]])) {
    abort(
      "formula", "`formula` has a term with `|`, but it describes only the mean. Drop that term: ",
      "`id` and `time` give the repeated measures, and the covariance is chosen from the data."
    )
  }
  if (is.null(environment(formula))) environment(formula) <- env
  formula
}

# Inside I() and the like, a bar is a logical "or".
has_grouping_bar <- function(expression) {
  if (!is.call(expression)) {
    return(FALSE)
  }
  name <- deparse(expression[[1L]], nlines = 1L)
  passes <- c("+", "-", "(", "us", "cs", "csh", "ar1", "ar1h", "ad", "adh", "toep", "toeph")
  name %in% c("|", "||") ||
    (name %in% passes && any(vapply(as.list(expression)[-1L], has_grouping_bar, NA)))
}

key_column <- function(data, name, arg, table = "data") {
  if (!name %in% names(data)) {
    abort(
      "column", "`", table, "` has no column `", name, "` for `", arg, "`. ",
      names_found(data, name)
    )
  }
  column <- data[[name]]
  if (inherits(column, "POSIXlt")) column <- as.POSIXct(column)
  if (!is.atomic(column) || NCOL(column) != 1L || is.raw(column)) {
    abort("column", "Column `", name, "` of `", table, "` must hold one plain value a row.")
  }
  column
}

# A name without quotes fails when it is evaluated.
check_column_name <- function(name, arg) {
  tryCatch(name, error = function(error) {
    abort(
      "argument", "`", arg, "` must be the name of a column of `data`, in quotes: ",
      conditionMessage(error), "."
    )
  })
  if (!is.character(name) || length(name) != 1L || is.na(name)) {
    refuse(arg, "the name of a column of `data`, as a string", name)
  }
  name
}

# Ids as plain values that match() and sort() treat exactly, with NA for a blank one.
id_keys <- function(id) {
  if (is.object(id) || is.complex(id)) id <- as.character(id)
  if (is.character(id)) {
    id <- enc2utf8(valid_text(id))
    distinct <- unique(id)
    id[id %in% distinct[!grepl("\\S", distinct)]] <- NA
  }
  as.vector(id)
}

show_key <- function(key) {
  if (is.character(key)) show_text(key) else format(key, scientific = FALSE, digits = 15L)
}

# R's own message is kept, since it names the variable at fault.
with_formula_errors <- function(code, table) {
  tryCatch(code, error = function(error) {
    abort("formula", "The formula does not fit `", table, "`: ", conditionMessage(error), ".")
  })
}

read_long_table <- function(formula, data, id, time) {
  if (!is.data.frame(data)) refuse("data", "a data frame with a row for each visit", data)
  data <- as.data.frame(data)
  ids <- id_keys(key_column(data, check_column_name(id, "id"), "id"))
  times <- key_column(data, check_column_name(time, "time"), "time")
  if (id == time) abort("argument", "`id` and `time` must name different columns.")
  frame <- with_formula_errors(
    stats::model.frame(formula, data, na.action = stats::na.omit, drop.unused.levels = TRUE), "data"
  )
  used <- setdiff(seq_len(nrow(data)), attr(frame, "na.action"))
  if (!nrow(frame) || nrow(frame) != length(used)) {
    abort("rows", "`data` has no rows that hold the outcome and every covariate.")
  }
  terms <- attr(frame, "terms")
  report_lost_outcomes(terms, data, used)
  long <- c(
    index_visits(ids[used], times[used], used, id, time), model_columns(frame, used),
    list(used = used, id = id, time = time, xlevels = stats::.getXlevels(terms, frame))
  )
  warn_about_text(frame, ids[used], used, id)
  long$data <- model_variables(terms, data, c(id, time))
  outside <- setdiff(all.names(attr(terms, "predvars")), names(long$data))
  environment(terms) <- needed_environment(outside, environment(terms), -1L)
  attr(frame, "terms") <- terms
  c(long, list(terms = terms, frame = frame))
}

# A missed visit is expected, but an outcome that was measured should not vanish unseen.
report_lost_outcomes <- function(terms, data, used) {
  if (length(used) < nrow(data)) {
    outcome <- suppressWarnings(eval(terms[[2L]], data, environment(terms)))
    lost <- which(!is.na(outcome))
    lost <- lost[!lost %in% used]
    if (length(lost)) {
      inform(
        "rows", "Left out ", count_of(length(lost), "row"), " of `data` with an outcome but a ",
        "missing covariate: ", enumerate(lost, ""), "."
      )
    }
  }
}

# A slip of the keyboard makes a subject or a level of its own, or turns numbers into levels.
warn_about_text <- function(frame, ids, used, id) {
  if (is.character(ids)) warn_if_twin_labels(unique(ids), c("`", id, "`"), "subjects")
  for (name in names(Filter(is_text, frame[-1L]))) {
    warn_if_twin_labels(as.character(unique(frame[[name]])), c("`", name, "`"), "levels")
    distinct <- if (is.character(frame[[name]])) trimmed_text(unique(frame[[name]]))
    odd <- odd_cells(distinct)
    if (length(odd) && length(distinct) >= 10 * length(odd)) {
      warn(
        "column", "The covariate `", name, "` holds mostly numbers, but each counts as a level, ",
        why_text(frame[[name]], used)
      )
    }
  }
}

# The end of a message about a `column` of text, whose cells are in these `rows` of the data.
why_text <- function(column, rows) {
  text <- trimmed_text(column)
  odd <- odd_cells(text)[1L]
  if (is.na(odd)) {
    return("because its numbers are stored as text. Convert it with as.numeric(as.character()).")
  }
  c(
    "because of ", show_text(text[odd]), " in row ", rows[odd], ". Correct such cells, or read ",
    "the file with `na.strings` for marks of a missing value, or `dec` for a decimal comma."
  )
}

model_columns <- function(frame, used) {
  y <- stats::model.response(frame)
  if (is_text(y)) {
    abort("outcome", "The outcome `", names(frame)[1L], "` is not numeric, ", why_text(y, used))
  }
  if (!(is.numeric(y) || is.logical(y)) || NCOL(y) != 1L) {
    abort(
      "outcome", "The outcome `", names(frame)[1L], "` must be one numeric column, not ",
      describe_value(y), "."
    )
  }
  single <- vapply(frame[-1L], function(v) is_text(v) && length(unique(v)) < 2L, NA)
  if (any(single)) {
    abort(
      "formula", enumerate(names(which(single))), " has one value in the rows that are used, so ",
      "its effect cannot be estimated. Drop it from the formula."
    )
  }
  x <- with_formula_errors(stats::model.matrix(attr(frame, "terms"), frame), "data")
  rownames(x) <- NULL
  y <- as.double(unname(y))
  offset <- frame_offset(frame)
  infinite <- which(!is.finite(y + offset + rowSums(x)))
  if (length(infinite)) {
    abort(
      "infinite", "The outcome or a covariate is infinite in ", count_of(length(infinite), "row"),
      " of `data`: ", enumerate(used[infinite], ""), ". A log of zero does this."
    )
  }
  list(x = x, y = y, offset = offset)
}

frame_offset <- function(frame) {
  offset <- stats::model.offset(frame)
  if (is.null(offset)) 0 else as.vector(offset)
}

# Subjects are numbered in the order of their ids, so that the order of the rows changes nothing.
index_visits <- function(ids, times, rows, id, time) {
  if (anyNA(ids)) {
    abort(
      "id", "The id `", id, "` is missing in ", count_of(sum(is.na(ids)), "row"), " of `data` (",
      enumerate(rows[is.na(ids)], ""), "), first at visit ",
      show_text(as.character(times[is.na(ids)][1L])), ". Fill it in, or drop those rows."
    )
  }
  schedule <- read_schedule(times, time)
  lost <- which(is.na(schedule$visit))
  if (length(lost)) {
    abort(
      "time", "The time `", time, "` is missing or infinite in ", count_of(length(lost), "row"),
      " of `data` (", enumerate(rows[lost], ""), "), first for subject ", show_key(ids[lost[1L]]),
      ". Fill it in, or drop those rows."
    )
  }
  subject <- match(ids, sort(unique(ids), method = "radix"))
  check_one_row_a_visit(subject, schedule$visit, ids, schedule$visits, rows, "data")
  check_schedule(subject, schedule$visits, times, id, time)
  c(list(subject = subject), schedule)
}

check_one_row_a_visit <- function(subject, visit, ids, visits, rows, table) {
  cell <- as.double(subject) * length(visits) + visit
  first <- anyDuplicated(cell)
  if (first) {
    others <- length(unique(cell[duplicated(cell)])) - 1L
    abort(
      "duplicate", "Subject ", show_key(ids[first]), " has more than one row for visit ",
      show_text(visits[visit[first]]), ": rows ", enumerate(rows[cell == cell[first]], ""), " of `",
      table, "`.", if (others) c(" The same holds for ", count_of(others, "other visit"), "."),
      " Keep one row or their mean. If ids restart in each site or arm, combine them with ",
      "interaction()."
    )
  }
}

# The columns that the formula reads, with any that it found outside `data`.
model_variables <- function(terms, data, keys) {
  names <- all.vars(attr(terms, "variables"))
  kept <- data[intersect(names(data), c(keys, names))]
  for (name in setdiff(names, names(kept))) {
    value <- get0(name, environment(terms))
    if (is.atomic(value) && NROW(value) == nrow(data)) kept[[name]] <- value
  }
  kept
}
