# Limits for the gaps of rows, from the errors of predict-errors.R.
#
# `expected` is list(fit, se.fit, distance, gaps, limits), from forecast_rows().

# Each pattern of gaps is a question of its own, up to this many. More are sorted by their numbers
# of gaps, and neighbours then share one.
max_questions <- 64L

# The levels that a fan chart draws within the limits of single cells.
fan_levels <- c(0.8, 0.5)

# A list with the numbers of the rows that share each question.
group_questions <- function(hidden, most = max_questions) {
  open <- which(rowSums(hidden) > 0)
  keys <- vapply(open, function(row) paste(which(hidden[row, ]), collapse = " "), "")
  patterns <- unique(keys[order(rowSums(hidden)[open], keys, method = "radix")])
  place <- match(keys, patterns)
  unname(split(open, ceiling(place * min(most / length(patterns), 1))))
}

# A function(hidden) that gives the errors for some patterns of gaps. Its attribute `note` says if
# they do not come from held-out rows.
error_source <- function(fit) {
  folds <- if (!is.null(fit$training)) fold_fits(fit)
  if (!is.null(folds)) {
    return(function(hidden) held_out_errors(fit$training, folds, hidden))
  }
  reason <- if (is.null(fit$training)) {
    "the fit holds no rows to test on"
  } else {
    "its folds could not be fitted"
  }
  structure(
    function(hidden) model_errors(fit, hidden[ceiling(nrow(hidden) / 2), ]),
    note = paste0("These limits come from the Gaussian model's formula, since ", reason, ".")
  )
}

extrapolation_note <- "There are too few rows for this level, so the errors' tail was extrapolated."

# The multiple of its standard error that a cell's error stays within. A row's cells tend to miss
# together, so a new row weighs as much as the cells that do.
cell_multiple <- function(errors, level) {
  sizes <- abs(errors$cells[errors$counted])
  rows <- row(errors$cells)[errors$counted]
  weights <- errors$weights[rows]
  misses <- (sizes > reference_quantile(sizes, level, weights, 1e-9 * min(weights)) - 1e-9) + 0
  by_row <- rowsum(misses - mean(misses), rows)
  together <- sum(by_row^2) / max(sum((misses - mean(misses))^2), 1e-9)
  reference_quantile(sizes, level, weights, max(together, 1) * errors$new_weight)
}

# The multiple that all of a row's errors stay within.
row_multiple <- function(errors, level) {
  largest <- column_quantiles(t(abs(errors$cells)), 1)
  reference_quantile(largest, level, errors$weights, errors$new_weight)
}

# list(multiples, note): for each row, the multiples of its standard errors that give its limits and
# then the bands that are drawn within them.
limit_multiples <- function(fit, expected, simultaneous, level, inner_levels) {
  hidden <- expected$gaps[, fit$scale > 0, drop = FALSE]
  known <- rowSums(!hidden)
  levels <- c(level, inner_levels)
  multiples <- matrix(0, nrow(hidden), length(levels))
  if (!any(hidden)) {
    return(list(multiples = multiples))
  }
  source <- error_source(fit)
  note <- attr(source, "note")
  by_formula <- !is.null(note)
  if (by_formula) multiples[] <- formula_multiples(fit, expected$distance, known, levels)
  if (by_formula && !simultaneous) {
    return(list(multiples = multiples, note = note))
  }
  widest_multiple <- if (simultaneous) row_multiple else cell_multiple
  for (rows in group_questions(hidden)) {
    errors <- source(unique(hidden[rows, , drop = FALSE]))
    widening <- errors$widening(expected$distance[rows], known[rows])
    if (!by_formula) {
      multiples[rows, ] <- outer(widening, vapply(levels, cell_multiple, 0, errors = errors))
    }
    widest <- widest_multiple(errors, level)
    multiples[rows, 1L] <- pmax(multiples[rows, 1L], widening * widest)
    note <- c(note, extrapolation_note[attr(widest, "extrapolated")])
  }
  list(multiples = multiples, note = if (length(note)) note[1L])
}

# The formula's multiples for single cells, with a column for each of the `levels`.
formula_multiples <- function(fit, distance, known, levels) {
  freedom <- rep_len(formula_freedom(fit, known), length(known))
  quantiles <- outer(freedom, (1 + levels) / 2, function(freedom, share) stats::qt(share, freedom))
  quantiles * formula_widening(fit, distance, known)
}

new_forecast <- function(fit, expected, interval, level, with_errors) {
  simultaneous <- interval == "simultaneous"
  inner_levels <- if (simultaneous) level else fan_levels[fan_levels < level]
  limits <- limit_multiples(fit, expected, simultaneous, level, inner_levels)
  multiples <- limits$multiples
  margin <- replace(expected$se.fit * multiples[, 1L], !expected$gaps, 0)
  edges <- list(lwr = expected$fit - margin, upr = expected$fit + margin)
  edges <- lapply(edges, kept_beyond, expected$limits)
  structure(
    c(expected["fit"], edges, if (with_errors) expected["se.fit"]),
    observed = unname(!expected$gaps), level = level, simultaneous = simultaneous,
    inner_levels = inner_levels,
    inner_shares = multiples[, -1L, drop = FALSE] / pmax(multiples[, 1L], 1e-300),
    note = limits$note, order = fit$order, class = c("covchol_forecast", "list")
  )
}

# The `values`, none of which is on the measured side of its cell's detection limit.
kept_beyond <- function(values, limits) {
  wrong <- which(limits$sides * (values - limits$values) < 0)
  replace(values, wrong, as.double(limits$values[wrong]))
}
