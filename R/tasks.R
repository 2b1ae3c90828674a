# Turns lines of candidates into tasks for the core, and runs them here or on a future plan.

# Fits to folds only rank the candidates, and may be this much further from optimal.
fold_slack <- 100

# With `standardize = FALSE`, the fourth powers in the losses must stay in range.
max_raw_scale <- 1e50

# The unit of each column in the solver's eyes: 1, or its standard deviation on the data's scale.
solver_units <- function(moments, plan) {
  if (!plan$raw_scale) {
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

solver_root <- function(moments, plan, root = moments$root) {
  if (plan$raw_scale) root * rep(solver_units(moments, plan), each = nrow(root)) else root
}

rescale_factor <- function(factor, scale) {
  factor$diagonal <- factor$diagonal * scale
  factor$value <- factor$value * scale[factor$row]
  factor
}

# What the core needs to know of some rows and of the settings.
sample_request <- function(moments, plan) {
  list(
    root = solver_root(moments, plan), n = moments$n, freedom = degrees_of_freedom(moments, plan),
    tol = plan$control$tol, max_iter = plan$control$max_iter, min_diag = plan$control$min_diag
  )
}

# One line on all rows, scored without held-out rows, or on the training part of `split`.
new_task <- function(line, study, split = NULL) {
  plan <- study$plan
  moments <- if (is.null(split)) study$moments else split$moments
  band <- line$method == "band"
  task <- c(sample_request(moments, plan), line, list(
    solver = plan$control$solver, weights = study$penalty_weights,
    score = plan$select,
    # A band's width is one choice, not one for each entry.
    charge = log(moments$n) + if (plan$select == "bic" || band) 0 else log(study$p),
    # Bands need no warm start and can be large, so the winner is fitted again instead.
    keep = !band || length(line$values) == 1L || (isTRUE(plan$keep) && is.null(split))
  ))
  if (is.na(line$penalty)) task$penalty <- NULL
  if (!is.null(split)) {
    task$held_out <- solver_root(moments, plan, split$held_out$root)
    task$score <- plan$score
    task$tol <- max(task$tol, min(fold_slack * task$tol, 1e-3))
  }
  task
}

# Bytes that a running task holds, roughly.
task_bytes <- function(task) {
  p <- ncol(task$root)
  band <- task$method == "band"
  squares <- 6 * (!band && task$shrinks[1L] > 0) + 4 * (task$solver == "proximal") +
    4 * (task$method == "grad_frob" || task$score == "frobenius")
  entries <- if (band) {
    sizes <- task$values * (p - (task$values + 1) / 2)
    if (task$keep) sum(sizes) else max(sizes)
  } else if (any(task$values == 0) && !identical(task$weights$default, Inf)) {
    # Each entry also has a row in a curvature block, and a place in the remembered steps.
    p^2 / 2 * if (task$method == "lasso") 2 else 15
  } else {
    10 * p + length(task$weights$value)
  }
  8 * (5 * length(task$root) + squares * p^2) + 80 * entries
}

# For each task: value, nonzero, converged, loss, score and factors, with an entry a candidate.
run_tasks <- function(tasks, plan) {
  remote <- length(tasks) > 1L && plan$select %in% held_out_rules && uses_future()
  at_once <- if (remote) 1L else min(length(tasks), plan$threads)
  check_memory(
    sum(sort(vapply(tasks, task_bytes, 0), decreasing = TRUE)[seq_len(at_once)]),
    paste0("This fit of ", count_of(ncol(tasks[[1L]]$root), "column")),
    "Without `shrink`, \"auto\", \"lasso\" and a narrow \"band\" need no p x p matrix."
  )
  if (remote) {
    return(map_tasks(
      tasks, run_remote_task, plan[c("deadline", "control")],
      label = "Folds", progress = plan$control$progress
    ))
  }
  bar <- start_progress("Candidates", progress = plan$control$progress)
  on.exit(bar$done())
  core("paths", list(tasks = tasks), plan$threads, seconds_left(plan), bar$tick)
}

run_remote_task <- function(task, plan) {
  threads <- control_threads(plan$control)
  core("paths", list(tasks = list(task)), threads, seconds_left(plan))[[1L]]
}

# The rest of a task that gave `result`, up to candidate `wanted`. Only saturation ends it sooner.
resume_task <- function(task, result, wanted) {
  rest <- seq(length(result$score) + 1L, wanted)
  task$values <- task$values[rest]
  task$shrinks <- task$shrinks[rest]
  task$patience <- wanted
  known <- Filter(Negate(is.null), result$factors)
  if (length(known)) task$start <- known[[length(known)]]
  task
}
