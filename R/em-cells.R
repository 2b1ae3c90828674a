# The observed cells, as EM reads them.
#
# `cells` is list(z, limits, weights, counts, mean, scale, independent, reach, center, labels,
# seeds, resolution). `z` has a column for each row of positive weight, in units of a rough `mean`
# and `scale`, so that nothing overflows. It is NA for a gap, and `limits` says which gaps lie
# beyond what: see input-limits.R.
#
# An estimate is list(model, mean, scale, order), with the mean and scale in the model's order.

observed_cells <- function(data, center) {
  weights <- row_weights(data$rows)
  kept <- weights > 0
  frame <- lapply(data$moments[c("mean", "scale")], function(values) values[order(data$order)])
  z <- cells_in_units(data$rows$x[kept, , drop = FALSE], frame)
  limits <- data$rows$limits
  if (!is.null(limits)) {
    limits <- list(
      sides = t(limits$sides[kept, , drop = FALSE]),
      values = cells_in_units(limits$values[kept, , drop = FALSE], frame)
    )
  }
  weights <- weights[kept]
  counts <- colSums(t(!is.na(z)) * weights)
  labels <- data$rows$folds
  sizes <- abs(at_limits(z, limits))
  sizes[is.na(sizes)] <- 0
  largest <- sizes[cbind(seq_len(nrow(z)), max.col(sizes, "first"))]
  c(frame, list(
    z = z, limits = limits, weights = weights, counts = counts, center = center,
    reach = largest + 5,
    # Only part of a table can have a constant column.
    independent = largest <= 1e-10 | is_unknown(counts, sum(weights)),
    labels = if (length(labels) > 1L) labels[kept] else labels, seeds = seq_along(weights),
    resolution = data$rows$resolution
  ))
}

# The rows of `x`, as the columns of a `z` in the units of this `frame`.
cells_in_units <- function(x, frame) unname(t(x) - frame$mean) / frame$scale

# `z`, with each gap that has a limit at that limit.
at_limits <- function(z, limits) {
  if (is.null(limits)) z else ifelse(limits$sides == 0, z, limits$values)
}

# The `cells`, less a matrix like `z` of `offsets`.
offset_cells <- function(cells, offsets) {
  cells$z <- cells$z - offsets
  if (!is.null(cells$limits)) cells$limits$values <- cells$limits$values - offsets
  cells
}

as_estimate <- function(candidate, data, spec) {
  moments <- data$moments
  model <- rescale_model(candidate$models[[1L]], 1 / solver_units(moments, spec))
  list(model = model, mean = moments$mean, scale = moments$scale, order = data$order)
}

# The `rows` of `z` as the model of an `estimate` sees them.
standardised_cells <- function(cells, estimate, rows, z = cells$z) {
  units <- in_frame(estimate, cells, estimate$order)
  (z[estimate$order, rows, drop = FALSE] - units$mean) / units$scale
}

standardised_limits <- function(cells, estimate, rows) {
  if (!is.null(cells$limits)) {
    list(
      sides = cells$limits$sides[estimate$order, rows, drop = FALSE],
      values = standardised_cells(cells, estimate, rows, cells$limits$values)
    )
  }
}

# The one score of an `estimate` on rows with gaps: the log-likelihood of what is observed in them.
observed_loglik <- function(estimate, cells, threads, rows = seq_len(ncol(cells$z))) {
  z <- standardised_cells(cells, estimate, rows)
  limits <- standardised_limits(cells, estimate, rows)
  request <- list(model = estimate$model, rows = z, limits = limits, output = "scores")
  densities <- core("condition", request, threads)$logdensity
  sum(cells$weights[rows] * (densities - log_units_of_rows(z, estimate)))
}

# What the scales of an `estimate` take from the log density of each of its standardised rows `z`.
log_units_of_rows <- function(z, estimate) colSums((!is.na(z)) * log(estimate$scale))

# The `cells` with other `weights`, and without the rows that have none.
weighted_cells <- function(cells, weights) {
  kept <- weights > 1e-9 * cells$weights
  if (!any(kept)) abort("folds", "There are too few rows to hold any out.")
  take <- function(values) values[, kept, drop = FALSE]
  cells$z <- take(cells$z)
  if (!is.null(cells$limits)) cells$limits <- lapply(cells$limits, take)
  cells$weights <- weights[kept]
  cells$counts <- colSums(t(!is.na(cells$z)) * cells$weights)
  cells$seeds <- seq_along(cells$weights)
  cells$labels <- NULL
  cells
}
