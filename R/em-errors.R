# Standard errors of a pattern's maximum likelihood fit to rows with gaps. They come from the
# observed information of the factor and the means together, which holds when cells are missing at
# random. The expected information would need them to be missing completely at random.

# The most work for the information matrix: the number of patterns of gaps, times the sizes of the
# matrices that each adds.
max_information_work <- 5e8

# As standard_errors().
errors_with_gaps <- function(fit, cells) {
  p <- length(fit$order)
  entries <- stored_entries(fit)
  covariance <- NULL
  variance <- if (length(entries$value) == p) {
    entries$value^2 / (2 * cells$counts[fit$order])
  } else {
    information <- information_with_gaps(fit, entries, cells)
    at <- seq_along(entries$value)
    if (!is.null(information)) diag(covariance <- invert_information(information)[at, at])
  }
  if (!is.null(variance) && all(is.finite(variance) & variance > 0)) {
    errors <- list(diagonal = sqrt(variance[seq_len(p)]), value = sqrt(variance[-seq_len(p)]))
    c(errors, stored_correlation(covariance))
  }
}

# For the `entries` and then any means, on the standardised scale. NULL if it is too dear.
#
# For rows with the same gaps, let K be the inverse of their observed cells' covariance, padded with
# zeros, and a = K (x - mean). With C the sum of a a' - K / 2, the information between two changes
# of Sigma is tr(dSigma K dSigma' C), less the gradient times the second derivative of T T'.
information_with_gaps <- function(fit, entries, cells) {
  p <- entries$p
  i <- entries$row
  j <- entries$column
  estimate <- c(lapply(fit[c("mean", "scale")], `[`, fit$order), fit["order"])
  z <- standardised_cells(cells, estimate, TRUE)
  patterns <- apply(is.na(z), 2L, function(gaps) paste(which(gaps), collapse = " "))
  groups <- split(seq_len(ncol(z)), patterns)
  if (length(groups) * (length(i)^2 + p^3 / 20) > max_information_work) {
    return(NULL)
  }
  factor <- dense_triangle(entries)
  sigma <- tcrossprod(factor)
  between <- across <- means <- gradient <- 0
  for (rows in groups) {
    seen <- which(!is.na(z[, rows[1L]]))
    k <- matrix(0, p, p)
    k[seen, seen] <- tryCatch(chol2inv(chol(sigma[seen, seen])), simpleError = function(error) NA)
    a <- k[, seen, drop = FALSE] %*% z[seen, rows, drop = FALSE]
    weights <- cells$weights[rows]
    c <- a %*% (weights * t(a)) - sum(weights) * k / 2
    tk <- crossprod(factor, k)
    tc <- crossprod(factor, c)
    mixed <- tk[j, i] * t(tc[j, i])
    between <- between + mixed + t(mixed) +
      (tk %*% factor)[j, j] * c[i, i] + k[i, i] * (tc %*% factor)[j, j]
    gradient <- gradient + c - sum(weights) * k / 2
    pull <- drop(a %*% weights)
    across <- across + k[i, , drop = FALSE] * drop(crossprod(factor, pull))[j] +
      tk[j, , drop = FALSE] * pull[i]
    means <- means + sum(weights) * k
  }
  between <- between - outer(j, j, "==") * gradient[i, i]
  if (cells$center) rbind(cbind(between, across), cbind(t(across), means)) else between
}
