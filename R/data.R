# The data: list(names, order, penalty_weights, learnt, moments, rows), checked.
#
# `order` and `penalty_weights` are from resolve_structure(). `rows` is NULL for a covariance
# matrix, and otherwise list(x, weights, folds, gaps, resolution). While `x` has gaps, `moments` is
# only rough, and `start` may hold a start for EM.
#
# The rows that EM expects are data too. Their `x` is in the units of a `frame`, list(mean, scale),
# and has `noise`: list(x, row), more rows about a mean of zero, each with the weight of its `row`.
# Such data may bring their own `splits`.

new_data <- function(names, structure, moments, rows = NULL) {
  list(
    names = names, order = structure$order, penalty_weights = structure$weights, moments = moments,
    rows = rows, learnt = structure$learnt
  )
}

# The same variables, with the moments of other rows: a fold's, or those that EM expects.
with_moments <- function(data, moments, rows = NULL) {
  replace(data, c("moments", "rows", "start", "splits"), list(moments, rows, NULL, NULL))
}

has_gaps <- function(data) isTRUE(data$rows$gaps)

row_weights <- function(rows) if (is.null(rows$weights)) rep(1, nrow(rows$x)) else rows$weights

degrees_of_freedom <- function(moments, center) max(moments$n - center, 1)

# The mean and scale of `own`, which are in `order`, in the units of a `frame`.
in_frame <- function(own, frame, order) {
  unit <- frame$scale[order]
  list(mean = (own$mean - frame$mean[order]) / unit, scale = own$scale / unit)
}

# The reverse.
from_frame <- function(own, frame, order) {
  unit <- frame$scale[order]
  replace(own, c("mean", "scale"), list(frame$mean[order] + unit * own$mean, unit * own$scale))
}

# As row_moments(), for `rows` with these `weights`.
sample_moments <- function(rows, weights, order, center, about, threads) {
  if (is.null(rows$frame)) {
    return(row_moments(rows$x, weights, order, center, about, threads))
  }
  n <- sum(weights)
  held <- if (!is.null(about)) in_frame(about, rows$frame, order)
  mean <- if (is.null(held)) colSums(weights * rows$x) / n * center else held$mean[order(order)]
  weights <- c(weights, weights[rows$noise$row])
  kept <- weights > 0
  stack <- rbind(rows$x - rep(mean, each = nrow(rows$x)), rows$noise$x)[kept, , drop = FALSE]
  if (!is.null(held)) held$mean[] <- 0
  # The noise adds to the products, and not to the number of rows.
  moments <- row_moments(stack * sqrt(sum(weights) / n), weights[kept], order, FALSE, held, threads)
  if (!is.null(moments)) {
    moments[c("n", "mean")] <- list(n, mean[order])
    from_frame(fill_constant(moments, rep(1, length(order))), rows$frame, order)
  }
}

# The least share of a variance that the rows can tell from none. Among columns with few values,
# such as genotypes, a relation can be exact in `n` rows by chance, and fail in the next.
variance_resolution <- function(rows, n, repeats = 4) {
  first <- seq_len(min(nrow(rows$x), 500L))
  columns <- evenly_spaced(ncol(rows$x), 9L)
  if (!is.null(rows$weights)) first <- first[rows$weights[first] > 0]
  cells <- rows$x[first, columns, drop = FALSE]
  distinct <- stats::median(apply(cells, 2L, function(column) length(unique(column))))
  if (distinct <= min(10, nrow(cells) / repeats)) 0.5 / n else 0
}
