# penalty = "l0": the stepwise search for a sparse pattern, and its maximum likelihood fit.

search_estimator <- function() {
  new_estimator(
    "grad_lik", c("lambda", "penalty", "pattern", "penalty_factor"),
    describe = function(fit) "likelihood with a stepwise search for the pattern",
    penalties = "l0", is_fixed = function(given) length(given$lambda) <= 1L,
    is_likelihood = is_unpenalised,
    grid = function(data, spec, rule, resources) {
      search_grid_for(spec, rule, chance_inflation(data, resources$threads))
    },
    # The inflation takes time to measure, and has no bearing on memory.
    check_size = function(data, spec, rule, resources) {
      check_grid_memory(search_grid_for(spec, rule, 1), spec$estimator, data, spec, rule, resources)
    }
  )
}

# The `inflation` is evaluated only if the `spec` gives no lambda.
search_grid_for <- function(spec, rule, inflation) {
  shrink <- c(spec$given$shrink, 0)[1L]
  if (is.null(spec$given$lambda)) {
    multiples <- if (rule == "none") 1 else search_strictness
    search_grid(multiples * inflation, shrink)
  } else {
    new_grid(new_tunings("grad_lik", "l0", spec$given$lambda, shrink = shrink))
  }
}

# Multiples of the search's own charge, for a `select` to choose among. That charge aims at the
# pattern, and prediction usually wants a lower one.
search_strictness <- c(1.4, 1, 0.7, 0.5)

search_grid <- function(strictness, shrink) {
  tunings <- new_tunings("grad_lik", "l0", shrink = shrink, strictness = strictness)
  new_grid(tunings, if (length(strictness) > 1L) 1L)
}
