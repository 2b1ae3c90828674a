# A model is a fitted covariance of the standardised variables, in the model's order. Its `kind`
# says what its other fields are, and the core's operations take any kind.
#
# "sparse": the factor's `diagonal`, and the `row`, `column` and `value` of its other entries, by
# column and then by row.
#
# "ar_lowrank": W^-1 (I + U C U') W^-T. Column i of `band` is row i of W, ending on the diagonal.
# `directions` is U', and `gains` is the diagonal of C.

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
    lags <- rev(seq_len(nrow(model$band))) - 1L
    model$band <- model$band / scale[pmax(outer(-lags, seq_along(scale), "+"), 1L)]
  }
  model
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
  core("multiply", list(model = model, rows = units))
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
  factor <- factor_columns(model, seq_len(p))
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

# An integer, unless it is too large for one.
as_count <- function(count) {
  if (any(count > .Machine$integer.max, na.rm = TRUE)) as.double(count) else as.integer(count)
}

# The free parameters of a band and a low-rank part, besides the diagonal.
count_structured_parameters <- function(model) {
  p <- model_size(model)
  sizes <- as.double(c(nrow(model$band) - 1L, length(model$gains)))
  min(sum(sizes * p - sizes * (sizes + c(1, -1)) / 2), p * (p - 1) / 2)
}
