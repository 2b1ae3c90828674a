#' Read a bootstrap
#'
#' @param x A result of [covchol_boot()].
#' @param row.names,optional As in [as.data.frame()].
#' @param type A string: `"frequency"` for a heatmap of how often each entry below the diagonal is
#'   selected, or `"intervals"` for the estimates and intervals of the 30 that are selected most
#'   often, with each variable scaled to unit variance.
#' @param main A string or an expression: the title. `NULL` describes the plot.
#' @param ... For `plot()`, named graphical parameters for [par()]. Otherwise unused.
#' @return `as.data.frame()` gives a row for each entry of \eqn{T} that any fit selects, the
#'   diagonal included, by variable in the model's order. Its columns are `term`, `row` and `column`
#'   (names of variables), `estimate` (from all the rows, and 0 if not selected there), `frequency`
#'   (the share of resamples that select the entry), `conf.low` and `conf.high`. Values are on the
#'   data's scale. An entry that is not listed is zero in every fit. `print()` and `plot()` return
#'   `x` invisibly.
#' @examples
#' set.seed(1)
#' boot <- covchol_boot(attitude, "band", times = 50)
#' head(as.data.frame(boot))
#' plot(boot)
#' @name covchol_boot-methods
NULL

# Raise this when a field changes, and convert the older layout in check_boot().
boot_format_version <- 1L

check_boot <- function(object, arg = "x") {
  if (!is.list(object)) abort_damaged(arg, "format_version")
  check_format_version(object[["format_version"]], arg, boot_format_version)
  object$fit <- check_fit(object[["fit"]], paste0(arg, "$fit"))
  p <- length(object$fit$mean)
  within <- function(field, min, max) {
    are_numbers(object[[field]], 1L) && object[[field]] >= min && object[[field]] <= max
  }
  valid <- c(
    times = within("times", 2, Inf), failed = within("failed", 0, Inf),
    level = within("level", 0, 1), entries = are_boot_entries(object[["entries"]], p)
  )
  if (!all(valid)) abort_damaged(arg, names(valid)[!valid][1L])
  object
}

are_boot_entries <- function(entries, p) {
  if (!is.list(entries)) {
    return(FALSE)
  }
  count <- length(entries[["row"]])
  all(vapply(entries[c("estimate", "frequency", "lower", "upper")], are_doubles, NA, count)) &&
    all(vapply(entries[c("row", "column")], are_indices, NA, p)) &&
    length(entries$column) == count &&
    all(entries$row >= entries$column & entries$frequency >= 0 & entries$frequency <= 1)
}

# The table of the entries at `index`, with row i of the factor multiplied by scale[i].
boot_table <- function(boot, index, scale = unname(boot$fit$scale)) {
  entries <- lapply(boot$entries, `[`, index)
  labels <- column_labels(names(boot$fit$mean), length(scale))
  row <- boot$fit$order[entries$row]
  column <- boot$fit$order[entries$column]
  data.frame(
    term = entry_terms(labels[row], labels[column]), row = labels[row], column = labels[column],
    estimate = scale[row] * entries$estimate, frequency = entries$frequency,
    conf.low = scale[row] * entries$lower, conf.high = scale[row] * entries$upper
  )
}

# The entries below the diagonal, the most often selected first, and among equals the largest.
most_selected <- function(entries, count) {
  below <- which(entries$row > entries$column)
  utils::head(below[order(-entries$frequency[below], -abs(entries$estimate[below]))], count)
}

#' @rdname covchol_boot-methods
#' @export
as.data.frame.covchol_boot <- function(x, row.names = NULL, # nolint: object_name_linter.
                                       optional = FALSE, ...) {
  boot <- check_boot(x)
  table <- boot_table(boot, order(boot$entries$row, boot$entries$column))
  as.data.frame(table, row.names = row.names)
}

#' @rdname covchol_boot-methods
#' @export
print.covchol_boot <- function(x, ...) {
  boot <- check_boot(x)
  frequency <- boot$entries$frequency[boot$entries$row > boot$entries$column]
  facts <- c(
    fit_facts(boot$fit)[c("Data", "Method", "Tuning", "Non-zero")],
    Bootstrap = paste0(
      count_of(boot$times, "resample"),
      if (boot$failed) paste0(" (and ", boot$failed, " that could not be fitted)")
    ),
    Selected = paste0(
      count_of(sum(frequency >= 0.9), "entry", "entries"), " in at least 90% of them, ",
      format(sum(frequency >= 0.5), big.mark = ","), " in at least half, ",
      format(sum(frequency > 0), big.mark = ","), " in any"
    )
  )
  held <- "Every resample used this band, so name a `method` for frequencies that mean something."
  print_facts(facts, c(fit_notes(boot$fit), if (holds_band(boot$fit)) held))
  if (length(frequency)) {
    cat("\nThe entries selected most often, with ", 100 * boot$level, "% intervals:\n", sep = "")
    print(boot_table(boot, most_selected(boot$entries, 10L))[-1L], digits = 3L, row.names = FALSE)
  }
  invisible(x)
}

#' @rdname covchol_boot-methods
#' @export
plot.covchol_boot <- function(x, type = c("frequency", "intervals"), main = NULL, ...) {
  boot <- check_boot(x)
  type <- check_choice(type, "type", c("frequency", "intervals"))
  main <- check_title(main, switch(type,
    frequency = paste("Selection in", count_of(boot$times, "resample")),
    intervals = paste0(100 * boot$level, "% bootstrap intervals")
  ))
  old <- set_par(...)
  on.exit(graphics::par(old))
  if (type == "frequency") plot_frequencies(boot, main) else plot_intervals(boot, main)
  invisible(x)
}

plot_frequencies <- function(boot, main) {
  entries <- lapply(boot$entries, `[`, boot$entries$row > boot$entries$column)
  labels <- column_labels(names(boot$fit$mean), length(boot$fit$mean))[boot$fit$order]
  plot_heatmap(
    bin_cells(entries$row, entries$column, entries$frequency, labels), main,
    key = "selection frequency", range = c(0, 1),
    colours = grDevices::hcl.colors(111L, "YlGnBu", rev = TRUE)[-(1:10)],
    xlab = "Source", ylab = "Variable"
  )
}

plot_intervals <- function(boot, main) {
  table <- boot_table(boot, most_selected(boot$entries, 30L), rep(1, length(boot$fit$mean)))
  labels <- entry_terms(short_labels(table$row), short_labels(table$column))
  old <- set_margins(c(4, text_lines(c(labels, ""), 0.75) + 1.5, 2.8, 4.2))
  on.exit(graphics::par(old))
  height <- rev(seq_len(nrow(table)))
  values <- c(table$estimate, table$conf.low, table$conf.high)
  graphics::plot.new()
  graphics::plot.window(range(0, values), c(0.5, max(height, 1) + 0.5))
  graphics::abline(h = height, col = "grey92")
  graphics::abline(v = 0, col = "grey50", lty = 2L)
  graphics::box(col = "grey60")
  graphics::title(main, xlab = "Standardised entry")
  if (nrow(table)) {
    graphics::segments(table$conf.low, height, table$conf.high, col = "#2F79B5", lwd = 2)
    graphics::points(table$estimate, height, pch = 19L, col = "#053061", cex = 0.8)
    graphics::axis(1L, col = "grey60", cex.axis = 0.85)
    shares <- sprintf("%.0f%%", 100 * table$frequency)
    graphics::axis(2L, height, labels, tick = FALSE, las = 1L, cex.axis = 0.75, line = -0.5)
    graphics::axis(4L, height, shares, tick = FALSE, las = 1L, cex.axis = 0.75, line = -0.5)
    graphics::mtext("Selection frequency", 4L, 2.7, cex = graphics::par("cex"))
  } else {
    graphics::text(0, 1, "No entry below the diagonal was selected")
  }
}
