# A covariance matrix given in place of rows.

# Divides by each standard deviation in turn, since their product can overflow or underflow.
standardise_cov <- function(cov) {
  scale <- sqrt(diag(cov, names = FALSE))
  cov / scale / rep(scale, each = nrow(cov))
}

# Returns an exactly symmetric matrix, named on both sides or on neither.
check_cov <- function(cov) {
  cov <- as_double_matrix(cov, "cov")
  p <- ncol(cov)
  if (nrow(cov) != p || !p) {
    abort(
      "cov", "`cov` must be a square matrix, but has ", count_of(nrow(cov), "row"), " and ",
      count_of(p, "column"), ". Give rows of observations as `x`."
    )
  }
  names <- cov_names(cov)
  check_cov_values(cov, names)
  check_symmetry(cov, names)
  cov <- cov + (t(cov) - cov) / 2
  upper <- upper.tri(cov)
  cov[upper] <- t(cov)[upper]
  dimnames(cov) <- if (!is.null(names)) list(names, names)
  cov
}

cov_names <- function(cov) {
  rows <- rownames(cov)
  columns <- colnames(cov)
  if (setequal(rows, columns) && !identical(rows, columns)) {
    abort(
      "cov", "The rows and columns of `cov` name the same variables in different orders. ",
      "Use cov[colnames(cov), ]."
    )
  }
  if (is.null(columns)) rows else columns
}

check_cov_values <- function(cov, names) {
  p <- ncol(cov)
  absent <- colSums(!is.finite(cov))
  if (any(absent > 0)) {
    abort(
      "cov", "`cov` has ", count_of(sum(absent), "missing or infinite cell"), ", in ",
      name_columns(names, p, which(absent > 0)), ". Fill in both triangles or, if the data have ",
      "gaps, give the rows as `x` with `na = \"em\"`."
    )
  }
  flat <- which(diag(cov) <= 0)
  if (length(flat)) {
    abort(
      "cov", "The diagonal of `cov` is not positive for ", name_columns(names, p, flat),
      ". Drop constant variables, and check that `cov` holds covariances, not distances."
    )
  }
}

# Asymmetry is measured on the correlation scale, where rounding error is the same for all entries.
check_symmetry <- function(cov, names) {
  labels <- column_labels(names, ncol(cov))
  standard <- standardise_cov(cov)
  if (!all(is.finite(standard))) {
    abort(
      "cov", "`cov` is not positive semi-definite: it implies correlations too large to ",
      "represent. Check that its diagonal holds the variances."
    )
  }
  gap <- abs(standard - t(standard))
  if (max(gap) > sqrt(.Machine$double.eps)) {
    at <- arrayInd(which.max(gap), dim(gap))
    abort(
      "cov", "`cov` is not symmetric: its two entries for ", enumerate(labels[sort(at)]),
      " differ by ", format(abs(cov[at] - t(cov)[at]), digits = 3L), " (",
      format(max(gap), digits = 3L), " as a correlation). If that is rounding, use ",
      "(cov + t(cov)) / 2. If only one triangle is filled in, copy it to the other."
    )
  }
}

# Judges by the leading block alone, so that the cost does not grow with the data.
warn_if_covariance <- function(x) {
  if (nrow(x) != ncol(x) || nrow(x) < 2L) {
    return(invisible())
  }
  lead <- seq_len(min(nrow(x), 50L))
  block <- x[lead, lead]
  if (!all(is.finite(block)) || any(diag(block) <= 0)) {
    return(invisible())
  }
  block <- standardise_cov(block)
  if (isTRUE(max(abs(block - t(block))) < 1e-6 && max(abs(block)) < 1 + 1e-6)) {
    warn(
      "covariance", "`x` is square and symmetric, like a covariance or correlation matrix, but ",
      "its rows will be treated as observations. If it is one, use `cov = x` with the number of ",
      "observations as `n`."
    )
  }
}

check_finite_square <- function(value, arg) {
  if (is_matrix_object(value)) value <- as_table(value, arg)
  if (!is.matrix(value) || !is.numeric(value) || nrow(value) != ncol(value) || !nrow(value)) {
    refuse(arg, "a square numeric matrix", value)
  }
  if (!all(is.finite(value))) {
    abort("argument", "`", arg, "` has missing or infinite entries. All must be finite.")
  }
  value
}
