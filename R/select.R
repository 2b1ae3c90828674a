# The owner of selection: how candidates are scored, and which one wins.
#
# A selection is list(rule, splits, worth). `splits()` gives the splits of the rows, or NULL when
# none are held out.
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
  estimator <- spec$estimator
  rule <- if (is.null(spec$select)) estimator$rule(data) else spec$select
  chooses <- !is_fixed(spec) || !is.null(spec$select)
  found <- if (estimator$holds_out && rule %in% c("cv", "cv1se")) {
    predictive_folds(data, rule, spec, resources)
  } else {
    held <- rule %in% held_out_rules && chooses
    held_out <- if (held) held_out_weights(row_weights(data$rows), rule, data$rows$folds)
    list(rule = rule, splits = lazy_splits(held_out, data, spec, resources), worth = 1)
  }
  replace(found, "rule", if (chooses) found$rule else "none")
}

# The selection of an estimator that aims to predict. Rows that EM expects keep the folds that
# filled them.
predictive_folds <- function(data, rule, spec, resources) {
  dealt <- data$rows$dealt
  if (is.null(dealt)) dealt <- deal_rows(data, is_fixed(spec), resources$threads)
  if (is.null(dealt$labels)) {
    return(list(rule = "gcv", splits = function() NULL, worth = 1))
  }
  held_out <- held_out_weights(row_weights(data$rows), rule, dealt$labels)
  splits <- lazy_splits(held_out, data, spec, resources)
  if (length(data$splits)) splits <- function() data$splits
  list(rule = rule, splits = splits, worth = c(dealt$worth, 1)[1L])
}

# The candidates of one of the `estimator`'s grids on all rows, scored by the selection's rule.
score_grid <- function(grid, estimator, data, spec, selection, resources, keep) {
  task <- function(data, held_out = NULL, keep = FALSE) {
    new_task(grid, estimator, data, spec, selection$rule, held_out, keep)
  }
  splits <- selection$splits()
  folds <- lapply(splits, function(split) task(split$data, split$held_out))
  tasks <- c(list(task(data, keep = keep)), folds)
  results <- run_tasks(tasks, spec$control, resources, folds = TRUE)
  if (length(splits)) results <- cross_validate(results, tasks, splits, data, spec, resources)
  as_candidates(grid$tunings, results[[1L]])
}

# The candidates that `result` reached, with their results.
as_candidates <- function(tunings, result) {
  tunings <- take_candidates(tunings, seq_along(result$score))
  searched <- !is.na(tunings$strictness)
  tunings$lambda[searched] <- result$lambda[searched]
  new_candidates(tunings, result)
}

# The `results` of the `tasks` on all rows and then on each split, with the splits' mean score in
# the first. Each path ends by its own score, so those that ended before the mean turned are
# resumed.
cross_validate <- function(results, tasks, splits, data, spec, resources) {
  reachable <- length(tasks[[1L]]$tunings)
  repeat {
    done <- vapply(results, function(result) length(result$score), 0L)
    pooled <- pool_scores(results[-1L], min(done), splits, data$moments, spec)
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
    return(results)
  }
  result <- take_candidates(results[[1L]], seq_len(min(done)))
  pooled$score[is.na(result$score)] <- NA
  list(replace(result, names(pooled), pooled))
}

# The mean score of the first `count` candidates over the held-out rows, and its standard error.
pool_scores <- function(results, count, splits, moments, spec) {
  scores <- matrix(unlist(lapply(results, function(result) result$score[seq_len(count)])), count)
  if (held_out_loss_kind(spec) == "likelihood") {
    scores <- scores + rep(vapply(splits, log_units, 0, moments, spec), each = count)
  }
  sizes <- vapply(splits, function(split) split$held_out$n, 0)
  mean_of <- function(values) drop(values %*% sizes) / sum(sizes)
  score <- mean_of(scores)
  list(score = score, se = sqrt(mean_of((scores - score)^2) / max(length(sizes) - 1L, 1L)))
}

# What a split's own units add to log det Sigma, on the scale of `moments`.
log_units <- function(split, moments, spec) {
  own <- split$data$moments
  2 * (sum(log(own$scale / solver_units(own, spec))) - sum(log(moments$scale)))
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
