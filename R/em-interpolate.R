# An E-step that leans on interpolation.
#
# A fit to few rows fills gaps with noisy coefficients, and then learns those back from the cells
# that it filled. A straight line between a gap's neighbours has no coefficient to get wrong, and on
# curves in one unit it is nearly as close. So it stands in for most of the fit's filling, unless
# held-out cells speak against that.

# The share of the way to the line, and of the conditional standard deviation that is kept, since
# the line's own error adds to it. On small real tables the loss is level from a share of 0.5 up,
# and varies least near 1.
line_share <- 0.85
kept_noise <- 0.6

# A column with a larger share of gaps leans less in proportion. Few held-out cells could object
# there, and this way the dropped noise is at most a quarter of any conditional variance.
max_leaning_gaps <- 1 / 3

# A line can only make up for the fit's error, which falls as 1 / N. So lines are not tried if their
# squared distance from the conditional means, over the conditional variance, is above this over N.
max_line_error <- 60

# The `expected` data of crossfit_gaps(), or those whose gaps lean on lines. The second have
# `on_lines`, and keep the first one's means.
with_lines_if_no_worse <- function(expected, cells, data, spec, resources) {
  if (!length(expected$splits) || is.null(expected$leader) || out_of_time(resources)) {
    return(expected)
  }
  filling <- expected$filling
  filling$parts <- lapply(filling$parts, towards_lines, cells, data$order)
  scored <- filling$parts[vapply(filling$folds, `[[`, 0L, "scored")]
  total <- function(field) sum(vapply(scored, `[[`, 0, field))
  if (!isTRUE(total("apart") / total("variance") < max_line_error / sum(cells$weights))) {
    return(expected)
  }
  leaning <- expected_splits(filling, cells, data, spec, resources)
  leaning$selection$rescore <- NULL
  deviances <- function(found, leader) {
    held_out_deviances(leader, found$splits, cells, spec, resources) / sum(cells$counts)
  }
  excess <- deviances(leaning, next_leader(NULL, leaning, spec, resources, FALSE)) -
    deviances(expected, best_member(expected$leader))
  # Where rows share their filling among the folds, a fit has had a glimpse of its held-out rows.
  glimpse <- if (nrow(cells$z) > max_exact_crossfit) 2 / sum(cells$weights) else 0
  if (!isTRUE(sum(excess) < 2 * stats::sd(excess) * sqrt(length(excess)) + glimpse)) {
    return(expected)
  }
  leaning$data$moments$mean <- expected$data$moments$mean
  c(leaning, on_lines = TRUE)
}

# The `part` with its gaps moved towards lines, and the sums of squares `apart` and `variance` from
# before. The lines join deviations from the mean along `order`, in the data's own units.
towards_lines <- function(part, cells, order) {
  unit <- pmax(cells$scale / max(cells$scale), 1e-50)
  lines <- (cells$z[, part$rows, drop = FALSE] - part$mean) * unit
  lines[order, ] <- interpolate_gaps(lines[order, , drop = FALSE])
  step <- t(lines / unit + part$mean) - part$filled
  step[, cells$independent] <- 0
  strength <- pmin(max_leaning_gaps / pmax(1 - cells$counts / sum(cells$weights), 0), 1)
  by_column <- function(values, factors) values * rep(factors, each = nrow(values))
  part[c("filled", "noise", "apart", "variance")] <- list(
    part$filled + by_column(step, line_share * strength),
    by_column(part$noise, 1 - (1 - kept_noise) * strength), sum(part$weights * step^2),
    sum(part$noise^2)
  )
  part
}

# Each row's gaps, on the straight line between its nearest observed cells, and level with the
# nearest beyond its ends. `z` has a column for each row. A row with no cell gets zeros.
interpolate_gaps <- function(z) {
  seen <- which(!is.na(z))
  gaps <- which(is.na(z))
  row_of <- function(cell) (cell - 1) %/% nrow(z)
  in_row <- function(cell) replace(cell, which(row_of(cell) != row_of(gaps)), NA)
  passed <- findInterval(gaps, seen)
  before <- in_row(c(NA, seen)[passed + 1L])
  after <- in_row(seen[passed + 1L])
  line <- z[before] + (z[after] - z[before]) * (gaps - before) / (after - before)
  line <- ifelse(is.na(after), z[before], ifelse(is.na(before), z[after], line))
  replace(z, gaps, replace(line, is.na(line), 0))
}
