# The families of candidates in a table of tuning values.

varies <- function(values) length(unique(values[!is.na(values)])) > 1L

is_one_family <- function(table) nrow(unique(table[c("method", "penalty")])) == 1L

# The family of each candidate.
path_series <- function(table) {
  series <- ifelse(is.na(table$penalty), table$method, paste0(table$method, ", ", table$penalty))
  bare <- table$rank %in% 0L
  if (varies(table$k) && any(table$rank > 0L, na.rm = TRUE)) {
    series[bare] <- paste0(series[bare], ", rank 0")
  }
  series
}

# Whether each candidate has the lowest score of its series at its `x`. A line through all of them
# would zigzag with the tuning values that are not on the axis.
best_at_each <- function(x, series, score) {
  ranked <- order(score)
  !duplicated(data.frame(x, series)[ranked, ])[order(ranked)]
}
