# The E-step and the M-step, for each fold's training rows and last for all rows.

# For each estimate of a `filling`, the expectations of its `training` rows and of any `held_out`
# ones.
expect_in_folds <- function(filling, cells, threads, draws) {
  cells$seeds <- filling$folds$seeds
  expect_fold <- function(estimate, offsets, held_out) {
    about <- if (is.null(offsets)) cells else offset_cells(cells, t(offsets))
    is_held <- rep_len(held_out > 0, length(cells$weights))
    parts <- list(training = which(!is_held))
    if (any(is_held)) parts$held_out <- which(is_held)
    fold <- expect_parts(estimate, about, threads, draws, parts)
    if (any(is_held)) fold$held_out$means <- within_reach(fold$held_out$means, cells)
    shift_means(fold, offsets)
  }
  Map(expect_fold, unname(filling$estimates), filling$offsets, c(filling$folds$held_out, 0))
}

# The log-likelihood of the held-out rows' observed cells. So that a few odd rows cannot stop EM, a
# distance counts by its logarithm beyond the cap. Without folds, the training rows' own serves.
held_out_loglik <- function(expectations, cells) {
  parts <- Filter(length, lapply(expectations, `[[`, "held_out"))
  if (!length(parts)) {
    return(expectations[[1L]]$training$loglik)
  }
  gather <- function(field) unlist(lapply(parts, `[[`, field))
  distances <- gather("distances")
  seen <- pmax(colSums(!is.na(cells$z))[gather("rows")], 1)
  caps <- constant("held_out_cap") * seen * max(stats::median(distances / seen), 1)
  excess <- pmax(distances / caps, 1)
  sum(gather("loglik")) + sum(cells$weights[gather("rows")] * caps * (excess - 1 - log(excess))) / 2
}

shift_means <- function(fold, offsets, sign = 1) {
  for (part in names(fold)[!is.null(offsets)]) {
    fold[[part]]$means <- fold[[part]]$means + sign * offsets[fold[[part]]$rows, , drop = FALSE]
  }
  fold
}

# The means of all rows, from those that train in one `fold`.
fold_means <- function(fold, row_means, cells) {
  row_means(join_expectations(fold)$means, replace(cells$weights, fold$held_out$rows, 0))
}

# The data that the last of the `expectations` gives, with the `splits` that the others give.
data_in_folds <- function(expectations, cells, data, folds, spec, resources) {
  last <- length(expectations)
  expected <- expected_data(expectations[[last]]$training, cells, data, resources$threads, folds)
  split <- function(fold, held_out) {
    rows <- expected_rows(join_expectations(fold), cells, folds)
    split_data(held_out, with_moments(expected, expected$moments, rows), spec, resources)
  }
  delayedAssign("splits", Map(split, expectations[-last], folds$held_out))
  if (length(folds$held_out)) expected$splits <- function() splits
  expected
}

# The default's folds, from rows that a first estimate has filled.
filling_folds <- function(start, cells, data, threads) {
  rough <- rough_data(start, cells, data, threads)
  folds <- list(effective_share = 1)
  if (predictive_rule(rough) == "cv") folds <- default_folds(rough, threads)
  if (!is.null(folds$labels)) folds$held_out <- held_out_weights(cells$weights, "cv", folds$labels)
  numbered_folds(folds, rough)
}

# The `folds` with `seeds`, which number the rows of `data` in an order that does not depend on
# theirs.
numbered_folds <- function(folds, data) c(folds, list(seeds = order(scrambled_rows(data))))

# The M-step: the estimator of `spec`, tuned on `data` and fitted to the training rows of each fold,
# and last to all rows. Each estimate has the `moments` of its rows, and its `member` if it is a
# band times low rank. The band of a `kept` member takes the place of the search.
fit_folds <- function(data, spec, resources, kept = NULL) {
  selection <- new_selection(data, spec, resources)
  candidates <- if (is.null(kept)) {
    spec$estimator$candidates(data, spec, selection, resources, FALSE)
  } else {
    search_in_core("reassess_member", list(member = kept), data, spec, selection, resources)
  }
  winner <- take_candidates(candidates, choose_candidate(candidates, selection$rule))
  winner$models <- list(NULL)
  # The best member of an average fills gaps as well as the whole does.
  winner$members <- lapply(winner$members, `[`, 1L)
  member <- if (winner$method == "ar_lowrank") winner$members[[1L]][[1L]]
  labels <- data$rows$filling_folds$labels
  splits <- if (spec$estimator$holds_out && is.null(spec$select)) selection$splits()
  if (is.null(splits) && !is.null(labels)) {
    held_out <- held_out_weights(data$rows$weights, "cv", labels)
    splits <- lazy_splits(held_out, data, spec, resources)()
  }
  parts <- c(lapply(splits, `[[`, "data"), list(data))
  lapply(parts, function(part) {
    estimate <- as_estimate(final_estimate(winner, part, spec, resources), part, spec)
    c(estimate, list(moments = part$moments, member = member))
  })
}
