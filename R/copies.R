# Rows that are copies or near copies of each other, such as technical replicates.

# Labels for more groups than this are dealt to the default number of folds.
max_labelled_folds <- 10L

# Some standardised cells of the `rows` of `data`, with a column for each row.
row_points <- function(data, rows, columns = constant("most_copy_columns")) {
  at <- evenly_spaced(length(data$order), columns)
  cells <- t(data$rows$x[rows, data$order[at], drop = FALSE])
  # Rows that have a frame are standardised already.
  if (is.null(data$rows$frame)) (cells - data$moments$mean[at]) / data$moments$scale[at] else cells
}

are_enough_to_compare <- function(columns) columns >= constant("least_copy_columns")

are_at_medians <- function(points) {
  colSums(abs(points - column_quantiles(t(points), 0.5)) > 1e-9) == 0
}

# For each column of `points`, the first one that it is a copy or near copy of.
first_copies <- function(points, threads, near = are_enough_to_compare(nrow(points))) {
  if (ncol(points) > constant("most_copy_rows")) {
    return(seq_len(ncol(points)))
  }
  core("copies", list(points = points, near = near), threads)
}

# The same, but rows that are at every column's median, such as dry days, are equal without being
# replicates.
copy_groups <- function(points, threads) {
  first <- first_copies(points, threads)
  others <- if (anyDuplicated(first)) which(!are_at_medians(points)) else seq_along(first)
  if (length(others) < length(first)) {
    first <- seq_along(first)
    if (length(others)) {
      first[others] <- others[first_copies(points[, others, drop = FALSE], threads)]
    }
  }
  first
}

# How many rows of `data` make one independent observation: those of a label, or a row's copies. A
# few labels are folds, and not subjects.
rows_per_group <- function(data, threads) {
  counted <- which(row_weights(data$rows) > 0)
  groups <- data$rows$folds[counted]
  if (length(unique(groups)) <= max_labelled_folds || length(data$rows$folds) == 1L) {
    points <- row_points(data, counted)
    groups <- copy_groups(replace(points, is.na(points), 0), threads)
  }
  length(groups) / length(unique(groups))
}

# For when the tuning would count every row as new evidence.
warn_if_mostly_copies <- function(data, spec, threads) {
  by_group <- spec$estimator$holds_out && all(spec$select %in% c("cv", "cv1se"))
  heeded <- by_group || is_fixed(spec) || length(data$rows$folds) > 1L
  if (heeded || has_gaps(data) || !are_enough_to_compare(length(data$order))) {
    return(invisible())
  }
  # With every row twice, a half are redundant. In a bootstrap sample, 0.37 are.
  if (redundant_share(data, threads) > 0.43) {
    warn(
      "copies", "Most rows of `x` have a near copy, as technical replicates do. The tuning counts ",
      "each as new evidence, and will overfit. Give `select = \"cv\"` and `folds`, with one label ",
      "for the copies of a row. Or average them, or use covchol(x), which keeps them together."
    )
  }
}

# The share of the rows that would go if one were kept of each group of copies. A search of all
# pairs can cost more than the fit, so this looks only around a few rows, and at a few columns.
redundant_share <- function(data, threads, probes = 24L, columns = 48L) {
  counted <- utils::head(which(row_weights(data$rows) > 0), constant("most_copy_rows"))
  points <- row_points(data, counted, columns)
  points <- points[, !are_at_medians(points), drop = FALSE]
  probes <- points[, evenly_spaced(ncol(points), probes), drop = FALSE]
  # Rows of a few codes, such as genotypes, or of mostly zeros, are equal by chance.
  repeated <- function(cells) mean(duplicated(cells))
  if (!length(probes) || mean(apply(probes, 1L, repeated)) > 0.6) {
    return(0)
  }
  apart <- colSums(points^2) - 2 * crossprod(points, probes)
  nearest <- apply(apart, 2L, function(distances) utils::head(order(distances), 14L))
  near <- unique(c(rbind(nearest)[1L, ], nearest))
  groups <- first_copies(points[, near, drop = FALSE], threads)
  mean(1 - 1 / tabulate(groups)[groups[match(rbind(nearest)[1L, ], near)]])
}
