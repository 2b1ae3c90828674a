# Numeric tables that can be fitted, but are probably not what was meant. Each check reads a bounded
# part of the table, and more only if that part looks wrong.

# What can be told from the table alone.
warn_if_slipped <- function(x, arg) {
  warn_if_identifier(x, arg)
  warn_if_missing_codes(x, arg)
  warn_if_total_row(x, arg)
  warn_if_transposed(x, arg)
}

# A seasonal series must be reshaped to a row for each cycle.
warn_if_one_series <- function(x, arg) {
  if (!inherits(x, c("ts", "zoo")) || NCOL(x) != 1L) {
    return(invisible())
  }
  period <- attr(x, "tsp")[3L]
  cyclic <- isTRUE(period > 1 && period == round(period))
  warn(
    "series", "`", arg, "` is a single time series, and will be fitted as one variable. For a row ",
    "for each cycle and a column for each time in it, give matrix(", arg, ", ncol = ",
    if (cyclic) period else "period", ", byrow = TRUE), after cutting it to whole cycles with ",
    "window()."
  )
}

slip_warnings <- paste0(
  "covchol_warning_", c("identifier", "missing_code", "total_row", "transposed")
)

# Row numbers saved by write.csv() come back as `X`, `...1`, `V1` or `Unnamed: 0`. Only the outer
# columns, and those named like an ID, are read.
warn_if_identifier <- function(x, arg) {
  labels <- if (!is.null(colnames(x))) column_labels(colnames(x), ncol(x))
  called <- function(pattern) if (length(labels)) which(grepl(pattern, labels, perl = TRUE))
  unit <- "subject|patient|participant|person|animal"
  ids <- called(paste0("(^|[._ ])(id|Id|ID)$|[a-z](Id|ID)$|^(?i)(", unit, ")(id)?$"))
  counters <- called(paste0(
    "^(X|X[.]1|[.]{3}1|Unnamed[.:][. ]0|(?i)(index|idx|row|obs|case|sample|record|no|nr|", unit,
    ")([._ ]?(id|no|num|number))?[.]?)$"
  ))
  if (identical(labels[1L], "V1") && !"V2" %in% labels) counters <- c(1L, counters)
  years <- called("(?i)(^|[._ ])(year|yr)$")
  outer <- if (ncol(x) >= 3L && nrow(x) >= 10L) c(1L, ncol(x))
  top <- seq_len(min(nrow(x), 1000L))
  where <- function(columns, holds) {
    Filter(function(j) {
      values <- x[top, j][is.finite(x[top, j])]
      length(values) >= 5L && all(values == round(values)) && holds(values)
    }, columns)
  }
  years <- where(years, function(values) all(values >= 1000 & values <= 2200))
  identifiers <- sort(unique(c(
    years, where(ids, function(values) TRUE), where(counters, is_counter),
    where(outer, function(values) all(diff(values) == 1))
  )))
  if (length(identifiers)) {
    warn(
      "identifier", name_columns(labels, ncol(x), identifiers, "Column"), " of `", arg, "` ",
      if (length(identifiers) > 1L) "look" else "looks",
      " like a row number, an ID or a year, and will be modelled as data. ",
      "Drop it, read the file with `row.names = 1`, or rename it if it is a ",
      "measurement."
    )
  }
}

# Distinct, and rising or consecutive.
is_counter <- function(values) {
  !anyDuplicated(values) && (!is.unsorted(values) || max(values) - min(values) < length(values))
}

# The codes of surveys, weather records and well logs, and the ends of a 16-bit integer.
missing_codes <- c(
  outer(c(-1, 1), c(10^(2:9) - 1, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 888, 8888)),
  -9, -998, -999.25, -32768, -32767, 32767
)

warn_if_missing_codes <- function(x, arg) {
  rows <- evenly_spaced(nrow(x), max(20, 1e6 %/% ncol(x)))
  if (length(rows) < nrow(x)) x <- x[rows, , drop = FALSE]
  cells <- which(abs(x) >= 9)
  cells <- cells[x[cells] %in% missing_codes]
  columns <- unique((cells - 1) %/% nrow(x) + 1)
  columns <- columns[evenly_spaced(length(columns), 50L)]
  codes <- lapply(columns, function(j) stray_codes(x[, j]))
  if (any(lengths(codes))) {
    shown <- format(unique(unlist(codes)), scientific = FALSE, trim = TRUE, drop0trailing = TRUE)
    warn(
      "missing_code", "`", arg, "` has the value ", enumerate(shown, quote = ""), " in ",
      name_columns(colnames(x), ncol(x), columns[lengths(codes) > 0L]), ", far from the other ",
      "values, and it will be modelled as data. If it marks a missing value, set it to NA, or ",
      "list it in `na.strings` when reading the file. Then choose `na = \"omit\"` or `na = \"em\"`."
    )
  }
}

# The codes among `values` that lie further from the rest than those do from each other, or that are
# alone in being negative. A short code is a likely value too, so it must be there twice.
stray_codes <- function(values) {
  coded <- values %in% missing_codes
  rest <- values[!coded & is.finite(values)]
  if (length(rest) < 4L || max(rest) == min(rest)) {
    return(numeric())
  }
  codes <- values[coded]
  far <- pmax(min(rest) - codes, codes - max(rest)) > max(rest) - min(rest)
  negative <- codes <= -99 & min(rest) >= 0
  unique(codes[(far | negative) & (abs(codes) > 100 | duplicated(codes))])
}

# A spreadsheet puts its totals first or last, perhaps above some empty rows.
warn_if_total_row <- function(x, arg) {
  n <- nrow(x)
  if (n < 4L || ncol(x) < 2L) {
    return(invisible())
  }
  columns <- evenly_spaced(ncol(x), 12L)
  rows <- unique(c(1L, n - 0:2))
  if (n > 1000L) {
    # A sum of so many rows stands out from a sample of them.
    usual <- abs(x[2L + evenly_spaced(n - 5L, 200L), columns, drop = FALSE])
    large <- t(abs(x[rows, columns, drop = FALSE])) > 5 * colMeans(usual, na.rm = TRUE)
    rows <- rows[colSums(large, na.rm = TRUE) >= length(columns) / 2]
  }
  if (!length(rows)) {
    return(invisible())
  }
  sums <- vapply(columns, function(j) sum(x[, j], na.rm = TRUE), 0)
  # Totals are often rounded, and a column or two may hold something else.
  agree <- abs(sums / t(x[rows, columns, drop = FALSE]) - 2) < 0.01
  total_row <- rows[colSums(agree, na.rm = TRUE) >= 0.75 * length(columns)]
  if (length(total_row) == 1L) {
    warn(
      "total_row", "Row ", total_row, " of `", arg, "` is the sum of the other rows, and will be ",
      "modelled as one more observation. Drop it, as with ", arg, "[-", total_row, ", ]."
    )
  }
}

# In a table of curves, neighbouring columns are alike and neighbouring rows are not.
warn_if_transposed <- function(x, arg) {
  if (nrow(x) < 8L || ncol(x) < 8L || length(x) < 200L) {
    return(invisible())
  }
  middle <- function(count, most) max(count - most, 0L) %/% 2L + seq_len(min(count, most))
  block <- x[middle(nrow(x), 100L), middle(ncol(x), 60L)]
  block <- t(block) - colMeans(block, na.rm = TRUE)
  block <- block / rowMeans(abs(block), na.rm = TRUE)
  # An autoregression with correlation 0.5 has a roughness of 0.7. Runs of replicates have small
  # steps too, but the longest, from one run to the next, is not.
  smooth <- roughness(t(block), mean) < 0.7 && roughness(t(block), max) < 0.7
  if (isTRUE(smooth && roughness(block, mean) > 0.85)) {
    warn(
      "transposed", "`", arg, "` looks transposed: neighbouring rows are alike, and neighbouring ",
      "columns are not. The ordered variables must be the columns, so use t(", arg, ") if they ",
      "are the rows. If the rows are a time series, note that they are taken as independent."
    )
  }
}

# The mean or longest step between neighbouring rows, over that between rows a little further apart.
# It is about 1 for rows in no order, and for rows that are only sorted into groups.
roughness <- function(block, summarise) {
  step <- function(lag) {
    steps <- rowMeans(abs(diff(block, lag)), na.rm = TRUE)
    summarise(c(0, steps[!is.na(steps)]))
  }
  step(1L) / step(min(8L, nrow(block) %/% 2L))
}

# Sorting names as text puts t10 before t2, and April before January.
warn_if_alphabetical <- function(names, arg = "x") {
  if (is.null(names)) {
    return(invisible())
  }
  series <- named_series(column_labels(names, length(names)))
  steps <- diff(series$place)
  if (nrow(series) < max(3, length(names) / 2) || all(steps >= 0)) {
    return(invisible())
  }
  in_bytes <- function(text) !is.unsorted(order(text, method = "radix"))
  by_text <- any(in_bytes(series$label), !is.unsorted(series$label), in_bytes(series$text))
  # One step back may be meant, as in a day that starts at 6.
  turns <- min(sum(steps < 0), sum(steps > 0))
  if (by_text || all(nrow(series) >= 6L, turns >= 2L, diff(sort(series$place)) == 1)) {
    pair <- series$label[which.max(steps < 0) + 0:1]
    warn(
      "alphabetical", "The columns of `", arg, "` are ",
      if (by_text) "in alphabetical order" else "out of sequence", ", with `", pair[1L],
      "` before `", pair[2L], "`, and the fit depends on their order. Rearrange them, or give the ",
      "true order as `order`. To keep this one, give `order = 1:", length(names), "`."
    )
  }
}

# The labels that differ from the middle one only by a number, or else those that are months: each
# with that part of its text, and its place in the series.
named_series <- function(labels) {
  stems <- sub("[0-9]+([.][0-9]+)?", "#", labels, perl = TRUE)
  label <- labels[stems == stems[ceiling(length(stems) / 2)] & stems != labels]
  if (length(label)) {
    text <- sub("(?s)^[^0-9]*([0-9]+([.][0-9]+)?).*", "\\1", label, perl = TRUE)
    return(list2DF(list(label = label, text = text, place = as.numeric(text))))
  }
  month <- (match(tolower(labels), tolower(c(month.abb, month.name))) - 1L) %% 12L
  label <- labels[!is.na(month)]
  list2DF(list(label = label, text = tolower(label), place = month[!is.na(month)]))
}

# Weights count rows, so their sum is the N by which every estimator is tuned. Fractions do no harm
# while that sum is between half the effective number of rows and twice their number.
warn_if_not_counts <- function(weights) {
  weights <- weights[weights > 0]
  total <- sum(weights)
  # A smaller sum is an error of its own.
  if (total < min_rows) {
    return(invisible())
  }
  effective <- 1 / sum((weights / total)^2)
  doubtful <- if (any(weights != round(weights))) {
    total > 2 * length(weights) || total < effective / 2
  } else {
    min(weights) >= 100
  }
  if (doubtful) {
    warn(
      "weights", "`weights` do not look like counts. They sum to ", format(total, digits = 3L),
      ", so the ", count_of(length(weights), "row"), " will be taken for that many observations. ",
      "If they are survey or precision weights, give weights * sum(weights) / sum(weights^2), ",
      "which sum to the effective number of rows."
    )
  }
}
