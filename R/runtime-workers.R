# Independent tasks (folds, resamples, held-out rows), run here or on the user's future plan.

# Several batches a worker even out tasks of unequal length. Each batch carries the data once.
batches_per_worker <- 4L

# A forked child inherits its parent's plan, but must not talk on the parent's connections.
uses_future <- function() {
  isNamespaceLoaded("future") && !inherits(future::plan(), "sequential") && !this_process()$forked
}

# lapply(tasks, fun, ...). `fun` must not draw random numbers: the caller draws them beforehand and
# puts them in the tasks, so that the result is the same under any plan. A closure travels to the
# workers with its whole environment, so `fun` is best a function of the package.
map_tasks <- function(tasks, fun, ..., label = NULL, progress = NULL) {
  bar <- start_progress(label, length(tasks), progress)
  on.exit(bar$done())
  results <- if (length(tasks) > 1L && uses_future()) {
    map_on_workers(tasks, fun, list(...), bar$tick)
  } else {
    lapply(seq_along(tasks), function(i) {
      result <- fun(tasks[[i]], ...)
      bar$tick(i)
      result
    })
  }
  names(results) <- names(tasks)
  results
}

# Batches are collected in order, so warnings and the first error arrive as from lapply().
map_on_workers <- function(tasks, fun, arguments, tick) {
  count <- min(length(tasks), batches_per_worker * future::nbrOfWorkers())
  batches <- split(seq_along(tasks), ceiling(seq_along(tasks) * count / length(tasks)))
  results <- vector("list", length(tasks))
  futures <- list()
  collected <- 0L
  while (collected < count) {
    oldest <- collected + 1L
    launched <- length(futures)
    if (launched == count || (launched >= oldest && on_plan(future::resolved(futures[[oldest]])))) {
      reply <- on_plan(future::value(futures[[oldest]]))
      if (inherits(reply, "error")) stop(reply)
      results[batches[[oldest]]] <- reply
      tick(max(batches[[oldest]]))
      collected <- oldest
    } else {
      batch <- tasks[batches[[launched + 1L]]]
      futures[[launched + 1L]] <- on_plan(launch_batch(batch, fun, arguments))
    }
  }
  results
}

launch_batch <- function(tasks, fun, arguments) {
  job <- list(
    run = run_batch, tasks = tasks, fun = fun, arguments = arguments,
    options = list(covchol.max_memory = getOption("covchol.max_memory"))
  )
  future::future(
    quote(covchol_job$run(covchol_job)),
    substitute = FALSE, envir = baseenv(), globals = list(covchol_job = job),
    packages = "covchol", seed = NULL
  )
}

# Runs on the worker. A task's error returns as a value, which tells it from the worker's failure.
run_batch <- function(job) {
  old <- options(job$options)
  on.exit(options(old))
  run_task <- function(task) do.call(job$fun, c(list(task), job$arguments), quote = TRUE)
  tryCatch(lapply(job$tasks, run_task), error = identity)
}

# Evaluates a call to future. Some of its backends draw random numbers to name their jobs.
on_plan <- function(expr) {
  seed <- globalenv()$.Random.seed
  on.exit(restore_seed(seed))
  tryCatch(expr, error = function(error) {
    abort(
      "worker", "A worker of the future plan failed. Check that it has enough memory and that ",
      "covchol is installed there, then start new workers with future::plan(), or use ",
      "future::plan(\"sequential\"). The cause: ", conditionMessage(error)
    )
  })
}

restore_seed <- function(seed) {
  global <- globalenv()
  if (!is.null(seed)) {
    global[[".Random.seed"]] <- seed
  } else if (!is.null(global$.Random.seed)) {
    rm(".Random.seed", envir = global)
  }
}
