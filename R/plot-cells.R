# The entries that plots show, found without a dense matrix when there are many variables. A
# `window` is a run of positions in the model's order.

# Beyond this many variables, a cell stands for a square of entries.
max_heatmap_cells <- 250L

# Whether the entries of the factor are few enough to list.
has_few_entries <- function(fit) is_sparse(fit$model) || length(fit$mean) <= max_dense_variables

# What to draw for a fit, in model order. `type` is "factor", or else means the covariance.
heatmap_cells <- function(fit, type = "factor", standardize = TRUE, window = seq_along(fit$mean)) {
  labels <- model_labels(fit)[window]
  units <- model_units(fit, standardize)
  cells <- if (has_few_entries(fit)) {
    entries <- plot_entries(fit, units)
    if (type == "factor") {
      kept <- entries$column >= window[1L] & entries$row <= max(window)
      before <- window[1L] - 1L
      bin_cells(
        entries$row[kept] - before, entries$column[kept] - before, entries$value[kept], labels
      )
    } else {
      covariance_cells(entries, labels, window)
    }
  } else {
    sampled_cells(fit$model, type, units$scale, labels, window)
  }
  cells$exponent <- units$exponent * if (type == "factor") 1 else 2
  cells
}

plot_entries <- function(fit, units) {
  entries <- stored_entries(fit)
  entries$value <- entries$value * units$scale[entries$row]
  entries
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

# The covariance is formed one strip of cells at a time.
covariance_cells <- function(entries, labels, window) {
  cells <- bin_cells(integer(), integer(), double(), labels, triangular = FALSE)
  strip_of <- covariance_strips(entries)
  strips <- column_blocks(length(window), cells$width)
  for (i in seq_along(strips)) {
    strip <- strip_of(window[strips[[i]]])
    row <- strip$row - window[1L] + 1L
    rising <- order(abs(strip$value))
    rising <- rising[row[rising] >= 1L & row[rising] <= length(window)]
    cells$values[ceiling(row[rising] / cells$width), i] <- strip$value[rising]
  }
  cells
}

# A function that gives the entries of T T' in some columns.
covariance_strips <- function(entries) {
  if (entries$p <= max_dense_variables) {
    covariance <- tcrossprod(dense_triangle(entries))
    return(function(columns) {
      list(row = rep(seq_len(entries$p), length(columns)), value = c(covariance[, columns]))
    })
  }
  factor <- sparse_triangle(entries)
  transpose <- Matrix::t(factor)
  function(columns) {
    strip <- Matrix::mat2triplet(factor %*% transpose[, columns, drop = FALSE])
    list(row = strip$i, value = strip$x)
  }
}

# The cells of a model without zeros, from the first column of each strip.
sampled_cells <- function(model, type, scale, labels, window) {
  cells <- bin_cells(integer(), integer(), double(), labels, triangular = type == "factor")
  columns <- window[seq(1L, length(window), by = cells$width)]
  times_covariance <- if (type != "factor") scaled_product(model, scale)
  for (block in affordable_blocks(length(columns), length(scale))) {
    panel <- if (type == "factor") {
      scale * factor_columns(model, columns[block])
    } else {
      times_covariance(unit_columns(length(scale), columns[block]))
    }
    for (i in seq_along(block)) {
      values <- panel[window, i]
      cells$values[, block[i]] <- values[largest_in_runs(abs(values), cells$width)]
    }
  }
  cells$sampled <- TRUE
  cells
}

unit_columns <- function(p, columns) outer(seq_len(p), columns, "==") + 0

# Blocks of `count` columns of length `p`, of about 40 MB each.
affordable_blocks <- function(count, p) column_blocks(count, max(5e6 %/% p, 1))

# The position of the largest value in each run of `width` values.
largest_in_runs <- function(values, width) {
  runs <- matrix(c(values, rep(-Inf, -length(values) %% width)), ncol = width, byrow = TRUE)
  max.col(runs, "first") + width * (seq_len(nrow(runs)) - 1L)
}

# The `count` largest standardised `entries` below the diagonal, and the number of non-zero ones
# (`among`). Where those are too many to list, only 50 columns are searched.
strongest_below <- function(fit, count, window = seq_along(fit$mean)) {
  units <- model_units(fit, TRUE)
  entries <- if (has_few_entries(fit)) {
    plot_entries(fit, units)
  } else {
    columns <- window[evenly_spaced(length(window), 50L)]
    panel <- units$scale * factor_columns(fit$model, columns)
    list(row = c(row(panel)), column = columns[col(panel)], value = c(panel))
  }
  inside <- entries$column >= window[1L] & entries$row <= max(window)
  below <- which(entries$row > entries$column & inside & entries$value != 0)
  top <- utils::head(below[order(-abs(entries$value[below]))], count)
  entries <- lapply(entries[c("row", "column", "value")], `[`, top)
  list(entries = list2DF(entries), among = length(below))
}

# The entries [row, column] of the factor, for a few columns, with each variable of unit variance.
standardised_entries <- function(fit, row, column) {
  columns <- unique(column)
  value <- factor_columns(fit$model, columns)[cbind(row, match(column, columns))]
  value * model_units(fit, TRUE)$scale[row]
}
