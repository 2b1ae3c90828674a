# method = "auto": the best of a sparse search, and of bands of any width and shrinkage. The full
# band is the shrunken sample covariance.

# From nearly diagonal to the sample covariance itself.
auto_shrinks <- c(
  0.95, 0.88, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.22, 0.15, 0.1, 0.06, 0.03, 0.015, 6e-3, 2e-3, 5e-4,
  1e-4, 1e-5, 0
)

auto_estimator <- function() {
  new_estimator(
    "auto", c("pattern", "penalty_factor"), NULL,
    is_fixed = function(given) FALSE, rule = auto_rule, candidates = auto_candidates
  )
}

# The most lines that the descent over width and shrinkage adds.
auto_rounds <- 4L

# Rows are tested for heavy tails unless there are so many that every candidate is near the truth.
max_tested_rows_per_column <- 100

# Generalised cross-validation assumes Gaussian rows, and shrinks far too little for heavy tails.
# Those get real cross-validation instead.
auto_rule <- function(data, spec, resources) {
  if (has_heavy_tails(data, spec, resources)) "cv" else "gcv"
}

# Whether the innovations of the sparse fit have clearly more than Gaussian kurtosis.
has_heavy_tails <- function(data, spec, resources) {
  moments <- data$moments
  n <- moments$n
  p <- length(data$order)
  untestable <- c(
    is.null(data$rows), has_gaps(data), !is.null(data$penalty_weights), n < 10,
    n > max_tested_rows_per_column * p, out_of_time(resources)
  )
  if (any(untestable)) {
    return(FALSE)
  }
  tuning <- search_grid(1, c(spec$given$shrink, 0)[1L])$tunings
  request <- list(
    x = data$rows$x, weights = data$rows$weights, order = data$order, mean = moments$mean,
    scale = moments$scale, factor = fit_alone(tuning, data, spec, NULL, resources)$models[[1L]]
  )
  excess <- core("kurtosis", request, resources$threads) - 3 * (n - 1) / (n + 1)
  isTRUE(excess > max(0.3, 5 * sqrt(24 / (n * p))))
}

auto_candidates <- function(data, spec, selection, resources, keep) {
  p <- length(data$order)
  rule <- selection$rule
  calibrated <- !rule %in% criterion_rules && held_out_loss_kind(spec) == "likelihood" &&
    !spec$refit && !has_gaps(data) && p > 1L
  score <- function(...) {
    candidates <- score_grids(list(...), data, spec, selection, resources, keep, calibrated)
    extra <- if (rule == "gcv") handicaps(candidates, data$moments$n, p) else 0
    if (calibrated) candidates <- calibrate(candidates, p)
    candidates$score <- candidates$score + extra
    candidates
  }
  widest <- function(shrink) widest_band(data$moments, spec$center, shrink, rule)
  widths <- function(shrink) new_grid(band_tunings(width_grid(widest(shrink)), shrink), 2L)
  shrinks <- function(k, shrinks = auto_shrinks) {
    usable <- shrinks > 0 | k <= supported_width(data$moments, spec$center, 0)
    new_grid(band_tunings(k, shrinks[usable]), 1L)
  }
  given <- spec$given$shrink
  shrink <- c(given, 0)[1L]
  asked <- isTRUE(spec$select %in% held_out_rules)
  candidates <- score(search_grid(if (asked) search_strictness else 1, shrink))
  if (!is.null(data$penalty_weights) || p == 1L) {
    return(candidates)
  }
  # A criterion on the training rows cannot choose shrinkage: it rewards a nearly singular band.
  tune_shrink <- is.null(given) && !rule %in% criterion_rules
  try_full <- is.null(given) && widest(as.double(tune_shrink)) == p - 1
  candidates <- join_candidates(candidates, score(widths(shrink)))
  if (try_full) {
    full <- shrinks(p - 1, if (tune_shrink) auto_shrinks else 0)
    candidates <- join_candidates(candidates, score(full))
  }
  # From the best band so far, tries its other shrinkages and then its other widths, in turn.
  tried <- list(k = if (try_full) p - 1, shrink = 0)
  for (round in seq_len(auto_rounds * tune_shrink)) {
    best <- which.min(ifelse(candidates$k > 0, candidates$score, NA))
    if (!length(best) || out_of_time(resources)) break
    if (!candidates$k[best] %in% tried$k) {
      grid <- shrinks(candidates$k[best])
      tried$k <- c(tried$k, candidates$k[best])
    } else if (!candidates$shrink[best] %in% tried$shrink && could_win(candidates, best, widest(1))) {
      grid <- widths(candidates$shrink[best])
      tried$shrink <- c(tried$shrink, candidates$shrink[best])
    } else {
      break
    }
    candidates <- join_candidates(candidates, score(grid))
  }
  take_candidates(candidates, !duplicated(list2DF(candidates[c("lambda", "k", "shrink")])))
}

# Whether a band wider than candidate `best` might beat the sparse fit. It is taken not to if it
# would still lose with every added diagonal gaining four times the average of those so far.
could_win <- function(candidates, best, widest) {
  gains <- candidates$score[which(candidates$k == 0)[1L]] - candidates$score
  !any(gains[is.na(candidates$k)] > 4 * max(gains[best], 0) * widest / candidates$k[best], na.rm = TRUE)
}

# What choosing costs, in deviance over N.
handicaps <- function(candidates, n, p) {
  chance <- min(12, 0.02 * p * n)
  sparse <- pmin(2 * candidates$nonzero, chance + 3) + 80 * candidates$nonzero / n
  optimism <- pmin(candidates$score - candidates$loss, 2 * p)
  (ifelse(is.na(candidates$k), sparse, chance + 4 * (candidates$k < p - 1)) + 12 * optimism) / n
}

# A fit to few rows is overconfident: new rows have a mean squared Mahalanobis distance well above
# p. Multiplying the covariance by that ratio minimises their loss. The first tenth of the excess
# costs almost nothing and is left alone, so that ordinary fits stay as they are.
calibrate <- function(candidates, p) {
  distance <- candidates$score - candidates$log_det
  inflation <- pmin(pmax(distance / p - 0.1, 1), 2)
  candidates$score <- candidates$log_det + p * log(inflation) + distance / inflation
  candidates$inflation <- inflation
  candidates
}
