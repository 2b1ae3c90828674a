# What makes a cell wild, and a first look for such cells that needs no fit.

# A cell is wild if the geometric mean of two distances is above this, in standard deviations: that
# from what its row predicts, and that from its column's median (or 1, if that is more). So a value
# that its neighbours explain is data however large, as in skewed columns, and a spike in a smooth
# curve is wild although it lies within its column's range.
wild_strength <- 7

# That mean. Beyond a `level` of 2, it is shrunk by the `powers` that would make a skewed column's
# tail normal.
cell_strength <- function(residual, level, powers = cbind(1, 1)) {
  shrunk <- pmax(abs(level) / 2, 1)^(ifelse(level > 0, powers[, 2L], powers[, 1L]) - 1)
  shrunk * sqrt(abs(residual) * pmax(abs(level), 1))
}

# Those powers, for the lower and the upper tail of some `columns`. A tail counts as skewed if it
# reaches over 1.6 times as far as the other, and the power is then about that of a log-normal.
# Cells that stand apart from their column are no part of its tail.
tail_powers <- function(data, columns = seq_along(data$order)) {
  rows <- which(row_weights(data$rows) > 0)
  x <- data$rows$x[rows[evenly_spaced(length(rows), 1000L)], columns, drop = FALSE]
  x[which(t(abs(column_levels(t(x), core("frames", list(x = x)))) > wild_strength))] <- NA
  middle <- column_quantiles(x, 0.5)
  skew <- log((column_quantiles(x, 0.9) - middle) / (middle - column_quantiles(x, 0.1)))
  # A side whose cells are tied has no reach to compare with.
  skew[!is.finite(skew) | abs(skew) > log(1e9)] <- 0
  pmax(1 / (1 + pmax(cbind(-skew, skew) - 0.5, 0)), 1 / 3)
}

# How many spreads each cell is from its variable's median. `z` has a row for each variable.
column_levels <- function(z, frames) (z - frames$median) * per_spread(frames)

per_spread <- function(frames) ifelse(frames$spread > 0, 1 / frames$spread, 0)

# The `row`, `column` and `residual` of the cells that their neighbours show to be wild, worst
# first.
first_look <- function(data, threads, least_residual = wild_strength) {
  rows <- which(row_weights(data$rows) > 0)
  request <- list(x = data$rows$x, rows = rows, order = data$order, limit = least_residual)
  cells <- core("suspects", request, threads)
  cells$column <- data$order[cells$place]
  strength <- cell_strength(cells$residual, cells$level)
  # A wild cell also raises the residuals of its neighbours, but not their levels.
  key <- cells$row + as.double(nrow(data$rows$x)) * cells$place
  beside <- function(side) strength[match(key + side * nrow(data$rows$x), key)]
  to_blame <- strength >= pmax(beside(-1), beside(1), 0, na.rm = TRUE) | abs(cells$level) > 5
  kept <- strength > wild_strength & to_blame
  cells <- lapply(cells, `[`, which(kept))
  if (length(cells$row)) {
    columns <- unique(cells$column)
    powers <- tail_powers(data, columns)[match(cells$column, columns), , drop = FALSE]
    strength <- cell_strength(cells$residual, cells$level, powers)
    cells <- lapply(cells, `[`, utils::head(order(-strength), sum(strength > wild_strength)))
  }
  cells
}

# The numbers in the caller's table of some `rows` of `data`.
table_rows <- function(data, rows) if (is.null(data$rows$kept)) rows else data$rows$kept[rows]

# A cell whose squared residual is N / 4 adds a quarter to its column's residual variance.
inform_of_wild_cells <- function(data, threads, values = data$rows$x) {
  cells <- first_look(data, threads, max(wild_strength, sqrt(data$moments$n) / 2))
  if (length(cells$row)) {
    others <- length(cells$row) - 1L
    inform(
      "wild", "The value ", format(values[cells$row[1L], cells$column[1L]], digits = 4L),
      " in row ", table_rows(data, cells$row[1L]), ", ",
      name_columns(data$names, length(data$order), cells$column[1L]), " is ",
      format(signif(abs(cells$residual[1L]), 2L), big.mark = ",", scientific = 5L),
      " standard deviations from what its neighbours predict",
      if (others) c(", and ", count_of(others, "more cell is", "more cells are"), " as far out"),
      ". Such cells can decide the fit. If they are errors, correct them or use `robust = TRUE`."
    )
  }
}

# The data with these cells, a two-column matrix, as gaps and with these `left_out` rows.
with_cells_aside <- function(data, cells, left_out, center, threads) {
  if (!length(cells) && !length(left_out)) {
    return(data)
  }
  rows <- data$rows
  rows$x[cells] <- NA
  rows$weights <- replace(row_weights(rows), left_out, 0)
  rows$gaps <- anyNA(rows$x[rows$weights > 0, ])
  moments <- rough_moments(rows, data$order, center, threads)
  rows$resolution <- variance_resolution(rows, moments$n)
  if (rows$gaps) moments <- with_borrowed_columns(moments, rows, data$order, NULL, center, TRUE)
  # As in a class, a column that is now constant keeps 1 / n of its variance.
  with_moments(data, fill_constant(moments, data$moments$scale / sqrt(moments$n)), rows)
}
