# method = "auto": the best of the sparse search, the bands and "ar_lowrank", with the diagonal as a
# floor. A family that cannot win is dropped after a look whose cost depends on the data alone.

auto_estimator <- function() {
  new_estimator(
    "auto", c("pattern", "penalty_factor"), NULL,
    is_fixed = function(given) FALSE, rule = predictive_rule, holds_out = TRUE,
    candidates = auto_candidates
  )
}

auto_candidates <- function(data, spec, selection, resources, keep) {
  shrink <- c(spec$given$shrink, 0)[1L]
  open <- is.null(data$penalty_weights) && length(data$order) > 1L
  if (selection$rule %in% criterion_rules || held_out_loss_kind(spec) != "likelihood") {
    widest <- widest_band(data$moments, spec$center, shrink, selection$rule)
    grids <- list(
      search_grid(1, shrink), new_grid(band_tunings(width_grid(widest * open), shrink), 2L),
      new_grid(band_tunings(widest * open, shrink))
    )
    return(distinct_candidates(score_grids(grids, data, spec, selection, resources, keep)))
  }
  # A refit needs a pattern, and full shrinkage leaves nothing to correct.
  dense <- open && !spec$refit && shrink < 1
  lead <- sparse_lead(data, spec, selection, resources, dense)
  found <- NULL
  if (lead == "far ahead") {
    found <- sparse_winner(data, spec, selection, resources, selection$splits(1L), NULL)
  }
  if (!identical(found$penalty[which.min(found$score)], "l0")) {
    splits <- selection$splits()
    found <- if (dense) ar_lowrank_candidates(data, spec, selection, resources, keep)
    found <- join_candidates(band_candidates(data, spec, splits, resources, open, found), found)
    if (lead == "in reach") found <- sparse_winner(data, spec, selection, resources, splits, found)
  }
  found
}

# Bands wider than this are dense for every purpose, and "ar_lowrank" does better with those.
max_auto_width <- 32L

band_shrinks <- c(0, 0.006, 0.015, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.4, 0.5, 0.6)

# The diagonal, and any band that could beat the `rivals`. Generalised cross-validation finds the
# best one. It flatters a fit, so a band that does not lead by it will not on held-out rows.
band_candidates <- function(data, spec, splits, resources, open, rivals) {
  shrink <- spec$given$shrink
  tunings <- band_tunings(0L, c(shrink, 0)[1L])
  if (open && !out_of_time(resources)) {
    widest <- widest_band(data$moments, spec$center, tunings$shrink, "gcv")
    if (!is.null(rivals)) widest <- min(widest, max_auto_width)
    best_of <- function(tunings, patience) {
      found <- score_on_splits(new_grid(tunings, patience), data, NULL, spec, resources)
      take_candidates(found, which.min(found$score))
    }
    best <- best_of(band_tunings(width_grid(widest), tunings$shrink), 2L)
    credit <- pattern_credit(best$k, rivals, data$moments)
    if (isTRUE(best$k > 0L && best$score - credit < min(rivals$score, Inf, na.rm = TRUE))) {
      if (is.null(shrink)) best <- best_of(band_tunings(best$k, band_shrinks), 1L)
      tunings <- join_candidates(tunings, tunings_of(best))
    }
  }
  found <- score_on_splits(new_grid(tunings), data, splits, spec, resources)
  found$score <- found$score + handicap(found$nonzero, data$moments) -
    pattern_credit(found$k, rivals, data$moments)
  found
}

# The zeros of a narrow band are worth having, and a true band is behind a fit that shares its
# coefficients only by the cost of estimating its own, which is 1 / N for each. So it is forgiven
# that, up to 0.025 for each variable, unless the best of the `rivals` has found a common factor.
pattern_credit <- function(k, rivals, moments) {
  p <- length(moments$mean)
  if (!identical(rivals$rank[which.min(rivals$score)], 0L)) {
    return(0)
  }
  p * pmin(1.5 * k / moments$n, 0.025) * (k <= p / 8)
}
