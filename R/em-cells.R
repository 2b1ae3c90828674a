# The observed cells, and the E-step on them.
#
# `cells` is list(z, weights, counts, mean, scale, independent, center, folds). `z` has a column for
# each row of positive weight, in units of a rough `mean` and `scale`, so that nothing overflows.
#
# An estimate is list(model, mean, scale, order), with the mean and scale in the model's order.
#
# A part is what an estimate with some `mean` expects of some `rows`: list(filled, noise, weights,
# loglik, rows, mean), in the units of `z` and the columns' own order. Their expected products are
# those of `filled` and `noise`.

# A column with fewer cells than this has no variance of its own to speak of, nor any correlation.
least_cells <- 3

# A variance from fewer cells than this is often wrong by a factor of two.
few_cells <- 8

observed_cells <- function(data, center) {
  weights <- row_weights(data$rows)
  kept <- weights > 0
  by_column <- lapply(data$moments[c("mean", "scale")], function(values) values[order(data$order)])
  z <- unname(t(data$rows$x[kept, , drop = FALSE]) - by_column$mean) / by_column$scale
  weights <- weights[kept]
  counts <- drop((!is.na(z)) %*% weights)
  folds <- data$rows$folds
  # Only part of a table can have a constant column.
  constant <- rowSums(abs(z) > 1e-10, na.rm = TRUE) == 0
  c(by_column, list(
    z = z, weights = weights, counts = counts, center = center,
    independent = constant | is_unknown(counts, sum(weights)),
    folds = if (length(folds) > 1L) folds[kept] else folds
  ))
}

is_unknown <- function(counts, total) counts < min(least_cells, total / 2)

# The `moments` of median-filled rows, in which a column that is hardly ever seen takes the scale of
# its neighbours in the order, and their mean too if it never is.
with_borrowed_columns <- function(moments, rows, order, names, center, quiet) {
  weights <- row_weights(rows)
  counts <- drop(weights %*% !is.na(rows$x))[order]
  unknown <- is_unknown(counts, moments$n)
  known <- which(!unknown & moments$scale > 0)
  if (!length(known)) {
    if (quiet || !any(unknown)) {
      return(moments)
    }
    abort(
      "missing", "No column of `x` has ", least_cells, " observed cells, so none has a variance."
    )
  }
  borrowed <- function(values, wanted) {
    stats::approx(c(0, known), values[c(known[1L], known)], which(wanted), rule = 2L)$y
  }
  # Filling with the median has shrunk each scale.
  moments$scale[known] <- moments$scale[known] * sqrt(moments$n / counts[known])
  moments$scale[unknown] <- borrowed(moments$scale, unknown)
  if (center) moments$mean[counts == 0] <- borrowed(moments$mean, counts == 0)
  if (!quiet) inform_of_few_cells(counts[order(order)], unknown[order(order)], moments$n, names)
  moments
}

inform_of_few_cells <- function(counts, unknown, n, names) {
  columns <- function(which) name_columns(names, length(counts), which(which), "Column")
  verb <- function(which) if (sum(which) > 1L) " have" else " has"
  if (any(unknown)) {
    inform(
      "unknown_column", columns(unknown), verb(unknown), " under ", least_cells,
      " observed cells. The fit takes such a column as independent of the others, with the spread ",
      "of its neighbours, and their mean if it has no cell."
    )
  }
  rare <- !unknown & counts < few_cells & counts < n
  if (any(rare)) {
    inform(
      "rare_column", columns(rare), verb(rare), " under ", few_cells, " observed cells, so the ",
      "fit there is rough, and rests mostly on its assumptions."
    )
  }
}

as_estimate <- function(candidate, data, spec) {
  moments <- data$moments
  model <- rescale_model(candidate$models[[1L]], 1 / solver_units(moments, spec))
  list(model = model, mean = moments$mean, scale = moments$scale, order = data$order)
}

# The mean and scale of an estimate or of moments, in the units of the cells.
in_cell_units <- function(cells, frame, order) {
  unit <- cells$scale[order]
  list(shift = (frame$mean - cells$mean[order]) / unit, spread = frame$scale / unit)
}

# The part for the rows with these `weights`. Its noise is exact, or else `draws` draws for each
# row. The draws come from the core's own generator, and depend only on `seed`.
expect_part <- function(cells, estimate, weights, threads, draws = NULL, seed = 0L) {
  order <- estimate$order
  frame <- in_cell_units(cells, estimate, order)
  rows <- which(weights > 0)
  z <- cells$z[order, rows, drop = FALSE]
  found <- core("expect", threads = threads, list(
    model = estimate$model, rows = (z - frame$shift) / frame$spread, weights = weights[rows],
    draws = draws, seed = seed
  ))
  if (!is.finite(sum(found$filled, found$noise, found$loglik))) {
    abort(
      "numerical", "EM broke down, because a fit was nearly singular. Use a positive `shrink`, ",
      "a larger `min_diag` in covchol_control(), or another method."
    )
  }
  back <- function(values, shift) {
    values <- values * rep(frame$spread, each = nrow(values)) + rep(shift, each = nrow(values))
    if (is.unsorted(order)) values <- values[, order(order), drop = FALSE]
    values[, cells$independent] <- 0
    values
  }
  # A matrix product here would wake the BLAS's threads, which then spin against ours.
  log_scale <- sum(weights[rows] * colSums((!is.na(z)) * log(estimate$scale)))
  list(
    filled = back(found$filled, frame$shift), noise = back(found$noise, 0), weights = weights[rows],
    loglik = found$loglik - log_scale, rows = rows, mean = frame$shift[order(order)]
  )
}

observed_loglik <- function(cells, estimate, weights, threads) {
  expect_part(cells, estimate, weights, threads, draws = 0L)$loglik
}

# The expected moments of the rows of `parts`, or with `about` their moments as held-out rows.
pooled_moments <- function(parts, cells, order, threads, about = NULL) {
  gather <- function(field) do.call(rbind, lapply(parts, `[[`, field))
  weights <- unlist(lapply(parts, `[[`, "weights"))
  filled <- gather("filled")
  n <- sum(weights)
  frame <- if (!is.null(about)) in_cell_units(cells, about, order)
  shift <- if (is.null(about)) {
    colSums(weights * filled) / n * cells$center
  } else {
    frame$shift[order(order)]
  }
  stack <- rbind((filled - rep(shift, each = nrow(filled))) * sqrt(weights), gather("noise"))
  held <- if (!is.null(about)) list(mean = 0 * shift, scale = frame$spread)
  moments <- row_moments(stack * sqrt(nrow(stack) / n), NULL, order, FALSE, held, threads)
  moments <- fill_constant(moments, rep(1, length(order)))
  unit <- cells$scale[order]
  mean <- cells$mean[order] + unit * shift[order]
  moments[c("n", "mean", "scale")] <- list(n, mean, unit * moments$scale)
  moments
}

# The data whose moments are those of `parts`.
expected_data <- function(data, parts, cells, threads) {
  with_moments(data, pooled_moments(parts, cells, data$order, threads), data$rows)
}

# A smooth start: each variable regressed on the one before it, in the rows that have both. Means
# and variances follow down that chain, so under drop-out it is that model's maximum likelihood fit.
chain_estimate <- function(cells, order) {
  z <- cells$z[order, , drop = FALSE]
  p <- nrow(z)
  own <- pair_moments(z, z, cells)
  mean <- own$mean
  variance <- replace(own$variance, cells$independent[order], 1)
  pairs <- pair_moments(z[-1L, , drop = FALSE], z[-p, , drop = FALSE], cells)
  usable <- pairs$count > least_cells & pairs$variance > 0 & pairs$other_variance > 0
  r <- ifelse(usable, pairs$product / sqrt(pairs$variance * pairs$other_variance), 0)
  typical <- if (any(usable)) stats::weighted.mean(r, pairs$count * usable) else 0
  # A pair with few rows leans on the others, and the more so the noisier they are.
  trust <- usable * pairs$count / (pairs$count + 5 * (1 - typical^2) + 1e-9)
  linked <- !cells$independent[order][-1L] & !cells$independent[order][-p]
  r <- linked * (trust * r + (1 - trust) * typical)
  r <- pmin(pmax(r, -1 + 1e-8), 1 - 1e-8)
  slope <- r * sqrt(ifelse(usable, pairs$variance / pairs$other_variance, 1))
  residual <- (1 - r^2) * ifelse(usable, pairs$variance, variance[-1L])
  # Only a pair that has most of the later variable's cells can correct its mean and variance.
  for (j in which(usable & pairs$count > own$count[-1L] / 2)) {
    mean[j + 1L] <- pairs$mean[j] + slope[j] * (mean[j] - pairs$other_mean[j])
    chained <- slope[j]^2 * variance[j] + residual[j]
    variance[j + 1L] <- chained
    r[j] <- slope[j] * sqrt(variance[j] / chained)
  }
  spread <- sqrt(pmax(c(1, 1 - r^2), 1e-8))
  model <- list(
    kind = "ar_lowrank", band = rbind(-c(0, r) / spread, 1 / spread),
    directions = matrix(0, 0L, p), gains = double()
  )
  cell_estimate(model, mean, sqrt(pmax(variance, 1e-8)), cells, order)
}

# Independent variables with the moments of their observed cells.
independent_estimate <- function(cells, order) {
  z <- cells$z[order, , drop = FALSE]
  own <- pair_moments(z, z, cells)
  spread <- replace(sqrt(own$variance), cells$independent[order], 1)
  cell_estimate(sparse_model(rep(1, nrow(z))), own$mean, spread, cells, order)
}

cell_estimate <- function(model, shift, spread, cells, order) {
  unit <- cells$scale[order]
  list(model = model, mean = cells$mean[order] + unit * shift, scale = unit * spread, order = order)
}

# For each row of `z` and the same row of `other`, their moments where both are seen.
pair_moments <- function(z, other, cells) {
  both <- !is.na(z + other)
  count <- drop(both %*% cells$weights)
  divisor <- pmax(count, 1e-300)
  average <- function(values) drop(replace(values, !both, 0) %*% cells$weights) / divisor
  mean <- average(z) * cells$center
  other_mean <- average(other) * cells$center
  list(
    count = count, mean = mean, other_mean = other_mean, variance = average((z - mean)^2),
    other_variance = average((other - other_mean)^2),
    product = average((z - mean) * (other - other_mean))
  )
}
