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
  -model$band[rev(seq_len(last - 1L)), , drop = FALSE] / rep(model$band[last, ], each = last - 1L)
}

# W^-1 times `columns`, for the W of this `band`.
solve_band <- function(band, columns) {
  alone <- list(
    kind = "ar_lowrank", band = band, directions = matrix(0, 0L, ncol(band)), gains = double()
  )
  core("multiply", list(model = alone, rows = columns))
}

# The band of W', with the variables reversed, which makes it lower triangular too.
reversed_band <- function(band) {
  p <- ncol(band)
  reversed <- 0 * band
  for (lag in seq_len(min(nrow(band), p)) - 1L) {
    reversed[nrow(band) - lag, (lag + 1L):p] <- band[nrow(band) - lag, p:(lag + 1L)]
  }
  reversed
}

# A function that multiplies columns by the covariance.
covariance_product <- function(model) {
  reversed <- reversed_band(model$band)
  back <- rev(seq_len(ncol(reversed)))
  function(columns) {
    half <- solve_band(reversed, columns[back, , drop = FALSE])[back, , drop = FALSE]
    along <- model$gains * (model$directions %*% half)
    solve_band(model$band, half + crossprod(model$directions, along))
  }
}

# The `count` directions along which the innovations' variance is furthest from the rest's, as a
# ratio. Each column of `loadings` is W^-1 u times the standard deviation along u, so its outer
# product is the part of the covariance that comes from u. Its largest entry is positive.
leading_directions <- function(model, count = length(model$gains)) {
  kept <- utils::head(order(-abs(log1p(model$gains))), count)
  ratio <- 1 + model$gains[kept]
  loadings <- t(model$directions[kept, , drop = FALSE] * sqrt(ratio))
  if (length(kept)) loadings <- solve_band(model$band, loadings)
  for (i in seq_along(kept)) {
    loadings[, i] <- loadings[, i] * sign(loadings[which.max(abs(loadings[, i])), i])
  }
  list(loadings = loadings, ratio = ratio)
}
