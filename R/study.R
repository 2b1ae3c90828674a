# A study is a plan together with its data: names, order, penalty weights, moments and, where
# there are any, the rows.

# Fewer rows than this leave every correlation at 1 or -1.
min_rows <- 3

# `constant_scale` makes the study lenient, for parts of a table that was checked whole: a constant
# column becomes an independent variable of that scale, and nothing is said of collinearity.
study_rows <- function(x, weights, plan, constant_scale = NULL) {
  study <- new_study(plan, colnames(x), ncol(x))
  study$x <- x
  study$weights <- check_weights(weights, nrow(x))
  study$folds <- check_folds(plan$folds, nrow(x))
  study$lenient <- !is.null(constant_scale)
  moments <- study_moments(study)
  if (is.null(moments)) {
    study <- without_gaps(study)
    moments <- study_moments(study)
  }
  if (study$lenient) {
    moments <- fill_constant(moments, constant_scale[study$order])
  } else {
    check_enough_rows(moments$n, !is.null(weights))
    check_no_constant(moments, study$names, study$order)
    if (!study$gaps) warn_if_collinear(moments, study$names, study$order)
  }
  study$moments <- moments
  study
}

# With gaps, these are the moments of the mean-imputed rows, which serve only for the checks.
study_moments <- function(study) {
  x <- study$x
  if (study$gaps) {
    counted <- if (is.null(study$weights)) x else x[study$weights > 0, , drop = FALSE]
    typical <- apply(counted, 2L, stats::median, na.rm = TRUE)
    x[is.na(x)] <- ifelse(is.na(typical), 0, typical)[col(x)[is.na(x)]]
  }
  plan <- study$plan
  moments <- row_moments(x, study$weights, study$order, plan$center, threads = plan$threads)
  if (is.null(moments) && all(is.finite(x))) {
    abort(
      "scale", "`x` has values too near the limits of double precision (about 1e-308 and 1e308) ",
      "to be centred and scaled. Change the units of its columns."
    )
  }
  moments
}

without_gaps <- function(study) {
  rows <- clean_rows(study$x, study$weights, study$plan$na)
  if (length(study$folds) > 1L) study$folds <- study$folds[rows$kept]
  check_enough_rows(sum(if (is.null(rows$weights)) nrow(rows$x) else rows$weights), least = 1e-300)
  study[c("x", "weights", "gaps")] <- list(rows$x, rows$weights, anyNA(rows$x))
  study
}

check_enough_rows <- function(n, weighted = FALSE, least = min_rows) {
  if (n < least) {
    abort(
      "rows", if (weighted) c("`weights` sum to ", format(n, digits = 3L)),
      if (!weighted) c("`x` has ", count_of(n, "usable row")), ", and at least ", min_rows,
      " rows are needed.", if (weighted) " Weights count rows, so do not normalise them."
    )
  }
}

study_cov <- function(cov, n, plan) {
  if (plan$select %in% held_out_rules) {
    abort(
      "needs_rows", "`select = \"", plan$select, "\"` needs rows to hold out, and `cov` has none. ",
      "Give the rows as `x`, or use \"ebic\" or \"bic\"."
    )
  }
  if (plan$na != "fail") abort_unused("na", "with `cov`, which has no rows", "Drop it.")
  mean <- NULL
  if (is.list(cov) && !is.data.frame(cov) && !is.null(cov[["cov"]])) {
    mean <- cov[["center"]]
    if (is.null(n)) n <- cov[["n.obs"]]
    cov <- cov[["cov"]]
  }
  if (is.null(n)) abort("argument", "`cov` needs `n`, the number of rows that it came from.")
  cov <- check_cov(cov)
  study <- new_study(plan, colnames(cov), ncol(cov))
  study$moments <- cov_moments(cov, check_number(n, "n", min = min_rows), study$order, plan$threads)
  if (!is.null(mean)) study$moments$mean <- check_center(mean, study)[study$order]
  warn_if_collinear(study$moments, study$names, study$order)
  study
}

check_center <- function(mean, study) {
  mean <- check_number(mean, "cov$center", several = TRUE)
  if (!length(mean) %in% c(1L, study$p)) refuse("cov$center", "one mean for each column", mean)
  if (!study$plan$center && any(mean != 0)) {
    abort_unused("center = FALSE", "with a `cov` about other means", "Give it to cov.wt() too.")
  }
  rep_len(mean, study$p)
}

new_study <- function(plan, names, p) {
  structure <- resolve_structure(plan$pattern, plan$order, plan$penalty_factor, names, p)
  list(
    plan = plan, names = names, p = p, order = structure$order, penalty_weights = structure$weights,
    x = NULL, weights = NULL, folds = NULL, gaps = FALSE, lenient = FALSE
  )
}

# The door of covchol() and covchol_path(). `x` is NULL when it was not given.
open_study <- function(x, weights, cov, n, plan) {
  if (!is.null(plan$folds) && !plan$select %in% c("cv", "cv1se")) {
    abort_unused("folds", "without cross-validation", "Set `select` to \"cv\" or \"cv1se\".")
  }
  if (is.null(cov)) {
    if (is.null(x)) abort("argument", "Give the data as `x`, or as `cov` with `n`.")
    if (!is.null(n)) abort_unused("n", "without `cov`", "The rows of `x` are counted.")
    x <- as_data_matrix(x)
    warn_if_covariance(x)
    return(study_rows(x, weights, plan))
  }
  if (!is.null(x)) abort("argument", "Give either `x` or `cov`, not both.")
  if (!is.null(weights)) {
    abort("needs_rows", "`weights` needs rows, and `cov` has none. Weight them with cov.wt().")
  }
  study_cov(cov, n, plan)
}
