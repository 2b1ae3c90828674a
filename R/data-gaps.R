# The rough moments of rows with gaps, which serve as units and for the checks.

# A variance from fewer cells than this is often wrong by a factor of two.
few_cells <- 8

# With gaps, these are the moments of the median-filled rows. NULL if a cell is not finite.
rough_moments <- function(rows, order, center, threads) {
  x <- held_at_limits(rows$x, rows$limits)
  if (rows$gaps) {
    typical <- column_quantiles(x[row_weights(rows) > 0, , drop = FALSE], 0.5)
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

is_unknown <- function(counts, total) counts < min(least_cells, total / 2)

# The `moments` of median-filled rows, in which a column that is hardly ever seen takes the scale of
# its neighbours in the order, and their mean too if it never is.
with_borrowed_columns <- function(moments, rows, order, names, center, quiet) {
  weights <- row_weights(rows)
  counts <- drop(weights %*% !is.na(rows$x))[order]
  unknown <- is_unknown(counts, moments$n)
  known <- which(!unknown & moments$scale > 0)
  if (!length(known)) {
    if (quiet || !any(unknown)) {
      return(moments)
    }
    abort(
      "missing", "No column of `x` has ", least_cells, " observed cells, so none has a variance."
    )
  }
  borrowed <- function(values, wanted) {
    stats::approx(c(0, known), values[c(known[1L], known)], which(wanted), rule = 2L)$y
  }
  # Filling with the median has shrunk each scale.
  moments$scale[known] <- moments$scale[known] * sqrt(moments$n / counts[known])
  moments$scale[unknown] <- borrowed(moments$scale, unknown)
  if (center) moments$mean[counts == 0] <- borrowed(moments$mean, counts == 0)
  if (!quiet) inform_of_few_cells(counts[order(order)], unknown[order(order)], moments$n, names)
  moments
}

inform_of_few_cells <- function(counts, unknown, n, names) {
  columns <- function(which) name_columns(names, length(counts), which(which), "Column")
  verb <- function(which) if (sum(which) > 1L) " have" else " has"
  if (any(unknown)) {
    inform(
      "unknown_column", columns(unknown), verb(unknown), " under ", least_cells,
      " observed cells. The fit takes such a column as independent of the others, with the spread ",
      "of its neighbours, and their mean if it has no cell."
    )
  }
  rare <- !unknown & counts < few_cells & counts < n
  if (any(rare)) {
    inform(
      "rare_column", columns(rare), verb(rare), " under ", few_cells, " observed cells, so the ",
      "fit there is rough, and rests mostly on its assumptions."
    )
  }
}
