# What a fit to rows with gaps cannot know.

warn_about_em <- function(state) {
  warn(
    state$ending, "EM stopped after ", count_of(state$iterations, "iteration"),
    ", before it had converged. Raise `", if (state$ending == "time") "max_time" else "max_iter",
    "` in covchol_control(), or drop the columns with most gaps."
  )
}

abort_runaway_em <- function() {
  abort(
    "numerical", "EM's variances grew without bound, as they can when columns are collinear. ",
    "Use a positive `shrink`, or the default method."
  )
}

warn_about_gaps <- function(fit, cells) {
  wide <- which(fit$scale > 10 * cells$scale)
  if (length(wide)) {
    warn(
      "variances", "EM gave ", name_columns(names(fit$mean), length(fit$mean), wide), " over 100 ",
      "times the variance of the observed cells. Do not trust this fit. Drop columns that are ",
      "nearly constant or seldom seen, or use a positive `shrink`."
    )
  }
  if (is_sparse(fit$model)) {
    warn_if_undetermined(fit, cells)
    warn_if_never_together(fit, cells)
  }
}

# A column that is seen no more often than it has coefficients can be fitted exactly.
warn_if_undetermined <- function(fit, cells) {
  p <- length(fit$order)
  parents <- tabulate(fit$model$row, p)
  counts <- cells$counts[fit$order]
  rare <- parents > 0 & counts < sum(cells$weights) & counts <= parents + cells$center
  if (fit$shrink == 0 && any(rare & !cells$independent[fit$order])) {
    warn(
      "undetermined", "Too few cells are observed to determine the entries of ",
      name_columns(names(fit$mean), p, sort(fit$order[rare]), "column"), ", so forecasts there ",
      "will be overconfident. Use a sparser fit, or a positive `shrink`."
    )
  }
}

# For each entry of a sparse fit, whether some row has both its variables.
seen_together <- function(fit, cells) {
  row <- fit$order[fit$model$row]
  column <- fit$order[fit$model$column]
  seen <- !is.na(at_limits(cells$z, cells$limits))
  together <- logical(length(row))
  for (i in seq_len(ncol(seen))) {
    left <- which(!together)
    if (!length(left)) break
    together[left] <- seen[row[left], i] & seen[column[left], i]
  }
  together
}

# A penalty decides an entry that the rows say nothing of. Without one, the start of EM does.
warn_if_never_together <- function(fit, cells) {
  apart <- if (!isTRUE(fit$lambda > 0)) which(!seen_together(fit, cells))
  if (length(apart)) {
    labels <- column_labels(names(fit$mean), length(fit$mean))[fit$order]
    quoted <- paste0("`", labels, "`")
    pairs <- paste(quoted[fit$model$column[apart]], "with", quoted[fit$model$row[apart]])
    warn(
      "never_together", "No row has ", enumerate(pairs, "", "or"), ", so the data say nothing of ",
      "such a pair's covariance, and its estimate is arbitrary. Keep the pair out of the fit with ",
      "`pattern`, or add some rows that have both."
    )
  }
}
