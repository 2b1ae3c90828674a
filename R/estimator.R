# One row of the table of estimators.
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
# fit        function(candidate, data, spec, resources, start): that one, fitted to `data`.
# is_likelihood  function(tuning, data): whether that tuning gives a maximum likelihood fit, which
#            with gaps has an EM of its own.
# check_size function(data, spec, rule, resources): refuses, at no cost, what memory cannot hold.
# by_entry   Whether it chooses each entry, which extended BIC charges for, and not one width.
# entries    function(task): about how many entries a running task holds.
# squares    function(task): how many p by p matrices it holds.
new_estimator <- function(method, takes, describe, grid = NULL, penalties = NA_character_,
                          proximal = FALSE, loss = "likelihood", is_fixed = has_one_value,
                          check = function(spec) NULL, rule = function(data) "ebic",
                          holds_out = FALSE, candidates = grid_candidates,
                          fit = fit_alone, is_likelihood = function(tuning, data) FALSE,
                          check_size = check_grid_size, by_entry = TRUE, entries = sparse_entries,
                          squares = function(task) 6 * (task$tunings[[1L]]$shrink > 0)) {
  as.list(environment())
}

has_one_value <- function(given) length(c(given$lambda, given$k)) == 1L

# Every refusal for size that the shape of the data decides, so that none follows any work.
check_fit_size <- function(data, spec, resources) {
  rule <- if (is.null(spec$select)) spec$estimator$rule(data) else spec$select
  spec$estimator$check_size(data, spec, rule, resources)
  if (spec$refit) check_refit_memory(length(data$order), c(spec$given$shrink, 0)[1L], 0)
}

# For an estimator whose grid costs nothing to make.
check_grid_size <- function(data, spec, rule, resources) {
  grid <- spec$estimator$grid(data, spec, rule, resources)
  check_grid_memory(grid, spec$estimator, data, spec, rule, resources)
}

grid_candidates <- function(data, spec, selection, resources, keep) {
  grid <- spec$estimator$grid(data, spec, selection$rule, resources)
  score_grid(grid, spec$estimator, data, spec, selection, resources, keep)
}

# One candidate on all the rows of `data`, unscored.
fit_alone <- function(candidate, data, spec, resources, start = NULL, estimator = spec$estimator) {
  tuning <- tunings_of(candidate)
  task <- new_task(new_grid(tuning), estimator, data, spec, "none", start = start)
  candidate <- as_candidates(tuning, run_tasks(list(task), spec$control, resources)[[1L]])
  take_candidates(candidate, choose_candidate(candidate, "none"))
}

# One candidate with its model on `data`, after any refit.
final_estimate <- function(candidate, data, spec, resources) {
  if (is.null(candidate$models[[1L]])) {
    candidate <- spec$estimator$fit(candidate, data, spec, resources)
  }
  if (spec$refit) refit_candidate(candidate, data$moments, spec, resources) else candidate
}

# The maximum likelihood fit of the candidate's pattern. Shrinkage that only steadied the choice of
# the pattern has no place in it.
refit_candidate <- function(candidate, moments, spec, resources) {
  if (spec$method != "auto" && is.null(spec$given$shrink)) candidate$shrink <- 0
  model <- candidate$models[[1L]]
  check_refit_memory(length(moments$mean), candidate$shrink, length(model$value))
  request <- c(sample_request(moments, spec), list(start = model, shrink = candidate$shrink))
  refitted <- core("refit", request, resources$threads, seconds_left(resources))
  candidate[c("models", "loss", "converged")] <-
    list(list(refitted$model), refitted$loss, refitted$converged && candidate$converged)
  candidate
}

check_refit_memory <- function(p, shrink, entries) {
  check_memory(
    48 * (shrink > 0) * p^2 + 1200 * entries,
    paste("Refitting", if (entries) count_of(entries, "entry", "entries") else "with `shrink`")
  )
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
