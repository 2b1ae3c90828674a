# From the resamples' models to a summary of each entry. A dense factor has p^2 / 2 entries, so the
# models are expanded one at a time, and only the values in each tail are kept.

tail_probabilities <- function(level) (1 + c(-1, 1) * level) / 2

# The non-zero entries of the factor, with each row multiplied by its `scale`. `cell` is the place
# in the p by p matrix of the data's columns, as a double because p^2 can pass the largest integer.
entries_by_cell <- function(fit, scale = fit$scale) {
  entries <- stored_entries(fit)
  present <- entries$value != 0
  row <- fit$order[entries$row[present]]
  column <- fit$order[entries$column[present]]
  list(cell = row + entries$p * (column - 1), value = scale[row] * entries$value[present])
}

cell_ends <- function(cells, p) {
  list(row = as.integer((cells - 1) %% p + 1), column = as.integer((cells - 1) %/% p + 1))
}

# list(row, column, estimate, frequency, lower, upper, spread) for each entry that `fit` or a draw
# selects. `spread` is the standard deviation.
summarise_draws <- function(draws, fit, level) {
  p <- length(fit$mean)
  fitted_entries <- entries_by_cell(fit, rep(1, p))
  add_cells <- function(cells, draw) union(cells, entries_by_cell(draw)$cell)
  cells <- sort(Reduce(add_cells, draws, fitted_entries$cell))
  values_of <- function(entries) {
    replace(double(length(cells)), match(entries$cell, cells), entries$value)
  }
  summary <- summarise_stream(
    function(i) values_of(entries_by_cell(draws[[i]])), length(draws), length(cells), level
  )
  c(cell_ends(cells, p), list(estimate = values_of(fitted_entries)), summary)
}

# For each element of the vectors draw(1) to draw(times), which have length `size`: how often it is
# not zero, the ends of its central interval as quantile() gives them, and its standard deviation.
summarise_stream <- function(draw, times, size, level) {
  rank <- 1 + (times - 1) * tail_probabilities(level)[1L]
  # Each row holds the most extreme values so far, rising. The upper tail is the lower of -value.
  extremes <- matrix(Inf, 2 * size, ceiling(rank))
  selected <- average <- squares <- double(size)
  for (i in seq_len(times)) {
    value <- draw(i)
    selected <- selected + (value != 0)
    step <- value - average
    average <- average + step / i
    squares <- squares + step * (value - average)
    value <- c(value, -value)
    rows <- which(value < extremes[, ncol(extremes)])
    value <- value[rows]
    for (k in seq_len(ncol(extremes))) {
      held <- extremes[rows, k]
      extremes[rows, k] <- pmin(held, value)
      value <- pmax(held, value)
    }
  }
  outer <- extremes[, floor(rank)]
  ends <- outer + (rank - floor(rank)) * (extremes[, ceiling(rank)] - outer)
  list(
    frequency = selected / times, lower = ends[seq_len(size)], upper = 0 - ends[-seq_len(size)],
    spread = sqrt(squares / (times - 1))
  )
}

# list(row, column, frequency): how often variable `row` comes straight after `column`.
count_neighbours <- function(draws) {
  p <- length(draws[[1L]]$order)
  cell <- unlist(lapply(draws, function(draw) draw$order[-1L] + p * (draw$order[-p] - 1)))
  runs <- rle(sort(cell))
  c(cell_ends(runs$values, p), list(frequency = runs$lengths / length(draws)))
}
