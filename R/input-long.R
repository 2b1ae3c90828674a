# Recognises a long table that was given where a wide one belongs.

# The search reads only the first rows of a narrow table: a long one has few columns.
max_long_columns <- 30L
max_long_rows <- 5000L

# Warns if the data frame or matrix `x` has a row for each visit of each subject. Call it before `x`
# is converted, since the id is often text.
warn_if_long_table <- function(x, arg = "x") {
  if (!(is.data.frame(x) || is.matrix(x)) || !ncol(x) %in% 3:max_long_columns) {
    return(invisible())
  }
  first <- seq_len(min(nrow(x), max_long_rows))
  columns <- if (is.matrix(x)) asplit(x[first, , drop = FALSE], 2L) else as.list(x)
  names(columns) <- column_labels(colnames(x), ncol(x))
  columns <- Filter(function(column) is.atomic(column) && NCOL(column) == 1L, columns)
  keys <- find_long_keys(lapply(columns, `[`, first))
  if (length(keys)) {
    warn(
      "long_table", "`", arg, "` looks like a long table, with a row for each `", keys[2L], "` of ",
      "each `", keys[1L], "`, but covchol() needs a column for each time. Use ",
      "covchol_gls(outcome ~ covariates, data, id = ", show_text(keys[1L]), ", time = ",
      show_text(keys[2L]), "), or make it wide with reshape()."
    )
  }
}

# The names of an id and a time, or NULL. No pair of their values occurs twice, although the values
# of each recur so often that unrelated columns would repeat many pairs by chance. A missing cell is
# no value.
find_long_keys <- function(columns) {
  codes <- lapply(columns, function(column) match(column, unique(column[!is.na(column)])))
  n <- max(lengths(codes), 0L)
  counts <- lapply(codes, tabulate)
  seen <- vapply(counts, sum, 0)
  # The chance that two rows agree in a column.
  agree <- vapply(counts, function(count) sum(choose(count, 2)), 0) / choose(seen, 2)
  levels <- lengths(counts)
  recurring <- which(levels >= 2 & levels <= seen / 1.5)
  # Subjects usually outnumber visits, and a column's name is a better guide still.
  named <- function(pattern) grepl(pattern, names(columns), ignore.case = TRUE)
  like_time <- named("time|visit|week|day|month|year|age|wave|occasion")
  like_id <- named("(^|[_.])id$|subj|patient")
  recurring <- recurring[order(!like_id[recurring], like_time[recurring], -levels[recurring])]
  for (i in seq_along(recurring)) {
    id <- recurring[i]
    for (time in rev(recurring[-seq_len(i)])) {
      needed <- min_chance_repeats[[if (like_id[id]) "named" else "unnamed"]]
      pairs <- codes[[id]] * (n + 1) + codes[[time]]
      pairs <- pairs[!is.na(pairs)]
      by_chance <- choose(length(pairs), 2) * agree[id] * agree[time]
      if (by_chance > needed && !anyDuplicated(pairs)) {
        return(names(columns)[c(id, time)])
      }
    }
  }
}

# With m repeats expected, none occurs with a chance of about exp(-m). That must be rare among
# hundreds of pairs of columns, unless one is named like an id.
min_chance_repeats <- c(unnamed = 15, named = 4)
