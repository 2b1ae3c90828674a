# The paper's two simulation studies and its timing study, with N = 200.
# nolint start: object_usage_linter. run.R sources these scripts into one environment.

fixed_designs <- c("ar1", "banded", "dense")
random_designs <- c("1/p" = 1, "2/p" = 2, "3/p" = 3)
all_designs <- c(fixed_designs, names(random_designs))

repetitions <- c("30" = 20, "100" = 20, "200" = 10, "500" = 5)

# A row for each fit, in the order in which to run them. Small sizes run ahead, since they cost
# little, but at this power of p every cell has begun before any is full. So a run that is cut short
# leaves no gap.
simulation_tasks <- function(ways, methods, sizes) {
  tasks <- expand.grid(
    design = all_designs, method = methods, way = ways, p = as.integer(sizes),
    repetition = seq_len(max(repetitions)), stringsAsFactors = FALSE
  )
  known <- mapply(`%in%`, tasks$method, lapply(estimators, names)[tasks$way])
  tasks <- tasks[known & tasks$repetition <= repetitions[as.character(tasks$p)], ]
  turn <- tasks$repetition * pmax(tasks$p, 100)^1.75
  tasks[order(turn), c("way", "method", "design", "p", "repetition")]
}

# The seed depends on the data set alone, so every estimator sees the same rows.
run_repetition <- function(task) {
  set.seed(1e5 * match(task$design, all_designs) + 100 * task$p + task$repetition)
  fixed <- task$design %in% fixed_designs
  if (fixed) {
    truth <- covchol::sim_covariance(task$p, task$design)
    x <- covchol::sim_gaussian(200, t(chol(truth)))
  } else {
    truth <- covchol::sim_factor(task$p, random_designs[[task$design]] / task$p, rows = "uniform")
    x <- covchol::sim_gaussian(200, truth)
  }
  seconds <- cpu_seconds(factor <- estimators[[task$way]][[task$method]](x))
  scores <- covchol::matrix_metrics(if (fixed) t(chol(truth)) else truth, factor)
  # KL stays with the factors, because forming a nearly singular covariance loses it.
  if (fixed) scores[1:4] <- covchol::matrix_metrics(truth, tcrossprod(factor), "covariance")[1:4]
  data.frame(task, t(scores[c("f1", "norm", "kl")]), seconds)
}
# nolint end
