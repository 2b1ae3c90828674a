# The E-step: what estimates expect of the gaps, as rows that any estimator can read.
#
# An expectation is list(rows, means, noise, distances, loglik) for some `rows`. `means` has those with conditional
# means in their gaps. `noise` is list(x, row): more rows about a mean of zero, whose products are the
# gaps' conditional covariances, each with the weight of its `row`. Both are in the units of the cells.

# The gaps' conditional covariance is exact if that takes no more rows than these `draws` for each row
# would. It is then NULL.
affordable_draws <- function(cells, draws) {
  if (nrow(cells$z) > draws * ncol(cells$z)) draws
}

# One expectation for all rows, from those for some `parts` of them.
join_expectations <- function(parts) {
  gather <- function(field, from = parts) lapply(from, `[[`, field)
  rows <- unlist(gather("rows"))
  noise <- gather("noise")
  list(
    rows = sort(rows), means = do.call(rbind, gather("means"))[order(rows), , drop = FALSE],
    noise = list(x = do.call(rbind, gather("x", noise)), row = unlist(gather("row", noise))),
    loglik = sum(unlist(gather("loglik")))
  )
}

# A column can be nearly constant in the rows that a fold's fit has seen. One ordinary cell is then
# thousands of standard deviations out, and would fill its row with such values.
within_reach <- function(means, cells) {
  reach <- rep(cells$reach, each = nrow(means))
  pmin(pmax(means, -reach), reach)
}

# The expectation of some `rows` under an `estimate`. Their `draws` come from the core's own generator,
# with each row's seed.
expect_rows <- function(estimate, cells, threads, draws = NULL, rows = seq_len(ncol(cells$z))) {
  order <- estimate$order
  z <- standardised_cells(cells, estimate, rows)
  weights <- cells$weights[rows]
  request <- list(
    model = estimate$model, rows = z, limits = standardised_limits(cells, estimate, rows),
    weights = weights, draws = draws, seeds = as.double(cells$seeds[rows])
  )
  expected <- core("expect", request, threads)
  if (!is.finite(sum(expected$filled, expected$noise, expected$loglik))) {
    abort(
      "numerical", "EM broke down, because a fit was nearly singular. Use a positive `shrink`, ",
      "a larger `min_diag` in covchol_control(), or another method."
    )
  }
  units <- in_frame(estimate, cells, order)
  in_cell_units <- function(values, shift) {
    values <- values * rep(units$scale, each = nrow(values)) + rep(shift, each = nrow(values))
    if (is.unsorted(order)) values <- values[, order(order), drop = FALSE]
    values[, cells$independent] <- 0
    values
  }
  # The exact noise belongs to no one row, and goes with the heaviest.
  owners <- rep_len(if (is.null(draws)) which.max(weights) else seq_along(rows), nrow(expected$noise))
  noise <- in_cell_units(expected$noise / sqrt(pmax(weights[owners], 1e-300)), 0)
  # A row with no gap has no noise.
  kept <- rowSums(noise != 0) > 0
  list(
    rows = rows, means = in_cell_units(expected$filled, units$mean),
    noise = list(x = noise[kept, , drop = FALSE], row = rows[owners[kept]]),
    distances = expected$distances,
    loglik = expected$loglik - sum(weights * log_units_of_rows(z, estimate))
  )
}

# The `expectation` with each row's one draw added to it, which is noisier but keeps the root small.
with_draws_added <- function(expectation) {
  rows <- match(expectation$noise$row, expectation$rows)
  expectation$means[rows, ] <- expectation$means[rows, ] + expectation$noise$x
  expectation$noise <- NULL
  expectation
}

# The `rows` of data.R for an `expectation` of all the `cells`. They keep the `folds` that filled them.
expected_rows <- function(expectation, cells, folds = NULL) {
  list(
    x = expectation$means, noise = expectation$noise, weights = cells$weights, folds = cells$labels,
    filling_folds = folds, frame = cells[c("mean", "scale")], resolution = cells$resolution
  )
}

# The `data` with the conditional means of an `estimate` in their gaps, which serve to choose folds.
rough_data <- function(estimate, cells, data, threads) {
  expected_data(expect_rows(estimate, cells, threads, 0L), cells, data, threads)
}

# The `data` with the rows of an `expectation`.
expected_data <- function(expectation, cells, data, threads, folds = NULL) {
  rows <- expected_rows(expectation, cells, folds)
  moments <- sample_moments(rows, cells$weights, data$order, cells$center, NULL, threads)
  with_moments(data, moments, rows)
}
