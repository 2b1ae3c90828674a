# The log densities of held-out rows under the classifier's candidates.

# A matrix with a column for each candidate, which is NaN if that could not be fitted. A column
# holds the log density of each of the rows `scored` in the first class, then in the second, and so
# on, less that in the likeliest class.
held_out_densities <- function(rows, folds, scored, candidates, control) {
  n_classes <- nlevels(rows$class)
  check_memory(
    24 * length(scored) * n_classes * (nrow(candidates) + ncol(rows$x)) +
      48 * length(rows$x) * control_threads(control),
    "Tuning the classifier", "Name a `method`."
  )
  densities <- matrix(NaN, length(scored) * n_classes, nrow(candidates))
  alive <- seq_len(nrow(candidates))
  for (fold in folds) {
    held <- fold[scored]
    if (!any(held)) next
    train <- take_rows(rows, !fold)
    x <- (if (is.null(rows$blind)) rows$x else rows$blind)[scored[held], , drop = FALSE]
    in_fold <- fold_densities(train, x, candidates[alive, ], control)
    densities[rep(held, n_classes), alive] <- in_fold
    alive <- alive[!is.na(in_fold[1L, ])]
    if (!length(alive)) break
  }
  densities
}

# The same for the rows `held`, under the candidates as fitted to `train`. The core gets a task for
# each covariance, in units of the pooled standard deviations.
fold_densities <- function(train, held, candidates, control) {
  centred <- centre_classes(train)
  rescale <- function(x) x / rep(centred$unit, each = nrow(x))
  classes <- seq_along(centred$counts)
  deviations <- lapply(classes, function(class) {
    rescale(held - rep(centred$means[class, ], each = nrow(held)))
  })
  by_pool <- split(seq_len(nrow(candidates)), match(candidates$pool, unique(candidates$pool)))
  tasks <- lapply(by_pool, function(index) {
    pool <- candidates$pool[index[1L]]
    tunings <- core_tunings(take_candidates(tunings_of(candidates), index))
    task <- function(class, deviations) {
      if (any(train$tiny[as.integer(train$class) == class])) pool <- 1
      list(
        weights = pooled_weights(train, centred$counts, class, pool), deviations = deviations,
        constant = centred$constant_scale[class, ] / centred$unit, tunings = tunings
      )
    }
    if (pool == 1) list(task(1L, do.call(rbind, deviations))) else Map(task, classes, deviations)
  })
  request <- c(
    list(x = rescale(centred$residuals), tasks = do.call(c, unname(tasks))),
    control[c("tol", "max_iter", "min_diag")]
  )
  by_task <- core("class_densities", request, control_threads(control), control$max_time)
  task_pool <- rep(seq_along(tasks), lengths(tasks))
  stacked <- lapply(split(by_task, task_pool), do.call, what = rbind)
  densities <- do.call(cbind, stacked)[, order(unlist(by_pool)), drop = FALSE]
  row <- rep(seq_len(nrow(held)), length(classes))
  by_class <- split.data.frame(densities, rep(classes, each = nrow(held)))
  # The bound keeps sums of the densities of a very remote row finite.
  pmax(densities - do.call(pmax, unname(by_class))[row, , drop = FALSE], -1e200)
}
