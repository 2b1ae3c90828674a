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
      "`id` and `time` give the repeated measures, and `covariance` may name their structure."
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
  passes <- c("+", "-", "(", rownames(named_structures))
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
check_column_name <- function(name, arg, optional = FALSE) {
  tryCatch(name, error = function(error) {
    abort(
      "argument", "`", arg, "` must be the name of a column of `data`, in quotes: ",
      conditionMessage(error), "."
    )
  })
  if (!(optional && is.null(name)) && !(is_scalar(name) && is.character(name) && !is.na(name))) {
    refuse(arg, "the name of a column of `data`, as a string", name)
  }
  name
}

# Ids as plain values that match() and sort() treat exactly, with NA for a blank one.
id_keys <- function(id) {
  if (is.object(id) || is.complex(id)) id <- as.character(id)
  if (!is.character(id)) {
    return(as.vector(id))
  }
  distinct <- unique(as.vector(id))
  keys <- enc2utf8(valid_text(distinct))
  replace(keys, !grepl("\\S", keys, perl = TRUE), NA)[match(id, distinct)]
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

# `columns` holds the names `id`, `time`, `group` and `weights`, of which the last two may be NULL.
# `subset` is an expression. Messages number the rows as `data` does, but the result's `data` has
# only those of the subset.
read_long_table <- function(formula, data, columns, subset = NULL) {
  if (!is.data.frame(data)) refuse("data", "a data frame with a row for each visit", data)
  data <- as.data.frame(data)
  columns <- Filter(Negate(is.null), columns)
  keys <- Map(key_column, list(data), columns, names(columns))
  names(keys) <- names(columns)
  if (columns$id == columns$time) abort("argument", "`id` and `time` must name different columns.")
  keys$id <- id_keys(keys$id)
  chosen <- subset_rows(subset, data, environment(formula))
  check_no_units_row(data, c(all.vars(formula), columns$time), keys$id)
  frame <- complete_frame(formula, data, chosen)
  used <- chosen[setdiff(seq_along(chosen), attr(frame, "na.action"))]
  if (!nrow(frame) || nrow(frame) != length(used)) {
    empty <- Filter(function(column) all(is.na(column)), data[names(data) %in% all.vars(formula)])
    abort(
      "rows", "`data` has no rows that hold the outcome and every covariate",
      if (nrow(data) && length(empty)) c(": ", enumerate(names(empty)), " has no values"), "."
    )
  }
  terms <- attr(frame, "terms")
  report_lost_outcomes(terms, data, chosen, used)
  keys <- lapply(keys, `[`, used)
  long <- c(model_columns(frame, used), index_times(keys$id, keys$time, used, columns))
  long <- c(
    long, index_groups(keys$group, long$subject, keys$id, used, columns$group),
    list(
      root_weight = sqrt(check_row_weights(keys$weights, used, columns$weights, "data")),
      used = match(used, chosen), id = columns$id, time = columns$time, group_by = columns$group,
      weight_by = columns$weights, xlevels = stats::.getXlevels(terms, frame)
    )
  )
  warn_about_text(frame, keys$id, used, columns$id)
  long$data <- model_variables(terms, data, unlist(columns))
  if (length(chosen) < nrow(data)) long$data <- long$data[chosen, , drop = FALSE]
  outside <- setdiff(all.names(attr(terms, "predvars")), names(long$data))
  environment(terms) <- needed_environment(outside, environment(terms), -1L)
  attr(frame, "terms") <- terms
  c(long, list(terms = terms, frame = frame))
}

# The numbers of the rows that the expression `subset` picks, in increasing order.
subset_rows <- function(subset, data, env) {
  index <- tryCatch(eval(subset, data, env), error = function(error) {
    abort("argument", "`subset` does not fit `data`: ", conditionMessage(error), ".")
  })
  if (is.null(index)) {
    return(seq_len(nrow(data)))
  }
  rows <- indexed_rows(index, data)
  if (is.null(rows) || anyNA(rows) || anyDuplicated(rows)) {
    expected <- "TRUE or FALSE for each row of `data`, or the numbers or names of distinct rows"
    refuse("subset", expected, index)
  }
  if (!length(rows)) abort("rows", "`subset` leaves no rows of `data`.")
  sort(rows)
}

# The rows of `data` that `index` stands for, or NULL if it is no index of them.
indexed_rows <- function(index, data) {
  all_rows <- seq_len(nrow(data))
  given <- if (is.atomic(index)) index[!is.na(index)]
  if (is.logical(index) && length(index) %in% c(1L, nrow(data))) {
    which(rep_len(index, nrow(data)))
  } else if (is.character(index)) {
    match(given, rownames(data))
  } else if (is.numeric(index) && any(all(given %in% all_rows), all(-given %in% all_rows))) {
    all_rows[given]
  }
}

# The model frame of the complete rows among those `chosen`. As in lm(), terms such as poly() are
# computed from all the rows first.
complete_frame <- function(formula, data, chosen) {
  # na.omit() copies even a complete frame.
  omit <- function(frame) if (anyNA(frame, recursive = TRUE)) stats::na.omit(frame) else frame
  arguments <- list(formula, quote(data), na.action = omit, drop.unused.levels = TRUE)
  if (length(chosen) < nrow(data)) arguments$subset <- chosen
  with_formula_errors(do.call(stats::model.frame, arguments), "data")
}

# Units under the header turn every column of numbers that has them into text.
check_no_units_row <- function(data, names, ids) {
  headed <- vapply(data, function(column) {
    text <- if (is_text(column)) as.character(utils::head(column, 100L))
    numbers <- is_number_text(text)
    any(numbers) && !numbers[1L] && identical(odd_cells(trimmed_text(text)), 1L)
  }, NA)
  culprits <- intersect(names, names(data)[headed])
  if (length(culprits) && (sum(headed) > 1L || is.na(ids[1L]))) {
    abort(
      "column", "Row 1 of `data` seems to hold units or a second header: `", culprits[1L], "` has ",
      show_text(as.character(data[[culprits[1L]]][1L])), " above its numbers. Drop that row and ",
      "convert the columns, with `type.convert(data[-1, ], as.is = TRUE)`."
    )
  }
}

# A missed visit is expected, but an outcome that was measured should not vanish unseen.
report_lost_outcomes <- function(terms, data, chosen, used) {
  if (length(used) < length(chosen)) {
    outcome <- suppressWarnings(eval(terms[[2L]], data, environment(terms)))
    lost <- which(!is.na(outcome))
    lost <- lost[lost %in% chosen & !lost %in% used]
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
    column <- frame[[name]]
    labels <- as.character(unique(column))
    warn_if_twin_labels(labels, c("`", name, "`"), "levels")
    if (!is.character(column) || anyDuplicated(plain_labels(labels))) next
    slip <- covariate_slip(column, trimmed_text(labels), ids, used)
    if (length(slip)) warn("column", "The covariate `", name, "` ", slip)
  }
}

# What is probably wrong with a `column` of text that has these distinct `labels`, or NULL.
covariate_slip <- function(column, labels, ids, rows) {
  words <- odd_cells(gsub("[,'\\h]", "", labels, perl = TRUE))
  lone <- !column %in% column[duplicated(column)]
  others <- column[!lone][match(ids, ids[!lone])]
  stray <- which(lone & !is.na(others))
  if (length(odd_cells(labels)) && length(labels) >= 10 * length(words)) {
    c("holds mostly numbers, but each counts as a level, ", why_text(column, rows))
  } else if (any(is_blank(labels))) {
    c(
      "is blank in row ", rows[which.max(is_blank(trimmed_text(column)))], ", which counts as a ",
      "level. If it is missing, read the file with `na.strings = c(\"NA\", \"\")`."
    )
  } else if (length(stray) && all(lone | column == others)) {
    c(
      "is ", show_text(column[stray[1L]]), " only in row ", rows[stray[1L]], ", which makes a ",
      "level of its own. That subject's other rows have ", show_text(others[stray[1L]]), "."
    )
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
    "the file with `na.strings` for marks of a missing value, `strip.white` for spaces around ",
    "them, or `dec` for a decimal comma."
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

# `lost` marks the `rows` of the data that lack a key, and `first` says whose the first one is.
check_filled <- function(lost, rows, kind, problem, first) {
  if (any(lost)) {
    abort(
      kind, problem, " in ", count_of(sum(lost), "row"), " of `data` (", enumerate(rows[lost], ""),
      "), first ", first(which.max(lost)), ". Fill it in, or drop those rows."
    )
  }
}

# Fewer subjects leave every correlation at 1 or -1.
min_subjects <- 3L

# Each row's `subject`, and its place `at` on the time axis. Subjects are numbered in the order of
# their ids, so that the order of the rows changes nothing.
index_times <- function(ids, times, rows, columns) {
  check_filled(is.na(ids), rows, "id", c("The id `", columns$id, "` is missing"), function(row) {
    c("at visit ", show_text(as.character(times[row])))
  })
  schedule <- read_schedule(times, columns$time)
  check_filled(
    is.na(schedule$point), rows, "time", c("The time `", columns$time, "` is missing or infinite"),
    function(row) c("for subject ", show_key(ids[row]))
  )
  subject <- match(ids, sort(unique(ids), method = "radix"))
  check_one_row_a_time(ids, schedule$point, times, rows, "data")
  if (max(subject) < min_subjects) {
    abort(
      "rows", "`data` has ", count_of(max(subject), "subject"), " in `", columns$id, "`, and at ",
      "least ", min_subjects, " are needed."
    )
  }
  if (max(subject) == length(subject) && length(schedule$times) > 1L) {
    abort(
      "id", "No subject in `", columns$id, "` has more than one visit, so nothing is repeated. ",
      "Check that `id` names the subjects and not the rows, or use lm()."
    )
  }
  list(subject = subject, at = schedule$times[schedule$point], schedule = schedule)
}

check_one_row_a_time <- function(ids, at, times, rows, table) {
  cell <- as.double(match(ids, ids)) * length(ids) + match(at, at)
  first <- anyDuplicated(cell)
  if (first) {
    others <- length(unique(cell[duplicated(cell)])) - 1L
    abort(
      "duplicate", "Subject ", show_key(ids[first]), " has more than one row for visit ",
      show_text(visit_names(times[first])), ": rows ", enumerate(rows[cell == cell[first]], ""),
      " of `", table, "`.",
      if (others) c(" The same holds for ", count_of(others, "other visit"), "."),
      " Keep one row or their mean. If ids restart in each site or arm, combine them with ",
      "interaction()."
    )
  }
}

# Each row's `group`, and the names of the `groups`. Without a `column` there is one, with no name.
index_groups <- function(column, subject, ids, rows, name) {
  if (is.null(column)) {
    return(list(group = rep(1L, length(subject)), groups = NULL))
  }
  whose <- function(row) c("for subject ", show_key(ids[row]))
  check_filled(is.na(id_keys(column)), rows, "group", c("The group `", name, "` is missing"), whose)
  column <- factor(column)
  warn_if_twin_labels(levels(column), c("`", name, "`"), "groups")
  check_one_group(column, ids, name, "data")
  sizes <- table(column[!duplicated(subject)])
  if (min(sizes) < min_subjects) {
    abort(
      "group", "Each group needs at least ", min_subjects, " subjects for its covariance, but ",
      show_text(names(which.min(sizes))), " in `", name, "` has ", min(sizes), "."
    )
  }
  list(group = as.integer(column), groups = levels(column))
}

check_one_group <- function(group, ids, name, table) {
  moved <- which(group != group[match(ids, ids)])
  if (length(moved)) {
    abort(
      "group", "Subject ", show_key(ids[moved[1L]]), " has more than one value of `", name,
      "` in `", table, "`. A group holds whole subjects, as an arm of a trial does."
    )
  }
}

# Without a `column`, every row has the weight 1.
check_row_weights <- function(column, rows, name, table) {
  if (is.null(column)) {
    return(rep(1, length(rows)))
  }
  bad <- if (is.numeric(column)) which(!is.finite(column) | column <= 0) else seq_along(rows)
  if (length(bad)) {
    abort(
      "weights", "The weights `", name, "` must be positive numbers, but row ", rows[bad[1L]],
      " of `", table, "` has ", describe_value(as.vector(column[bad[1L]])), ". A row's variance ",
      "is divided by its weight. To leave a row out, drop it."
    )
  }
  as.double(column)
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
