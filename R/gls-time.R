# From a column of times to visits in their natural order.

# list(point, labels, times, measured): the distinct times in order, as the column's own `labels`
# and as numbers, and each row's `point` among them or NA. Where the column does not say how far
# apart they are, the `times` are not `measured`, but are 1, 2, ... Dates that were written with
# the year last also keep that text, as `names`.
read_schedule <- function(column, name) {
  read <- with_dates(column)
  if (is_text(read)) {
    return(text_schedule(read, name))
  }
  values <- time_values(read)
  times <- sort(unique(values[is.finite(values)]))
  first <- match(times, values)
  text <- if (is_text(column)) trimmed_text(column[first])
  list(
    point = match(values, times), labels = read[first], times = times, measured = TRUE,
    names = if (!all(grepl("^[0-9]{4}[-/][0-9]", text))) text
  )
}

# Times that differ only by rounding error, such as 0.3 and 0.1 * 3, are one visit.
time_values <- function(column) {
  if (is.object(column)) as.double(column) else signif(as.double(column), 12L)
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
  if (is.ordered(column)) {
    check_ordered_levels(visits, name)
  } else {
    visits <- if (is.factor(column)) order_levels(visits, name) else order_text(visits, name)
  }
  times <- read_visit_labels(visits)$time
  measured <- !anyNA(times) && !is.unsorted(times, strictly = TRUE)
  list(
    point = match(trimmed, visits)[match(as.character(column), as_given)], labels = visits,
    times = as.double(if (measured) times else seq_along(visits)), measured = measured
  )
}

# with_dates(), in the layout of the dates `known`, since 03/01/2024 alone has two readings.
dates_like <- function(column, known) {
  together <- if (is_text(column) && length(known)) with_dates(c(known, as.character(column)))
  if (is.null(together) || is_text(together)) with_dates(column) else together[-seq_along(known)]
}

# The places of the times in `column` on the axis of a fit, whose own rows had the times `old` and
# the places `at`. NA where there is no time.
place_times <- function(column, old, at, name) {
  distinct <- unique(column)
  first <- !duplicated(at)
  old_text <- if (is_text(old)) as.character(old[first])
  old <- with_dates(old[first])
  new <- if (is_text(old)) distinct else dates_like(distinct, old_text)
  if (inherits(new, "difftime") && inherits(old, "difftime")) units(new) <- units(old)
  names <- replace(visit_names(new), is.na(new), NA)
  places <- at[first][match(names, visit_names(old))]
  others <- which(is.na(places) & !is_blank(names))
  if (is_text(old) && length(others)) {
    read <- read_visit_labels(c(visit_names(old), names[others]))$time
    if (identical(read[seq_along(old)], at[first])) places[others] <- read[-seq_along(old)]
  } else if (identical(oldClass(new), oldClass(old)) && !is_text(new)) {
    # A saved fit may have counted visits whose dates it could not read.
    if (identical(time_values(old), at[first])) places[others] <- time_values(new[others])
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
  labels <- if (is.null(schedule$names)) schedule$labels else schedule$names
  if (has_own_times && length(labels) > max_grid_times) {
    dated <- inherits(schedule$labels, c("Date", "POSIXt"))
    ends <- range(if (dated) schedule$labels else schedule$times)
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
        "`covariance = \"sp_exp\"` or `\"slope\"`, or give a column of the scheduled visits as ",
        "`time`."
      )
    } else {
      "Its text does not say how far apart they are. Convert it with as.numeric() or as.Date()."
    }
  )
}
