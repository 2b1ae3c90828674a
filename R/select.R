# Fits and scores lines of candidates, and chooses among them.
#
# The result is a set of candidates: parallel vectors method, penalty, value, shrink, nonzero,
# converged, loss (on the training rows), score, volume (the log-determinant in the score), se and
# inflation, and the list `factors`.

score_lines <- function(lines, study) {
  scored <- if (is.null(study$splits)) {
    run_tasks(lapply(lines, new_task, study), study$plan)
  } else {
    lapply(lines, cross_validate, study)
  }
  candidates <- Reduce(join_candidates, Map(as_candidates, lines, scored))
  if (study$plan$method == "auto") adjust_scores(candidates, study) else candidates
}

as_candidates <- function(line, result) {
  count <- length(result$score)
  failed <- is.na(result$value)
  list(
    method = rep(line$method, count), penalty = rep(line$penalty, count),
    value = ifelse(failed, line$values[seq_len(count)], result$value),
    shrink = line$shrinks[seq_len(count)], nonzero = as.integer(result$nonzero),
    converged = result$converged %in% 1, loss = result$loss,
    score = ifelse(is.na(result$score), NA_real_, result$score),
    volume = result$volume, inflation = rep(1, count),
    se = if (is.null(result$se)) numeric(count) else result$se, factors = result$factors
  )
}

join_candidates <- function(first, second) Map(c, first, second)

take_candidates <- function(candidates, which) lapply(candidates, `[`, which)

# The line on all rows, with the splits' mean score in place of its own. Each path ends by its own
# score, so those that ended before the mean had turned are resumed.
cross_validate <- function(line, study) {
  tasks <- lapply(c(list(NULL), study$splits), function(split) new_task(line, study, split))
  results <- run_tasks(tasks, study$plan)
  repeat {
    done <- vapply(results, function(result) length(result$score), 0L)
    pooled <- pool_scores(results[-1L], min(done), study)
    best <- max(which.min(pooled$score), 1L)
    wanted <- min(length(line$values), best + 1L + (max(done[-1L]) > best + 1L))
    short <- which(done < wanted)
    if (!length(short) || seconds_left(study$plan) == 0) break
    more <- run_tasks(Map(resume_task, tasks[short], results[short], wanted), study$plan)
    results[short] <- Map(join_candidates, results[short], more)
    # A path that could not go on is saturated, and ends the line there.
    stopped <- short[vapply(more, function(result) !length(result$score), NA)]
    if (length(stopped)) line$values <- line$values[seq_len(min(done[stopped]))]
  }
  if (seconds_left(study$plan) == 0 && min(done) < wanted) {
    return(results[[1L]])
  }
  result <- take_candidates(results[[1L]], seq_len(min(done)))
  pooled$score[is.na(result$score)] <- NA
  result[names(pooled)] <- pooled
  result
}

# The mean held-out score of the first `count` candidates, and its standard error.
pool_scores <- function(results, count, study) {
  plan <- study$plan
  sizes <- vapply(study$splits, function(split) split$held_out$n, 0)
  mean_of <- function(values) drop(values %*% sizes) / sum(sizes)
  by_fold <- function(field) {
    matrix(unlist(lapply(results, function(result) result[[field]][seq_len(count)])), count)
  }
  # Each fold has its own units, which the likelihood sees through the determinant.
  shift <- vapply(study$splits, function(split) {
    units <- split$moments$scale / solver_units(split$moments, plan) / study$moments$scale
    if (plan$score == "likelihood") 2 * sum(log(units)) else 0
  }, 0)
  scores <- by_fold("score") + rep(shift, each = count)
  volumes <- by_fold("volume") + rep(shift, each = count)
  score <- mean_of(scores)
  se <- sqrt(mean_of((scores - score)^2) / max(length(sizes) - 1L, 1L))
  if (is_calibrated(study)) {
    # A lone outlier is extreme only to the fold that lacks it, and must not decide for all.
    score <- mean_of(volumes) + exp(mean_of(log(pmax(scores - volumes, 0))))
  }
  list(score = score, volume = mean_of(volumes), se = se)
}

choose_candidate <- function(candidates, select) {
  best <- which.min(candidates$score)
  if (!length(best)) {
    abort(
      "numerical", "No candidate could be fitted, because the arithmetic overflowed. Use a larger ",
      "`lambda`, a positive `shrink`, or `standardize = TRUE`."
    )
  }
  if (select != "cv1se" || !is.finite(candidates$se[best])) {
    return(best)
  }
  near <- which(candidates$score <= candidates$score[best] + candidates$se[best])
  near[which.min(candidates$nonzero[near])]
}
