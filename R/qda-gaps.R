# The classifier's constant columns, wild cells and gaps. `rows` is from training_rows().

# list(rows, settings, columns, wild), ready to be fitted. `columns` says which are used, and in
# `wild` they have their numbers in the caller's table.
usable_training <- function(rows, settings, pool, na, leave_out) {
  named <- names_estimator(settings)
  check_classes(rows, leave_out + if (named) min_rows else 1, leave_out + min_rows)
  # The folds cannot judge the variance of a column whose few odd values they do not all hold.
  columns <- varying_columns(rows$x, if (named) 1 else min(10, nrow(rows$x) / 8))
  numbers <- seq_len(ncol(rows$x))
  if (!is.null(columns)) {
    numbers <- numbers[columns]
    rows$x <- rows$x[, columns, drop = FALSE]
    settings <- settings_for_columns(settings, columns)
  }
  wild <- NULL
  has_cells <- rowSums(!is.na(rows$x)) > 0
  check_classes_have_cells(rows$class, has_cells)
  rows <- take_rows(rows, has_cells)
  centred <- about_medians(rows, settings)
  if (isTRUE(settings[["robust"]])) {
    screened <- wild_in_classes(rows, centred)
    rows <- screened$rows
    wild <- replace(screened$table, "column", list(numbers[screened$table$column]))
  } else {
    centred$data$rows$kept <- rows$kept
    inform_of_wild_cells(centred$data, centred$resources$threads, rows$x)
  }
  settings$robust <- NULL
  if (anyNA(rows$x)) {
    # A named estimator runs its own EM in each class, which a pooled covariance would not fit.
    by_class <- named & (na == "em" | !isTRUE(pool > 0))
    if (by_class) settings <- settings_for_gaps(settings, pool)
    if (!by_class) rows <- with_gaps_drawn(rows, settings)
  }
  list(rows = rows, settings = settings, columns = columns, wild = wild)
}

# list(data, spec, resources) for the table `x` in place of that of the `rows`.
rows_as_data <- function(x, rows, settings) {
  order <- if (!learns_order(settings[["order"]])) settings[["order"]]
  control <- if (is.null(settings[["control"]])) list() else settings$control
  control <- control[!names(control) %in% c("solver", "score")]
  spec <- new_spec("ar_lowrank", folds = rows$folds, order = order, na = "em", control = control)
  resources <- new_resources(spec$control)
  data <- data_from_rows(x, rows$weights, spec, resources$threads, rep(1, ncol(x)))
  list(data = data, spec = spec, resources = resources)
}

# The rows with a draw in each gap, from EM in which each class has its own mean. `observed` keeps
# the gaps, and `blind` has draws that do not know the class, so that a held-out row's cannot give
# it away.
with_gaps_drawn <- function(rows, settings) {
  table <- rows_as_data(rows$x, rows, settings)
  cells <- observed_cells(table$data, TRUE)
  class <- as.integer(droplevels(rows$class))
  class_means <- function(x, weights) {
    # A class that is wholly held out keeps its own mean.
    weights <- weights + 1e-12 * cells$weights
    (rowsum(weights * x, class) / c(rowsum(weights, class)))[class, , drop = FALSE]
  }
  gaps <- is.na(rows$x)
  draw <- function(row_means) {
    filling <- fill_gaps(cells, table$data, table$spec, table$resources, row_means)
    replace(rows$x, gaps, drawn_rows(filling, cells, table$resources$threads)[gaps])
  }
  blind <- if (!names_estimator(settings)) draw(NULL)
  replace(rows, c("observed", "blind", "x"), list(rows$x, blind, draw(class_means)))
}

# As rows_as_data(), for each row less its class's medians.
about_medians <- function(rows, settings) {
  x <- rows$x
  for (members in split(seq_along(rows$class), rows$class)) {
    part <- x[members, , drop = FALSE]
    x[members, ] <- part - rep(column_quantiles(part, 0.5), each = length(members))
  }
  rows_as_data(x, rows, settings)
}

# list(rows, table): the rows without what is wild in their `centred` data about the medians, and
# which that was. A class keeps its rows if over half of them would go, since it then differs by its
# spread.
wild_in_classes <- function(rows, centred) {
  table <- without_wild(centred$data, centred$spec, centred$resources)$table
  whole <- seq_along(rows$class) %in% table$row[is.na(table$column)]
  lost <- tapply(whole, rows$class, function(wild) mean(wild) > 0.5 || sum(!wild) <= min_rows)
  whole <- whole & !lost[rows$class]
  table <- table[!is.na(table$column) | whole[table$row], ]
  rows$x[as.matrix(stats::na.omit(table))] <- NA
  table$row <- rows$kept[table$row]
  list(rows = take_rows(rows, !whole), table = table)
}
