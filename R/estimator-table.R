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

# One row of the table.
#
# method     Its name in covchol().
# takes      The arguments of covchol() that it takes, besides those that all do.
# describe   function(fit): what was fitted, in words.
# grid       function(data, spec, rule, resources): its candidates, for new_grid().
# penalties  Those that it takes, the default first.
# proximal   Whether `solver = "proximal"` solves it.
# loss       What scores its held-out rows.
# is_fixed   function(given): whether the given tuning values leave nothing to choose.
# check      function(spec): refuses what it cannot do.
# rule       function(data): how to choose, when `select` does not say.
# holds_out  Whether it holds rows out unasked, and then keeps near copies of a row together.
# candidates function(data, spec, selection, resources, keep): the candidates, scored. With `keep`,
#            each holds its model if it has been fitted to all rows.
# fit        function(candidate, data, spec, selection, resources, start): that one, fitted to all
#            rows.
# by_entry   Whether it chooses each entry, which extended BIC charges for, and not one width.
# entries    function(task): about how many entries a running task holds.
# squares    function(task): how many p by p matrices it holds.
new_estimator <- function(method, takes, describe, grid = NULL, penalties = NA_character_,
                          proximal = FALSE, loss = "likelihood", is_fixed = has_one_value,
                          check = function(spec) NULL, rule = function(data) "ebic",
                          holds_out = FALSE, candidates = grid_candidates,
                          fit = fit_alone, by_entry = TRUE, entries = sparse_entries,
                          squares = function(task) 6 * (task$tunings[[1L]]$shrink > 0)) {
  as.list(environment())
}

has_one_value <- function(given) length(c(given$lambda, given$k)) == 1L

grid_candidates <- function(data, spec, selection, resources, keep) {
  grid <- spec_estimator(spec)$grid(data, spec, selection$rule, resources)
  score_grids(list(grid), data, spec, selection, resources, keep)
}

# With `per_entry` values for each entry of an unpenalised fit, which is dense.
sparse_entries <- function(task, per_entry = 15) {
  p <- ncol(task$root)
  unpenalised <- any(vapply(task$tunings, function(tuning) identical(tuning$lambda, 0), NA))
  if (unpenalised && !identical(task$weights$default, Inf)) {
    per_entry * p^2 / 2
  } else {
    10 * p + length(task$weights$value)
  }
}
