# The observed cells, and the E-step on them.
#
# `cells` is list(z, weights, counts, mean, scale, independent, reach, center, folds). `z` has a
# column for each row of positive weight, in units of a rough `mean` and `scale`, so that nothing
# overflows.
#
# An estimate is list(model, mean, scale, order), with the mean and scale in the model's order.

observed_cells <- function(data, center) {
  weights <- row_weights(data$rows)
  kept <- weights > 0
  by_column <- lapply(data$moments[c("mean", "scale")], function(values) values[order(data$order)])
  z <- unname(t(data$rows$x[kept, , drop = FALSE]) - by_column$mean) / by_column$scale
  weights <- weights[kept]
  counts <- drop((!is.na(z)) %*% weights)
  folds <- data$rows$folds
  # Only part of a table can have a constant column.
  sizes <- abs(replace(z, is.na(z), 0))
  largest <- sizes[cbind(seq_len(nrow(z)), max.col(sizes, "first"))]
  c(by_column, list(
    z = z, weights = weights, counts = counts, center = center, reach = largest + 5,
    independent = largest <= 1e-10 | is_unknown(counts, sum(weights)),
    folds = if (length(folds) > 1L) folds[kept] else folds
  ))
}

as_estimate <- function(candidate, data, spec) {
  moments <- data$moments
  model <- rescale_model(candidate$models[[1L]], 1 / solver_units(moments, spec))
  list(model = model, mean = moments$mean, scale = moments$scale, order = data$order)
}

# The `rows` of `z` as the model of an `estimate` sees them.
standardised_cells <- function(cells, estimate, rows, z = cells$z) {
  own <- in_frame(estimate, cells, estimate$order)
  (z[estimate$order, rows, drop = FALSE] - own$mean) / own$scale
}

# Enough draws for each row to remove most of their noise. Few rows need more, and can afford them.
few_draws <- function(cells) if (ncol(cells$z) <= 64L) 4L else 2L

# For each of `count` rows, which of the `estimates` has not seen it.
fold_of_rows <- function(estimates, dealt, count) {
  if (length(estimates) == 1L) rep(1L, count) else match(dealt$labels, names(estimates), 1L)
}

# The E-step: the data that `estimates` expect, with the `loglik` of the observed cells. There is
# one estimate for all rows, or one for each of the folds in `dealt`.
#
# The gaps' conditional covariance is exact, or else `draws` draws for each row stand for it. They
# come from the core's own generator, from a fixed seed. A `merged` draw is added to its row, which
# is noisier but keeps the root small.
expected_data <- function(estimates, cells, data, threads, draws = NULL, dealt = NULL,
                          merged = FALSE, seed = 0L) {
  fold <- fold_of_rows(estimates, dealt, ncol(cells$z))
  x <- t(cells$z)
  noise <- list(x = NULL, row = NULL)
  loglik <- 0
  for (i in sort(unique(fold))) {
    rows <- which(fold == i)
    part <- expect_rows(estimates[[i]], cells, rows, threads, draws, seed + i - 1L)
    if (!is.null(dealt)) part$filled <- within_reach(part$filled, cells)
    if (merged) part$noise <- within_reach(part$noise, cells)
    x[rows, ] <- part$filled + if (merged) part$noise else 0
    # A row with no gap has no noise.
    kept <- !merged & rowSums(part$noise != 0) > 0
    noise$x <- rbind(noise$x, part$noise[kept, , drop = FALSE])
    noise$row <- c(noise$row, part$row[kept])
    loglik <- loglik + part$loglik
  }
  rows <- list(
    x = x, weights = cells$weights, folds = cells$folds, dealt = dealt, noise = noise,
    frame = cells[c("mean", "scale")], resolution = data$rows$resolution, loglik = loglik
  )
  moments <- sample_moments(rows, cells$weights, data$order, cells$center, NULL, threads)
  with_moments(data, moments, rows)
}

# A column can be nearly constant in the rows that a fold's fit has seen. One ordinary cell is then
# thousands of standard deviations out, and would fill its row with such values.
within_reach <- function(filled, cells) {
  reach <- rep(cells$reach, each = nrow(filled))
  pmin(pmax(filled, -reach), reach)
}

# list(filled, noise, row, loglik) for some `rows`, in the units of `z`.
expect_rows <- function(estimate, cells, rows, threads, draws, seed) {
  order <- estimate$order
  z <- standardised_cells(cells, estimate, rows)
  weights <- cells$weights[rows]
  request <- list(model = estimate$model, rows = z, weights = weights, draws = draws, seed = seed)
  found <- core("expect", request, threads)
  if (!is.finite(sum(found$filled, found$noise, found$loglik))) {
    abort(
      "numerical", "EM broke down, because a fit was nearly singular. Use a positive `shrink`, ",
      "a larger `min_diag` in covchol_control(), or another method."
    )
  }
  own <- in_frame(estimate, cells, order)
  back <- function(values, shift) {
    values <- values * rep(own$scale, each = nrow(values)) + rep(shift, each = nrow(values))
    if (is.unsorted(order)) values <- values[, order(order), drop = FALSE]
    values[, cells$independent] <- 0
    values
  }
  # The exact noise belongs to no one row, and goes with the heaviest.
  row <- rep_len(if (is.null(draws)) which.max(weights) else seq_along(rows), nrow(found$noise))
  list(
    filled = back(found$filled, own$mean), row = rows[row],
    noise = back(found$noise / sqrt(pmax(weights[row], 1e-300)), 0),
    # A matrix product here would wake the BLAS's threads, which then spin against ours.
    loglik = found$loglik - sum(weights * colSums((!is.na(z)) * log(estimate$scale)))
  )
}
