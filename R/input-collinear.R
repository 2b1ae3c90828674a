# Columns that were computed from others, found from the moments.

# Collinear sets are named for up to this many columns; beyond, only totals and duplicates are.
max_collinearity_check <- 1000L

# A few collinear columns suggest a mistake. Spectra and genotypes have dozens, and get no warning.
max_derived_columns <- 3L

warn_if_collinear <- function(moments, names, order) {
  if (!is.null(moments$shrunk)) {
    return(invisible())
  }
  # After a product, a threaded BLAS busy-waits on the cores that the fit needs.
  old <- options(matprod = "internal")
  on.exit(options(old))
  name <- function(which, noun) name_columns(names, length(order), sort(order[which]), noun)
  total <- total_column(moments)
  redundant <- if (is.null(total)) redundant_columns(moments)
  cause <- if (!is.null(total)) {
    c(name(total, "Column"), " is the sum of the other columns.")
  } else if (length(redundant$derived)) {
    c(
      name(redundant$derived, "Column"), if (length(redundant$derived) > 1L) " are" else " is",
      " collinear with ", name(redundant$sources, "column"), ", up to rounding."
    )
  }
  if (!is.null(cause)) {
    warn(
      "collinear", cause, " The fit stays positive definite, but its likelihood and precision ",
      "mean little. Drop the redundant columns."
    )
  }
}

# list(derived, sources), or NULL if there are too many for a mistake.
redundant_columns <- function(moments) {
  root <- moments$root
  if (is_regular(root) || has_constant_sum(moments)) {
    return(NULL)
  }
  full <- moments$n > ncol(root) + 1 && ncol(root) <= max_collinearity_check
  redundant <- if (full) derived_columns(root) else duplicated_columns(root)
  if (length(redundant$derived) <= max_derived_columns || is_doubled(root)) redundant
}

# The column, if there is just one, that is half the sum of all. Totals are often rounded.
total_column <- function(moments) {
  if (length(moments$scale) < 3L || moments$n < 4) {
    return(NULL)
  }
  scale <- moments$scale / max(moments$scale)
  sum <- moments$root %*% scale
  misfit <- sum(sum^2) - 4 * scale * drop(crossprod(moments$root, sum)) + 4 * scale^2
  totals <- which(misfit < (0.005 * scale)^2)
  if (length(totals) == 1L) totals
}

# Rows that were centred, or made to sum to one, are collinear by design.
has_constant_sum <- function(moments) {
  scale <- moments$scale / max(moments$scale)
  length(scale) > 2L && sum((moments$root %*% scale)^2) < 1e-8
}

# The columns that are combinations of others, and those others.
derived_columns <- function(root) {
  decomposition <- qr(root, tol = 1e-4)
  derived <- decomposition$pivot[-seq_len(decomposition$rank)]
  if (!length(derived)) {
    return(NULL)
  }
  coefficients <- qr.coef(decomposition, root[, derived, drop = FALSE])
  sources <- which(rowSums(abs(coefficients) > 1e-3, na.rm = TRUE) > 0)
  if (length(derived) == 1L && length(sources) > 1L) {
    added <- sources[coefficients[sources] > 0]
    # A sum that stands before its parts makes the last of them look like the derived one.
    if (length(added) == 1L && length(sources) > 2L) {
      return(list(derived = added, sources = c(setdiff(sources, added), derived)))
    }
  }
  list(derived = derived, sources = sources)
}

# Equal or opposite columns have one projection on any direction, so sorting makes them neighbours.
duplicated_columns <- function(root) {
  key <- abs(colSums(root * sin(seq_len(nrow(root)))))
  sorted <- order(key)
  close <- which(diff(key[sorted]) < 1e-9)
  first <- sorted[close]
  second <- sorted[close + 1L]
  same <- abs(colSums(root[, first, drop = FALSE] * root[, second, drop = FALSE])) > 1 - 1e-12
  derived <- unique(pmax(first, second)[same])
  list(derived = derived, sources = setdiff(pmin(first, second)[same], derived))
}

# As when a table was bound to itself.
is_doubled <- function(root) length(duplicated_columns(root)$derived) >= ncol(root) / 2
