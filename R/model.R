# A model is a fitted covariance of the standardised variables, in the model's order. Its `kind`
# says what its other fields are, and the core's operations take any kind.
#
# "sparse": the factor's `diagonal`, and the `row`, `column` and `value` of its other entries, by
# column and then by row.

sparse_model <- function(diagonal, row = integer(), column = integer(), value = double()) {
  list(kind = "sparse", diagonal = diagonal, row = row, column = column, value = value)
}

# The model of the variables when each is multiplied by its `scale`.
rescale_model <- function(model, scale) {
  model$diagonal <- model$diagonal * scale
  model$value <- model$value * scale[model$row]
  model
}

# The diagonal of the factor.
model_pivots <- function(model) model$diagonal
