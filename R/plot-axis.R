# An axis of variables. They stand at 1, 2, and so on, and are marked in their own units.

# list(at, labels): all the `labels` if there is `room` for so many, or else round values of their
# units, or else every 2nd, 5th, 10th and so on.
variable_ticks <- function(labels, room = 12L) {
  p <- length(labels)
  units <- if (p > room) variable_units(labels)
  if (is.null(units)) {
    steps <- c(1, 2, 5, 10) * 10^floor(log10(max(p / room, 1)))
    step <- min(steps[steps >= p / room], p)
    at <- seq(step, p, by = step)
    return(list(at = at, labels = short_labels(labels[at])))
  }
  ticks <- pretty(units$value, min(ceiling(room / 2), 8L))
  at <- stats::approx(units$value, seq_len(p), ticks)$y
  text <- format(ticks, trim = TRUE, scientific = FALSE, drop0trailing = TRUE)
  text <- vapply(text, sub, "", pattern = "#", x = units$stem, fixed = TRUE, USE.NAMES = FALSE)
  list(at = at[!is.na(at)], labels = short_labels(text[!is.na(at)]))
}

# How many upright labels fit in `inches`.
label_room <- function(inches, cex = 0.75) inches / (1.1 * cex * line_height())

# The positions of the variables that the view's `axes` span.
view_window <- function(view, labels, axes = c("xlim", "ylim")) {
  axes <- intersect(axes, names(view))
  ends <- unlist(lapply(axes, function(axis) positions_within(view[[axis]], labels, axis)))
  if (length(ends)) min(ends):max(ends) else seq_along(labels)
}

# Limits are positions where they can be, and otherwise in the variables' units. I() forces units.
positions_within <- function(limits, labels, arg) {
  p <- length(labels)
  values <- variable_units(labels)$value
  within <- function(values) which(values >= min(limits) & values <= max(limits))
  by_position <- if (!inherits(limits, "AsIs")) within(seq_len(p))
  by_units <- within(values)
  if (!length(c(by_position, by_units))) {
    abort(
      "argument", "The range of `", arg, "` holds no variable. Give positions, from 1 to ", p,
      if (length(values)) c(", or values from ", enumerate(range(values, na.rm = TRUE), "", "to")),
      "."
    )
  }
  fit_units <- length(by_units) && all(findInterval(limits, grDevices::extendrange(values)) == 1L)
  if (!length(by_position) || (fit_units && any(limits < 0 | limits > p + 1))) {
    return(by_units)
  }
  if (fit_units && !identical(by_units, by_position)) {
    inform(
      "limits", "`", arg, "` is taken as positions, from `", labels[min(by_position)], "` to `",
      labels[max(by_position)], "`. For the units in the columns' names, give ", arg, " = I(c(",
      toString(limits), "))."
    )
  }
  by_position
}
