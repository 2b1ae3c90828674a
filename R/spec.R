# The spec: what the caller asked for, checked. It does not look at the data, and is never changed.

# `given` holds the tuning values, each NULL if it is to be tuned. `select` and `folds` are NULL
# when they were not given.
new_spec <- function(method = "auto", lambda = NULL, k = NULL, penalty = NULL, shrink = NULL,
                     refit = FALSE, select = NULL, folds = NULL, pattern = NULL, order = NULL,
                     penalty_factor = NULL, center = TRUE, standardize = TRUE, na = "fail",
                     control = covchol_control(), rank = NULL, robust = FALSE, left = -Inf,
                     right = Inf) {
  method <- check_method(method)
  given <- list(
    lambda = if (!is.null(lambda)) {
      sort(unique(check_number(lambda, "lambda", min = 0, several = TRUE)), decreasing = TRUE)
    },
    k = if (!is.null(k)) sort(unique(check_count(k, "k", several = TRUE))),
    penalty = check_penalty(penalty),
    shrink = if (!is.null(shrink)) check_number(shrink, "shrink", min = 0, max = 1),
    rank = if (!is.null(rank)) sort(unique(check_count(rank, "rank", several = TRUE)))
  )
  method <- implied_method(method, given)
  spec <- list(
    method = method, estimator = find_estimator(method, given$penalty), given = given,
    refit = check_flag(refit, "refit"), robust = check_flag(robust, "robust"),
    select = if (!is.null(select)) {
      check_choice(select, "select", c(criterion_rules, held_out_rules))
    },
    folds = folds, pattern = pattern, order = order, penalty_factor = penalty_factor,
    center = check_flag(center, "center"),
    standardize = check_flag(standardize, "standardize"),
    na = check_choice(na, "na", c("fail", "omit", "em")),
    left = check_limit(left, "left", -Inf), right = check_limit(right, "right", Inf),
    control = check_control(control)
  )
  check_method_arguments(spec)
  check_selection_arguments(spec)
  spec$estimator$check(spec)
  spec
}

spec_from_dots <- function(...) {
  given <- ...names()
  if (...length() && (is.null(given) || anyNA(given) || !all(nzchar(given)))) {
    abort("argument", "The arguments for covchol() in `...` must be given by name.")
  }
  unknown <- union(setdiff(given, names(formals(new_spec))), given[duplicated(given)])
  if (length(unknown)) {
    abort("argument", "Unused argument ", enumerate(unknown), ". See ?covchol for the spelling.")
  }
  new_spec(...)
}

# Methods that came after the first release make none of its abbreviations ambiguous.
check_method <- function(method) {
  first <- c("auto", "grad_lik", "grad_frob", "lasso", "band")
  check_choice(method, "method", first, setdiff(all_methods(), first))
}

# NULL for the default.
check_penalty <- function(penalty) {
  first <- c("l1", "scaled", "mcp")
  if (!is.null(penalty) && !identical(penalty[1:3], first)) {
    check_choice(penalty, "penalty", first, setdiff(all_penalties(), first))
  }
}

implied_method <- function(method, given) {
  if (method != "auto") {
    method
  } else if (!is.null(given$rank)) {
    "ar_lowrank"
  } else if (!is.null(given$k)) {
    "band"
  } else if (!is.null(given$lambda) || !is.null(given$penalty)) {
    "grad_lik"
  } else {
    "auto"
  }
}

check_method_arguments <- function(spec) {
  estimator <- spec$estimator
  where <- paste0("for method \"", spec$method, "\"")
  used <- Filter(Negate(is.null), c(spec$given, spec[c("pattern", "penalty_factor")]))
  for (arg in setdiff(names(used), c("shrink", estimator$takes))) {
    takers <- Filter(function(other) arg %in% other$takes, estimators())
    abort_unused(arg, where, c("Drop it, or use ", enumerate_methods(takers), "."))
  }
  penalty <- spec_penalty(spec)
  setting <- paste0("penalty = \"", penalty, "\"")
  if (!penalty %in% estimator$penalties) {
    takers <- Filter(function(other) penalty %in% other$penalties, estimators())
    abort_unused(setting, where, c("Use \"l1\", or the method ", enumerate_methods(takers), "."))
  }
  if (spec$control$solver == "proximal" && !(estimator$proximal && penalty == "l1")) {
    abort_unused(
      "solver = \"proximal\"", if (estimator$proximal) c("with `", setting, "`") else where,
      "It solves \"grad_lik\" and \"grad_frob\" with `penalty = \"l1\"`."
    )
  }
}

enumerate_methods <- function(estimators) {
  enumerate(unique(vapply(estimators, `[[`, "", "method")), "\"", "or")
}

check_selection_arguments <- function(spec) {
  held_out <- isTRUE(spec$select %in% held_out_rules)
  if (!is.null(spec$control$score) && !held_out) {
    abort_unused(
      "control$score", "unless rows are held out",
      "Set `select` to \"cv\", \"cv1se\" or \"holdout\"."
    )
  }
}
