# Technical replicates among the rows, when the tuning would count every row as new evidence.

# Rows in fewer dimensions are near each other by chance.
min_columns_for_copies <- 8L

warn_if_mostly_copies <- function(data, spec, threads) {
  by_group <- spec_estimator(spec)$holds_out && all(spec$select %in% c("cv", "cv1se"))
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
  counted <- which(row_weights(data$rows) > 0)
  counted <- utils::head(counted, max_compared[["rows"]])
  at <- evenly_spaced(length(data$order), columns)
  cells <- t(data$rows$x[counted, data$order[at], drop = FALSE])
  probes <- evenly_spaced(length(counted), probes)
  # Rows of a few codes, such as genotypes, are equal by chance.
  if (length(unique(as.vector(cells[, probes]))) < 20L) {
    return(0)
  }
  points <- (cells - data$moments$mean[at]) / data$moments$scale[at]
  apart <- colSums(points^2) - 2 * crossprod(points, points[, probes, drop = FALSE])
  near <- unique(c(probes, apply(apart, 2L, function(d) utils::head(order(d), 14L))))
  groups <- core("copies", list(points = points[, near, drop = FALSE]), threads)
  mean(1 - 1 / tabulate(groups)[groups[seq_along(probes)]])
}
