# The owner of selection: how candidates are scored, and which one wins.
#
# A selection is list(rule, splits, folds). `splits()` gives the splits of the rows, or NULL when
# none are held out. `folds` is as in splits-folds.R, if the estimator aims to predict.
#
# Scored candidates are their tunings and, beside those: nonzero, converged, loss (on the training
# rows), score, se (of the score), and the lists `models` and `members`.

# The rule of the estimators that aim to predict.
predictive_rule <- function(data) {
  n <- if (is.null(data$rows)) 0 else min(data$moments$n, sum(row_weights(data$rows) > 0))
  most <- constant("most_rows_per_column") * length(data$order)
  if (n >= constant("folds") && (n <= most || !is.null(data$rows$folds))) "cv" else "gcv"
}

# `make_split` is split_data(), or what takes its place for rows that EM expects.
new_selection <- function(data, spec, resources, make_split = split_data) {
  estimator <- spec$estimator
  rule <- if (is.null(spec$select)) estimator$rule(data) else spec$select
  chooses <- !is_fixed(spec) || !is.null(spec$select)
  selection <- if (estimator$holds_out && rule %in% c("cv", "cv1se")) {
    predictive_selection(rule, data, spec, resources)
  } else {
    holds_out <- chooses && rule %in% held_out_rules
    held_out <- if (holds_out) held_out_weights(row_weights(data$rows), rule, data$rows$folds)
    list(rule = rule, splits = lazy_splits(held_out, data, spec, resources, make_split))
  }
  if (chooses) selection else replace(selection, "rule", "none")
}

# The selection of an estimator that aims to predict. Rows that EM expects bring their own splits.
predictive_selection <- function(rule, data, spec, resources) {
  folds <- predictive_folds(data, spec, resources$threads)
  has_folds <- !is.null(folds$labels)
  held_out <- if (has_folds) held_out_weights(row_weights(data$rows), rule, folds$labels)
  splits <- if (is.null(data$splits)) lazy_splits(held_out, data, spec, resources) else data$splits
  list(rule = if (has_folds) rule else "gcv", splits = splits, folds = folds)
}

# Rows that EM expects keep the folds that filled them.
predictive_folds <- function(data, spec, threads) {
  if (!is.null(data$rows$filling_folds)) {
    data$rows$filling_folds
  } else if (is_fixed(spec)) {
    fixed_folds(data, threads)
  } else {
    default_folds(data, threads, in_turn = !is_searched(spec))
  }
}

effective_share <- function(selection) c(selection$folds$effective_share, 1)[1L]

# The candidates of one of the `estimator`'s grids on all rows, scored by the selection's rule.
score_grid <- function(grid, estimator, data, spec, selection, resources, keep) {
  task <- function(data, held_out = NULL, keep = FALSE) {
    new_task(grid, estimator, data, spec, selection$rule, held_out, keep)
  }
  splits <- selection$splits()
  fold_task <- function(split) task(split$data, split$held_out, !is.null(split$score_models))
  folds <- lapply(splits, fold_task)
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
# the first. Each path ends by its training score, so those that ended before the mean turned are
# resumed.
cross_validate <- function(results, tasks, splits, data, spec, resources) {
  reachable <- length(tasks[[1L]]$tunings)
  rescored <- function(results, at) {
    Map(with_split_scores, results, c(list(NULL), splits)[at])
  }
  results <- rescored(results, seq_along(results))
  repeat {
    done <- vapply(results, function(result) length(result$score), 0L)
    pooled <- pool_scores(results[-1L], min(done), splits, data$moments, spec)
    best <- max(which.min(pooled$score), 1L)
    wanted <- min(reachable, best + 1L + (max(done[-1L]) > best + 1L))
    short <- which(done < wanted)
    if (!length(short) || out_of_time(resources)) break
    resumed <- Map(resume_task, tasks[short], results[short], wanted)
    more <- rescored(run_tasks(resumed, spec$control, resources, folds = TRUE), short)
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

# A split of rows with gaps scores the models itself.
with_split_scores <- function(result, split) {
  if (!is.null(split$score_models)) result$score <- split$score_models(result$models)
  result
}

# The mean score of the first `count` candidates over the held-out rows, and its standard error.
pool_scores <- function(results, count, splits, moments, spec) {
  scores <- lapply(results, function(result) result$score[seq_len(count)])
  scores <- matrix(unlist(scores), count, length(splits))
  if (held_out_loss_kind(spec) == "likelihood") {
    scores <- scores + rep(vapply(splits, log_units, 0, moments, spec), each = count)
  }
  counts <- vapply(splits, function(split) split$held_out$n, 0)
  core("pool", list(losses = t(scores), counts = counts), threads = 1L)
}

# What a split's training units add to log det Sigma, on the scale of `moments`.
log_units <- function(split, moments, spec) {
  training <- split$data$moments
  2 * (sum(log(training$scale / solver_units(training, spec))) - sum(log(moments$scale)))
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
