# The paper's two simulation studies and its timing study, with N = 200.
# nolint start: object_usage_linter. run.R sources these scripts into one environment.

fixed_designs <- c("ar1", "banded", "dense")
random_designs <- c("1/p" = 1, "2/p" = 2, "3/p" = 3)
all_designs <- c(fixed_designs, names(random_designs))

# Repetitions at each p. The published gradient paths take seconds for each data set.
repetitions <- rbind(
  published_paths = c("30" = 10, "100" = 2, "200" = 2, "500" = 1),
  published = c(50, 10, 5, 2),
  package = c(50, 50, 10, 5)
)

# Published paths that are left out. Each already takes from 20 to 70 seconds at p = 200.
too_slow <- c("grad_frob dense 500", "grad_lik ar1 500", "grad_lik banded 500")

# The seed depends on the cell alone, so every estimator sees the same rows under any future plan.
run_repetition <- function(cell, way) {
  set.seed(1e5 * match(cell$design, all_designs) + 100 * cell$p + cell$repetition)
  fixed <- cell$design %in% fixed_designs
  if (fixed) {
    truth <- covchol::sim_covariance(cell$p, cell$design)
    x <- covchol::sim_gaussian(200, t(chol(truth)))
  } else {
    truth <- covchol::sim_factor(cell$p, random_designs[[cell$design]] / cell$p, rows = "uniform")
    x <- covchol::sim_gaussian(200, truth)
  }
  seconds <- cpu_seconds(factor <- estimators[[way]][[cell$method]](x))
  scores <- covchol::matrix_metrics(if (fixed) t(chol(truth)) else truth, factor)
  # KL stays with the factors, because forming a nearly singular covariance loses it.
  if (fixed) scores[1:4] <- covchol::matrix_metrics(truth, tcrossprod(factor), "covariance")[1:4]
  data.frame(cell, t(scores), seconds)
}

summarise_cell <- function(runs) {
  standard_error <- function(values) stats::sd(values) / sqrt(length(values))
  data.frame(
    runs[1, c("method", "design", "p")],
    repetitions = nrow(runs), f1 = mean(runs$f1), f1_se = standard_error(runs$f1),
    log_norm = mean(log(runs$norm)), log_norm_se = standard_error(log(runs$norm)),
    median_kl = stats::median(runs$kl), seconds = mean(runs$seconds)
  )
}

run_simulations <- function(way, method, design, p) {
  slow <- way == "published" && startsWith(method, "grad")
  if (slow && paste(method, design, p) %in% too_slow) {
    return(list())
  }
  repetition <- seq_len(repetitions[if (slow) "published_paths" else way, p])
  cells <- data.frame(method, design, p = as.numeric(p), repetition)
  runs <- map_experiment(split(cells, repetition), run_repetition, way)
  list(simulations = summarise_cell(do.call(rbind, runs)))
}
# nolint end
