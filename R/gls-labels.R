# The order in time of visits that are labelled by text. A wrong order changes the estimates, so one
# that is not certain is never taken in silence.

# These two take distinct labels and the column's `name`, and return the labels in order.

order_text <- function(labels, name) {
  labels <- likely_order(labels)
  if (!is_certain_order(labels)) warn_about_order(labels, name, "has no certain order in time")
  labels
}

# Levels that are merely alphabetical say nothing of time. Nor does a level that relevel() has put
# first to be the baseline of the contrasts. Any others are the caller's word on the order.
order_levels <- function(levels, name) {
  likely <- likely_order(levels)
  certain <- is_certain_order(likely)
  if (certain && identical(likely, levels)) {
    return(levels)
  }
  wrong <- certain || contradicts_labels(levels, likely)
  if (is_alphabetical(levels)) {
    taken <- if (wrong) likely else levels
    if (!certain) warn_about_order(taken, name, "has its levels in alphabetical order")
    return(taken)
  }
  if (!wrong) {
    return(levels)
  }
  rest <- levels[-1L]
  moved <- any(is_alphabetical(rest), identical(rest, setdiff(likely, levels[1L])))
  taken <- if (moved) likely else levels
  if (certain) {
    inform(
      "time_order", "The levels of `", name, "` are not in the order that their labels show. The ",
      "visits are taken as ", enumerate(taken, last = "then", limit = 8L), ", by the ",
      if (moved) "labels" else "levels", ". An ordered() factor sets the order itself."
    )
  } else {
    warn_about_order(taken, name, "has levels that its labels contradict")
  }
  taken
}

# ordered() sorts text by the alphabet too, unless it is given the levels.
check_ordered_levels <- function(levels, name) {
  if (is_alphabetical(levels)) {
    dates <- read_dates(levels)
    wrong <- if (is.null(dates)) contradicts_labels(levels) else is.unsorted(dates)
    if (wrong) warn_about_order(levels, name, "is ordered by the alphabet, against its labels")
  }
}

warn_about_order <- function(taken, name, problem) {
  shown <- c(encodeString(utils::head(taken, 8L), quote = "\""), if (length(taken) > 8L) "...")
  warn(
    "time_order", "`", name, "` ", problem, ". The visits are taken as ",
    enumerate(taken, last = "then", limit = 8L), ", and a wrong order changes the estimates. ",
    "Give the order, as in `ordered(", name, ", levels = c(", toString(shown), "))`, or convert ",
    "the column with as.numeric() or as.Date()."
  )
}

is_alphabetical <- function(text) {
  !is.unsorted(text) || identical(text, sort(text, method = "radix"))
}

# Whether `levels` reverse two visits whose order is certain. A year may start with any month.
contradicts_labels <- function(levels, likely = likely_order(levels)) {
  months <- month_number(levels)
  if (!anyNA(months)) {
    return(is.unsorted((months - months[1L]) %% 12L))
  }
  numbered <- grepl("[0-9]", likely)
  reverses_neighbours(levels, likely) || reverses_neighbours(levels, likely[numbered]) ||
    reverses_neighbours(levels, likely[!numbered])
}

# Whether `levels` reverse two neighbours among `labels` whose order is certain. Their words alone
# may tell, as in "Pre 2" and "Post 1".
reverses_neighbours <- function(levels, labels) {
  is_certain_pair <- function(first) {
    pair <- labels[first + 0:1]
    is_certain_order(pair) || is_certain_order(gsub("[0-9]", "", pair))
  }
  !is.na(Position(is_certain_pair, which(diff(match(labels, levels)) < 0L)))
}

# Words that suggest a place before (negative) or after (positive) the plainly numbered visits.
visit_stages <- c(
  "screen" = -3, "run.?in" = -2, "base|^bl$|^pre|before|start|initial" = -1, "^mid|during" = 0,
  "^post|after|^end|final|last|^eo[ts]$" = 1, "follow|^fu\\b" = 2
)

# Whole labels that open a study, in their order, and that close one.
opening_labels <- c("screen(ing)?" = 1, "run ?in" = 2, "base ?line|bl" = 3)
closing_labels <- c("follow ?up|fu|end of study|eos|final" = 4)

# Whole labels of a study without numbered visits.
phase_labels <- c(
  opening_labels, "pre|before" = 3, "mid|during" = 4, "post|after|end ?(line)?" = 5,
  "follow ?up|fu|end of study|eos|final" = 6
)

days_in_unit <- c(
  "min(ute)?s?" = 1 / 1440, "h(ours?|rs?)?" = 1 / 24, "d(ays?)?" = 1, "w(eeks?|ks?)?" = 7,
  "m(onths?|os?)?" = 365.25 / 12, "y(ears?|rs?)?" = 365.25
)

# Within each of these, the count of days or weeks starts again.
longer_than_units <- c("c(ycle)?|p(eriod|hase)?" = Inf)

# The value of the first pattern that each text matches, or NA.
match_patterns <- function(text, values, around = "%s") {
  matched <- rep(NA_real_, length(text))
  for (i in rev(seq_along(values))) {
    matched[grepl(sprintf(around, names(values)[i]), text, perl = TRUE)] <- values[[i]]
  }
  matched
}

# What each label says: its `numbers`, the `words` around them, its `stage`, and its `count` if it
# holds one number, in days if the units differ. That is also its `time`, if the labels differ in no
# words but units: the days of a follow-up may be counted from its own start. A hyphen is a minus
# sign only at the start of a word, and a comma between digits is a decimal point.
read_visit_labels <- function(labels) {
  text <- gsub("([0-9]),([0-9])", "\\1.\\2", tolower(labels))
  number <- "((?<![[:alnum:]])-)?[0-9]+([.][0-9]+)?"
  numbers <- lapply(regmatches(text, gregexpr(number, text, perl = TRUE)), as.double)
  words <- trimws(gsub("[^[:alpha:]]+", " ", text))
  only_number <- function(in_label) if (length(in_label) == 1L) in_label else NA_real_
  count <- vapply(numbers, only_number, 0)
  numbered <- lengths(numbers) > 0L
  if (length(unique(words[numbered])) > 1L) {
    count <- count * match_patterns(words, days_in_unit, "\\b(%s)\\b")
  }
  units <- paste0("\\b(", paste(names(days_in_unit), collapse = "|"), ")\\b")
  one_clock <- length(unique(gsub(units, "", words[numbered], perl = TRUE))) == 1L
  time <- if (one_clock) count else NA * count
  stage <- match_patterns(words, visit_stages)
  if (any(numbered) && isTRUE(all(time[numbered] > 0))) time[!numbered & stage %in% -1] <- 0
  list(
    numbers = numbers, words = words, stage = stage, count = count, time = time,
    numbered = numbered, one_clock = one_clock
  )
}

# The order that distinct labels suggest: by stage, then by their numbers, then by the alphabet.
likely_order <- function(labels) {
  months <- month_number(labels)
  if (!anyNA(months)) {
    return(labels[order(months)])
  }
  read <- read_visit_labels(labels)
  stage <- replace(read$stage, is.na(read$stage) | (read$numbered & read$one_clock), 0)
  if (anyNA(read$count[read$numbered])) {
    nth <- function(i) vapply(read$numbers, function(in_label) c(in_label, rep(-Inf, i))[i], 0)
    keys <- lapply(seq_len(max(lengths(read$numbers))), nth)
  } else {
    keys <- list(read$count)
    # Days before a baseline have a minus sign.
    before <- read$numbered & stage == 0 & read$count < 0
    stage[before] <- -1.5
  }
  labels[do.call(order, c(list(stage), keys, list(tolower(labels), labels, method = "radix")))]
}

# Whether the `labels` leave no doubt that they are in order of time.
is_certain_order <- function(labels) {
  if (length(labels) < 2L || identical(tolower(labels), letters[seq_along(labels)])) {
    return(TRUE)
  }
  read <- read_visit_labels(labels)
  rises <- function(values) !anyNA(values) && !is.unsorted(values, strictly = TRUE)
  whole_label <- "^(%s)( ?(visit|test|treatment|intervention))?$"
  if (!any(read$numbered)) {
    return(rises(match_patterns(read$words, phase_labels, whole_label)))
  }
  place <- match_patterns(read$words, c(opening_labels, closing_labels), whole_label)
  place[read$numbered] <- (max(opening_labels) + closing_labels) / 2
  # Day 0 or day -7 may lie on either side of a screening or a baseline.
  after_opening <- read$numbered[1L] || all(unlist(read$numbers) > 0)
  rises(place[!read$numbered]) && !is.unsorted(place) && after_opening &&
    is_certain_numbering(labels[read$numbered])
}

# is_certain_order(), for labels that all hold numbers and are sorted by them.
is_certain_numbering <- function(labels) {
  read <- read_visit_labels(labels)
  year_first <- all(grepl("^(19|20)[0-9]{2}\\b", labels))
  # A comma may mark thousands, a clock may pass midnight, a date may start with its day or its
  # month, and the days before an event count down.
  doubtful <- "[1-9][0-9]*,[0-9]{3}\\b|\\b(before|pre|prior|ago|minus|until|to)\\b"
  like_date <- "[0-9][:/][0-9]|^[0-9]{1,2}([-. ])[[:alnum:]]+\\1[0-9]{2}|^[0-9]{2}-[0-9]"
  unclear <- grepl(doubtful, tolower(labels)) | (!year_first & grepl(like_date, labels))
  if (any(unclear, !read$one_clock, length(unique(lengths(read$numbers))) > 1L)) {
    return(FALSE)
  }
  if (!anyNA(read$time)) {
    return(!is.unsorted(read$time, strictly = TRUE))
  }
  if (length(unique(read$words)) > 1L || anyDuplicated(read$numbers)) {
    return(FALSE)
  }
  # Several numbers must agree, as in "Visit 2, week 4", or be nested, as in "Cycle 2 Day 8".
  agree <- all(diff(do.call(rbind, read$numbers)) >= 0)
  words <- strsplit(read$words[1L], " ", fixed = TRUE)[[1L]]
  spans <- match_patterns(words, c(days_in_unit, longer_than_units), "^(%s)$")
  nested <- length(spans) == length(read$numbers[[1L]]) && isTRUE(all(diff(spans) < 0))
  any(agree, nested, year_first)
}
