# Regenerates the stored summaries that the vignettes read, with the installed covchol.
# nolint start: object_usage_linter. run.R sources these scripts into one environment.

usage <- "Usage: Rscript inst/experiments/run.R [simulations] [sonar] [robot] [options]

With no experiment named, runs all three. Results that are not run again are kept.
  --way=published|package  only the paper's protocol, or only the package's
  --methods=A,B            only these of band, grad_frob, grad_lik, lasso, auto, default, MASS
  --sizes=A,B              only these of the simulations' p = 30, 100, 200, 500
  --robot=PATH             a local sensor_readings_24.data; otherwise it is downloaded to a cache
  --workers=N              run the grids on N future workers; the times are then not comparable
"

here <- dirname(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1]))
here <- gsub("~+~", " ", here, fixed = TRUE)
for (file in c("estimators.R", "simulations.R", "classification.R", "robot-data.R")) {
  source(file.path(here, file))
}

arguments <- commandArgs(trailingOnly = TRUE)
option <- function(name, default = NULL) {
  given <- grep(paste0("^--", name, "="), arguments, value = TRUE)
  if (length(given)) sub("^[^=]*=", "", given[1]) else default
}
all_experiments <- c("simulations", "sonar", "robot")
experiments <- grep("^--(way|methods|sizes|robot|workers)=", arguments, value = TRUE, invert = TRUE)
if (!length(experiments)) experiments <- all_experiments
ways <- option("way", names(estimators))
methods <- unlist(strsplit(option("methods", classifiers$package), ","))
sizes <- unlist(strsplit(option("sizes", colnames(repetitions)), ","))
workers <- suppressWarnings(as.integer(option("workers", 1)))
unknown <- c(
  setdiff(experiments, all_experiments), setdiff(ways, names(estimators)),
  setdiff(methods, classifiers$package), setdiff(sizes, colnames(repetitions)),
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

# Replaces the stored rows of this part. Tables are CSV, apart from those that hold matrices.
store <- function(name, way, table) {
  plain <- !any(vapply(table, is.list, NA))
  path <- file.path(here, "results", paste0(name, if (plain) ".csv" else ".rds"))
  table <- cbind(way, table)
  if (file.exists(path)) {
    old <- if (plain) utils::read.csv(path) else readRDS(path)
    part <- function(rows) paste(rows$way, rows$method, rows[["design"]], rows[["p"]])
    table <- rbind(old[!part(old) %in% part(table), ], table)
  }
  ranks <- list(match(table$way, names(estimators)), match(table$method, classifiers$package))
  table <- table[do.call(order, c(ranks, table[names(table) %in% c("design", "p")])), ]
  table[] <- lapply(table, function(column) if (is.double(column)) signif(column, 4) else column)
  rownames(table) <- NULL
  if (plain) {
    utils::write.csv(table, path, quote = FALSE, row.names = FALSE)
  } else {
    saveRDS(table, path, compress = "xz")
  }
}

robot <- if ("robot" %in% experiments) read_robot(option("robot"))
run_part <- function(experiment, way, method, design, p) {
  seconds <- system.time(tables <- switch(experiment,
    simulations = run_simulations(way, method, design, p),
    sonar = run_sonar(way, method),
    robot = run_robot(way, method, robot)
  ))
  for (name in names(tables)) store(name, way, tables[[name]])
  cat(experiment, way, method, if (nzchar(p)) c(design, p), sprintf(
    "took %.0f s (CPU %.0f s)\n", seconds[["elapsed"]], sum(seconds[c("user.self", "sys.self")])
  ))
}

parts <- expand.grid(
  design = all_designs, method = methods, p = sizes, way = ways, experiment = experiments,
  stringsAsFactors = FALSE
)
simulated <- parts$experiment == "simulations"
parts[!simulated, c("design", "p")] <- ""
known <- ifelse(simulated, lapply(estimators, names)[parts$way], classifiers[parts$way])
parts <- unique(parts[mapply(`%in%`, parts$method, known), ])
for (i in seq_len(nrow(parts))) do.call(run_part, parts[i, ])
# nolint end
