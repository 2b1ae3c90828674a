# Signs that a robust fit had too many faults to tell them from the data.

# The standard deviation of normal cells is 1.5 times their median absolute deviation, and that of
# log-normal ones 3.6 times.
most_deviations <- 5

# Split in two, the values of any distribution with one mode have means within about this many of
# the two parts' standard deviations.
most_separation <- 4

# `data` are without what was wild in the `screened` rows.
warn_if_broken_down <- function(data, screened) {
  scores <- screened$scores
  logs <- distance_scores(scores$rest, scores$seen, screened$verdict$typical)
  dominated <- dominated_columns(data)
  sign <- if (length(dominated)) {
    c(
      "a minority of the cells of ",
      name_columns(data$names, length(data$order), dominated, "column"),
      " still holds nearly all the variance"
    )
  } else if (has_two_groups(logs[screened$informative & !screened$verdict$wild])) {
    "over a quarter of the rows are far rougher than the others, and have stayed"
  }
  if (length(sign)) {
    warn(
      "breakdown", "The robust fit may have broken down: ", sign,
      ". If those are errors, they are ",
      "too many to be told from the data, so set them to NA yourself. If the data are skewed, ",
      "transform them first."
    )
  }
}

dominated_columns <- function(data) {
  rows <- which(row_weights(data$rows) > 0)
  x <- data$rows$x[rows[evenly_spaced(length(rows), 1000L)], , drop = FALSE]
  sizes <- abs(t((t(x) - column_quantiles(x, 0.5)) / data$moments$scale[order(data$order)]))
  # Cells at the median, such as zeros, say nothing of the spread of the others.
  sizes[which(sizes < 1e-9)] <- NA
  # The median of few cells can be small by chance, so this is its upper confidence limit.
  middle <- column_quantiles(sizes, 0.5 + 1 / sqrt(pmax(colSums(!is.na(sizes)), 4)))
  which(sqrt(colMeans(sizes^2, na.rm = TRUE)) > most_deviations * middle)
}

# Whether from a quarter to a half of these `logs` form a group that is twice as far as the others.
has_two_groups <- function(logs) {
  sorted <- sort(logs)
  n <- length(sorted)
  are_apart <- function(count) {
    lower <- sorted[seq_len(count)]
    upper <- sorted[-seq_len(count)]
    within <- sqrt((sum((lower - mean(lower))^2) + sum((upper - mean(upper))^2)) / (n - 2))
    # The separation of few values is noisy.
    mean(upper) - mean(lower) > max(within * (most_separation + 6 / sqrt(n)), log(4))
  }
  any(vapply(round(n * seq(0.5, 0.75, by = 0.01)), are_apart, NA), na.rm = TRUE)
}
