# The second start of EM: each gap on the straight line between its row's nearest observed cells.
#
# The lines are drawn through standardised cells, so the columns' units do not matter. The means and
# scales of the observed cells alone would put steps into a smooth curve, so they are taken from the
# filled rows, and the lines are drawn again.

# Each pass leaves about the missing share of the error in those means and scales.
line_passes <- 8L

# For each gap of `z`, by its position `at`: the positions `before` and `after` it that are observed
# in its row, and its `share` of the way between them. At the end of a row both are the same.
line_ends <- function(z) {
  p <- nrow(z)
  seen <- which(!is.na(z))
  at <- which(is.na(z))
  place <- findInterval(at, seen)
  in_same_row <- function(ends) replace(ends, which((ends - 1L) %/% p != (at - 1L) %/% p), NA)
  before <- in_same_row(c(NA, seen)[place + 1L])
  after <- in_same_row(seen[place + 1L])
  share <- (at - before) / (after - before)
  list(
    at = at, before = ifelse(is.na(before), after, before),
    after = ifelse(is.na(after), before, after),
    share = replace(share, is.na(share), 0)
  )
}

# `z` with its gaps filled, for rows that have these `weights` in the means and scales.
fill_by_lines <- function(z, ends, weights, center) {
  weights <- weights / sum(weights)
  variable <- function(positions) (positions - 1L) %% nrow(z) + 1L
  z[ends$at] <- 0
  for (pass in seq_len(line_passes)) {
    mean <- drop(z %*% weights) * center
    scale <- pmax(sqrt(drop((z - mean)^2 %*% weights)), 1e-4)
    levels <- (z - mean) / scale
    lines <- (1 - ends$share) * levels[ends$before] + ends$share * levels[ends$after]
    # A row with no observed cell has no line.
    lines[is.na(lines)] <- 0
    z[ends$at] <- mean[variable(ends$at)] + scale[variable(ends$at)] * lines
  }
  z
}

# As expect_in_folds(), with those fills and no noise. Cells at a detection limit stay there.
lines_in_folds <- function(cells, folds, order) {
  z <- at_limits(cells$z, cells$limits)[order, , drop = FALSE]
  ends <- line_ends(z)
  lapply(c(folds$held_out, 0), function(held_out) {
    is_held <- rep_len(held_out > 0, ncol(z))
    filled <- fill_by_lines(z, ends, cells$weights * !is_held, cells$center)
    means <- within_reach(t(filled[order(order), , drop = FALSE]), cells)
    means[, cells$independent] <- 0
    part <- function(rows) {
      noise <- list(x = means[0L, , drop = FALSE], row = integer())
      list(rows = rows, means = means[rows, , drop = FALSE], noise = noise)
    }
    lapply(Filter(length, list(training = which(!is_held), held_out = which(is_held))), part)
  })
}
