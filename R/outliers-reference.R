# What held-out distances are usual. A row's squared distance over its number of cells is taken to
# be scale * F(cells, freedom), and the two parameters get a posterior on a grid.

# The upper tail probability of each distance, among the others.
distance_p_values <- function(distance, cells) {
  ratio <- pmin(pmax(distance / cells, 1e-100), 1e100)
  # Evenly spaced order statistics stand for a long table.
  kept <- order(ratio)[evenly_spaced(length(ratio), 1000L)]
  fewest <- 0.75 * length(kept)
  repeat {
    posterior <- reference_posterior(ratio[kept], cells[kept])
    # Clear outliers are not even counted, since their number alone would widen the reference.
    clear <- reference_tail(posterior, ratio[kept], cells[kept]) < 0.1 / length(kept)
    if (!any(clear) || sum(!clear) < fewest) break
    kept <- kept[!clear]
  }
  reference_tail(posterior, ratio, cells)
}

# From tails heavier than any variance allows, to the chi-squared.
reference_freedoms <- 2^seq(-1, 15, by = 0.25)

# list(scale, freedom, weight, last), from ascending ratios. The largest fifth may be outliers, and
# the smallest tenth say nothing of the upper tail, so both count only as being beyond the rest.
reference_posterior <- function(ratio, cells) {
  n <- length(ratio)
  ends <- c(n %/% 10L + 1L, n - n %/% 5L)
  typical <- stats::median(cells)
  spread <- sqrt(trigamma(typical / 2) + trigamma(reference_freedoms / 2))
  # For each freedom, scales within 4 standard errors of the one that matches the median.
  steps <- seq(-4, 4, by = 0.8)
  centre <- stats::median(ratio) / stats::qf(0.5, typical, reference_freedoms)
  scale <- as.vector(centre * exp(outer(1.25 * spread / sqrt(n), steps)))
  freedom <- rep(reference_freedoms, length(steps))
  # The prior is flat on the grid.
  log_weight <- 0
  for (i in seq_len(n)) {
    log_weight <- log_weight + if (i < ends[1L]) {
      stats::pf(ratio[ends[1L]] / scale, cells[i], freedom, log.p = TRUE)
    } else if (i > ends[2L]) {
      log(stats::pf(ratio[ends[2L]] / scale, cells[i], freedom, lower.tail = FALSE))
    } else {
      stats::df(ratio[i] / scale, cells[i], freedom, log = TRUE) - log(scale)
    }
  }
  weight <- exp(log_weight - max(log_weight))
  kept <- weight > 1e-4
  list(
    scale = scale[kept], freedom = freedom[kept], weight = weight[kept] / sum(weight[kept]),
    last = ratio[ends[2L]]
  )
}

# Beyond the last ratio that was fitted, the tail is a guess. Where rows vary much more than normal
# ones, their tail is usually heavier than the rest foretells, so it gets down to half the freedom.
reference_tail <- function(posterior, ratio, cells) {
  tail <- numeric(length(ratio))
  far <- ratio > posterior$last
  for (i in seq_along(posterior$weight)) {
    beyond <- function(ratio, cells, freedom) {
      stats::pf(ratio / posterior$scale[i], cells, freedom, lower.tail = FALSE)
    }
    freedom <- posterior$freedom[i]
    share <- beyond(pmin(ratio, posterior$last), cells, freedom)
    heavier <- freedom * (freedom + cells[far] / 2) / (freedom + cells[far])
    share[far] <- share[far] * beyond(ratio[far], cells[far], heavier) /
      pmax(beyond(posterior$last, cells[far], heavier), .Machine$double.xmin)
    tail <- tail + posterior$weight[i] * share
  }
  pmin(tail, 1)
}
