# The band and the directions of an "ar_lowrank" model, W^-1 (I + U C U') W^-T, as users read them.

check_has_parts <- function(fit, what) {
  if (is_sparse(fit$model)) {
    abort(
      "argument", what, " is for the band and directions of an \"ar_lowrank\" fit, and this is a ",
      "\"", fit$method, "\" fit. Use `type = \"factor\"`."
    )
  }
}

# A row for each lag from 1 up: the coefficient of each variable on the one so far before it.
band_coefficients <- function(model) {
  last <- nrow(model$band)
  coefficients <- matrix(0, model$lags[1L], ncol(model$band))
  diagonal <- rep(model$band[last, ], each = last - 1L)
  coefficients[model$lags[-last], ] <- -model$band[-last, ] / diagonal
  coefficients
}

# The `count` directions along which the innovations' variance is furthest from the rest's, as a
# ratio. Each column of `loadings` is W^-1 u times the standard deviation along u, so its outer
# product is the part of the covariance that comes from u. Its largest entry is positive.
leading_directions <- function(model, count = length(model$gains)) {
  kept <- utils::head(order(-abs(log1p(model$gains))), count)
  ratio <- 1 + model$gains[kept]
  loadings <- t(model$directions[kept, , drop = FALSE] * sqrt(ratio))
  none <- list(directions = model$directions[0L, , drop = FALSE], gains = double())
  alone <- replace(model, names(none), none)
  if (length(kept)) loadings <- model_times(alone, loadings)
  for (i in seq_along(kept)) {
    loadings[, i] <- loadings[, i] * sign(loadings[which.max(abs(loadings[, i])), i])
  }
  list(loadings = loadings, ratio = ratio)
}
