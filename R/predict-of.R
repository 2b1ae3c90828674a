# predict(of = ): forecasts and limits of any function of a whole row.
#
# Each row of errors, scaled to a forecast and added to it, is one way that the row may turn out.

check_of <- function(of) {
  if (!is.null(of) && !is.function(of)) {
    refuse("of", "a function of one row, such as `sum` or `max`", of)
  }
  of
}

# A matrix with the columns fit, lwr and upr, and a row for each row that is `expected`.
forecast_of <- function(fit, expected, of, level) {
  varying <- fit$scale > 0
  hidden <- expected$gaps[, varying, drop = FALSE]
  result <- matrix(
    NA_real_, nrow(hidden), 3L, FALSE, list(rownames(expected$fit), c("fit", "lwr", "upr"))
  )
  # A regression's row with a missing covariate has no forecast.
  whole <- rowSums(hidden) == 0 & !is.na(rowSums(expected$fit))
  result[whole, ] <- apply_of(of, t(expected$fit[whole, , drop = FALSE]))
  source <- if (any(hidden)) error_source(fit)
  note <- attr(source, "note")
  for (rows in group_questions(hidden, Inf)) {
    errors <- source(hidden[rows[1L], , drop = FALSE])
    cells <- matrix(0, length(varying), nrow(errors$cells))
    cells[varying, ] <- t(replace(errors$cells, is.na(errors$cells), 0))
    for (row in rows) {
      widening <- errors$widening(expected$distance[row], sum(!hidden[row, ]))
      departures <- cells * (widening * expected$se.fit[row, ])
      values <- function(sign) apply_of(of, outcomes(expected, row, sign * departures))
      limits <- limits_of_values(values(1), values(-1), errors, level)
      if (attr(limits, "extrapolated") && is.null(note)) note <- extrapolation_note
      result[row, ] <- limits
    }
  }
  with_note(result, note)
}

# The ways that one `row` may turn out, a column each.
outcomes <- function(expected, row, departures) {
  limits <- if (!is.null(expected$limits)) {
    lapply(expected$limits, function(part) array(part[row, ], dim(departures)))
  }
  rownames(departures) <- colnames(expected$fit)
  kept_beyond(departures + expected$fit[row, ], limits)
}

# The forecast is the mean over the errors and their `mirrored` images, so that for a linear
# function it is that function of the cells' forecasts.
limits_of_values <- function(values, mirrored, errors, level) {
  miss <- 1 - level
  lower <- upper_limit(-values, errors, miss / 2)
  upper <- upper_limit(values, errors, miss - lower$miss)
  if (upper$miss < miss / 2) lower <- upper_limit(-values, errors, miss - upper$miss)
  centre <- stats::weighted.mean(values / 2 + mirrored / 2, errors$weights)
  structure(
    c(centre, -lower$limit, upper$limit), extrapolated = upper$extrapolated || lower$extrapolated
  )
}

# list(limit, miss, extrapolated) for a limit that a new value exceeds with a chance of at most
# `miss`. It is less where values tie, as a peak does at the largest known cell. The other limit
# gets the rest.
upper_limit <- function(values, errors, miss) {
  weights <- errors$weights
  limit <- reference_quantile(values, 1 - miss, weights, errors$new_weight)
  if (sum(values == limit) > 1L) {
    miss <- min(miss, sum(weights[values > limit]) / (sum(weights) + errors$new_weight))
  }
  list(limit = c(limit), miss = miss, extrapolated = attr(limit, "extrapolated"))
}

# The value of `of` for each of the `columns`.
apply_of <- function(of, columns) {
  values <- tryCatch(
    lapply(seq_len(ncol(columns)), function(i) of(columns[, i])),
    error = function(error) {
      abort(
        "argument", "`of` failed on a row: ", conditionMessage(error),
        ". It gets one row as a vector ",
        "of ", count_of(nrow(columns), "number"), ", and must return one number."
      )
    }
  )
  numbers <- unlist(values, use.names = FALSE)
  are_finite <- all(lengths(values) == 1L) && holds_numbers(numbers) && all(is.finite(numbers))
  if (length(values) && !are_finite) {
    is_number <- function(value) length(value) == 1L && holds_numbers(value) && is.finite(value)
    abort(
      "argument", "`of` must return one finite number for a row, not ",
      describe_value(unname(Find(Negate(is_number), values))),
      ". It must do so for any values that ",
      "the gaps may take, which can be negative."
    )
  }
  as.double(numbers)
}

# A matrix of limits that says, when printed, why they are not the usual ones.
with_note <- function(limits, note) {
  if (is.null(note)) {
    limits
  } else {
    structure(limits, note = note, class = c("covchol_limits", class(limits)))
  }
}

#' @export
print.covchol_limits <- function(x, ...) {
  print(x[, , drop = FALSE], ...)
  writeLines(strwrap(attr(x, "note")))
  invisible(x)
}
