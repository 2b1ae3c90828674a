# robust = TRUE: wild cells become gaps, and wild rows are left out.

# list(data, table): the data without them, and the fit's field `wild`.
without_wild <- function(data, spec, resources) {
  if (sum(row_weights(data$rows) > 0) < min_reference_rows) {
    abort("rows", "`robust = TRUE` needs at least ", min_reference_rows, " rows.")
  }
  screened <- screen_rows(data, default_spec(spec, "ar_lowrank"), resources)
  whole <- screened$verdict$wild
  cells <- which(t(screened$scores$wild) & !whole, arr.ind = TRUE)
  cells[, 1L] <- screened$rows[cells[, 1L]]
  rows <- screened$rows[whole]
  table <- data.frame(
    row = table_rows(data, c(cells[, 1L], rows)), column = c(cells[, 2L], rep(NA, length(rows)))
  )
  table <- table[order(table$row, table$column), ]
  rownames(table) <- NULL
  data <- with_cells_aside(data, cells, rows, spec$center, resources$threads)
  warn_if_broken_down(data, screened)
  list(data = data, table = table)
}
