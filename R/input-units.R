# The times or wavelengths that the names of columns give.

# list(value, stem) if nearly all the `labels` differ only by a number that rises or falls, such as
# "1100 nm" or "week_2". `stem` has "#" for that number, and the other labels have the value NA.
variable_units <- function(labels) {
  number <- regexpr("(^-)?[0-9]+([.][0-9]+)?", labels)
  stems <- labels
  regmatches(stems, number) <- "#"
  stem <- stems[ceiling(length(stems) / 2)]
  value <- rep(NA_real_, length(labels))
  value[number > 0L] <- as.numeric(regmatches(labels, number))
  value[stems != stem] <- NA
  steps <- diff(value[!is.na(value)])
  if (mean(!is.na(value)) >= 0.8 && length(steps) && isTRUE(all(steps > 0) || all(steps < 0))) {
    # read.csv() puts an X before a name that starts with a digit.
    list(value = value, stem = sub("^X#", "#", stem))
  }
}
