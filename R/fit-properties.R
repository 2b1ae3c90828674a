# What methods read from a fit, whichever kind of model it has.

# Whether the factor has no zeros below its diagonal, and is not stored.
is_dense <- function(model) !is_sparse(model) && count_model_nonzero(model) > 0

# An entry of a pattern fixed in advance is a parameter even when its estimate is zero.
count_parameters <- function(fit) {
  entries <- if (!is_sparse(fit$model)) {
    count_structured_parameters(fit$model)
  } else if (fit$ml) {
    length(fit$model$value) - sum(fit$unseen)
  } else {
    count_model_nonzero(fit$model)
  }
  sum(fit$scale > 0) * (1 + fit$center) + entries
}

# Beyond this many variables, no dense matrix is formed unless it is asked for.
max_dense_variables <- 1000L

# The `scale` that takes each of the model's variables to unit variance or to the data's scale, and
# its standard deviation `sd` then. Where their squares are out of range, both are in units of
# 10^exponent. A constant variable has a scale of zero.
model_units <- function(fit, standardize) {
  sd <- sqrt(model_variances(fit$model))
  scale <- unname(fit$scale)[fit$order]
  if (standardize) scale <- (scale > 0) / sd
  magnitude <- floor(log10(max(scale * sd)))
  exponent <- if (is.finite(magnitude) && abs(magnitude) > 100) magnitude else 0
  list(scale = scale / 10^exponent, sd = sd * scale / 10^exponent, exponent = exponent)
}

# A function that multiplies columns by the model's covariance, with its variables times `scale`.
scaled_product <- function(model, scale) {
  function(columns) scale * model_times(model, scale * columns, "covariance")
}

# Whether no cell can have been filled in.
fitted_whole_rows <- function(fit) {
  fit$na != "em" && !NROW(fit$wild) && !isTRUE(fit$limits$count > 0)
}
