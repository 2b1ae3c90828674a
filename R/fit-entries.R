# The entries of a fit, named and tabulated.

model_labels <- function(fit) column_labels(names(fit$mean), length(fit$mean))[fit$order]

# A row of entries costs about 160 bytes, most of them for the string that names it.
check_table_memory <- function(rows, bytes = 160) {
  check_memory(
    bytes * rows, paste("A table of", count_of(rows, "row")),
    "An \"ar_lowrank\" fit is smaller as tidy(fit, type = \"band\") and `type = \"directions\"`."
  )
}

entry_terms <- function(row, column) paste0("T[", row, ", ", column, "]", recycle0 = TRUE)

# One row an entry, by variable in model order. A fixed pattern keeps entries estimated as zero.
entry_table <- function(fit) {
  check_table_memory(count_model_nonzero(fit$model) + length(fit$mean))
  entries <- stored_entries(fit)
  kept <- which(entries$value != 0 | fit$ml)
  kept <- kept[order(entries$row[kept], entries$column[kept])]
  row <- fit$order[entries$row[kept]]
  column <- fit$order[entries$column[kept]]
  labels <- column_labels(names(fit$mean), entries$p)
  scale <- unname(fit$scale)[row]
  table <- data.frame(
    term = entry_terms(labels[row], labels[column]), row = labels[row], column = labels[column],
    estimate = scale * entries$value[kept]
  )
  if (!is.null(fit$std_error)) {
    error <- c(fit$std_error$diagonal, fit$std_error$value)[kept]
    table$std.error <- scale * error
    table$statistic <- ifelse(row == column, NA_real_, entries$value[kept] / error)
    table$p.value <- 2 * stats::pnorm(-abs(table$statistic))
  }
  table
}

without_empty_columns <- function(table) table[!vapply(table, function(v) all(is.na(v)), NA)]
