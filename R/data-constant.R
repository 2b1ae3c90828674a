# Constant columns, such as the night hours of solar output. The fit is made without them, and they
# then join it as independent variables with a scale of zero.

without_constant_columns <- function(data, spec, threads, quiet) {
  p <- length(data$order)
  kept <- data$moments$scale > 0
  constant <- sort(data$order[!kept])
  named <- c(
    name_columns(data$names, p, constant, "Column"), " of `x` ",
    if (length(constant) > 1L) "are" else "is", " constant"
  )
  if (!any(kept)) abort("constant", named, ", with no variance to model.")
  if (learns_order(spec$order) && !is.null(c(spec$pattern, spec$penalty_factor))) {
    abort("constant", named, ", and can have no place in a learnt order. Drop such columns.")
  }
  if (!quiet) {
    inform("constant", named, ". The fit gives no variance there, and forecasts the constant.")
  }

  used <- sort(data$order[kept])
  order <- match(data$order[kept], used)
  weights <- data$penalty_weights
  if (!is.null(weights)) {
    inside <- kept[weights$row] & kept[weights$column]
    weights[c("row", "column", "value")] <- list(
      cumsum(kept)[weights$row[inside]], cumsum(kept)[weights$column[inside]], weights$value[inside]
    )
  }
  rows <- data$rows
  rows$x <- rows$x[, used, drop = FALSE]
  rows$limits <- take_limits(rows$limits, columns = used)
  moments <- rough_moments(rows, order, spec$center, threads)
  moments[c("mean", "scale")] <- lapply(data$moments[c("mean", "scale")], `[`, kept)
  labels <- column_labels(data$names, p)[used]
  varying <- new_data(labels, list(order = order, weights = weights), moments, rows)
  mean <- stats::setNames(data$moments$mean[order(data$order)], data$names)
  c(varying, list(constant = list(used = used, mean = mean, order = data$order)))
}

# The `fit` to the other columns, with the `constant` ones where they stood in the order.
with_constant_columns <- function(fit, constant) {
  if (is.null(constant)) {
    return(fit)
  }
  used <- constant$used
  places <- which(constant$order %in% used)
  fit$model <- spread_model(fit$model, places, length(constant$order))
  fit$order <- replace(constant$order, places, used[fit$order])
  fit$mean <- replace(constant$mean, used, fit$mean)
  fit$scale <- replace(0 * constant$mean, used, fit$scale)
  fit$at_bound <- used[fit$at_bound]
  if (!is.null(fit$wild)) fit$wild$column <- used[fit$wild$column]
  replace(fit, c("ml", "std_error"), list(FALSE, NULL))
}
