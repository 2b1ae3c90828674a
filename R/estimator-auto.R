# method = "auto": the best of "ar_lowrank", the bands and the sparse search, with the diagonal as a
# floor. The search itself is in the core.

auto_estimator <- function() {
  new_estimator(
    "auto", c("pattern", "penalty_factor"), NULL,
    is_fixed = function(given) FALSE, rule = predictive_rule, holds_out = TRUE,
    candidates = auto_candidates, fit = fit_auto, check_size = check_auto_size
  )
}

is_predictive <- function(spec, rule) {
  !rule %in% criterion_rules && held_out_loss_kind(spec) == "likelihood"
}

check_auto_size <- function(data, spec, rule, resources) {
  if (is_predictive(spec, rule)) {
    return(check_ar_lowrank_size(data, spec, rule, resources))
  }
  grid <- search_grid(1, c(spec$given$shrink, 0)[1L])
  check_grid_memory(grid, search_estimator(), data, spec, rule, resources)
}

auto_candidates <- function(data, spec, selection, resources, keep) {
  shrink <- c(spec$given$shrink, 0)[1L]
  open <- is.null(data$penalty_weights) && length(data$order) > 1L
  if (is_predictive(spec, selection$rule)) {
    # A refit needs a pattern, and full shrinkage leaves nothing to correct.
    dense <- open && !spec$refit && shrink < 1
    widest <- min(supported_width(data$moments, spec$center, 0), constant("widest_band"))
    fields <- list(dense = dense, widths = as.double(width_grid(max(widest, 0))))
    candidates <- search_in_core("auto", fields, data, spec, selection, resources)
    return(with_inflated_charge(candidates, data, spec, resources))
  }
  # Only patterns can be charged for by their entries, or scored by the Frobenius loss.
  score <- function(grid, estimator) {
    score_grid(grid, estimator, data, spec, selection, resources, keep)
  }
  widest <- open * widest_band(data$moments, spec$center, shrink, selection$rule)
  distinct_candidates(Reduce(join_candidates, list(
    score(search_grid(chance_inflation(data, resources$threads), shrink), search_estimator()),
    score(new_grid(band_tunings(width_grid(widest), shrink), 2L), band_estimator()),
    score(new_grid(band_tunings(widest, shrink)), band_estimator())
  )))
}

# The core's search charges for an entry as if the rows were independent and normal. If they are
# not, and its pattern has won, the search is repeated with the charge that they need.
with_inflated_charge <- function(candidates, data, spec, resources) {
  best <- which.min(candidates$score)
  inflation <- if (identical(candidates$penalty[best], "l0")) {
    chance_inflation(data, resources$threads)
  } else {
    1
  }
  if (inflation > 1) {
    stricter <- take_candidates(candidates, best)
    stricter$strictness <- stricter$strictness * inflation
    stricter <- fit_alone(stricter, data, spec, resources, NULL, search_estimator())
    for (field in setdiff(names(candidates), c("score", "se"))) {
      candidates[[field]][best] <- stricter[[field]]
    }
  }
  candidates
}

fit_auto <- function(candidate, data, spec, resources, start = NULL) {
  switch(candidate$method,
    ar_lowrank = fit_ar_lowrank(candidate, data, spec, resources),
    band = fit_alone(candidate, data, spec, resources, start, band_estimator()),
    fit_alone(candidate, data, spec, resources, start, search_estimator())
  )
}
