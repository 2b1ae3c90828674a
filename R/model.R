# A model is a fitted covariance of the standardised variables, in the model's order. Its `kind`
# says what its other fields are, and the core's operations take any kind.
#
# "sparse": the factor's `diagonal`, and the `row`, `column` and `value` of its other entries, by
# column and then by row.
#
# "ar_lowrank": W^-1 (I + U C U') W^-T. `band` has a row for each of the `lags` at which W has
# entries, which fall to 0, and its column i is from row i of W. `directions` is U', and `gains`
# is the diagonal of C.

sparse_model <- function(diagonal, row = integer(), column = integer(), value = double()) {
  list(kind = "sparse", diagonal = diagonal, row = row, column = column, value = value)
}

is_sparse <- function(model) identical(model$kind, "sparse")

model_size <- function(model) if (is_sparse(model)) length(model$diagonal) else ncol(model$band)

# The model of the variables when each is multiplied by its `scale`.
rescale_model <- function(model, scale) {
  if (is_sparse(model)) {
    model$diagonal <- model$diagonal * scale
    model$value <- model$value * scale[model$row]
  } else if (any(scale != 1)) {
    model$band <- model$band / scale[pmax(outer(-model$lags, seq_along(scale), "+"), 1L)]
  }
  model
}

# The model with its variables at `places` among `p`, of which the others are independent.
spread_model <- function(model, places, p) {
  if (is_sparse(model)) {
    diagonal <- replace(rep(1, p), places, model$diagonal)
    return(sparse_model(diagonal, places[model$row], places[model$column], model$value))
  }
  at <- which(model$band != 0, arr.ind = TRUE)
  lag <- places[at[, 2L]] - places[at[, 2L] - model$lags[at[, 1L]]]
  lags <- sort(unique(as.double(lag)), decreasing = TRUE)
  band <- matrix(as.double(lags == 0), length(lags), p)
  band[cbind(match(lag, lags), places[at[, 2L]])] <- model$band[at]
  directions <- matrix(0, length(model$gains), p)
  directions[, places] <- model$directions
  replace(model, c("lags", "band", "directions"), list(lags, band, directions))
}

# The factor, "covariance" or "precision" times `columns`.
model_times <- function(model, columns, by = NULL) {
  core("multiply", list(model = model, rows = columns, by = by))
}

# The diagonal of the factor.
model_pivots <- function(model) {
  if (is_sparse(model)) model$diagonal else core("diagonals", list(model = model))$pivots
}

model_variances <- function(model) core("diagonals", list(model = model))$variances

# The furthest that a fitted variance is from the sample's, as a factor.
variance_ratio <- function(model) exp(max(abs(log(model_variances(model)))))

# Half as much again, and four standard errors of a variance from `n` rows.
believable_ratio <- function(n) 1.5 * exp(4 * sqrt(2 / n))

# Some columns of the factor, as a matrix.
factor_columns <- function(model, columns) {
  units <- matrix(0, model_size(model), length(columns))
  units[cbind(columns, seq_along(columns))] <- 1
  model_times(model, units)
}

# The same covariance as a sparse model, which for another kind has every entry.
as_sparse_model <- function(model) {
  if (is_sparse(model)) {
    return(model)
  }
  p <- model_size(model)
  if (!count_model_nonzero(model)) {
    return(sparse_model(model_pivots(model)))
  }
  check_memory(
    32 * p^2, paste("The dense factor of", count_of(p, "variable")),
    "An \"ar_lowrank\" fit has no zeros. predict(), simulate() and plot() do not need its factor."
  )
  dense_model(factor_columns(model, seq_len(p)))
}

# The sparse model of a lower-triangular matrix.
dense_model <- function(factor) {
  p <- ncol(factor)
  at <- which(factor != 0)
  at <- at[(at - 1) %% p > (at - 1) %/% p]
  row <- as.integer((at - 1) %% p + 1)
  column <- as.integer((at - 1) %/% p + 1)
  sparse_model(diag(factor), row, column, factor[at])
}

# The non-zero entries below the diagonal of the factor.
count_model_nonzero <- function(model) {
  if (is_sparse(model)) {
    return(sum(model$value != 0))
  }
  p <- model_size(model)
  as_count(if (nrow(model$band) > 1L || length(model$gains)) p * (p - 1) / 2 else 0)
}

count_nonzero <- function(fit) count_model_nonzero(fit$model)

# An integer, unless it is too large for one.
as_count <- function(count) {
  if (any(count > .Machine$integer.max, na.rm = TRUE)) as.double(count) else as.integer(count)
}

# The free parameters of a band and a low-rank part, besides the diagonal.
count_structured_parameters <- function(model) {
  p <- model_size(model)
  rank <- as.double(length(model$gains))
  min(sum(p - model$lags[model$lags > 0]) + rank * p - rank * (rank - 1) / 2, p * (p - 1) / 2)
}

# The stored factor's entries, in model order, with the p diagonal ones first.
stored_entries <- function(fit) {
  p <- length(fit$mean)
  factor <- as_sparse_model(fit$model)
  list(
    row = c(seq_len(p), factor$row), column = c(seq_len(p), factor$column),
    value = c(factor$diagonal, factor$value), p = p
  )
}

# Dense algebra goes a block of columns at a time, so that Ctrl-C is seen between blocks.
column_blocks <- function(p, width = 128L) split(seq_len(p), (seq_len(p) - 1L) %/% width)

dense_triangle <- function(entries, invert = FALSE) {
  p <- entries$p
  triangle <- matrix(0, p, p)
  triangle[cbind(entries$row, entries$column)] <- entries$value
  if (!invert) {
    return(triangle)
  }
  inverse <- diag(1, p)
  for (block in column_blocks(p)) {
    inverse[, block] <- forwardsolve(triangle, inverse[, block, drop = FALSE])
  }
  inverse
}
