# The E-step: what estimates expect of the gaps, as rows that any estimator can read.
#
# An expectation is list(rows, means, noise, distances, loglik) for some `rows`. `means` has those
# with conditional means in their gaps. `noise` is list(x, row): more rows about a mean of zero,
# whose products are the gaps' conditional covariances, each with the weight of its `row`. Both are
# in the units of the cells.

# Draws for each row in the last E-step, if the exact one is too large.
last_draws <- 4L

# The E-step of maximum likelihood is exact up to this many columns, however few the rows.
max_always_exact <- 500L

# Each fold holds its draws. A table of this many cells takes only one, which it can average well.
max_drawn_cells <- 1e6

# The gaps' conditional covariance is exact if that takes no more rows than these `draws` for each
# row would. It is then NULL.
affordable_draws <- function(cells, draws) {
  draws <- min(draws, max(max_drawn_cells %/% length(cells$z), 1L))
  if (nrow(cells$z) > draws * ncol(cells$z)) as.integer(draws)
}

likelihood_draws <- function(cells) {
  if (nrow(cells$z) > max_always_exact) affordable_draws(cells, last_draws)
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
  reach <- down_columns(cells$reach, means)
  pmin(pmax(means, -reach), reach)
}

# The expectation of some `rows` under an `estimate`. Their `draws` come from the core's own
# generator, with each row's seed.
expect_rows <- function(estimate, cells, threads, draws = NULL, rows = seq_len(ncol(cells$z))) {
  expect_parts(estimate, cells, threads, draws, list(rows))[[1L]]
}

# The same for each of a list of `parts` of the rows.
expect_parts <- function(estimate, cells, threads, draws, parts) {
  requests <- lapply(parts, function(rows) {
    list(
      rows = standardised_cells(cells, estimate, rows),
      limits = standardised_limits(cells, estimate, rows),
      weights = cells$weights[rows], draws = draws, seeds = as.double(cells$seeds[rows])
    )
  })
  results <- core("expect_parts", list(model = estimate$model, parts = unname(requests)), threads)
  Map(as_expectation, parts, requests, results, MoreArgs = list(estimate, cells))
}

# The expectation of some `rows`, from the core's `result` for their `request`.
as_expectation <- function(rows, request, result, estimate, cells) {
  if (!is.finite(sum(result$filled, result$noise, result$loglik))) {
    abort(
      "numerical", "EM broke down, because a fit was nearly singular. Use a positive `shrink`, ",
      "a larger `min_diag` in covchol_control(), or another method."
    )
  }
  order <- estimate$order
  units <- in_frame(estimate, cells, order)
  in_columns <- function(values) {
    if (is.unsorted(order)) values <- values[, order(order), drop = FALSE]
    values[, cells$independent] <- 0
    values
  }
  weights <- request$weights
  # The exact noise belongs to no one row, and goes with the heaviest.
  owners <- if (is.null(request$draws)) which.max(weights) else seq_along(rows)
  owners <- rep_len(owners, nrow(result$noise))
  noise <- result$noise / sqrt(pmax(weights[owners], 1e-300))
  noise <- in_columns(noise * down_columns(units$scale, noise))
  # A row with no gap has no noise.
  kept <- which(rowSums(abs(noise)) > 0)
  means <- result$filled * down_columns(units$scale, result$filled)
  list(
    rows = rows, means = in_columns(means + down_columns(units$mean, means)),
    noise = list(x = some_rows(noise, kept), row = rows[owners[kept]]),
    distances = result$distances,
    loglik = result$loglik - sum(weights * log_units_of_rows(request$rows, estimate))
  )
}

# The `expectation` with each row's one draw added to it, which is noisier but keeps the root small.
with_draws_added <- function(expectation) {
  rows <- match(expectation$noise$row, expectation$rows)
  expectation$means[rows, ] <- expectation$means[rows, ] + expectation$noise$x
  expectation$noise <- NULL
  expectation
}

# The `rows` of data.R for an `expectation` of all the `cells`. They keep the `folds` that filled
# them.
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
