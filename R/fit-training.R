# The training rows that a fit keeps, so that predict() can put its question to them.
#
# `training` is list(x, drawn, weights, labels, penalty_weights, settings). `x` has the columns that
# vary. Its gaps hold draws, at the positions `drawn`. `labels` are any that the caller gave as
# `folds`, and `settings` are the arguments of new_spec() that repeat the fit.

# A thousand rows give a coverage to within 0.01. A very wide table keeps fewer, down to the least.
max_kept_rows <- 1000L
max_kept_cells <- 2e6
min_kept_rows <- 40L

# NULL for a fit whose intervals come from the model's formula. `gaps` are from expect_gaps(), or
# NULL, and `data` are what the estimator was fitted to.
kept_training <- function(data, gaps, spec, threads) {
  is_tuned <- !is_fixed(spec) || !length(c(spec$given$lambda, spec$given$k))
  if (is.null(data$rows) || !is_tuned) {
    return(NULL)
  }
  rows <- rows_to_keep(data)
  if (length(rows) < min_reference_rows) {
    return(NULL)
  }
  x <- if (!is.null(gaps)) {
    held_out_draws(gaps$filling, gaps$cells, rows, threads)
  } else if (length(rows) < nrow(data$rows$x)) {
    data$rows$x[rows, , drop = FALSE]
  } else {
    data$rows$x
  }
  control <- spec$control[setdiff(names(spec$control), c("threads", "progress"))]
  list(
    x = x,
    drawn = if (is.null(gaps)) integer() else which(t(is.na(gaps$cells$z[, rows, drop = FALSE]))),
    weights = row_weights(data$rows)[rows],
    labels = if (length(data$rows$folds) > 1L) data$rows$folds[rows],
    penalty_weights = data$penalty_weights,
    settings = c(
      spec[c("method", "refit", "select", "center", "standardize")], spec$given,
      list(control = unclass(control))
    )
  )
}

# The numbers of those rows, in order. Up to the size of the search for copies, which they are does
# not depend on that order.
rows_to_keep <- function(data) {
  counted <- which(row_weights(data$rows) > 0)
  most <- max(min(max_kept_rows, max_kept_cells %/% length(data$order)), min_kept_rows)
  if (length(counted) <= most) {
    return(counted)
  }
  pool <- counted[evenly_spaced(length(counted), constant("most_copy_rows"))]
  rows <- list(x = data$rows$x[pool, , drop = FALSE], frame = data$rows$frame)
  sort(pool[utils::head(scrambled_rows(with_moments(data, data$moments, rows)), most)])
}

# Some `rows` on the data's scale, with draws in their gaps from the fit of the fold that holds them
# out.
held_out_draws <- function(filling, cells, rows, threads) {
  cells$seeds <- filling$folds$seeds
  fold <- rep(length(filling$estimates), length(rows))
  for (i in seq_along(filling$folds$held_out)) fold[filling$folds$held_out[[i]][rows] > 0] <- i
  draw <- function(i) expect_rows(filling$estimates[[i]], cells, threads, 1L, rows[fold == i])
  drawn <- with_draws_added(join_expectations(lapply(unique(fold), draw)))
  t(t(within_reach(drawn$means, cells)) * cells$scale + cells$mean)
}
