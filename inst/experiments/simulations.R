# The paper's two simulation studies and its timing study, with N = 200.

fixed_designs <- c("ar1", "banded", "dense")
random_designs <- c("1/p" = 1, "2/p" = 2, "3/p" = 3)
sizes <- c(30, 100, 200, 500)

# Repetitions at each of `sizes`.
repetitions <- list(published = c(50, 10, 5, 2), package = c(50, 50, 20, 5))

# The seed depends on the cell alone, so every estimator sees the same rows under any future plan.
run_repetition <- function(cell, estimators) {
  designs <- c(fixed_designs, names(random_designs))
  set.seed(1e5 * match(cell$design, designs) + 100 * cell$p + cell$repetition)
  fixed <- cell$design %in% fixed_designs
  if (fixed) {
    truth <- covchol::sim_covariance(cell$p, cell$design)
    x <- covchol::sim_gaussian(200, t(chol(truth)))
  } else {
    truth <- covchol::sim_factor(cell$p, random_designs[[cell$design]] / cell$p, rows = "uniform")
    x <- covchol::sim_gaussian(200, truth)
  }
  do.call(rbind, lapply(names(estimators), function(method) {
    seconds <- cpu_seconds(factor <- estimators[[method]](x))
    scores <- covchol::matrix_metrics(if (fixed) t(chol(truth)) else truth, factor)
    # KL stays with the factors, because forming a nearly singular covariance loses it.
    if (fixed) scores[1:4] <- covchol::matrix_metrics(truth, tcrossprod(factor), "covariance")[1:4]
    data.frame(method, cell, t(scores), seconds)
  }))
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

run_simulations <- function(way, methods) {
  chosen <- estimators[[way]][intersect(names(estimators[[way]]), methods)]
  cells <- merge(
    data.frame(design = c(fixed_designs, names(random_designs))),
    data.frame(p = rep(sizes, repetitions[[way]]), repetition = sequence(repetitions[[way]]))
  )
  runs <- do.call(rbind, map_experiment(split(cells, seq_len(nrow(cells))), run_repetition, chosen))
  if (is.null(runs)) {
    return(list())
  }
  by_cell <- split(runs, runs[c("method", "design", "p")])
  list(simulations = do.call(rbind, lapply(by_cell, summarise_cell)))
}
