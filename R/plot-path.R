# Plots of the candidates along a path.

# Draws the scores of `table`, a fit's `path`, and marks its row `chosen`.
plot_scores <- function(table, chosen, select, p, main) {
  if (!any(is.finite(table$score))) {
    abort(
      "plot", "There are no scores to plot, because no candidates were compared. Give several ",
      "values of `lambda` or `k`, or leave them out."
    )
  }
  axis <- path_axis(table, p)
  series <- path_series(table, p, axis)
  groups <- unique(series)
  colours <- series_colours(length(groups))
  symbols <- rep_len(c(16L, 17L, 15L, 18L, 1L, 2L), length(groups))
  old <- set_margins(panel_margins)
  on.exit(graphics::par(old))
  limits <- score_limits(table$score, chosen)
  limits[2L] <- limits[2L] + diff(limits) * 0.06 * (length(groups) + 2)
  ylab <- paste0("Score: ", sub(" [(].*", "", describe_rule(select)))
  open_panel(range(axis$x), limits, axis$label, ylab, main, axis$log, axis$at, axis$labels)
  graphics::abline(v = axis$x[chosen], lty = 3L, col = "grey45")
  for (i in seq_along(groups)) {
    rows <- which(series == groups[i])
    rows <- rows[order(axis$x[rows])]
    graphics::lines(
      axis$x[rows], table$score[rows],
      type = "o", col = colours[i], cex = 0.8,
      pch = ifelse(table$converged[rows] %in% FALSE, 4L, symbols[i])
    )
  }
  graphics::points(axis$x[chosen], table$score[chosen], cex = 2.2, lwd = 2)
  choice <- describe_values(table$lambda[chosen], table$k[chosen], table$shrink[chosen], 3L)
  key <- data.frame(
    text = c(groups, paste("chosen:", choice), "not converged"),
    col = c(colours, "black", "grey35"),
    pch = c(symbols, 1L, 4L), cex = c(rep(0.9, length(groups)), 1.6, 0.9)
  )[c(rep(TRUE, length(groups)), length(chosen) > 0L, any(table$converged %in% FALSE)), ]
  graphics::legend(
    "top",
    legend = key$text, col = key$col, pch = key$pch, pt.cex = key$cex, cex = 0.8,
    bg = "#FFFFFFE0", box.lty = 0L
  )
  invisible()
}

# Scores can explode at the dense end of a path, which would flatten the part that matters.
score_limits <- function(score, chosen) {
  finite <- score[is.finite(score)]
  best <- min(finite)
  spread <- stats::median(finite) - best
  top <- if (spread > 0 && length(finite) > 4L) best + 10 * spread else Inf
  range(finite[finite <= top], score[chosen], finite = TRUE)
}

varies <- function(values) !anyNA(values) && length(unique(values)) > 1L

# The tuning parameter when all candidates share one, and otherwise their size.
path_axis <- function(table, p) {
  axis <- function(x, label, log = "", at = NULL, labels = TRUE) {
    list(x = x, label = label, log = log, at = at, labels = labels)
  }
  if (nrow(unique(table[c("method", "penalty")])) == 1L) {
    if (varies(table$lambda)) {
      return(axis(table$lambda, "lambda", if (all(table$lambda > 0)) "x" else ""))
    }
    if (varies(table$k) && max(table$k) < max(100, p - 1)) {
      return(axis(table$k, "k", at = whole_ticks(table$k)))
    }
    if (!varies(table$k) && varies(table$shrink)) {
      return(axis(table$shrink, "shrink"))
    }
  }
  size <- ifelse(is.na(table$nonzero), 0, table$nonzero)
  ticks <- c(0, outer(c(1, 3), 10^(0:9)))
  axis(
    asinh(size), "Non-zero entries below the diagonal", "", asinh(ticks),
    format(ticks, big.mark = ",", scientific = FALSE, trim = TRUE)
  )
}

# A label for each candidate. Those that share a label are joined by a line.
path_series <- function(table, p, axis) {
  series <- ifelse(is.na(table$penalty), table$method, paste0(table$method, ", ", table$penalty))
  if (axis$label == "shrink") {
    return(series)
  }
  dense <- is_full_band(table$method, table$k, p) & table$shrink > 0 & axis$label != "k"
  series[which(dense)] <- "dense, shrunken"
  finer <- ifelse(dense, series, paste0(series, ", shrink = ", signif(table$shrink, 2L)))
  count <- length(unique(finer))
  if (count > length(unique(series)) && count <= min(7L, nrow(table) / 2)) finer else series
}

# The standardised entries along the path: those that are largest anywhere on it.
plot_profiles <- function(fits, table, main, max_lines = 200L) {
  p <- length(fits[[1L]]$mean)
  entries <- lapply(fits, function(fit) {
    entries <- correlation_entries(fit)
    key <- entries$row + as.double(p) * entries$column
    list(key = key[-seq_len(p)], value = entries$value[-seq_len(p)])
  })
  gather <- function(part) unlist(lapply(entries, function(entry) entry[[part]]))
  keys <- utils::head(unique(gather("key")[order(-abs(gather("value")))]), max_lines)
  values <- matrix(0, length(keys), length(fits))
  for (i in seq_along(fits)) values[, i] <- entries[[i]]$value[match(keys, entries[[i]]$key)]
  values[is.na(values)] <- 0
  axis <- path_axis(table, p)
  series <- path_series(table, p, axis)
  old <- set_margins(panel_margins)
  on.exit(graphics::par(old))
  open_panel(
    range(axis$x), range(0, values), axis$label, "Standardised entry", main, axis$log, axis$at,
    axis$labels
  )
  colours <- grDevices::adjustcolor(series_colours(7L), 0.7)
  for (rows in if (length(keys)) split(seq_along(fits), series)) {
    rows <- rows[order(axis$x[rows])]
    graphics::matlines(
      axis$x[rows], t(values[, rows, drop = FALSE]),
      type = if (length(rows) > 1L) "l" else "p", lty = 1L, pch = 16L, col = colours
    )
  }
  invisible()
}
