# The entries that plots show, found without a dense matrix when there are many variables. A
# `window` is a run of positions in the model's order.

# Beyond this many variables, a cell stands for a square of entries.
max_heatmap_cells <- 250L

# The entries of the factor or the covariance within `window`, in the `units` of model_units(), with
# rows and columns counted from the window's start. A sparse factor lists its own. Any other matrix
# is computed for some `columns` of the window, and gives the largest in each run of `width` rows.
window_entries <- function(fit, type, units, window, columns, width = 1L) {
  model <- fit$model
  if (type == "factor" && !is_dense(model)) {
    entries <- stored_entries(fit)
    listed <- data.frame(
      row = match(entries$row, window), column = match(entries$column, window),
      value = entries$value * units$scale[entries$row]
    )
    return(listed[!is.na(listed$row + listed$column), ])
  }
  p <- length(fit$mean)
  times <- if (type != "factor") scaled_product(model, units$scale)
  # Each block takes about 40 MB.
  blocks <- lapply(column_blocks(length(columns), max(5e6 %/% p, 1)), function(block) {
    at <- window[columns[block]]
    panel <- if (is.null(times)) units$scale * factor_columns(model, at) else times(one_hot(p, at))
    panel <- panel[window, , drop = FALSE]
    row <- c(apply(abs(panel), 2L, largest_in_runs, width))
    column <- rep(seq_along(block), each = length(row) / length(block))
    cbind(row = row, column = columns[block][column], value = panel[cbind(row, column)])
  })
  structure(as.data.frame(do.call(rbind, blocks)), sampled = length(columns) < length(window))
}

# What to draw for a fit, in model order. `type` is "factor", or else means the covariance.
heatmap_cells <- function(fit, type = "factor", standardize = TRUE, window = seq_along(fit$mean)) {
  units <- model_units(fit, standardize)
  width <- ceiling(length(window) / max_heatmap_cells)
  columns <- seq(1L, length(window), by = if (length(window) > max_dense_variables) width else 1L)
  entries <- window_entries(fit, type, units, window, columns, width)
  labels <- model_labels(fit)[window]
  cells <- bin_cells(entries$row, entries$column, entries$value, labels, type == "factor")
  cells$exponent <- units$exponent * if (type == "factor") 1 else 2
  cells$sampled <- attr(entries, "sampled")
  cells
}

# Puts entries on the grid. A cell shows its entry of largest size, so a lone entry stays visible.
bin_cells <- function(row, column, value, labels, triangular = TRUE) {
  width <- ceiling(length(labels) / max_heatmap_cells)
  size <- ceiling(length(labels) / width)
  values <- matrix(0, size, size)
  rising <- order(abs(value))
  values[ceiling(cbind(row[rising], column[rising]) / width)] <- value[rising]
  list(values = values, labels = labels, width = width, triangular = triangular, exponent = 0)
}

one_hot <- function(p, columns) outer(seq_len(p), columns, "==") + 0

# The position of the largest value in each run of `width` values.
largest_in_runs <- function(values, width) {
  runs <- matrix(c(values, rep(-Inf, -length(values) %% width)), ncol = width, byrow = TRUE)
  max.col(runs, "first") + width * (seq_len(nrow(runs)) - 1L)
}

# The `count` largest standardised `entries` below the diagonal, and the number of non-zero ones
# (`among`). Of a large dense factor, only 50 columns are searched.
strongest_below <- function(fit, count, window = seq_along(fit$mean)) {
  size <- length(window)
  columns <- evenly_spaced(size, if (size > max_dense_variables) 50L else size)
  entries <- window_entries(fit, "factor", model_units(fit, TRUE), window, columns)
  below <- which(entries$row > entries$column & entries$value != 0)
  top <- utils::head(below[order(-abs(entries$value[below]))], count)
  list(entries = entries[top, ], among = length(below))
}

# The entries [row, column] of the factor, for a few columns, with each variable of unit variance.
standardised_entries <- function(fit, row, column) {
  columns <- unique(column)
  value <- factor_columns(fit$model, columns)[cbind(row, match(column, columns))]
  value * model_units(fit, TRUE)$scale[row]
}
