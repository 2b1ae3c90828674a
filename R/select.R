# The owner of selection: how candidates are scored, and which one wins.
#
# A selection is list(rule, splits). `splits(count)` gives the first `count` splits of the rows, or
# all of them, and NULL when none are held out. It makes each one once, when it is first wanted.
# With gaps it also has `rescore`: see gap_selection().
#
# Scored candidates are their tunings and, beside those: nonzero, converged, loss (on the training
# rows), score, se (of the score), and the lists `models` and `members`.

# With more rows than this for each column, every candidate is near the truth, and an estimate of
# its loss from S alone serves.
max_held_out_rows_per_column <- 100

# The rule of the estimators that aim to predict. Fewer than 5 rows are too few to hold any out.
predictive_rule <- function(data) {
  n <- if (is.null(data$rows)) 0 else min(data$moments$n, sum(row_weights(data$rows) > 0))
  worthwhile <- n <= max_held_out_rows_per_column * length(data$order) || !is.null(data$rows$folds)
  if (n >= 5 && worthwhile) "cv" else "gcv"
}

new_selection <- function(data, spec, resources) {
  estimator <- spec_estimator(spec)
  rule <- if (is.null(spec$select)) estimator$rule(data) else spec$select
  chooses <- !is_fixed(spec) || !is.null(spec$select)
  folds <- if (rule %in% held_out_rules && (chooses || estimator$holds_out)) {
    data_folds(data, rule, estimator$holds_out, resources$threads)
  }
  if (is.null(folds) && rule %in% held_out_rules) rule <- "gcv"
  list(rule = if (chooses) rule else "none", splits = lazy_splits(folds, data, spec, resources))
}

# The `splits` function of a selection.
lazy_splits <- function(folds, data, spec, resources) {
  made <- list()
  function(count = length(folds)) {
    while (length(made) < min(count, length(folds))) {
      made[[length(made) + 1L]] <<- split_data(data, folds[[length(made) + 1L]](), spec, resources)
    }
    if (length(folds)) utils::head(made, count)
  }
}

# The grids on all rows, scored by the selection's rule.
score_grids <- function(grids, data, spec, selection, resources, keep = FALSE) {
  scored <- if (selection$rule %in% held_out_rules) {
    lapply(grids, cross_validate, data, spec, selection, resources, keep)
  } else {
    tasks <- lapply(grids, new_task, data, spec, selection$rule, keep = keep)
    run_tasks(tasks, spec$control, resources)
  }
  Reduce(join_candidates, Map(as_candidates, lapply(grids, `[[`, "tunings"), scored))
}

# The candidates that `result` reached, with their results.
as_candidates <- function(tunings, result) {
  tunings <- take_candidates(tunings, seq_along(result$score))
  searched <- !is.na(tunings$strictness)
  tunings$lambda[searched] <- result$lambda[searched]
  new_candidates(tunings, result)
}

# The grid's likelihood loss on `splits` alone, tempered against wild rows, or without splits its
# estimate by generalised cross-validation. No model is kept.
score_on_splits <- function(grid, data, splits, spec, resources, solver = spec$control$solver) {
  task <- function(data, held_out) new_task(grid, data, spec, "gcv", held_out, solver = solver)
  tasks <- lapply(splits, function(split) task(split$data, split$held_out))
  if (!length(tasks)) tasks <- list(task(data, NULL))
  # Folds that nobody asked for are quick, and stay off the workers of a future plan.
  results <- run_tasks(tasks, spec$control, resources, folds = !is.null(spec$select))
  count <- min(lengths(lapply(results, `[[`, "score")))
  log_det <- by_split(results, "log_det", count)
  distance <- by_split(results, "score", count) - log_det
  distance <- tempered(distance)
  if (length(splits)) {
    # "ar_lowrank" is scaled to fit the held-out rows. A scale within a tenth of 1 makes too little
    # difference to apply, but would decide a near tie.
    scale <- pmin(pmax(rowMeans(distance) / length(data$order), 1), 1.1)
    log_det <- log_det + length(data$order) * log(scale)
    distance <- distance / scale
  }
  tunings <- take_candidates(grid$tunings, seq_len(count))
  nonzero <- by_split(results, "nonzero", count)[, 1L]
  new_candidates(tunings, pool_losses(log_det, distance, splits, data$moments), nonzero)
}

# The `distance` of each candidate (a row) on each split (a column), with any that is over twice its
# median split's cut down. Fits to all rows have seen the wild row that makes one split stand out.
tempered <- function(distance) {
  factors <- core("tempering", list(distances = t(distance), wild = 2))
  distance * t(matrix(factors, ncol(distance)))
}

# A row for each of the first `count` candidates, and a column for each split.
by_split <- function(results, field, count) {
  matrix(unlist(lapply(results, function(result) result[[field]][seq_len(count)])), count)
}

# The held-out likelihood loss, log det Sigma plus the mean squared Mahalanobis distance, on the
# scale of `moments`. Each split has its own `units`, which the determinant sees.
pool_losses <- function(log_det, distance, splits, moments, units = function(own) own$scale) {
  shift <- vapply(splits, function(split) {
    2 * (sum(log(units(split$data$moments))) - sum(log(moments$scale)))
  }, 0)
  if (!length(shift)) shift <- 0
  pool_scores(log_det + distance + rep(shift, each = nrow(log_det)), splits)
}

# The mean of each row of `scores` over the held-out rows, and its standard error.
pool_scores <- function(scores, splits) {
  sizes <- if (length(splits)) vapply(splits, function(split) split$held_out$n, 0) else 1
  mean_of <- function(values) drop(values %*% sizes) / sum(sizes)
  score <- mean_of(scores)
  list(score = score, se = sqrt(mean_of((scores - score)^2) / max(length(sizes) - 1L, 1L)))
}

# The grid on all rows, with the splits' mean score in place of its own. Each path ends by its own
# score, so those that ended before the mean had turned are resumed.
cross_validate <- function(grid, data, spec, selection, resources, keep) {
  splits <- selection$splits()
  tasks <- c(
    list(new_task(grid, data, spec, selection$rule, keep = keep)),
    lapply(splits, function(split) new_task(grid, split$data, spec, selection$rule, split$held_out))
  )
  results <- run_tasks(tasks, spec$control, resources, folds = TRUE)
  reachable <- count_candidates(grid$tunings)
  repeat {
    done <- vapply(results, function(result) length(result$score), 0L)
    pooled <- pool_results(results[-1L], min(done), splits, data$moments, spec)
    best <- max(which.min(pooled$score), 1L)
    wanted <- min(reachable, best + 1L + (max(done[-1L]) > best + 1L))
    short <- which(done < wanted)
    if (!length(short) || out_of_time(resources)) break
    resumed <- Map(resume_task, tasks[short], results[short], wanted)
    more <- run_tasks(resumed, spec$control, resources, folds = TRUE)
    results[short] <- Map(join_candidates, results[short], more)
    # A path that could not go on is saturated, and ends the grid there.
    stopped <- short[vapply(more, function(result) !length(result$score), NA)]
    reachable <- min(reachable, done[stopped])
  }
  if (out_of_time(resources) && min(done) < wanted) {
    return(results[[1L]])
  }
  result <- take_candidates(results[[1L]], seq_len(min(done)))
  pooled$score[is.na(result$score)] <- NA
  result[names(pooled)] <- pooled
  result
}

pool_results <- function(results, count, splits, moments, spec) {
  scores <- by_split(results, "score", count)
  if (held_out_loss_kind(spec) != "likelihood") {
    return(pool_scores(scores, splits))
  }
  pool_losses(scores, 0, splits, moments, function(own) own$scale / solver_units(own, spec))
}

# On pure noise the best of many candidates gains up to about 20 in deviance, so one with entries
# must gain more than that to displace an empty one. In deviance over N.
handicap <- function(nonzero, moments) {
  pmin(2 * nonzero, 24, 0.02 * length(moments$mean) * moments$n) / moments$n
}

choose_candidate <- function(candidates, rule) {
  best <- which.min(candidates$score)
  if (!length(best)) {
    abort(
      "numerical", "No candidate could be fitted, because the arithmetic overflowed. Use a larger ",
      "`lambda`, a positive `shrink`, or `standardize = TRUE`."
    )
  }
  if (rule != "cv1se" || !is.finite(candidates$se[best])) {
    return(best)
  }
  near <- which(candidates$score <= candidates$score[best] + candidates$se[best])
  near[which.min(candidates$nonzero[near])]
}
