# From a column of times to visits in their natural order.

# list(point, labels, times, measured): the distinct times in order, as the column's own `labels`
# and as numbers, and each row's `point` among them or NA. Where the column does not say how far
# apart they are, the `times` are not `measured`, but are 1, 2, ...
read_schedule <- function(column, name) {
  column <- with_dates(column)
  if (is_text(column)) {
    return(text_schedule(column, name))
  }
  values <- time_values(column)
  times <- sort(unique(values[is.finite(values)]))
  labels <- column[match(times, values)]
  list(point = match(values, times), labels = labels, times = times, measured = TRUE)
}

# Times that differ only by rounding error, such as 0.3 and 0.1 * 3, are one visit.
time_values <- function(column) {
  if (is.object(column)) as.double(column) else signif(as.double(column), 12L)
}

# Text that holds only dates with the year first becomes dates, or date-times.
with_dates <- function(column) {
  if (!is_text(column) || is.ordered(column)) {
    return(column)
  }
  distinct <- unique(column)
  text <- chartr("/T", "- ", trimmed_text(distinct))
  text[is_blank(text)] <- NA
  pattern <- "^[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}( [0-9]{1,2}:[0-9]{2}(:[0-9.]+)?Z?)?$"
  if (all(is.na(text)) || !all(is.na(text) | grepl(pattern, text))) {
    return(column)
  }
  clock <- paste0(sub("Z", "", text), ifelse(grepl(":", text), ":00", " 00:00:00"))
  dates <- as.POSIXct(clock, "UTC", "%Y-%m-%d %H:%M:%OS")
  if (!any(grepl(":", text))) dates <- as.Date(dates)
  if (identical(is.na(dates), is.na(text))) dates[match(column, distinct)] else column
}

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
  if (!is.ordered(column)) {
    visits <- if (is.factor(column)) order_levels(visits, name) else order_text(visits, name)
  }
  times <- read_visit_labels(visits)$time
  measured <- !anyNA(times) && !is.unsorted(times, strictly = TRUE)
  list(
    point = match(trimmed, visits)[match(as.character(column), as_given)], labels = visits,
    times = as.double(if (measured) times else seq_along(visits)), measured = measured
  )
}

order_text <- function(labels, name) {
  natural <- order_labels(labels)
  if (is.null(natural)) {
    natural <- order(labels, method = "radix")
    warn(
      "time_order", "The text in `", name, "` has no clear order in time, so the visits are ",
      "taken as ", enumerate(labels[natural], last = "then", limit = 8L), ". Make it a factor ",
      "with its levels in order, or convert it with as.numeric() or as.Date()."
    )
  }
  labels[natural]
}

# Levels that are merely alphabetical say nothing of time. Nor does a level that relevel() has put
# first to be the baseline of the contrasts, unless it is a month, with which a year may start.
order_levels <- function(levels, name) {
  natural <- levels[order_labels(levels)]
  alphabetical <- function(text) !is.unsorted(text) || identical(text, sort(text, method = "radix"))
  if (!length(natural) || identical(natural, levels)) {
    return(levels)
  }
  if (alphabetical(levels)) {
    return(natural)
  }
  rest <- levels[-1L]
  moved <- (alphabetical(rest) || identical(rest, setdiff(natural, levels[1L]))) &&
    !all(tolower(levels) %in% tolower(c(month.name, month.abb)))
  taken <- if (moved) natural else levels
  inform(
    "time_order", "The levels of `", name, "` are not in the order that their labels show. The ",
    "visits are taken as ", enumerate(taken, last = "then", limit = 8L), ", by the ",
    if (moved) "labels" else "levels", ". An ordered() factor sets the order itself."
  )
  taken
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
  matched <- rep(NA_real_, length(text))
  for (i in rev(seq_along(values))) {
    matched[grepl(sprintf(around, names(values)[i]), text, perl = TRUE)] <- values[[i]]
  }
  matched
}

# What each label says: its `numbers`, the `words` around them, its `stage`, and its `time` if it
# holds one number. A hyphen is a minus sign only at the start of a word, and a comma between
# digits is a decimal point.
read_visit_labels <- function(labels) {
  text <- gsub("([0-9]),([0-9])", "\\1.\\2", tolower(labels))
  number <- "((?<![[:alnum:]])-)?[0-9]+([.][0-9]+)?"
  numbers <- lapply(regmatches(text, gregexpr(number, text, perl = TRUE)), as.double)
  words <- trimws(gsub("[^[:alpha:]]+", " ", text))
  only_number <- function(in_label) if (length(in_label) == 1L) in_label else NA_real_
  time <- vapply(numbers, only_number, 0)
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
  # This comma may mark thousands.
  if (any(grepl("[1-9][0-9]*,[0-9]{3}\\b", labels))) {
    return(NULL)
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
    nth <- function(i) vapply(read$numbers, function(in_label) c(in_label, rep(-Inf, i))[i], 0)
    stage <- ifelse(numbered & alike, 0, read$stage)
    keys <- c(list(stage), lapply(seq_len(max(lengths(read$numbers))), nth))
  }
  clear <- !anyNA(keys[[1L]]) && !anyDuplicated(do.call(paste, keys))
  if (clear || length(labels) == 1L) do.call(order, keys)
}

# The places of the times in `column` on the axis of a fit, whose own rows had the times `old` and
# the places `at`. NA where there is no time.
place_times <- function(column, old, at, name) {
  distinct <- unique(column)
  new <- with_dates(distinct)
  first <- !duplicated(at)
  old <- with_dates(old[first])
  if (inherits(new, "difftime") && inherits(old, "difftime")) units(new) <- units(old)
  names <- replace(visit_names(new), is.na(new), NA)
  places <- at[first][match(names, visit_names(old))]
  others <- which(is.na(places) & !is_blank(names))
  if (is_text(old) && length(others)) {
    read <- read_visit_labels(c(visit_names(old), names[others]))$time
    if (identical(read[seq_along(old)], at[first])) places[others] <- read[-seq_along(old)]
  } else if (identical(oldClass(new), oldClass(old)) && !is_text(new)) {
    places[others] <- time_values(new[others])
  }
  unknown <- others[!is.finite(places[others])]
  if (length(unknown)) {
    abort(
      "time", "`newdata` has the time ", enumerate(names[unknown], "\""), ", which cannot be ",
      "placed among those of the fit, such as ", enumerate(visit_names(old), "\"", limit = 3L),
      ". Give `", name, "` as numbers or dates, of one type in both tables."
    )
  }
  places[match(column, distinct)]
}

# The function that takes `from` to `to` by straight lines, and goes on beyond their ends.
map_times <- function(x, from, to) {
  if (length(from) == 1L) {
    return(x - from + to)
  }
  left <- findInterval(x, from, all.inside = TRUE)
  to[left] + (x - from[left]) / diff(from)[left] * diff(to)[left]
}

nearest_visit <- function(at, times) findInterval(at, times[-1L] - diff(times) / 2) + 1L

# Up to this many distinct times serve as the visits even of subjects with their own.
max_grid_times <- 30L

# `long` with each row's nearest `visit`, and the `visits`' names and `times`. Subjects have their
# `own` times if there are over twice as many as anyone attended, and the structure `can` take them.
# The visits are then a grid that serves only to show the results.
with_visits <- function(long, can) {
  schedule <- long$schedule
  has_own_times <- can && schedule$measured && time_excess(long) > 2
  if (!has_own_times && is_irregular(long)) refuse_own_times(long)
  labels <- schedule$labels
  if (has_own_times && length(labels) > max_grid_times) {
    ends <- if (inherits(labels, c("Date", "POSIXt"))) range(labels) else range(schedule$times)
    labels <- pretty(ends, max_grid_times / 2)
    schedule$times <- time_values(labels)
  }
  c(long, list(
    own = has_own_times, visit = nearest_visit(long$at, schedule$times), times = schedule$times,
    visits = make.unique(visit_names(labels))
  ))
}

time_excess <- function(long) length(long$schedule$times) / max(tabulate(long$subject))

# Staggered schedules share their times among many subjects, and are still a few times as long as
# one subject's. Unrounded times are neither.
is_irregular <- function(long) {
  excess <- time_excess(long)
  excess > 10 || (excess > 2 && length(long$subject) < 5 * length(long$schedule$times))
}

refuse_own_times <- function(long) {
  labels <- long$schedule$labels
  abort(
    "irregular", "`", long$time, "` has ", count_of(length(labels), "distinct time"), " (",
    enumerate(visit_names(labels), "", limit = 3L), "), but no subject has more than ",
    max(tabulate(long$subject)), ", so the subjects have their own times. ",
    if (long$schedule$measured) {
      c(
        "This covariance needs common visits: leave it to the default, use ",
        "`covariance = \"sp_exp\"`, or give a column of the scheduled visits as `time`."
      )
    } else {
      "Its text does not say how far apart they are. Convert it with as.numeric() or as.Date()."
    }
  )
}
