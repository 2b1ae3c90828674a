# A reference is the scores that held-out rows got for some question. A new row's score is like one
# more of them. So their ranks give its p-value, and their order statistics its limits, whatever the
# rows' distribution (Vovk 2015). Only beyond the largest of them does a model of their tail come
# in.

# Fewer rows than this say next to nothing of their own scores' spread.
min_reference_rows <- 10L

# A score this many standard deviations above the others has no part in their spread.
usual_limit <- 2.5

# list(centre, spread, freedom): a t distribution like the upper half of these `scores`, without
# their outliers. Ties can leave them no spread, so that is at least `least`.
upper_half_fit <- function(scores, least) {
  centre <- stats::median(scores)
  spread <- stats::mad(scores)
  truncated <- stats::pchisq(usual_limit^2, 3) / stats::pchisq(usual_limit^2, 1)
  most_kept <- stats::quantile(scores, 0.7, names = FALSE) + 1e-6
  for (step in 1:10) {
    kept <- scores[scores <= max(centre + usual_limit * spread, most_kept)]
    centre <- stats::median(kept)
    spread <- max(sqrt(2 * mean(pmax(kept - centre, 0)^2) / truncated), least)
  }
  freedom <- length(kept) / 2
  list(centre = centre, spread = spread * sqrt(1 + 1 / freedom), freedom = freedom)
}

log_tail <- function(scores, fit) {
  stats::pt((scores - fit$centre) / fit$spread, fit$freedom, lower.tail = FALSE, log.p = TRUE)
}

# The chance that a new score is above each of these `scores`, which are logarithms. A new row
# weighs as much as `new_weight` of the reference's.
reference_p_values <- function(scores, reference, least, new_weight = 1) {
  n <- length(reference)
  # A score counts as below its ties, so that rounding error cannot decide their ranks.
  scores <- scores - 1e-6
  sorted <- sort(reference)
  rank <- stats::approx(sorted, seq_len(n), scores, yleft = 0, yright = n, ties = "ordered")$y
  fit <- upper_half_fit(reference, least)
  beyond <- pmin(log_tail(scores, fit) - log_tail(max(reference), fit), 0)
  (1 - rank / (n + new_weight)) * exp(beyond)
}

# The least score that a new one stays within with a chance of `level`. Each has a positive weight,
# and a new row weighs as much as `new_weight`. Beyond the largest score, the tail is exponential,
# with the mean excess of the largest quarter. The attribute `extrapolated` says whether that was
# needed.
reference_quantile <- function(scores, level, weights, new_weight = mean(weights)) {
  places <- order(scores)
  sorted <- scores[places]
  total <- sum(weights) + new_weight
  reached <- match(TRUE, cumsum(weights[places]) >= level * total * (1 - 1e-10))
  if (!is.na(reached)) {
    return(structure(sorted[reached], extrapolated = FALSE))
  }
  tail <- utils::tail(sorted, max(length(sorted) %/% 4L, 5L) + 1L)
  excess <- mean(tail[-1L] - tail[1L])
  structure(max(tail) + excess * log(new_weight / total / (1 - level)), extrapolated = TRUE)
}
