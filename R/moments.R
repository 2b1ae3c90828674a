# All that the estimators need of the data: list(n, mean, scale, root), in the model's order.
# crossprod(root) is the covariance matrix of the standardised columns.

# Eigenvalues of a correlation matrix above minus this, times the largest, count as rounding error.
indefinite_tolerance <- 1e-8

# NULL if a value in a row of positive weight is not finite. A constant column has scale 0.
# With the moments `about`, the root is of second moments about their mean and in their units.
row_moments <- function(x, weights, order, center, about = NULL, threads = default_threads()) {
  p <- ncol(x)
  # The moments `about` came from as large a table, which has been checked.
  if (is.null(about)) {
    check_memory(
      8 * p * if (nrow(x) > p) 5 * p else 3 * nrow(x),
      paste("The covariance of", count_of(p, "column"), "and", count_of(nrow(x), "row"))
    )
  }
  request <- list(
    x = x, weights = weights, order = order, center = center, mean = about$mean, scale = about$scale
  )
  core("moments", request, threads)
}

# An indefinite matrix has no root. If `shrink` cures it, the moments take in the least shrinkage
# that does, as `shrunk`, and leave the rest to the estimator.
cov_moments <- function(cov, n, order, threads = default_threads(), shrink = NULL) {
  check_memory(40 * length(cov), paste("A `cov` of", count_of(ncol(cov), "variable")))
  correlation <- standardise_cov(cov)[order, order, drop = FALSE]
  moments <- list(
    n = n, mean = numeric(length(order)), scale = sqrt(diag(cov, names = FALSE))[order],
    root = core("root", list(covariance = correlation), threads)
  )
  if (is_regular(moments$root) || isTRUE(max(abs(crossprod(moments$root) - correlation)) < 1e-9)) {
    return(moments)
  }
  spectrum <- eigen(correlation, symmetric = TRUE)
  values <- spectrum$values
  if (min(values) < -indefinite_tolerance * values[1L]) {
    moments$shrunk <- least_shrink(min(values), shrink)
    values <- (1 - moments$shrunk) * values + moments$shrunk
  }
  kept <- values > 1e-13 * values[1L]
  moments$root <- t(spectrum$vectors[, kept, drop = FALSE]) * sqrt(values[kept])
  moments
}

# The core gives a triangular root exactly when the matrix is safely positive definite.
is_regular <- function(root) {
  p <- ncol(root)
  nrow(root) == p && all(diag(root)^2 > 1e-8) && all(root[lower.tri(root)] == 0)
}

# The shrinkage that lifts a correlation matrix's negative `eigenvalue` to zero. `shrink` is more.
least_shrink <- function(eigenvalue, shrink) {
  least <- -eigenvalue / (1 - eigenvalue)
  if (!isTRUE(shrink > least)) {
    abort(
      "cov", "`cov` is not positive semi-definite: as a correlation matrix, its smallest ",
      "eigenvalue is ", format(eigenvalue, digits = 3L), ". Rounding and pairwise deletion cause ",
      "this. Give the rows as `x` with `na = \"em\"`, or give `shrink = ",
      min(floor(1000 * least + 1) / 1000, 1), "` or more",
      if (!is.null(shrink)) c(", not ", shrink), "."
    )
  }
  least
}

# The spec that makes up the given `shrink`, with what the moments already hold.
net_of_shrunk <- function(spec, moments) {
  if (!is.null(moments$shrunk)) {
    spec$given$shrink <- (spec$given$shrink - moments$shrunk) / (1 - moments$shrunk)
  }
  spec
}

# Reports the whole shrinkage in a fit that was made under net_of_shrunk().
with_whole_shrink <- function(fit, spec, moments) {
  if (!is.null(moments$shrunk)) fit$shrink <- fit$path$shrink[] <- spec$given$shrink
  fit
}

# The core has made each constant column an independent variable, and this gives it a scale.
fill_constant <- function(moments, scale) {
  constant <- moments$scale == 0
  moments$scale[constant] <- scale[constant]
  moments
}

# The sum of a variable's squared correlations with the others, less what chance gives with these
# degrees of `freedom`. `root` is a root of the correlations. Some evenly spaced variables estimate
# the mean.
shared_variance <- function(root, freedom) {
  probes <- root[, evenly_spaced(ncol(root), 50L), drop = FALSE]
  sum(crossprod(probes, root)^2) / ncol(probes) - 1 - (ncol(root) - 1) / freedom
}

# The cells of a matrix like `x` that has one of the `values` in each column. rep(each = ) is far
# slower.
down_columns <- function(values, x) rep.int(values, rep.int(nrow(x), ncol(x)))

# These increasing `rows` of `x`, with no copy if they are all.
some_rows <- function(x, rows) if (length(rows) == nrow(x)) x else x[rows, , drop = FALSE]

# For each column of `x`, the order statistic of its observed cells that is nearest its `share`.
column_quantiles <- function(x, share) {
  storage.mode(x) <- "double"
  core("order_statistics", list(x = x, shares = rep_len(as.double(share), ncol(x))), threads = 1L)
}
