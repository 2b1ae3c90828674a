# The door of covchol(): from its arguments to checked data.

spec_structure <- function(spec, names, p) {
  if (learns_order(spec$order)) {
    return(starting_structure(spec, names, p))
  }
  resolve_structure(spec$pattern, spec$order, spec$penalty_factor, names, p)
}

# `x` is NULL when it was not given.
open_data <- function(x, weights, cov, n, spec, threads) {
  check_folds_are_used(spec, cov)
  if (is.null(cov)) {
    if (is.null(x)) abort("argument", "Give the data as `x`, or as `cov` with `n`.")
    if (!is.null(n)) abort_unused("n", "without `cov`", "The rows of `x` are counted.")
    warn_if_long_table(x)
    # With `order`, neighbouring columns need not be alike.
    expected <- if (!is.null(spec$order)) "covchol_warning_transposed" else character()
    x <- suppressWarnings(as_data_matrix(x), classes = expected)
    warn_if_covariance(x)
    if (is.null(spec$order)) warn_if_alphabetical(colnames(x))
    warn_if_not_counts(check_weights(weights, nrow(x)))
    data <- data_from_rows(x, weights, spec, threads)
    warn_if_mostly_copies(data, spec, threads)
    if (!spec$robust) inform_of_wild_cells(data, threads)
    return(data)
  }
  if (!is.null(x)) abort("argument", "Give either `x` or `cov`, not both.")
  if (!is.null(weights)) {
    abort("needs_rows", "`weights` needs rows, and `cov` has none. Weight them with cov.wt().")
  }
  data_from_cov(cov, n, spec, threads)
}

check_folds_are_used <- function(spec, cov) {
  by_default <- is.null(spec$select) && is.null(cov) && (spec$estimator$holds_out || spec$robust)
  if (!is.null(spec$folds) && !by_default && !isTRUE(spec$select %in% c("cv", "cv1se"))) {
    abort_unused("folds", "without cross-validation", "Set `select` to \"cv\" or \"cv1se\".")
  }
}

# A constant column is left out, and `constant` then records it for with_constant_columns().
#
# `constant_scale` is for parts of a table that was checked whole, of which nothing is said. A
# column that is constant only in the part becomes an independent variable of that scale.
data_from_rows <- function(x, weights, spec, threads, constant_scale = NULL) {
  names <- colnames(x)
  structure <- spec_structure(spec, names, ncol(x))
  order <- structure$order
  limits <- find_limits(x, spec$left, spec$right)
  if (!is.null(limits)) check_some_are_measured(x, limits)
  rows <- list(
    x = held_at_limits(x, limits), weights = check_weights(weights, nrow(x)),
    folds = check_folds(spec$folds, nrow(x)), limits = limits, gaps = FALSE
  )
  moments <- rough_moments(rows, order, spec$center, threads)
  if (is.null(moments)) {
    rows <- usable_rows(rows, spec$na)
    moments <- rough_moments(rows, order, spec$center, threads)
  }
  whole <- is.null(constant_scale)
  if (whole) check_enough_rows(moments$n, !is.null(weights))
  if (rows$gaps) moments <- with_borrowed_columns(moments, rows, order, names, spec$center, !whole)
  if (!whole) moments <- fill_constant(moments, constant_scale[order])
  data <- new_data(names, structure, moments, rows)
  if (any(moments$scale == 0)) data <- without_constant_columns(data, spec, threads, !whole)
  if (whole && !rows$gaps && is.null(limits)) {
    warn_if_collinear(data$moments, data$names, data$order)
  }
  data$rows$resolution <- variance_resolution(data$rows, moments$n)
  # Until here, a limit has stood in for the cells beyond it.
  if (!is.null(limits)) {
    data$rows[c("x", "gaps")] <- list(as_gaps(data$rows$x, data$rows$limits), TRUE)
  }
  data
}

# The rows that `na` keeps, and as `kept` their numbers in the table.
usable_rows <- function(rows, na) {
  clean <- clean_rows(rows$x, rows$weights, na, borrows = na == "em")
  check_enough_rows(sum(row_weights(clean)), least = 1e-300)
  folds <- if (length(rows$folds) > 1L) rows$folds[clean$kept] else rows$folds
  limits <- take_limits(rows$limits, clean$kept)
  c(clean, list(folds = folds, limits = limits, gaps = anyNA(clean$x)))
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

data_from_cov <- function(cov, n, spec, threads) {
  if (isTRUE(spec$select %in% held_out_rules)) {
    abort(
      "needs_rows", "`select = \"", spec$select, "\"` needs rows to hold out, and `cov` has none. ",
      "Give the rows as `x`, or use \"ebic\" or \"bic\"."
    )
  }
  if (spec$na != "fail") abort_unused("na", "with `cov`, which has no rows", "Drop it.")
  if (spec$robust) abort_unused("robust", "with `cov`, which has no cells", "Give the rows as `x`.")
  if (has_limit(spec$left, spec$right)) {
    abort_unused("left` or `right", "with `cov`, which has no cells", "Give the rows as `x`.")
  }
  mean <- NULL
  if (is.list(cov) && !is.data.frame(cov) && !is.null(cov[["cov"]])) {
    mean <- cov[["center"]]
    if (is.null(n)) n <- effective_rows(cov)
    cov <- cov[["cov"]]
  }
  if (is.null(n)) abort("argument", "`cov` needs `n`, the number of rows that it came from.")
  cov <- check_cov(cov)
  structure <- spec_structure(spec, colnames(cov), ncol(cov))
  if (is.null(spec$order)) warn_if_alphabetical(colnames(cov), "cov")
  n <- check_number(n, "n", min = min_rows)
  moments <- cov_moments(cov, n, structure$order, threads, spec$given$shrink)
  if (!is.null(mean)) moments$mean <- check_center(mean, ncol(cov), spec$center)[structure$order]
  warn_if_collinear(moments, colnames(cov), structure$order)
  new_data(colnames(cov), structure, moments)
}

# The rows behind a result of cov.wt(). With unequal weights, that is Kish's effective number.
effective_rows <- function(result) {
  if (is.null(result[["wt"]])) {
    return(result[["n.obs"]])
  }
  shares <- check_number(result$wt, "cov$wt", min = 0, several = TRUE)
  n <- signif(1 / sum((shares / sum(shares))^2), 12L)
  if (!isTRUE(n >= min_rows)) {
    abort(
      "rows", "The weights `cov$wt` leave the worth of ", format(n, digits = 3L), " rows, and at ",
      "least ", min_rows, " are needed. If they count rows, give their sum as `n`."
    )
  }
  if (n < 0.99 * length(shares)) {
    inform(
      "effective_rows", "The unequal weights of `cov` leave the worth of ", format(n, digits = 3L),
      " of its ", length(shares), " rows. If they count rows, give their sum as `n`."
    )
  }
  n
}

check_center <- function(mean, p, center) {
  mean <- check_number(mean, "cov$center", several = TRUE)
  if (!length(mean) %in% c(1L, p)) refuse("cov$center", "one mean for each column", mean)
  if (!center && any(mean != 0)) {
    abort_unused("center = FALSE", "with a `cov` about other means", "Give it to cov.wt() too.")
  }
  rep_len(mean, p)
}
