# The null distribution of a regression's robust t statistics, by permutations or by changes of
# sign.
#
# A contrast is a column of unit length over the rows, orthogonal to the nuisance columns. Its
# estimate in the responses R is b = c'R, and the sandwich variance of that is sum c_i^2 (R_i - c_i
# b)^2.

resamples <- 999L

# More rows than this are pooled into as many clusters, whose sums are as good as normal.
max_resampled_rows <- 2000L

# list(errors, largest) for the `contrasts` and `responses`, which are both orthogonal to the
# `nuisance` basis. `errors` has a row of standard errors for each contrast. `largest` has, for each
# resample, the largest over the responses of the sum of the contrasts' squared t values.
resample_contrasts <- function(contrasts, responses, nuisance, groups) {
  n <- nrow(responses)
  # Fitting the nuisance has made the residuals smaller than the errors.
  responses <- responses / sqrt(pmax(1 - rowSums(nuisance^2), 0.1))
  if (is.null(groups) && n > max_resampled_rows) {
    groups <- 1L + order(scramble(seq_len(n))) %% max_resampled_rows
  }
  # A permutation cannot move a mean of all the rows.
  has_mean <- any(abs(colSums(contrasts)) > 1e-6 * sqrt(n))
  if (is.null(groups) && has_mean) groups <- seq_len(n)
  count <- if (is.null(groups)) n else max(groups)
  keys <- matrix(scramble(seq_len(count * resamples)), count)
  moves <- if (is.null(groups)) {
    cbind(seq_len(n), (matrix(order(col(keys), keys), n) - 1L) %% n + 1L)
  } else {
    cbind(1, sign(keys - 0.5))
  }
  squares <- 0
  errors <- NULL
  for (j in seq_len(ncol(contrasts))) {
    moments <- if (is.null(groups)) {
      permuted_moments(contrasts[, j], responses, nuisance, moves)
    } else {
      flipped_moments(contrasts[, j], responses, groups, moves)
    }
    errors <- rbind(errors, sqrt(moments$variances[1L, ]))
    squares <- squares +
      moments$estimates[-1L, , drop = FALSE]^2 / moments$variances[-1L, , drop = FALSE]
  }
  list(errors = errors, largest = squares[cbind(seq_len(resamples), max.col(squares, "first"))])
}

# list(estimates, variances), with a row for each column of `orders`, by which the contrast is
# permuted.
permuted_moments <- function(contrast, responses, nuisance, orders) {
  moved <- matrix(contrast[orders], nrow(orders))
  moved <- moved - nuisance %*% crossprod(nuisance, moved)
  moved <- moved / rep(pmax(sqrt(colSums(moved^2)), 1e-8), each = nrow(moved))
  squares <- moved^2
  sandwich(
    crossprod(moved, responses), crossprod(squares, responses^2),
    crossprod(squares * moved, responses),
    colSums(squares^2)
  )
}

# The same for each column of `signs`, which multiply the responses of the `groups`.
flipped_moments <- function(contrast, responses, groups, signs) {
  scores <- rowsum(contrast * responses, groups)
  shares <- drop(rowsum(contrast^2, groups))
  sandwich(
    crossprod(signs, scores), rep(colSums(scores^2), each = ncol(signs)),
    crossprod(signs * shares, scores),
    sum(shares^2)
  )
}

# The variance is `squares` - 2 b `cross` + b^2 `quartic`. Its floor keeps an exact fit from
# dividing by zero.
sandwich <- function(estimates, squares, cross, quartic) {
  variances <- squares - 2 * estimates * cross + estimates^2 * quartic
  list(estimates = estimates, variances = pmax(variances, 1e-12 * squares + 1e-300))
}
