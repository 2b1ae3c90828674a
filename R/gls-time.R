# From a column of times to visits in their natural order.

# list(visit, visits, times): each row's visit or NA, the visits' names in order, and their places
# on a time axis, which are 1, 2, ... where the column does not say.
read_schedule <- function(column, name) {
  if (is_text(column)) {
    return(text_schedule(column, name))
  }
  values <- as.double(column)
  # Times that differ only by rounding error, such as 0.3 and 0.1 * 3, are one visit.
  if (!is.object(column)) values <- signif(values, 12L)
  times <- sort(unique(values[is.finite(values)]))
  list(
    visit = match(values, times), visits = make.unique(visit_names(column[match(times, values)])),
    times = times
  )
}

# The names by which the rows of new data find their visits.
visit_names <- function(column) {
  if (is_text(column)) {
    trimmed_text(column)
  } else if (inherits(column, "POSIXt")) {
    sub(" 00:00:00$", "", format(column, "%Y-%m-%d %H:%M:%S"))
  } else if (inherits(column, "Date") || is.logical(column)) {
    as.character(column)
  } else {
    sprintf("%.12g", as.double(column) + 0)
  }
}

text_schedule <- function(column, name) {
  as_given <- if (is.factor(column)) levels(droplevels(column)) else unique(column)
  trimmed <- trimmed_text(as_given)
  visits <- unique(trimmed[!is_blank(trimmed)])
  alphabetical <- !is.unsorted(as_given) || identical(as_given, sort(as_given, method = "radix"))
  chosen <- is.ordered(column) || (is.factor(column) && !isTRUE(alphabetical))
  if (!chosen) {
    natural <- order_labels(visits)
    if (is.null(natural) && !is.factor(column)) {
      natural <- order(visits, method = "radix")
      warn(
        "time_order", "The text in `", name, "` has no clear order in time, so the visits are ",
        "taken as ", enumerate(visits[natural], last = "then", limit = 8L), ". Make it a factor ",
        "with its levels in order, or convert it with as.Date()."
      )
    }
    if (!is.null(natural)) visits <- visits[natural]
  }
  times <- read_visit_labels(visits)$time
  if (anyNA(times) || is.unsorted(times, strictly = TRUE)) times <- seq_along(visits)
  visit <- match(trimmed, visits)[match(as.character(column), as_given)]
  list(visit = visit, visits = visits, times = as.double(times))
}

# Words that place a visit before (negative) or after (positive) the numbered ones.
visit_stages <- c(
  "screen" = -3, "run.?in" = -2, "base|^bl$|^pre|before|start|initial" = -1, "^mid|during" = 0,
  "^post|after|^end|final|last|^eo[ts]$" = 1, "follow|^fu\\b" = 2
)

days_in_unit <- c(
  "min(ute)?s?" = 1 / 1440, "h(ours?|rs?)?" = 1 / 24, "d(ays?)?" = 1, "w(eeks?|ks?)?" = 7,
  "m(onths?|os?)?" = 365.25 / 12, "y(ears?|rs?)?" = 365.25
)

# The value of the first pattern that each text matches, or NA.
match_patterns <- function(text, values, around = "%s") {
  found <- rep(NA_real_, length(text))
  for (i in rev(seq_along(values))) {
    found[grepl(sprintf(around, names(values)[i]), text, perl = TRUE)] <- values[[i]]
  }
  found
}

# What each label says: its `numbers`, the `words` around them, its `stage`, and its `time` if it
# holds one number. A hyphen is a minus sign only at the start of a word.
read_visit_labels <- function(labels) {
  text <- tolower(labels)
  number <- "((?<![[:alnum:]])-)?[0-9]+([.][0-9]+)?"
  numbers <- lapply(regmatches(text, gregexpr(number, text, perl = TRUE)), as.double)
  words <- trimws(gsub("[^[:alpha:]]+", " ", text))
  time <- vapply(numbers, function(found) if (length(found) == 1L) found else NA_real_, 0)
  numbered <- lengths(numbers) > 0L
  if (length(unique(words[numbered])) > 1L) {
    time <- time * match_patterns(words, days_in_unit, "\\b(%s)\\b")
  }
  stage <- match_patterns(words, visit_stages)
  if (any(numbered) && isTRUE(all(time[numbered] > 0))) time[!numbered & stage %in% -1] <- 0
  list(numbers = numbers, words = words, stage = stage, time = time, numbered = numbered)
}

# The order in time of distinct labels, or NULL if they do not show one.
order_labels <- function(labels) {
  for (names in list(month.name, month.abb, letters)) {
    place <- match(tolower(labels), tolower(names))
    if (!anyNA(place)) {
      return(order(place))
    }
  }
  read <- read_visit_labels(labels)
  numbered <- read$numbered
  if (!anyNA(read$time[numbered])) {
    keys <- list(ifelse(numbered, 0, read$stage), ifelse(numbered, read$time, 0))
  } else {
    # Such as "Cycle 2 Day 8" and "2024-03-01", or "Pre 1" and "Post 1". A date that ends in its
    # year may start with the day or the month.
    alike <- length(unique(read$words[numbered])) == 1L
    if (any(grepl("^[0-9]{1,2}([-/. ])[[:alnum:]]+\\1[0-9]{2,4}", labels))) {
      return(NULL)
    }
    nth <- function(i) vapply(read$numbers, function(found) c(found, rep(-Inf, i))[i], 0)
    stage <- ifelse(numbered & alike, 0, read$stage)
    keys <- c(list(stage), lapply(seq_len(max(lengths(read$numbers))), nth))
  }
  clear <- !anyNA(keys[[1L]]) && !anyDuplicated(do.call(paste, keys))
  if (clear || length(labels) == 1L) do.call(order, keys)
}

check_schedule <- function(subject, visits, times, id, time) {
  attended <- tabulate(subject)
  if (length(attended) < min_subjects) {
    abort(
      "rows", "`data` has ", count_of(length(attended), "subject"), " in `", id, "`, and at least ",
      min_subjects, " are needed."
    )
  }
  p <- length(visits)
  if (max(attended) == 1L && p > 1L) {
    abort(
      "id", "No subject in `", id, "` has more than one visit, so nothing is repeated. Check that ",
      "`id` names the subjects and not the rows, or use lm()."
    )
  }
  # Staggered schedules share their times among many subjects, and are still a few times as long as
  # one subject's. Unrounded times are neither.
  excess <- p / max(attended)
  if (excess > 10 || (excess > 2 && length(subject) / p < 5)) {
    abort(
      "irregular", "`", time, "` has ", count_of(p, "distinct time"), " (",
      enumerate(visits, "", limit = 3L), ") in ", count_of(length(subject), "row"),
      ", but no subject has more than ", max(attended), ", so nearly each is its own visit. ",
      rounding_advice(times, subject, time), " The formula may still use the exact times."
    )
  }
}

# Fewer subjects leave every correlation at 1 or -1.
min_subjects <- 3L

rounding_advice <- function(times, subject, name) {
  if (!is.numeric(times)) {
    return(c(
      "Count the time from each subject's first visit, round() it to the scheduled visits, and ",
      "give that column as `time`."
    ))
  }
  sorted <- order(subject, times)
  step <- signif(stats::median(diff(as.double(times)[sorted])[diff(subject[sorted]) == 0L]), 2L)
  c(
    "Round them to the scheduled visits, as with `data$visit <- ", step, " * round(data$", name,
    " / ", step, ")`, and give that column as `time`."
  )
}
