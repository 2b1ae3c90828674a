# The residuals, distances and wild cells of rows, under the fits of a screen.

# The most passes over one row, each of which sets one more cell aside.
max_cell_passes <- 8L

# A row with more wild cells than this is wrong as a whole, and its distance shows that.
most_wild_cells <- function(p) max(p / 4, 1)

# For the columns of `z`, each under the estimate of its `fold`: list(distance, rest, seen, wild,
# residuals, errors, levels). `rest` is the distance of the `seen` cells that are not `wild`, and
# the cells that were thought `wild` before are judged again. `errors` are the residuals in the
# columns' spreads, and not in their own.
score_screened <- function(screen, z, fold, wild, threads) {
  frames <- screen$frames
  levels <- column_levels(z, frames)
  scores <- list(wild = wild, residuals = z, errors = z, levels = levels)
  for (i in unique(fold)) {
    at <- which(fold == i)
    estimate <- screen$estimates[[i]]
    order <- estimate$order
    scale <- in_frame(estimate, screen$units, order)$scale
    columns <- list(
      powers = screen$powers[order, , drop = FALSE],
      least = (frames$least_residual / per_spread(frames))[order] / scale
    )
    part <- screen_cells(
      estimate$model, standardised_cells(screen$units, estimate, at, z),
      wild[order, at, drop = FALSE], levels[order, at, drop = FALSE], columns, threads
    )
    part$errors <- part$errors * scale * per_spread(frames)[order]
    for (field in c("wild", "residuals", "errors")) scores[[field]][order, at] <- part[[field]]
    for (field in c("distance", "rest")) scores[[field]][at] <- part[[field]]
  }
  c(scores, list(seen = pmax(colSums(!is.na(z) & !scores$wild), 1)))
}

# The same under one `model`. `columns` has their tail_powers(), and the `least` standard deviation
# of their residuals, which is infinite if they have no spread. A wild cell raises its neighbours'
# residuals too, so a row's worst cell is taken out first, and the row is looked at again.
screen_cells <- function(model, z, wild, levels, columns, threads) {
  columns$precisions <- core("precisions", list(model = model), threads)
  residuals <- errors <- z
  rest <- numeric(ncol(z))
  open <- seq_len(ncol(z))
  for (pass in 0:max_cell_passes) {
    aside <- wild[, open, drop = FALSE]
    given <- cell_residuals(model, z[, open, drop = FALSE], aside, columns, threads)
    residuals[, open] <- given$residuals
    errors[, open] <- given$errors
    rest[open] <- given$distance
    open_levels <- levels[, open, drop = FALSE]
    now <- next_wild_cells(given$residuals, open_levels, aside, columns, pass == 0L)
    changed <- colSums(now != aside) > 0
    if (!any(changed) || pass == max_cell_passes) break
    wild[, open] <- now
    open <- open[changed]
  }
  distance <- rest
  if (any(wild)) {
    request <- list(model = model, rows = z, output = "scores")
    distance <- core("condition", request, threads)$mahalanobis
  }
  list(wild = wild, residuals = residuals, errors = errors, rest = rest, distance = distance)
}

# list(errors, residuals, distance) of the rows `z`, given their cells that are not `aside`. A
# cell's error given the rest of its row is (Omega x)_j / Omega_jj, and its variance is 1 /
# Omega_jj.
cell_residuals <- function(model, z, aside, columns, threads) {
  output <- if (any(aside)) "errors" else "response"
  request <- list(model = model, rows = replace(z, aside, NA), output = output)
  given <- core("condition", request, threads)
  errors <- model_times(model, given$values, "precision") / columns$precisions + 0 * z
  deviations <- array(1 / sqrt(columns$precisions), dim(z))
  errors[aside] <- (z - given$values)[aside]
  deviations[aside] <- given$errors[aside]
  residuals <- errors / pmax(deviations, columns$least)
  list(errors = errors, residuals = residuals, distance = given$mahalanobis)
}

# The cells that are `aside`, with each row's worst other cell if that is wild. If they are to be
# judged `again`, those that are not wild come back.
next_wild_cells <- function(residuals, levels, aside, columns, again) {
  p <- nrow(residuals)
  # A row that is rough throughout has large residuals, and none of them stands out.
  roughness <- pmax(column_quantiles(abs(replace(residuals, aside, NA)), 0.75), 1, na.rm = TRUE)
  if (p < 25L) roughness <- 1
  strength <- cell_strength(residuals / rep(roughness, each = p), levels, columns$powers)
  is_wild <- !is.na(strength) & strength > wild_strength
  now <- aside & (is_wild | !again)
  # Two wild cells side by side leave the largest residuals to their innocent neighbours.
  sizes <- ifelse(is_wild & !aside, abs(residuals) * pmax(abs(levels), 3), 0)
  worst <- cbind(max.col(t(sizes), "first"), seq_len(ncol(sizes)))
  has_room <- colSums(now) < most_wild_cells(p) & colSums(!aside & !is.na(residuals)) > 2
  now[worst] <- now[worst] | (is_wild[worst] & has_room)
  now
}
