# Standard errors for the maximum likelihood fit of a pattern that was fixed in advance.

# Standard errors of a standardised factor, as list(diagonal, value) parallel to it, or NULL when
# they are too dear to compute with every fit or the information is singular. A small pattern's
# also have the `correlation` of the estimates, which vcov() could not recover from the fit.
standard_errors <- function(factor, moments) {
  p <- length(factor$diagonal)
  entries <- list(
    row = c(seq_len(p), factor$row), column = c(seq_len(p), factor$column),
    value = c(factor$diagonal, factor$value), p = p
  )
  size <- length(entries$value)
  covariance <- NULL
  variance <- if (size == p) {
    entries$value^2 / 2
  } else if (size == p * (p + 1) / 2) {
    saturated_variances(entries)
  } else if (size <= 1000L) {
    covariance <- invert_information(observed_information(entries, moments$root))
    diag(covariance)
  } else if (p <= 2000L && sum(tabulate(entries$column, p)^3) <= 1e10) {
    fisher_variances(entries)
  }
  if (is.null(variance) || !all(is.finite(variance) & variance > 0)) {
    return(NULL)
  }
  error <- sqrt(variance / moments$n)
  c(list(diagonal = error[seq_len(p)], value = error[-seq_len(p)]), stored_correlation(covariance))
}

# Information and variances below are those of one row.

# With every entry free, the observed and Fisher information agree at the maximum, and
# var t_ij = t_ij^2 / 2 + the sum of t_ik^2 over k > j.
saturated_variances <- function(entries) {
  leftwards <- order(entries$column, decreasing = TRUE)
  squares <- entries$value^2
  sums <- squares
  sums[leftwards] <- stats::ave(squares[leftwards], entries$row[leftwards], FUN = cumsum)
  sums - squares / 2
}

# With K the inverse of T, C = K S K' and M = C K, the information between t_ij and t_kl is
# C_jl Omega_ik + K_jk M_li + K_li M_jk - K_jk K_li.
observed_information <- function(entries, root) {
  i <- entries$row
  j <- entries$column
  inverse <- dense_triangle(entries, invert = TRUE)
  whitened <- crossprod(tcrossprod(root, inverse))
  k <- inverse[j, i]
  mixed <- k * t((whitened %*% inverse)[j, i] - k / 2)
  whitened[j, j] * crossprod(inverse)[i, i] + mixed + t(mixed)
}

# Setting C = I leaves one block for each column j: Omega on the column's rows, plus 1 / t_jj^2
# for the diagonal entry, which comes first.
fisher_variances <- function(entries) {
  precision <- crossprod(dense_triangle(entries, invert = TRUE))
  variance <- numeric(length(entries$value))
  for (members in split(seq_along(variance), entries$column)) {
    rows <- entries$row[members]
    block <- precision[rows, rows, drop = FALSE]
    block[1L] <- block[1L] + 1 / entries$value[members[1L]]^2
    variance[members] <- inverse_diagonal(block)
  }
  variance
}

inverse_diagonal <- function(information) diag(invert_information(information))

# NA unless `information` is positive definite.
invert_information <- function(information) {
  root <- tryCatch(chol(information), simpleError = function(error) NULL)
  if (is.null(root)) information * NA_real_ else chol2inv(root)
}

# The correlations of this many estimates add 250 kB to a fit.
max_correlated_entries <- 250L

# The optional field of a fit's `std_error`, from the `covariance` of the estimates in the order of
# stored_entries().
stored_correlation <- function(covariance) {
  if (!is.null(covariance) && nrow(covariance) <= max_correlated_entries) {
    list(correlation = stats::cov2cor(covariance)[lower.tri(covariance)])
  }
}
