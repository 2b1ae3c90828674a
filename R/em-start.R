# The first start of EM. em-lines.R has the second.

# A smooth start: each variable regressed on the one before it, in the rows that have both. Means
# and variances follow down that chain, so under drop-out it is that model's maximum likelihood fit.
chain_estimate <- function(cells, order) {
  z <- at_limits(cells$z, cells$limits)[order, , drop = FALSE]
  p <- nrow(z)
  alone <- pair_moments(z, z, cells)
  mean <- alone$mean
  variance <- replace(alone$variance, cells$independent[order], 1)
  pairs <- pair_moments(z[-1L, , drop = FALSE], z[-p, , drop = FALSE], cells)
  # A column can be all but constant in the rows of a pair, and then gives a huge slope.
  varies <- pairs$variance > 1e-18 & pairs$other_variance > 0.01 * pmax(variance[-p], 1e-6)
  usable <- pairs$count > least_cells & varies
  r <- ifelse(usable, pairs$product / sqrt(pairs$variance * pairs$other_variance), 0)
  typical <- if (any(usable)) stats::weighted.mean(r, pairs$count * usable) else 0
  # A pair with few rows leans on the others, and the more so the noisier they are.
  trust <- usable * pairs$count / (pairs$count + 5 * (1 - typical^2) + 1e-9)
  linked <- !cells$independent[order][-1L] & !cells$independent[order][-p]
  r <- linked * (trust * r + (1 - trust) * typical)
  r <- pmin(pmax(r, -1 + 1e-8), 1 - 1e-8)
  slope <- r * sqrt(ifelse(usable, pairs$variance / pairs$other_variance, 1))
  residual <- (1 - r^2) * ifelse(usable, pairs$variance, variance[-1L])
  # A pair corrects the later variable's mean and variance if it has most of its cells, or if the
  # earlier variable explains enough to make up for those that it lacks.
  for (j in which(usable & pairs$count > alone$count[-1L] * pmin(1 - r^2, 0.5))) {
    mean[j + 1L] <- pairs$mean[j] + slope[j] * (mean[j] - pairs$other_mean[j])
    chained <- slope[j]^2 * variance[j] + residual[j]
    variance[j + 1L] <- chained
    r[j] <- slope[j] * sqrt(variance[j] / chained)
  }
  spread <- sqrt(pmax(c(1, 1 - r^2), 1e-8))
  model <- list(
    kind = "ar_lowrank", lags = c(if (p > 1L) 1, 0),
    band = rbind(if (p > 1L) -c(0, r) / spread, 1 / spread),
    directions = matrix(0, 0L, p), gains = double()
  )
  cell_estimate(model, mean, sqrt(pmax(variance, 1e-8)), cells, order)
}

cell_estimate <- function(model, mean, scale, cells, order) {
  from_frame(list(model = model, mean = mean, scale = scale, order = order), cells, order)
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
