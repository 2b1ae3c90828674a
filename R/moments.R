# All that the estimators need of the data: list(n, mean, scale, root), in the model's order.
# crossprod(root) is the covariance matrix of the standardised columns.

# Eigenvalues of a correlation matrix above minus this, times the largest, count as rounding error.
indefinite_tolerance <- 1e-8

# Collinear sets are named for up to this many columns; beyond, only duplicated pairs are.
max_collinearity_check <- 1000L

# NULL if a value in a row of positive weight is not finite. A constant column has scale 0.
# With the moments `about`, the root is of second moments about their mean and in their units.
row_moments <- function(x, weights, order, center, about = NULL, threads = default_threads()) {
  p <- ncol(x)
  check_memory(
    8 * p * if (nrow(x) > p) 5 * p else 3 * nrow(x),
    paste("The covariance of", count_of(p, "column"), "and", count_of(nrow(x), "row"))
  )
  request <- list(
    x = x, weights = weights, order = order, center = center, mean = about$mean, scale = about$scale
  )
  core("moments", request, threads)
}

cov_moments <- function(cov, n, order, threads = default_threads()) {
  check_memory(40 * length(cov), paste("A `cov` of", count_of(ncol(cov), "variable")))
  correlation <- standardise_cov(cov)[order, order, drop = FALSE]
  root <- core("root", list(covariance = correlation), threads)
  if (!is_regular(root) && !isTRUE(max(abs(crossprod(root) - correlation)) < 1e-9)) {
    root <- clipped_root(correlation)
  }
  scale <- sqrt(diag(cov, names = FALSE))[order]
  list(n = n, mean = numeric(length(order)), scale = scale, root = root)
}

# The core gives a triangular root exactly when the matrix is safely positive definite.
is_regular <- function(root) {
  p <- ncol(root)
  nrow(root) == p && all(diag(root)^2 > 1e-8) && all(root[lower.tri(root)] == 0)
}

clipped_root <- function(correlation) {
  spectrum <- eigen(correlation, symmetric = TRUE)
  values <- spectrum$values
  least <- min(values)
  if (least < -indefinite_tolerance * values[1L]) {
    share <- ceiling(1000 * -least / (1 - least)) / 1000
    abort(
      "cov", "`cov` is not positive semi-definite: as a correlation matrix, its smallest ",
      "eigenvalue is ", format(least, digits = 3L), ". Rounding and pairwise deletion cause this. ",
      "Give the rows as `x` with `na = \"em\"`, or use (1 - a) * cov + a * diag(diag(cov)) with ",
      "a = ", share, ", or Matrix::nearPD()."
    )
  }
  kept <- values > 1e-13 * values[1L]
  t(spectrum$vectors[, kept, drop = FALSE]) * sqrt(values[kept])
}

# The core has made each constant column an independent variable, and this gives it a scale.
fill_constant <- function(moments, scale) {
  constant <- moments$scale == 0
  moments$scale[constant] <- scale[constant]
  moments
}

check_no_constant <- function(moments, names, order) {
  constant <- sort(order[moments$scale == 0])
  if (length(constant)) {
    abort(
      "constant", name_columns(names, length(order), constant, "Column"), " of `x` ",
      if (length(constant) > 1L) "are" else "is", " constant, with no variance to model. Drop ",
      if (length(constant) > 1L) "them." else "it."
    )
  }
}

warn_if_collinear <- function(moments, names, order) {
  root <- moments$root
  p <- ncol(root)
  if (is_regular(root)) {
    return(invisible())
  }
  full <- moments$n > p + 1 && p <= max_collinearity_check
  found <- if (full) collinear_columns(root) else duplicated_columns(root)
  if (length(found)) {
    warn(
      "collinear", name_columns(names, p, sort(order[found]), "Column"), " are collinear: some ",
      "are combinations of the others, up to rounding. The fit stays positive definite, but its ",
      "likelihood and precision mean little. Drop the redundant columns."
    )
  }
}

# The columns that depend on earlier ones, and those that they depend on.
collinear_columns <- function(root) {
  decomposition <- qr(root, tol = 1e-4)
  dependent <- decomposition$pivot[-seq_len(decomposition$rank)]
  if (length(dependent)) {
    coefficients <- qr.coef(decomposition, root[, dependent, drop = FALSE])
    union(dependent, which(rowSums(abs(coefficients) > 1e-3, na.rm = TRUE) > 0))
  }
}

# Equal or opposite columns have one projection on any direction, so sorting makes them neighbours.
duplicated_columns <- function(root) {
  key <- abs(colSums(root * sin(seq_len(nrow(root)))))
  sorted <- order(key)
  close <- which(diff(key[sorted]) < 1e-9)
  first <- sorted[close]
  second <- sorted[close + 1L]
  same <- abs(colSums(root[, first, drop = FALSE] * root[, second, drop = FALSE])) > 1 - 1e-12
  union(first[same], second[same])
}
