# The entries that plots show, found without a dense matrix when there are many variables. A
# `window` is a run of positions in the model's order.

# Beyond this many variables, a cell stands for a square of entries.
max_heatmap_cells <- 250L

# Beyond this many variables, plots form no dense matrix. Below it they need not load Matrix.
max_dense_plot <- 1000L

# Whether a plot can afford every entry of the factor.
has_few_entries <- function(fit) is_sparse(fit$model) || length(fit$mean) <= max_dense_plot

# What to draw for a fit, in model order. `type` is "factor", or else means the covariance.
heatmap_cells <- function(fit, type = "factor", standardize = TRUE, window = seq_along(fit$mean)) {
  labels <- model_labels(fit)[window]
  units <- plot_units(fit, standardize)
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

# The `scale` by which a plot multiplies each of the model's variables, to give it unit variance or
# the data's scale, and its standard deviation `sd` then. On a scale whose square is out of range,
# both are in units of 10^exponent.
plot_units <- function(fit, standardize) {
  sd <- sqrt(model_variances(fit$model))
  scale <- if (standardize) 1 / sd else unname(fit$scale)[fit$order]
  magnitude <- floor(log10(max(scale * sd)))
  exponent <- if (abs(magnitude) > 100) magnitude else 0
  list(scale = scale / 10^exponent, sd = sd * scale / 10^exponent, exponent = exponent)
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
  if (entries$p <= max_dense_plot) {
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
  times_covariance <- if (type != "factor") covariance_product(model)
  for (block in affordable_blocks(length(columns), length(scale))) {
    panel <- if (type == "factor") {
      factor_columns(model, columns[block])
    } else {
      units <- matrix(0, length(scale), length(block))
      units[cbind(columns[block], seq_along(block))] <- scale[columns[block]]
      times_covariance(units)
    }
    for (i in seq_along(block)) {
      values <- (scale * panel[, i])[window]
      cells$values[, block[i]] <- values[largest_in_runs(abs(values), cells$width)]
    }
  }
  cells$sampled <- TRUE
  cells
}

# Blocks of `count` columns of length `p`, of about 40 MB each.
affordable_blocks <- function(count, p) column_blocks(count, max(5e6 %/% p, 1))

# The position of the largest value in each run of `width` values.
largest_in_runs <- function(values, width) {
  runs <- matrix(c(values, rep(-Inf, -length(values) %% width)), ncol = width, byrow = TRUE)
  max.col(runs, "first") + width * (seq_len(nrow(runs)) - 1L)
}

# The `count` largest standardised `entries` below the diagonal, the number that they were taken
# from (`among`), and the number of columns that were searched (`sources`).
strongest_below <- function(fit, count, window = seq_along(fit$mean)) {
  strongest <- function(row, column, value) {
    below <- which(row > column & column >= window[1L] & row <= max(window) & value != 0)
    top <- utils::head(below[order(-abs(value[below]))], count)
    list(
      entries = data.frame(row = row[top], column = column[top], value = value[top]),
      among = length(below), sources = length(window)
    )
  }
  units <- plot_units(fit, TRUE)
  if (has_few_entries(fit)) {
    entries <- plot_entries(fit, units)
    return(strongest(entries$row, entries$column, entries$value))
  }
  columns <- window[seq(1L, length(window), by = ceiling(length(window) / max_sampled_sources))]
  parts <- lapply(affordable_blocks(length(columns), length(fit$mean)), function(block) {
    panel <- (units$scale * factor_columns(fit$model, columns[block]))[window, , drop = FALSE]
    lapply(seq_along(block), function(i) {
      strongest(window, rep(columns[block[i]], length(window)), panel[, i])
    })
  })
  parts <- unlist(parts, recursive = FALSE, use.names = FALSE)
  found <- do.call(strongest, do.call(rbind, lapply(parts, `[[`, "entries")))
  replace(found, c("among", "sources"), list(sum(vapply(parts, `[[`, 0, "among")), length(columns)))
}

# About as many sources as a graph can show apart.
max_sampled_sources <- 50L

# The entries [row, column] of the factor, with each variable scaled to unit variance.
standardised_entries <- function(fit, row, column) {
  p <- length(fit$mean)
  value <- numeric(length(row))
  if (is_sparse(fit$model)) {
    entries <- stored_entries(fit)
    key <- function(row, column) row + as.double(p) * column
    found <- match(key(row, column), key(entries$row, entries$column), nomatch = 0L)
    value[found > 0L] <- entries$value[found]
  } else {
    columns <- unique(column)
    for (block in affordable_blocks(length(columns), p)) {
      at <- cbind(row, match(column, columns[block]))
      here <- !is.na(at[, 2L])
      value[here] <- factor_columns(fit$model, columns[block])[at[here, , drop = FALSE]]
    }
  }
  value * plot_units(fit, TRUE)$scale[row]
}
