# The owner of selection: how candidates are scored, and which one wins.
#
# A selection is list(rule, splits), with splits only for a rule that holds rows out. Scored
# candidates are their tunings and, beside those: nonzero, converged, loss (on the training rows),
# score, log_det (the part of the score that is log det Sigma), se, and the list `models`.

selection_rule <- function(data, spec, resources) {
  if (!is.null(spec$select)) {
    spec$select
  } else if (is_fixed(spec)) {
    "none"
  } else {
    spec_estimator(spec)$rule(data, spec, resources)
  }
}

new_selection <- function(data, spec, resources) {
  rule <- selection_rule(data, spec, resources)
  list(rule = rule, splits = if (rule %in% held_out_rules) split_data(data, spec, rule, resources))
}

score_grids <- function(grids, data, spec, selection, resources, keep = FALSE, robust = FALSE) {
  scored <- if (is.null(selection$splits)) {
    tasks <- lapply(grids, new_task, data, spec, selection$rule, keep = keep)
    run_tasks(tasks, spec$control, resources)
  } else {
    lapply(grids, cross_validate, data, spec, selection, resources, keep, robust)
  }
  Reduce(join_candidates, Map(as_candidates, lapply(grids, `[[`, "tunings"), scored))
}

# The candidates that `result` reached, with their results.
as_candidates <- function(tunings, result) {
  count <- length(result$score)
  tunings <- take_candidates(tunings, seq_len(count))
  searched <- !is.na(tunings$strictness)
  tunings$lambda[searched] <- result$lambda[searched]
  c(tunings, list(
    nonzero = as.integer(result$nonzero), converged = result$converged %in% 1, loss = result$loss,
    score = ifelse(is.na(result$score), NA_real_, result$score), log_det = result$log_det,
    inflation = rep(1, count),
    se = if (is.null(result$se)) numeric(count) else result$se, models = result$models
  ))
}

# The grid on all rows, with the splits' mean score in place of its own. Each path ends by its own
# score, so those that ended before the mean had turned are resumed.
cross_validate <- function(grid, data, spec, selection, resources, keep, robust) {
  splits <- selection$splits
  tasks <- c(
    list(new_task(grid, data, spec, selection$rule, keep = keep)),
    lapply(splits, function(split) new_task(grid, split$data, spec, selection$rule, split$held_out))
  )
  results <- run_tasks(tasks, spec$control, resources, folds = TRUE)
  reachable <- count_candidates(grid$tunings)
  repeat {
    done <- vapply(results, function(result) length(result$score), 0L)
    pooled <- pool_scores(results[-1L], min(done), splits, data$moments, spec, robust)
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

# The mean held-out score of the first `count` candidates, and its standard error.
pool_scores <- function(results, count, splits, moments, spec, robust) {
  sizes <- vapply(splits, function(split) split$held_out$n, 0)
  mean_of <- function(values) drop(values %*% sizes) / sum(sizes)
  by_fold <- function(field) {
    matrix(unlist(lapply(results, function(result) result[[field]][seq_len(count)])), count)
  }
  # Each fold has its own units, which the likelihood sees through the determinant.
  shift <- vapply(splits, function(split) {
    own <- split$data$moments
    log_units <- log(own$scale / solver_units(own, spec)) - log(moments$scale)
    if (held_out_loss_kind(spec) == "likelihood") 2 * sum(log_units) else 0
  }, 0)
  scores <- by_fold("score") + rep(shift, each = count)
  log_dets <- by_fold("log_det") + rep(shift, each = count)
  score <- mean_of(scores)
  se <- sqrt(mean_of((scores - score)^2) / max(length(sizes) - 1L, 1L))
  if (robust) {
    # A lone outlier is extreme only to the fold that lacks it, and must not decide for all.
    score <- mean_of(log_dets) + exp(mean_of(log(pmax(scores - log_dets, 0))))
  }
  list(score = score, log_det = mean_of(log_dets), se = se)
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
