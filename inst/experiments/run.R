# Computes the stored results that the vignettes read, with the installed covchol.
# nolint start: object_usage_linter. run.R sources these scripts into one environment.

usage <- "Usage: Rscript inst/experiments/run.R [simulations] [sonar] [robot] [options]

With no experiment named, runs all three. Each result is stored as it comes, and a run does only
what is not yet stored, so it can be stopped and started again.
  --again                  first forget the stored results of what is asked for
  --out=DIR                the folder of results; otherwise the package's own
  --way=published|package  only the paper's protocol, or only the package's
  --methods=A,B            only these of band, grad_frob, grad_lik, lasso, auto, default, MASS
  --sizes=A,B              only these of the simulations' p = 30, 100, 200, 500
  --robot=PATH             a local sensor_readings_24.data; otherwise it is downloaded to a cache
  --workers=N              run on N future workers; the times are then not comparable
"

here <- dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1]))
here <- gsub("~+~", " ", here, fixed = TRUE)
for (file in c("estimators.R", "simulations.R", "classification.R", "robot-data.R", "store.R")) {
  source(file.path(here, file))
}

arguments <- commandArgs(trailingOnly = TRUE)
option <- function(name, default = NULL) {
  given <- grep(paste0("^--", name, "="), arguments, value = TRUE)
  if (length(given)) sub("^[^=]*=", "", given[1]) else default
}
all_experiments <- c("simulations", "sonar", "robot")
experiments <- arguments[!grepl("^--((way|methods|sizes|robot|workers|out)=|again$)", arguments)]
if (!length(experiments)) experiments <- all_experiments
ways <- option("way", names(estimators))
methods <- unlist(strsplit(option("methods", classifiers$package), ","))
sizes <- unlist(strsplit(option("sizes", names(repetitions)), ","))
workers <- suppressWarnings(as.integer(option("workers", 1)))
unknown <- c(
  setdiff(experiments, all_experiments), setdiff(ways, names(estimators)),
  setdiff(methods, classifiers$package), setdiff(sizes, names(repetitions)),
  if (!isTRUE(workers >= 1)) option("workers")
)
if (length(unknown)) {
  cat(if (!identical(unknown, "--help")) c("Not understood:", unknown, "\n"), usage)
  quit(status = as.integer(!identical(unknown, "--help")))
}

options(covchol.threads = 1)
if (workers > 1) future::plan(future::multisession, workers = workers)

cpu_seconds <- function(code) sum(system.time(code, gcFirst = FALSE)[c("user.self", "sys.self")])

# A future worker does not see this script's functions, so they travel with each task.
map_experiment <- function(tasks, fun, ...) {
  covchol:::map_tasks(tasks, function(task, fun, helpers, ...) {
    list2env(helpers, globalenv())
    options(covchol.threads = 1)
    fun(task, ...)
  }, fun, mget(helper_names, globalenv()), ...)
}
helper_names <- ls()

folder <- option("out", file.path(here, "results"))
dir.create(folder, showWarnings = FALSE, recursive = TRUE)

to_do <- function(name, tasks) {
  if ("--again" %in% arguments) store(folder, name, NULL, tasks)
  unfinished(folder, name, tasks)
}

if ("simulations" %in% experiments) {
  tasks <- to_do("simulations", simulation_tasks(ways, methods, sizes))
  for (batch in split(tasks, (seq_len(nrow(tasks)) - 1) %/% workers)) {
    runs <- do.call(rbind, map_experiment(split(batch, seq_len(nrow(batch))), run_repetition))
    store(folder, "simulations", runs)
    writeLines(sprintf("%s: %.1f s", task_keys(runs), runs$seconds))
  }
}

for (experiment in setdiff(experiments, "simulations")) {
  tasks <- expand.grid(way = ways, method = methods, stringsAsFactors = FALSE)
  tasks <- tasks[mapply(`%in%`, tasks$method, classifiers[tasks$way]), ]
  robot <- if (experiment == "robot" && nrow(tasks)) {
    if ("--again" %in% arguments || nrow(unfinished(folder, "robot", tasks))) {
      read_robot(option("robot"))
    }
  }
  tasks <- to_do(experiment, tasks)
  for (task in split(tasks, seq_len(nrow(tasks)))) {
    seconds <- cpu_seconds(tables <- switch(experiment,
      sonar = run_sonar(task$way, task$method),
      robot = run_robot(task$way, task$method, robot)
    ))
    # The experiment's own table marks the task as done, so it is stored last.
    for (name in rev(names(tables))) store(folder, name, cbind(way = task$way, tables[[name]]))
    writeLines(sprintf("%s %s: %.1f s", experiment, task_keys(task), seconds))
  }
}
# nolint end
