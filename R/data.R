# The data: list(names, order, penalty_weights, moments, rows), checked.
#
# `order` and `penalty_weights` are from resolve_structure(). `rows` is NULL for a covariance
# matrix, and otherwise list(x, weights, folds, gaps, resolution). While `x` has gaps, `moments` is
# only rough.

# Fewer rows than this leave every correlation at 1 or -1.
min_rows <- 3

new_data <- function(names, structure, moments, rows = NULL) {
  list(
    names = names, order = structure$order, penalty_weights = structure$weights, moments = moments,
    rows = rows, learnt = structure$learnt
  )
}

# The same variables, with the moments of other rows: a fold's, or those that EM expects.
with_moments <- function(data, moments, rows = NULL) {
  structure <- list(order = data$order, weights = data$penalty_weights, learnt = data$learnt)
  new_data(data$names, structure, moments, rows)
}

has_gaps <- function(data) isTRUE(data$rows$gaps)

row_weights <- function(rows) if (is.null(rows$weights)) rep(1, nrow(rows$x)) else rows$weights

spec_structure <- function(spec, names, p) {
  if (learns_order(spec$order)) {
    return(starting_structure(spec, names, p))
  }
  resolve_structure(spec$pattern, spec$order, spec$penalty_factor, names, p)
}

# The door of covchol() and covchol_path(). `x` is NULL when it was not given.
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
    return(data)
  }
  if (!is.null(x)) abort("argument", "Give either `x` or `cov`, not both.")
  if (!is.null(weights)) {
    abort("needs_rows", "`weights` needs rows, and `cov` has none. Weight them with cov.wt().")
  }
  data_from_cov(cov, n, spec, threads)
}

check_folds_are_used <- function(spec, cov) {
  by_default <- is.null(spec$select) && is.null(cov) && spec_estimator(spec)$holds_out
  if (!is.null(spec$folds) && !by_default && !isTRUE(spec$select %in% c("cv", "cv1se"))) {
    abort_unused("folds", "without cross-validation", "Set `select` to \"cv\" or \"cv1se\".")
  }
}

# `constant_scale` is for parts of a table that was checked whole: a constant column becomes an
# independent variable of that scale, and nothing is said of collinearity.
data_from_rows <- function(x, weights, spec, threads, constant_scale = NULL) {
  names <- colnames(x)
  structure <- spec_structure(spec, names, ncol(x))
  order <- structure$order
  rows <- list(
    x = x, weights = check_weights(weights, nrow(x)), folds = check_folds(spec$folds, nrow(x)),
    gaps = FALSE
  )
  moments <- rough_moments(rows, order, spec$center, threads)
  if (is.null(moments)) {
    rows <- usable_rows(rows, spec$na)
    moments <- rough_moments(rows, order, spec$center, threads)
  }
  whole <- is.null(constant_scale)
  if (whole) check_enough_rows(moments$n, !is.null(weights))
  if (rows$gaps) moments <- with_borrowed_columns(moments, rows, order, names, spec$center, !whole)
  if (whole) {
    check_no_constant(moments, names, order)
    if (!rows$gaps) warn_if_collinear(moments, names, order)
  } else {
    moments <- fill_constant(moments, constant_scale[order])
  }
  new_data(names, structure, moments, c(rows, resolution = variance_resolution(rows, moments$n)))
}

# The least share of a variance that the rows can tell from none. Among columns with few values,
# such as genotypes, a relation can be exact in `n` rows by chance, and fail in the next.
variance_resolution <- function(rows, n) {
  first <- seq_len(min(nrow(rows$x), 500L))
  columns <- evenly_spaced(ncol(rows$x), 9L)
  if (!is.null(rows$weights)) first <- first[rows$weights[first] > 0]
  cells <- rows$x[first, columns, drop = FALSE]
  distinct <- stats::median(apply(cells, 2L, function(column) length(unique(column))))
  if (distinct <= min(10, nrow(cells) / 4)) 0.5 / n else 0
}

# With gaps, these are the moments of the median-filled rows, which serve only as units and for the
# checks. NULL if a cell is not finite.
rough_moments <- function(rows, order, center, threads) {
  x <- rows$x
  if (rows$gaps) {
    typical <- apply(x[row_weights(rows) > 0, , drop = FALSE], 2L, stats::median, na.rm = TRUE)
    x[is.na(x)] <- ifelse(is.na(typical), 0, typical)[col(x)[is.na(x)]]
  }
  moments <- row_moments(x, rows$weights, order, center, threads = threads)
  if (is.null(moments) && all(is.finite(x))) {
    abort(
      "scale", "`x` has values too near the limits of double precision (about 1e-308 and 1e308) ",
      "to be centred and scaled. Change the units of its columns."
    )
  }
  moments
}

# The rows that `na` keeps.
usable_rows <- function(rows, na) {
  clean <- clean_rows(rows$x, rows$weights, na, borrows = na == "em")
  check_enough_rows(sum(row_weights(clean)), least = 1e-300)
  folds <- if (length(rows$folds) > 1L) rows$folds[clean$kept] else rows$folds
  list(x = clean$x, weights = clean$weights, folds = folds, gaps = anyNA(clean$x))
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
  mean <- NULL
  if (is.list(cov) && !is.data.frame(cov) && !is.null(cov[["cov"]])) {
    mean <- cov[["center"]]
    if (is.null(n)) n <- cov[["n.obs"]]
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

check_center <- function(mean, p, center) {
  mean <- check_number(mean, "cov$center", several = TRUE)
  if (!length(mean) %in% c(1L, p)) refuse("cov$center", "one mean for each column", mean)
  if (!center && any(mean != 0)) {
    abort_unused("center = FALSE", "with a `cov` about other means", "Give it to cov.wt() too.")
  }
  rep_len(mean, p)
}

degrees_of_freedom <- function(moments, center) max(moments$n - center, 1)
