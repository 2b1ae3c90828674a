# robust = TRUE: wild cells become gaps, and wild rows are left out.

# list(data, table): the data without them, and the fit's field `wild`.
without_wild <- function(data, spec, resources) {
  if (sum(row_weights(data$rows) > 0) < min_outlier_rows) {
    abort("rows", "`robust = TRUE` needs at least ", min_outlier_rows, " rows.")
  }
  found <- screen_rows(data, smooth_spec(spec), resources)
  whole <- are_wild_rows(found$scores, found$screen$data)
  cells <- which(t(found$scores$wild) & !whole, arr.ind = TRUE)
  cells[, 1L] <- found$rows[cells[, 1L]]
  rows <- found$rows[whole]
  table <- data.frame(
    row = table_rows(data, c(cells[, 1L], rows)), column = c(cells[, 2L], rep(NA, length(rows)))
  )
  table <- table[order(table$row, table$column), ]
  rownames(table) <- NULL
  data <- with_cells_aside(data, cells, rows, spec$center, resources$threads)
  if (!learns_order(spec$order)) {
    data$start <- found$screen[c("estimates", "dealt")]
    data$start$dealt$labels <- data$start$dealt$labels[!whole]
  }
  list(data = data, table = table)
}

# A row is wild if most of its cells are odd. Real tables have rare and genuine rows that break some
# fine relation, and new rows will too. So an outlier is left out only if its errors are large in
# the columns' own units, or if it stands far apart from every other row.
are_wild_rows <- function(scores, data) {
  sizes <- function(cells) replace(abs(cells), scores$wild, NA)
  typical <- function(cells) pmax(column_quantiles(sizes(cells), 0.5), 0, na.rm = TRUE)
  # A quarter of the cells cannot raise this mean square.
  residuals <- sizes(scores$residuals)
  capped <- pmin(residuals, rep(column_quantiles(residuals, 0.75), each = nrow(residuals)))
  rough <- pmax(colMeans(capped^2, na.rm = TRUE), 0, na.rm = TRUE)
  outlier <- stats::p.adjust(score_p_values(rough, rough[scores$telling], data), "BH") < 0.1
  large <- typical(scores$errors) > 0.5
  level <- typical(scores$levels)^2
  many <- colSums(scores$wild) > max(max_cells_in_row - 1L, nrow(scores$wild) / 4)
  (outlier & large) | stands_apart(rough) | stands_apart(level) | many
}

# Whether each of these `scores` is in the top quarter, above a gap of a factor of 10.
stands_apart <- function(scores) {
  top <- sort(pmax(scores, 1), decreasing = TRUE)[seq_len(length(scores) %/% 4L + 1L)]
  gaps <- which(diff(log(top)) < -log(10))
  scores >= min(top[gaps], Inf)
}
