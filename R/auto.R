# method = "auto": the best of a sparse search, and of bands of any width and shrinkage. The full
# band is the shrunken sample covariance.

# From nearly diagonal to the sample covariance itself.
auto_shrinks <- c(
  0.95, 0.88, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.22, 0.15, 0.1, 0.06, 0.03, 0.015, 6e-3, 2e-3, 5e-4,
  1e-4, 1e-5, 0
)

# Multiples of the search's charge that held-out rows choose among.
auto_charges <- c(1.4, 1, 0.7, 0.5)

# The most lines that the descent over width and shrinkage adds.
auto_rounds <- 4L

# Rows are tested for heavy tails unless there are so many that every candidate is near the truth.
max_tested_rows_per_column <- 100

# Generalised cross-validation assumes Gaussian rows, and shrinks far too little for heavy tails.
# Those get real cross-validation instead.
with_auto_candidates <- function(study) {
  study$candidates <- auto_candidates(study)
  if (study$plan$select == "gcv" && has_heavy_tails(study, study$candidates$factors[[1L]])) {
    study$plan$select <- "cv"
    study$splits <- split_study(study)
    study$candidates <- auto_candidates(study, charges = 1)
  }
  study
}

# Whether the innovations of the sparse `factor` have clearly more than Gaussian kurtosis.
has_heavy_tails <- function(study, factor) {
  moments <- study$moments
  n <- moments$n
  untestable <- c(
    is.null(study$x), study$gaps, is.null(factor), !is.null(study$penalty_weights), n < 10,
    n > max_tested_rows_per_column * study$p, seconds_left(study$plan) == 0
  )
  if (any(untestable)) {
    return(FALSE)
  }
  request <- list(
    x = study$x, weights = study$weights, order = study$order, mean = moments$mean,
    scale = moments$scale, factor = factor
  )
  excess <- core("kurtosis", request, study$plan$threads) - 3 * (n - 1) / (n + 1)
  isTRUE(excess > max(0.3, 5 * sqrt(24 / (n * study$p))))
}

auto_candidates <- function(study, charges = if (is.null(study$splits)) 1 else auto_charges) {
  given <- study$plan$shrink
  shrink <- if (is.null(given)) 0 else given
  sparse <- new_line("grad_lik", "l0", charges, shrink, if (length(charges) > 1L) 1L)
  if (!is.null(study$penalty_weights) || study$p == 1L) {
    return(score_lines(list(sparse), study))
  }
  full <- study$p - 1
  # A criterion on the training rows cannot choose shrinkage: it rewards a nearly singular band.
  tune_shrink <- is.null(given) && !study$plan$select %in% criterion_rules
  try_full <- is.null(given) && widest_band(study, as.double(tune_shrink)) == full
  full_line <- if (try_full) list(shrink_line(study, full, if (tune_shrink) auto_shrinks else 0))
  candidates <- score_lines(c(list(sparse, width_line(study, shrink)), full_line), study)
  if (tune_shrink) candidates <- descend_bands(candidates, study, if (try_full) full)
  repeated <- duplicated(paste(candidates$method, candidates$value, candidates$shrink))
  take_candidates(candidates, !repeated)
}

width_line <- function(study, shrink) {
  new_line("band", NA_character_, width_grid(widest_band(study, shrink)), shrink, 2L)
}

shrink_line <- function(study, width, shrinks = auto_shrinks) {
  shrinks <- shrinks[shrinks > 0 | width <= supported_width(study, 0)]
  new_line("band", NA_character_, width, shrinks, 1L)
}

# From the best band so far, tries its other shrinkages and then its other widths, in turn.
descend_bands <- function(candidates, study, widths_tried) {
  shrinks_tried <- 0
  for (round in seq_len(auto_rounds)) {
    banded <- candidates$method == "band" & candidates$value > 0
    best <- which.min(ifelse(banded, candidates$score, NA))
    if (!length(best) || seconds_left(study$plan) == 0) break
    width <- candidates$value[best]
    shrink <- candidates$shrink[best]
    if (!width %in% widths_tried) {
      line <- shrink_line(study, width)
      widths_tried <- c(widths_tried, width)
    } else if (!shrink %in% shrinks_tried && could_win(candidates, best, study)) {
      line <- width_line(study, shrink)
      shrinks_tried <- c(shrinks_tried, shrink)
    } else {
      break
    }
    candidates <- join_candidates(candidates, score_lines(list(line), study))
  }
  candidates
}

# Whether a band wider than candidate `best` might beat the sparse fit. It is taken not to if it
# would still lose with every added diagonal gaining four times the average of those so far.
could_win <- function(candidates, best, study) {
  banded <- candidates$method == "band"
  diagonal <- candidates$score[banded & candidates$value == 0][1L]
  gains <- diagonal - candidates$score
  most <- 4 * max(gains[best], 0) * widest_band(study, 1) / candidates$value[best]
  !any(gains[!banded] > most, na.rm = TRUE)
}

adjust_scores <- function(candidates, study) {
  extra <- if (study$plan$select == "gcv") handicaps(candidates, study) else 0
  if (is_calibrated(study)) candidates <- calibrate(candidates, study$p)
  candidates$score <- candidates$score + extra
  candidates
}

# What choosing costs, in deviance over N. The best of many bands gains a few units by chance, so it
# must gain more than that to displace an empty fit; one that stops short has also chosen its width.
# The sparse fit pays for its entries, but with many rows never as much as such a band. With few
# rows a fit's optimism is itself uncertain, and too little shrinkage costs more than too much, so a
# share of it is charged again. The constants were set on tables other than the benchmark's.
handicaps <- function(candidates, study) {
  n <- study$moments$n
  chance <- min(12, 0.02 * study$p * n)
  short <- candidates$value < study$p - 1
  sparse <- pmin(2 * candidates$nonzero, chance + 3) + 80 * candidates$nonzero / n
  optimism <- pmin(candidates$score - candidates$loss, 2 * study$p)
  (ifelse(candidates$method == "band", chance + 4 * short, sparse) + 12 * optimism) / n
}

is_calibrated <- function(study) {
  plan <- study$plan
  all(
    plan$method == "auto", !plan$select %in% criterion_rules, plan$score == "likelihood",
    !plan$refit, !study$gaps, study$p > 1L
  )
}

# A fit to few rows is overconfident: new rows have a mean squared Mahalanobis distance well above
# p. Multiplying the covariance by that ratio minimises their loss. The first tenth of the excess
# costs almost nothing and is left alone, so that ordinary fits stay as they are.
calibrate <- function(candidates, p) {
  distance <- candidates$score - candidates$volume
  inflation <- pmin(pmax(distance / p - 0.1, 1), 2)
  candidates$score <- candidates$volume + p * log(inflation) + distance / inflation
  candidates$inflation <- inflation
  candidates
}
