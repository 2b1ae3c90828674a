# Turns grids of candidates into tasks for the core, and runs them here or on a future plan.

# Fits to folds only rank the candidates, and may be this much further from optimal.
fold_slack <- 100

# With `standardize = FALSE`, the fourth powers in the losses must stay in range.
max_raw_scale <- 1e50

# The unit of each column in the solver's eyes: 1, or its standard deviation on the data's scale.
solver_units <- function(moments, spec) {
  if (!uses_raw_scale(spec)) {
    return(rep(1, length(moments$scale)))
  }
  if (any(abs(log(moments$scale)) > log(max_raw_scale))) {
    abort(
      "scale", "With `standardize = FALSE`, standard deviations must lie between ",
      1 / max_raw_scale, " and ", max_raw_scale, ". Use `standardize = TRUE`, or change the units."
    )
  }
  moments$scale
}

solver_root <- function(moments, spec, root = moments$root) {
  if (uses_raw_scale(spec)) root * rep(solver_units(moments, spec), each = nrow(root)) else root
}

# What the core needs to know of some rows and of the settings.
sample_request <- function(moments, spec, tol = spec$control$tol) {
  list(
    root = solver_root(moments, spec), n = moments$n,
    freedom = degrees_of_freedom(moments, spec$center), tol = tol,
    max_iter = spec$control$max_iter, min_diag = spec$control$min_diag
  )
}

# One grid on `data`, scored by `rule`, or on the moments `held_out` if there are any. Bands need no
# warm start and can be large, so unless `keep` asks for them, their winner is fitted again instead.
new_task <- function(grid, estimator, data, spec, rule, held_out = NULL, keep = FALSE,
                     start = NULL) {
  tunings <- core_tunings(grid$tunings)
  by_entry <- estimator$by_entry
  tol <- spec$control$tol
  if (!is.null(held_out)) tol <- max(tol, min(fold_slack * tol, 1e-3))
  task <- c(sample_request(data$moments, spec, tol), list(
    method = tunings[[1L]]$method, penalty = tunings[[1L]]$penalty, tunings = tunings,
    patience = grid$patience, solver = spec$control$solver, weights = data$penalty_weights,
    score = if (!is.null(held_out)) held_out_loss_kind(spec) else in_sample_rule(rule),
    held_out = if (!is.null(held_out)) solver_root(data$moments, spec, held_out$root),
    charge = log(data$moments$n) + if (rule != "bic" && by_entry) log(length(data$order)) else 0,
    keep = by_entry || keep || length(tunings) == 1L, start = start,
    refit = if (rule != "none") scored_refit(tunings[[1L]], spec)
  ))
  c(task, bytes = task_bytes(task, estimator))
}

# Where a refit is returned, it is the refit that is scored. Bands and the search have no penalty on
# the size of an entry, and so are their own refits, or nearly.
scored_refit <- function(tuning, spec) {
  if (spec$refit && isTRUE(tuning$penalty %in% shrinking_penalties)) {
    list(shrunk = !is.null(spec$given$shrink))
  }
}

# Where held-out rows choose, extended BIC still tells the fits to all rows when to end their grid.
in_sample_rule <- function(rule) if (rule %in% held_out_rules) "ebic" else rule

# Bytes that a running task holds, roughly.
task_bytes <- function(task, estimator) {
  squares <- estimator$squares(task) + 4 * (task$solver == "proximal") +
    4 * ("frobenius" %in% c(estimator$loss, task$score))
  8 * (5 * length(task$root) + squares * ncol(task$root)^2) + 80 * estimator$entries(task)
}

check_task_memory <- function(tasks, threads) {
  bytes <- sort(vapply(tasks, `[[`, 0, "bytes"), decreasing = TRUE)
  check_memory(
    sum(utils::head(bytes, threads)),
    paste0("This fit of ", count_of(ncol(tasks[[1L]]$root), "column")),
    "Without `shrink`, \"auto\", \"lasso\" and a narrow \"band\" need no p x p matrix."
  )
}

# Refuses a `grid` that is too large, before its splits are made. All the rows stand in for those of
# each split.
check_grid_memory <- function(grid, estimator, data, spec, rule, resources) {
  tasks <- list(new_task(grid, estimator, data, spec, rule))
  if (rule %in% held_out_rules) {
    of_split <- new_task(grid, estimator, data, spec, rule, held_out = data$moments)
    tasks <- c(tasks, rep(list(of_split), count_splits(data, rule)))
  }
  check_task_memory(tasks, if (length(tasks) > 1L && uses_future()) 1L else resources$threads)
}

# The most splits that a `rule` makes.
count_splits <- function(data, rule) {
  folds <- data$rows$folds
  if (rule == "holdout") {
    1L
  } else if (length(folds) > 1L) {
    length(unique(folds))
  } else {
    c(folds, constant("folds"))[1L]
  }
}

# For each task: lambda, nonzero, converged, loss, score and models, with an entry for each
# candidate that was reached. Only `folds` go to the workers of a future plan.
run_tasks <- function(tasks, control, resources, folds = FALSE) {
  remote <- folds && length(tasks) > 1L && uses_future()
  check_task_memory(tasks, if (remote) 1L else resources$threads)
  if (remote) {
    return(map_tasks(
      tasks, run_remote_task, control, resources,
      label = "Folds", progress = resources$progress
    ))
  }
  bar <- start_progress("Candidates", progress = resources$progress)
  on.exit(bar$done())
  core("paths", list(tasks = tasks), resources$threads, seconds_left(resources), bar$tick)
}

# A worker counts its own threads.
run_remote_task <- function(task, control, resources) {
  core("paths", list(tasks = list(task)), control_threads(control), seconds_left(resources))[[1L]]
}

# The rest of a task that gave `result`, up to candidate `wanted`. Only saturation ends it sooner.
resume_task <- function(task, result, wanted) {
  task$tunings <- task$tunings[seq(length(result$score) + 1L, wanted)]
  task$patience <- wanted
  known <- Filter(Negate(is.null), result$models)
  if (length(known)) task$start <- known[[length(known)]]
  task
}
