# Rows that are copies or near copies of each other, such as technical replicates.

# The most rows that are searched for near copies, and the most columns that are compared.
max_compared <- c(rows = 5000L, columns = 96L)

# Rows in fewer dimensions are near each other by chance.
min_columns_for_copies <- 8L

# Some standardised cells of the `rows` of `data`, with a column for each row. The attribute `blank`
# marks the rows in which they were all zero.
row_points <- function(data, rows, columns = max_compared[["columns"]]) {
  at <- evenly_spaced(length(data$order), columns)
  cells <- t(data$rows$x[rows, data$order[at], drop = FALSE])
  own <- data$moments
  # Rows that have a frame are standardised already.
  if (is.null(data$rows$frame)) {
    cells <- (cells - own$mean[at]) / own$scale[at]
  } else {
    own <- lapply(data$rows$frame, `[`, data$order)
  }
  structure(cells, blank = colSums(abs(cells + own$mean[at] / own$scale[at]) > 1e-9) == 0)
}

# For each column of `points`, the first one that it is a copy or near copy of.
first_copies <- function(points, threads) {
  if (ncol(points) > max_compared[["rows"]]) {
    return(seq_len(ncol(points)))
  }
  core("copies", list(points = points), threads)
}

# For when the tuning would count every row as new evidence.
warn_if_mostly_copies <- function(data, spec, threads) {
  by_group <- spec$estimator$holds_out && all(spec$select %in% c("cv", "cv1se"))
  heeded <- by_group || is_fixed(spec) || length(data$rows$folds) > 1L
  if (heeded || has_gaps(data) || length(data$order) < min_columns_for_copies) {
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
  counted <- utils::head(which(row_weights(data$rows) > 0), max_compared[["rows"]])
  points <- row_points(data, counted, columns)
  points <- points[, !attr(points, "blank"), drop = FALSE]
  probes <- points[, evenly_spaced(ncol(points), probes), drop = FALSE]
  # Rows of a few codes, such as genotypes, or of mostly zeros, are equal by chance.
  if (!length(probes) || mean(apply(probes, 1L, function(own) mean(duplicated(own)))) > 0.6) {
    return(0)
  }
  apart <- colSums(points^2) - 2 * crossprod(points, probes)
  nearest <- apply(apart, 2L, function(own) utils::head(order(own), 14L))
  near <- unique(c(rbind(nearest)[1L, ], nearest))
  groups <- core("copies", list(points = points[, near, drop = FALSE]), threads)
  mean(1 - 1 / tabulate(groups)[groups[match(rbind(nearest)[1L, ], near)]])
}
