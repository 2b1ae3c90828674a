# The table of estimators. To add one, write its file and give it a row here.

estimator_rows <- new.env(parent = emptyenv())

estimators <- function() {
  if (is.null(estimator_rows$table)) {
    estimator_rows$table <- list(
      auto = auto_estimator(), grad_lik = likelihood_estimator(), grad_frob = frobenius_estimator(),
      lasso = lasso_estimator(), band = band_estimator(), l0 = search_estimator(),
      ar_lowrank = ar_lowrank_estimator()
    )
  }
  estimator_rows$table
}

# The sparse search goes by its penalty, and every other estimator by its method.
find_estimator <- function(method, penalty = NULL) {
  searches <- method == "grad_lik" && identical(penalty, "l0")
  estimators()[[if (searches) "l0" else method]]
}

estimator_of <- function(tuning) find_estimator(tuning$method, tuning$penalty)

all_methods <- function() unique(vapply(estimators(), `[[`, "", "method"))

all_penalties <- function() setdiff(unlist(lapply(estimators(), `[[`, "penalties")), NA)
