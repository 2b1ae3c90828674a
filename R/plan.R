# What the caller asked for, checked and with its defaults filled in. It does not look at the data.

all_methods <- c("auto", "grad_lik", "grad_frob", "lasso", "band")
all_penalties <- c("l1", "scaled", "mcp")
criterion_rules <- c("ebic", "bic")
held_out_rules <- c("cv", "cv1se", "holdout")

# `folds` is NULL when it was not given.
make_plan <- function(method = "auto", lambda = NULL, k = NULL, penalty = all_penalties,
                      shrink = NULL, refit = FALSE, select = NULL, folds = NULL, pattern = NULL,
                      order = NULL, penalty_factor = NULL, center = TRUE, standardize = TRUE,
                      na = "fail", control = covchol_control()) {
  plan <- list(
    method = check_choice(method, "method", all_methods),
    lambda = if (!is.null(lambda)) {
      sort(unique(check_number(lambda, "lambda", min = 0, several = TRUE)), decreasing = TRUE)
    },
    k = if (!is.null(k)) sort(unique(check_count(k, "k", several = TRUE))),
    penalty = if (!identical(penalty, all_penalties)) {
      check_choice(penalty, "penalty", all_penalties)
    },
    shrink = if (!is.null(shrink)) check_number(shrink, "shrink", min = 0, max = 1),
    refit = check_flag(refit, "refit"),
    select = if (!is.null(select)) {
      check_choice(select, "select", c(criterion_rules, held_out_rules))
    },
    folds = folds, pattern = pattern, order = order, penalty_factor = penalty_factor,
    center = check_flag(center, "center"),
    standardize = check_flag(standardize, "standardize"),
    na = check_choice(na, "na", c("fail", "omit", "em")),
    control = check_control(control)
  )
  plan$method <- implied_method(plan)
  check_method_arguments(plan)
  plan <- fill_plan(plan)
  check_selection_arguments(plan)
  plan
}

implied_method <- function(plan) {
  if (plan$method != "auto") {
    plan$method
  } else if (!is.null(plan$k)) {
    "band"
  } else if (!is.null(plan$lambda) || !is.null(plan$penalty)) {
    "grad_lik"
  } else {
    "auto"
  }
}

abort_unused <- function(arg, where, remedy) {
  abort("unused", "`", arg, "` has no meaning ", where, ". ", remedy)
}

check_method_arguments <- function(plan) {
  where <- paste0("for method \"", plan$method, "\"")
  if (plan$method == "band") {
    unused <- Filter(Negate(is.null), plan[c("lambda", "penalty", "pattern", "penalty_factor")])
    for (arg in names(unused)) {
      abort_unused(arg, c(where, ", which `k` tunes"), "Drop it, or use \"grad_lik\" without `k`.")
    }
  } else if (!is.null(plan$k)) {
    abort_unused("k", c(where, ", which `lambda` tunes"), "Drop it, or use \"band\".")
  }
  scaled <- !is.null(plan$penalty) && plan$penalty != "l1"
  setting <- paste0("penalty = \"", plan$penalty, "\"")
  if (scaled && plan$method == "grad_frob") {
    abort_unused(setting, where, "Use \"l1\", or the method \"grad_lik\" or \"lasso\".")
  }
  if (plan$control$solver == "proximal" && (scaled || !startsWith(plan$method, "grad"))) {
    abort_unused(
      "solver = \"proximal\"", if (scaled) c("with `", setting, "`") else where,
      "It solves \"grad_lik\" and \"grad_frob\" with `penalty = \"l1\"`."
    )
  }
}

fill_plan <- function(plan) {
  plan$fixed <- length(c(plan$lambda, plan$k)) == 1L
  plan$penalty <- if (plan$method == "band") NA_character_ else c(plan$penalty, "l1")[1L]
  if (is.null(plan$select)) {
    plan$select <- if (plan$fixed) "none" else if (plan$method == "auto") "gcv" else "ebic"
  }
  plan$score <- c(plan$control$score, if (plan$method == "grad_frob") "frobenius", "likelihood")[1L]
  # Other fits are equivariant to the columns' scales, so standardising changes nothing in them.
  plan$raw_scale <- !plan$standardize &&
    (plan$score == "frobenius" || (plan$method != "auto" && identical(plan$penalty, "l1")))
  plan$threads <- control_threads(plan$control)
  plan$deadline <- as.double(Sys.time()) + plan$control$max_time
  plan
}

check_selection_arguments <- function(plan) {
  held_out <- plan$select %in% held_out_rules
  if (!is.null(plan$control$score) && !held_out) {
    abort_unused(
      "control$score", "unless rows are held out",
      "Set `select` to \"cv\", \"cv1se\" or \"holdout\"."
    )
  }
  if (held_out && plan$na == "em") {
    abort(
      "unused", "`select = \"", plan$select, "\"` needs complete rows, so it cannot go with ",
      "`na = \"em\"`. Leave `select` out, or use `na = \"omit\"`."
    )
  }
}

seconds_left <- function(plan) max(plan$deadline - as.double(Sys.time()), 0)
