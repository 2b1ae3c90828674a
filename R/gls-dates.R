# Dates that are stored as text, where they can be read in only one way.

# `column` as dates or date-times if it is text that holds nothing else. Otherwise it is unchanged.
with_dates <- function(column) {
  if (!is_text(column) || is.ordered(column)) {
    return(column)
  }
  distinct <- unique(column)
  dates <- read_dates(trimmed_text(distinct))
  if (is.null(dates)) column else dates[match(column, distinct)]
}

# Each pattern captures three fields, and `fields` says which they are. A year has four digits.
# 03/01/2024 fits two layouts, and so needs another date in the column to rule one out.
date_layouts <- list(
  list(pattern = "^(\\d{4})[-/](\\d\\d?)[-/](\\d\\d?)$", fields = c("year", "month", "day")),
  list(pattern = "^(\\d{4})\\W*([a-z]+)\\W*(\\d\\d?)$", fields = c("year", "month", "day")),
  list(pattern = "^(\\d\\d?)\\W*([a-z]+)\\W*(\\d{4})$", fields = c("day", "month", "year")),
  list(pattern = "^([a-z]+)\\W*(\\d\\d?)\\W+(\\d{4})$", fields = c("month", "day", "year")),
  list(pattern = "^([a-z]+)\\W*(\\d{4})()$", fields = c("month", "year", "day")),
  list(pattern = "^(\\d\\d?)[-/.](\\d\\d?)[-/.](\\d{4})$", fields = c("day", "month", "year")),
  list(pattern = "^(\\d\\d?)[-/.](\\d\\d?)[-/.](\\d{4})$", fields = c("month", "day", "year"))
)

# The dates in `text`, with NA where it is blank. NULL unless all the rest have just one reading.
read_dates <- function(text) {
  filled <- which(!is_blank(text))
  lower <- gsub("(?<=\\d)(st|nd|rd|th)\\b", "", tolower(text[filled]), perl = TRUE)
  # The shortest match leaves the hour to the clock in 01JAN2024:08:30:00.
  clock_pattern <- "^(.*?\\d)[ t:](\\d\\d?:\\d\\d(:[0-9.]+)?)z?$"
  has_clock <- grepl(clock_pattern, lower, perl = TRUE)
  days <- sub(clock_pattern, "\\1", lower, perl = TRUE)
  readings <- unique(Filter(Negate(is.null), lapply(date_layouts, read_layout, days)))
  if (!length(filled) || length(readings) != 1L) {
    return(NULL)
  }
  dates <- readings[[1L]]
  if (any(has_clock)) {
    clock <- ifelse(has_clock, sub(clock_pattern, "\\2", lower, perl = TRUE), "00:00")
    dates <- as.POSIXct(paste0(format(dates), " ", clock, ":00"), "UTC", "%Y-%m-%d %H:%M:%OS")
  }
  if (!anyNA(dates)) dates[match(seq_along(text), filled)]
}

# The lower-case `text` as dates, or NULL unless all of it has this `layout`.
read_layout <- function(layout, text) {
  if (!all(grepl(layout$pattern, text, perl = TRUE))) {
    return(NULL)
  }
  field <- function(name) {
    sub(layout$pattern, paste0("\\", match(name, layout$fields)), text, perl = TRUE)
  }
  month <- field("month")
  month <- ifelse(grepl("\\d", month), month, month_number(month))
  day <- sub("^$", "1", field("day"))
  dates <- as.Date(paste(field("year"), month, day, sep = "-"), "%Y-%m-%d")
  if (!anyNA(dates)) dates
}

# From English names, whatever the locale. NA for other text.
month_number <- function(text) {
  names <- tolower(c(month.name, month.abb, "Sept"))
  c(1:12, 1:12, 9L)[match(tolower(text), names)]
}
