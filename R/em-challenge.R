# A second chance for the sparse search, when "auto" has gaps.
#
# The smooth fit fills the gaps with its own chance correlations, and a sparse fit that leaves those
# out loses on the filled rows. So the search takes a few steps of its own EM on one split, and the
# observed cells judge it. A true sparse factor leads at once and pulls away, and curves fall
# behind.

max_challenge_steps <- 8L

# A fit with more entries for each variable than this is not sparse, and is slow to condition.
max_challenger_entries <- 6

is_open_to_challenge <- function(spec) {
  spec$method == "auto" && !any(spec$select %in% criterion_rules) &&
    held_out_loss_kind(spec) == "likelihood"
}

# The `candidates` of "auto", with the sparse search as their best if it clearly beats the winner.
with_sparse_challenger <- function(candidates, expected, cells, data, spec, resources) {
  winner <- take_candidates(candidates, choose_candidate(candidates, "cv"))
  if (identical(winner$penalty, "l0") || out_of_time(resources)) {
    return(candidates)
  }
  splits <- expected$splits
  if (!length(splits) && ncol(cells$z) > nrow(cells$z) + 5L) {
    splits <- asked_splits(expected, cells, data, replace(spec, "select", "holdout"), resources)
  }
  grid <- search_grid(1, c(spec$given$shrink, 0)[1L])
  lead <- if (length(splits)) {
    tryCatch(
      challenger_lead(grid$tunings, winner, splits[[1L]], cells, spec, resources),
      covchol_error_numerical = function(error) NULL
    )
  }
  if (is.null(lead)) {
    return(candidates)
  }
  sparse <- score_grids(list(grid), expected$data, spec, list(rule = "gcv"), resources)
  sparse[c("score", "se")] <- list(winner$score - lead * nrow(cells$z), winner$se)
  join_candidates(sparse, take_candidates(candidates, !candidates$penalty %in% "l0"))
}

# The lead of the search over the `winner`, in deviance for each held-out observed cell. NULL if it
# stops gaining before it is ahead by twice the standard error of a Gaussian loss.
challenger_lead <- function(tuning, winner, split, cells, spec, resources) {
  held <- sum((!is.na(cells$z)) %*% split$held)
  deviance <- function(estimate) {
    -2 * observed_loglik(cells, estimate, split$held, resources$threads) / held
  }
  # The winner is fitted only if the search gives a sparse fit to set against it.
  delayedAssign("rival", {
    fitted <- estimator_of(winner)$fit(best_member(winner), split$data, spec, NULL, resources)
    deviance(as_estimate(fitted, split$data, spec))
  })
  quick <- spec
  quick$control$solver <- "stepwise"
  tuning <- generous_search(tuning, cells)
  data <- split$data
  leads <- -Inf
  for (step in seq_len(max_challenge_steps)) {
    found <- if (!out_of_time(resources)) fit_alone(tuning, data, quick, NULL, resources)
    if (!isTRUE(found$nonzero <= max_challenger_entries * nrow(cells$z))) break
    estimate <- as_estimate(found, data, spec)
    leads <- c(rival - deviance(estimate), leads)
    if (leads[1L] <= leads[2L]) break
    if (step > 1L && leads[1L] > 2 * sqrt(2 / held)) {
      return(leads[1L])
    }
    part <- expect_part(cells, estimate, split$weights, resources$threads, gap_draws(cells, tuning))
    data <- expected_data(data, list(part), cells, resources$threads)
  }
}
