# The data: list(names, order, penalty_weights, learnt, moments, rows), checked.
#
# `order` and `penalty_weights` are from resolve_structure(). `rows` is NULL for a covariance
# matrix, and otherwise list(x, weights, folds, limits, gaps, resolution). While `x` has gaps,
# `moments` is only rough.
#
# The rows that EM expects are data too. Their `x` is in the units of a `frame`, list(mean, scale).
# They have the `noise` of em-expect.R, and keep the `filling_folds` that filled them. Such data
# bring the `splits` of those folds, each filled without its held-out rows.
#
# Data whose rows and order are settled can have a `memo`: an environment for what is costly to
# measure of them.

new_data <- function(names, structure, moments, rows = NULL) {
  list(
    names = names, order = structure$order, penalty_weights = structure$weights, moments = moments,
    rows = rows, learnt = structure$learnt
  )
}

# The same variables, with the moments of other rows: a fold's, or those that EM expects.
with_moments <- function(data, moments, rows = NULL) {
  replace(data, c("moments", "rows", "splits", "memo"), list(moments, rows, NULL, NULL))
}

has_gaps <- function(data) isTRUE(data$rows$gaps)

row_weights <- function(rows) if (is.null(rows$weights)) rep(1, nrow(rows$x)) else rows$weights

degrees_of_freedom <- function(moments, center) max(moments$n - center, 1)

# The mean and scale of some `moments`, which are in `order`, in the units of a `frame`.
in_frame <- function(moments, frame, order) {
  unit <- frame$scale[order]
  list(mean = (moments$mean - frame$mean[order]) / unit, scale = moments$scale / unit)
}

# The reverse.
from_frame <- function(moments, frame, order) {
  unit <- frame$scale[order]
  moments$mean <- frame$mean[order] + unit * moments$mean
  moments$scale <- unit * moments$scale
  moments
}

# As row_moments(), for `rows` with these `weights`.
sample_moments <- function(rows, weights, order, center, about, threads) {
  if (is.null(rows$frame)) {
    return(row_moments(rows$x, weights, order, center, about, threads))
  }
  n <- sum(weights)
  held <- if (!is.null(about)) in_frame(about, rows$frame, order)
  counted <- which(weights > 0)
  noisy <- which(weights[rows$noise$row] > 0)
  x <- some_rows(rows$x, counted)
  mean <- held$mean[order(order)]
  if (is.null(held)) mean <- colSums(weights[counted] * x) / n * center
  if (!is.null(held)) held$mean[] <- 0
  stack <- rbind(x - down_columns(mean, x), if (length(noisy)) some_rows(rows$noise$x, noisy))
  weights <- weights[c(counted, rows$noise$row[noisy])]
  # What is left of a column that is constant in these rows is rounding error.
  if (is.null(held)) stack[, colSums(abs(stack)) < 1e-11 * nrow(stack)] <- 0
  # The noise adds to the products, and not to the number of rows.
  moments <- row_moments(stack * sqrt(sum(weights) / n), weights, order, FALSE, held, threads)
  if (!is.null(moments)) {
    moments[c("n", "mean")] <- list(n, mean[order])
    from_frame(fill_constant(moments, rep(1, length(order))), rows$frame, order)
  }
}

# The least share of a variance that the rows can tell from none. Among columns with few values,
# such as genotypes, a relation can be exact in `n` rows by chance, and fail in the next.
variance_resolution <- function(rows, n) {
  counted <- which(row_weights(rows) > 0)
  columns <- evenly_spaced(ncol(rows$x), 9L)
  most <- min(constant("few_values"), length(counted) / 4)
  has_few_values <- function(among) {
    stats::median(vapply(columns, function(j) count_values(rows$x[among, j]), 0)) <= most
  }
  # The first rows can show cheaply that there are many values.
  if (has_few_values(utils::head(counted, 100L)) && has_few_values(counted)) 0.5 / n else 0
}

# The number of `values` that differ by more than rounding error.
count_values <- function(values) {
  values <- sort.int(values, method = "quick")
  steps <- values[-1L] / 2 - values[-length(values)] / 2
  1 + sum(steps > 1e-9 * sum(steps))
}
