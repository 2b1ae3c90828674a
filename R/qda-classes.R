# The classes' means, residuals and pooled covariances. `rows` is from training_rows().

# list(counts, means, residuals, unit, constant_scale). `unit` is each column's pooled within-class
# standard deviation, and row c of `constant_scale` is for the columns that are constant in class c.
centre_classes <- function(rows) {
  x <- rows$x
  class <- as.integer(rows$class)
  counts <- class_counts(rows)
  # Only the scales are read when cells are missing, and a rough fill is enough for those.
  gaps <- which(is.na(x), arr.ind = TRUE)
  if (nrow(gaps)) x[gaps] <- apply(x, 2L, stats::median, na.rm = TRUE)[gaps[, 2L]]
  # Measured from a row of its own class, a constant column has residuals of exactly zero.
  anchors <- x[match(seq_along(counts), class), , drop = FALSE]
  x <- x - anchors[class, , drop = FALSE]
  offsets <- rowsum(rows$weights * x, class) / counts
  residuals <- x - offsets[class, , drop = FALSE]
  means <- anchors + offsets

  # Squares would overflow at extreme scales, so they are taken relative to the mean magnitude.
  size <- colMeans(abs(residuals))
  relative <- residuals / rep(size, each = nrow(x))
  unit <- size * sqrt(colSums(rows$weights * relative^2) / sum(counts))
  constant_scale <- outer(1 / sqrt(counts), unit)
  for (j in which(size == 0)) {
    spans <- c(diff(range(means[, j])) / 1000, abs(means[1L, j]), 1)
    constant_scale[, j] <- unit[j] <- spans[spans > 0][1L]
  }
  list(
    counts = counts, means = means, residuals = residuals, unit = unname(unit),
    constant_scale = unname(constant_scale)
  )
}

# The weights of all rows' residuals that give (1 - pool) S_class + pool S.
pooled_weights <- function(rows, counts, class, pool) {
  share <- pool / sum(counts)
  others <- share / (share + (1 - pool) / counts[[class]])
  rows$weights * ifelse(as.integer(rows$class) == class, 1, others)
}

# Constant columns are left out, and a class may have had no others.
check_classes_have_cells <- function(class, has_cells) {
  empty <- setdiff(levels(class), class[has_cells])
  if (length(empty)) {
    abort(
      "classes", "Class ", enumerate(empty), " has no observed cell in any column that varies. ",
      "Drop its rows."
    )
  }
}
