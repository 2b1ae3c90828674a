# The stored results. A table is CSV, unless it holds matrices.

# The columns that tell one task from another.
task_keys <- function(rows) {
  do.call(paste, rows[intersect(c("way", "method", "design", "p", "repetition"), names(rows))])
}

table_path <- function(folder, name) {
  file.path(folder, paste0(name, if (endsWith(name, "_factors")) ".rds" else ".csv"))
}

read_table <- function(folder, name) {
  path <- table_path(folder, name)
  if (file.exists(path)) if (endsWith(path, ".csv")) utils::read.csv(path) else readRDS(path)
}

# The `tasks` that have no stored rows.
unfinished <- function(folder, name, tasks) {
  done <- read_table(folder, name)
  if (is.null(done)) tasks else tasks[!task_keys(tasks) %in% task_keys(done), ]
}

# Drops the stored rows of `tasks`, and adds `rows`. The file is replaced in one step, so a run may
# be stopped at any time.
store <- function(folder, name, rows, tasks = rows) {
  old <- read_table(folder, name)
  table <- rbind(if (!is.null(old)) old[!task_keys(old) %in% task_keys(tasks), ], rows)
  if (is.null(table)) {
    return(invisible())
  }
  keys <- table[intersect(c("method", "design", "p", "repetition"), names(table))]
  table <- table[do.call(order, c(list(table$way != "published"), unname(as.list(keys)))), ]
  table[] <- lapply(table, function(column) if (is.double(column)) signif(column, 4) else column)
  rownames(table) <- NULL
  path <- table_path(folder, name)
  draft <- paste0(path, ".part")
  if (endsWith(path, ".csv")) {
    utils::write.csv(table, draft, quote = FALSE, row.names = FALSE)
  } else {
    saveRDS(table, draft, compress = "xz")
  }
  invisible(file.rename(draft, path))
}
