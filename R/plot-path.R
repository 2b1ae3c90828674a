# Charts of the candidates along a path.

# The scores of `table`, a fit's `path`, with its row `chosen` marked.
score_chart <- function(table, chosen, select, view) {
  if (!any(is.finite(table$score))) {
    abort(
      "plot", "There are no scores to plot, because no candidates were compared. Give several ",
      "values of `lambda` or `k`, or leave them out."
    )
  }
  axis <- path_axis(table, view)
  series <- path_series(table)
  best <- best_at_each(axis$x, series, table$score)
  marks <- chart_marks(
    axis$x, table$score, series, ifelse(best & !is.na(axis$x), series, NA),
    ifelse(table$converged %in% FALSE, "cross", "point")
  )
  choice <- describe_values(
    table$lambda[chosen], table$k[chosen], table$shrink[chosen], 3L, table$rank[chosen]
  )
  members <- sum(table$weight > 0, na.rm = TRUE)
  is_average <- members > 1L && isTRUE(table$weight[chosen] > 0)
  lead <- if (is_average) paste("best of", members, "averaged:") else "chosen:"
  new_chart(
    marks[is.finite(marks$y) & (best | !is.na(axis$x)), ], axis$view, "Score of each candidate",
    axis$label, paste0("Score: ", sub(" [(].*", "", describe_rule(select))), axis$log,
    ylim = score_limits(table$score, chosen), at = axis$at, labels = axis$labels,
    chosen = list(
      x = if (is.na(axis$x[chosen])) mean(range(axis$x, na.rm = TRUE)) else axis$x[chosen],
      y = table$score[chosen], label = paste(lead, choice),
      rule = if (!is.na(axis$x[chosen])) axis$x[chosen]
    )
  )
}

# Very large scores at the dense end of a path are left out, or the rest would look flat.
score_limits <- function(score, chosen) {
  finite <- score[is.finite(score)]
  best <- min(finite)
  spread <- stats::median(finite) - best
  top <- if (spread > 0 && length(finite) > 4L) best + 10 * spread else Inf
  range(finite[finite <= top], score[chosen], finite = TRUE)
}

# Where each candidate stands: at the tuning value that varies, or else at its size. One without
# that value, such as a sparse search among bands, is at NA. `view` is in the units of `x`.
path_axis <- function(table, view) {
  tuned <- vapply(table[c("lambda", "k", "rank", "shrink")], varies, NA)
  whole <- !vapply(table[names(tuned)], anyNA, NA) & is_one_family(table)
  name <- names(tuned)[tuned & (whole | names(tuned) == "k")][1L]
  if (is.na(name)) {
    size <- ifelse(is.na(table$nonzero), 0, table$nonzero)
    return(count_axis(size, "Non-zero entries below the diagonal", view))
  }
  x <- table[[name]]
  if (name %in% c("k", "rank")) {
    return(count_axis(x, name, view))
  }
  new_axis(x, name, view, if (all(x > 0)) "x" else "")
}

new_axis <- function(x, label, view, log = "", at = NULL, labels = TRUE) {
  list(x = x, label = label, log = log, at = at, labels = labels, view = view)
}

# Counts run from 0 over orders of magnitude, so their axis is logarithmic but for its start.
count_axis <- function(x, label, view) {
  if (!is.null(view$log) || max(x, na.rm = TRUE) <= 12) {
    return(new_axis(x, label, view, at = whole_ticks(x)))
  }
  if (!is.null(view$xlim)) view$xlim <- asinh(view$xlim)
  ticks <- c(0, outer(c(1, 3), 10^(0:10)))
  labels <- format(ticks, big.mark = ",", scientific = FALSE, trim = TRUE)
  new_axis(asinh(x), label, view, "", asinh(ticks), labels)
}

# The largest standardised entries, along the family of the best candidate. The first `named` are
# in colour, and the rest are background.
entry_chart <- function(fits, table, view, named = 6L, count = 60L) {
  axis <- path_axis(table, view)
  series <- path_series(table)
  placed <- which(!is.na(axis$x))
  best <- placed[order(table$score[placed], -table$nonzero[placed])[1L]]
  leading <- series == series[best] & best_at_each(axis$x, series, table$score)
  kept <- union(best, placed[leading[placed] & axis$x[placed] != axis$x[best]])
  # The largest entries of the best fit come first, and then those of the other fits.
  strongest <- lapply(fits[kept], function(fit) strongest_below(fit, count)$entries)
  others <- do.call(rbind, strongest)
  entries <- rbind(strongest[[1L]], others[order(-abs(others$value)), ])
  entries <- utils::head(unique(entries[c("row", "column")]), count)
  if (!nrow(entries)) entries <- data.frame(row = NA, column = NA)
  labels <- short_labels(model_labels(fits[[1L]]))
  terms <- make.unique(entry_terms(labels[entries$row], labels[entries$column]))
  names <- factor(terms, if (!anyNA(entries)) utils::head(terms, named) else character())
  marks <- do.call(rbind, lapply(kept, function(i) {
    y <- if (anyNA(entries)) 0 else standardised_entries(fits[[i]], entries$row, entries$column)
    chart_marks(axis$x[i], y, names, terms, if (length(kept) > 1L) "none" else "point")
  }))
  new_chart(
    marks, axis$view,
    paste0("Entries along the path", if (varies(series)) paste0(": ", series[best])), axis$label,
    "Standardised entry", axis$log,
    ylim = range(0, marks$y), at = axis$at, labels = axis$labels,
    chosen = if (is.finite(table$score[best])) list(rule = axis$x[best]), named = TRUE
  )
}

path_chart <- function(fits, type, view) {
  table <- path_rows(fits)
  if (check_choice(type, "type", c("score", "entries")) == "score") {
    score_chart(table, which.min(table$score), fits[[1L]]$select, view)
  } else {
    entry_chart(fits, table, view)
  }
}

#' @rdname covchol_path-methods
#' @export
plot.covchol_path <- function(x, type = c("score", "entries"), main = NULL, ..., xlab = NULL,
                              ylab = NULL, xlim = NULL, ylim = NULL, log = NULL) {
  draw_figure(path_chart(check_path(x), type, new_view(main, xlab, ylab, xlim, ylim, log)), ...)
  invisible(x)
}
