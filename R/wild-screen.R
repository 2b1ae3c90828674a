# Every row, judged by a fit that has seen neither it nor the wild cells and rows of the others.
#
# A screen is list(estimates, dealt, cells, frames, data, powers): the fit of each fold, the folds,
# the units of the cells that the fits read, each column's median and spread in those units, the
# data and their tail_powers().

# Later rounds move only rows near the threshold.
max_screening_rounds <- 4L

# The most cells of one row that are set aside one at a time. With more, its distance shows it.
max_cells_in_row <- 8L

# list(screen, scores, rows): score_screened() of the `rows` of positive weight.
#
# Outliers of one kind would hide each other, so suspects do not train. At first those are the
# quarter of the rows that are furthest from the medians, and then those with a p-value under 0.05.
screen_rows <- function(data, spec, resources) {
  threads <- resources$threads
  rows <- which(row_weights(data$rows) > 0)
  cells <- cells_after_first_look(data, spec$center, threads)
  z <- cells_in_units(data$rows$x[rows, , drop = FALSE], cells)
  wild <- is.na(cells$z) & !is.na(z)
  weights <- cells$weights
  # A cell that was set aside may come back.
  cells$reach <- pmax(cells$reach, column_quantiles(t(abs(z)), 1), na.rm = TRUE)
  rough <- expected_data(list(chain_estimate(cells, data$order)), cells, data, threads, 0L)
  dealt <- default_folds(rough, threads)
  if (is.null(dealt$labels)) abort("rows", "`x` has too few distinct rows to say what is usual.")

  frames <- core("frames", list(x = t(z)), threads)
  # Rows that are all at the medians, such as dry days, do not say what is usual for the others.
  telling <- colSums(z != frames$median, na.rm = TRUE) > 0
  worst <- function(p_value) rank(p_value, ties.method = "first") <= sum(telling) %/% 4L
  suspect <- worst(-crude_outlyingness(t(cells$z[data$order, , drop = FALSE])))
  cells$weights <- weights * !suspect
  data$rows$resolution <- variance_resolution(list(x = t(z), weights = cells$weights), ncol(z), 2)
  screen <- list(
    estimates = list(chain_estimate(cells, data$order)), dealt = dealt, cells = cells,
    frames = frames, data = data, powers = tail_powers(data)
  )
  for (round in seq_len(max_screening_rounds)) {
    # Draws that stand apart from their rows are better, but enlarge the eigenproblems.
    expected <- expected_data(screen$estimates, cells, data, threads, 1L, dealt, nrow(z) > 100L)
    screen$estimates <- fold_estimates(expected, spec, resources)
    fold <- fold_of_rows(screen$estimates, dealt, ncol(z))
    scores <- score_screened(screen, z, fold, wild, threads)
    scores$telling <- telling
    p_value <- distance_p_values(scores$rest, scores$seen, scores)
    flagged <- p_value < 0.05 & worst(p_value)
    # It matters if a clear outlier has trained, or if many good rows have not.
    unmasked <- any(flagged & !suspect & p_value < 0.1 / length(rows))
    settled <- round > 1L && !unmasked && mean(flagged != suspect) <= 0.05
    if (settled || out_of_time(resources)) break
    suspect <- flagged
    wild <- scores$wild
    cells[c("z", "weights")] <- list(replace(z, wild, NA), weights * !suspect)
  }
  list(screen = screen, scores = scores, rows = rows)
}

cells_after_first_look <- function(data, center, threads) {
  look <- first_look(data, threads)
  # In a row that is wild throughout, no one cell is to blame.
  few <- tabulate(look$row)[look$row] <= max(length(data$order) / 4, 1)
  aside <- cbind(look$row, look$column)[few, , drop = FALSE]
  observed_cells(with_cells_aside(data, aside, NULL, center, threads), center)
}

# The rows of `x`, as the columns of a `z` for these `cells`.
cells_in_units <- function(x, cells) unname(t(x) - cells$mean) / cells$scale

# For the columns of `z`, each under the estimate of its `fold`: list(distance, rest, seen, wild,
# residuals, errors, levels). `rest` is the distance of the `seen` cells that are not `wild`, and
# the cells that were thought `wild` before are judged again. `errors` are the residuals in the
# columns' spreads, and not in their own.
score_screened <- function(screen, z, fold, wild, threads) {
  frames <- screen$frames
  unit <- ifelse(frames$spread > 0, 1 / frames$spread, 0)
  levels <- (z - frames$median) * unit
  found <- list(wild = wild, residuals = z, errors = z, levels = levels)
  for (i in unique(fold)) {
    at <- which(fold == i)
    estimate <- screen$estimates[[i]]
    order <- estimate$order
    part <- screen_cells(
      estimate$model, standardised_cells(screen$cells, estimate, at, z),
      wild[order, at, drop = FALSE], levels[order, at, drop = FALSE], screen$data,
      screen$powers[order, , drop = FALSE], threads
    )
    part$errors <- part$errors * in_frame(estimate, screen$cells, order)$scale * unit[order]
    for (field in c("wild", "residuals", "errors")) found[[field]][order, at] <- part[[field]]
    for (field in c("distance", "rest")) found[[field]][at] <- part[[field]]
  }
  c(found, list(seen = pmax(colSums(!is.na(z) & !found$wild), 1)))
}

# The same under one `model`. A cell's residual given the rest of its row is (Omega x)_j over the
# root of Omega_jj. A wild cell raises its neighbours' too, so a row's worst cell is taken out
# first, and the row is looked at again.
screen_cells <- function(model, z, wild, levels, data, powers, threads) {
  unit <- sqrt(core("precisions", list(model = model), threads))
  condition <- function(rows, output) {
    core("condition", list(model = model, rows = rows, output = output), threads)
  }
  residuals <- z
  rest <- numeric(ncol(z))
  open <- seq_len(ncol(z))
  for (pass in 0:max_cells_in_row) {
    own <- z[, open, drop = FALSE]
    aside <- wild[, open, drop = FALSE]
    given <- condition(replace(own, aside, NA), if (any(aside)) "errors" else "response")
    found <- model_times(model, given$values, "precision") / unit + 0 * own
    found[aside] <- (own - given$values)[aside] / given$errors[aside]
    residuals[, open] <- found
    rest[open] <- given$mahalanobis
    # A row that is rough throughout has large residuals, and none of them stands out.
    roughness <- pmax(column_quantiles(abs(replace(found, aside, NA)), 0.75), 1, na.rm = TRUE)
    if (nrow(z) < 25L) roughness <- 1
    relative <- found / rep(roughness, each = nrow(z))
    strength <- cell_strength(relative, levels[, open], data, powers)
    strength[is.na(strength)] <- 0
    now <- aside & (strength > wild_strength | pass > 0L)
    # Two wild cells side by side leave the largest residuals to their innocent neighbours.
    sizes <- abs(found) * pmax(abs(levels[, open]), 3)
    sizes[aside | strength <= wild_strength | is.na(sizes)] <- 0
    worst <- cbind(max.col(t(sizes), "first"), seq_along(open))
    now[worst] <- now[worst] | (strength[worst] > wild_strength & colSums(!aside & !is.na(own)) > 2)
    changed <- colSums(now != aside) > 0
    if (!any(changed) || pass == max_cells_in_row) break
    wild[, open] <- now
    open <- open[changed]
  }
  distance <- if (any(wild)) condition(z, "scores")$mahalanobis else rest
  errors <- residuals / unit
  list(wild = wild, residuals = residuals, errors = errors, rest = rest, distance = distance)
}

# How far each row is from the columns' medians, in its levels or in its bends, whichever is
# further. No group of rows can hide from this.
crude_outlyingness <- function(x) {
  robust_z <- function(x) {
    centred <- x - rep(core("frames", list(x = x))$median, each = nrow(x))
    spread <- core("frames", list(x = abs(centred)))$median
    centred / rep(ifelse(spread > 0, spread, colMeans(abs(centred), TRUE)), each = nrow(x))
  }
  size <- function(z) robust_z(cbind(log(rowMeans(z^2, TRUE) + 1e-100)))
  z <- robust_z(x)
  bends <- if (ncol(z) > 2L) size(robust_z(t(diff(t(z), differences = 2L)))) else NA
  pmax(size(z), bends, -Inf, na.rm = TRUE)
}
