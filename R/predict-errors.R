# The errors that forecasts of some cells make, in units of their standard errors.
#
# `errors` is list(cells, counted, weights, new_weight, widening). `cells` has a row for each trial
# and a column for each variable that varies, with NA where a cell was known. Only the `counted`
# ones are real, and the others are from draws. `new_weight` is that of one independent trial.
# `widening(distance, known)` is the factor by which the errors of a row are larger, if its `known`
# cells have that squared distance.

# The known cells' mean square is taken with this many typical cells more, so that a few cannot
# decide.
prior_known_cells <- 5

# The errors of the training rows, each under the fit of the `folds` that has not seen it. The
# patterns of gaps that are the rows of `hidden` are dealt out to them.
held_out_errors <- function(training, folds, hidden) {
  n <- nrow(training$x)
  hidden <- hidden[rep_len(evenly_spaced(nrow(hidden), n), n), , drop = FALSE]
  cells <- array(NA_real_, dim(hidden))
  distance <- numeric(n)
  for (i in seq_along(folds$fits)) {
    rows <- which(folds$fold == i)
    truth <- training$x[rows, , drop = FALSE]
    forecast <- fill_rows(folds$fits[[i]], replace(truth, hidden[rows, ], NA), "errors")
    cells[rows, ] <- (truth - forecast$fit) / pmax(forecast$se.fit, .Machine$double.xmin)
    distance[rows] <- forecast$distance
  }
  cells[!hidden] <- NA
  known <- rowSums(!hidden)
  power <- widening_power(cells, oddness(distance, known))
  widening <- function(distance, known) oddness(distance, known)^(power / 2)
  counted <- replace(hidden, training$drawn, FALSE)
  if (sum(rowSums(counted) > 0) < min_reference_rows) counted <- hidden
  list(
    cells = cells / widening(distance, known), counted = counted, weights = training$weights,
    new_weight = mean(training$weights) * folds$group_size, widening = widening
  )
}

oddness <- function(distance, known) (distance + prior_known_cells) / (known + prior_known_cells)

# A row that is odd in its known cells is often odd in the rest. The power of its `oddness` that its
# squared errors follow is 0 for normal rows, and 1 for t rows. This is the slope between their
# logarithms, with a prior that has the mean and variance of a power anywhere in that range.
widening_power <- function(cells, oddness) {
  centred <- function(values) values - mean(values)
  x <- centred(bounded_log(oddness))
  y <- centred(bounded_log(rowMeans(cells^2, na.rm = TRUE)))
  noise <- max(mean(stats::.lm.fit(cbind(x), y)$residuals^2), 1e-10)
  min(max((sum(x * y) / noise + 12 / 2) / (sum(x^2) / noise + 12), 0), 1)
}

# So many draws give a coverage to within 0.005. A very wide table takes fewer.
model_draws <- function(p) max(min(2000L, 1e7 %/% p), 200L)

# The same errors as the model's formula has them, for one pattern of gaps: draws from a
# multivariate t distribution, by the core's own generator.
model_errors <- function(fit, hidden) {
  varying <- fit$scale > 0
  gaps <- replace(!varying, varying, hidden)
  draws <- model_draws(length(gaps))
  row <- cbind(ifelse(gaps, NA_real_, 0)[fit$order])
  request <- list(
    model = fit$model, rows = row, weights = as.double(draws), draws = draws, seeds = 1
  )
  errors <- core("condition", c(request[c("model", "rows")], output = "errors"))$errors
  standardised <- t(core("expect", request)$noise) / drop(errors)
  cells <- from_model(standardised, fit$order)[, varying, drop = FALSE]
  cells[, !hidden] <- NA
  freedom <- formula_freedom(fit, sum(!hidden))
  list(
    cells = cells * sqrt(freedom / stats::qchisq(stats::ppoints(draws), freedom)),
    counted = !is.na(cells), weights = rep(1, draws), new_weight = 1,
    widening = function(distance, known) formula_widening(fit, distance, known)
  )
}

# By the formula, one cell's error over its standard error is a t variable on these degrees of
# freedom, times formula_widening(). ?predict.covchol gives both.
formula_freedom <- function(fit, known) {
  pmax(fit$n * fit$effective_share - fit$center - count_regressors(fit, known), 1)
}

formula_widening <- function(fit, distance, known) {
  total <- fit$n + fit$center
  variance <- (total + distance) / (total + known)
  if (!is_scaled_to_new_rows(fit)) {
    variance <- variance * (total + count_regressors(fit, known)) / formula_freedom(fit, known)
  }
  sqrt(variance)
}

# Variances from held-out rows already include the errors of the estimated mean and coefficients.
is_scaled_to_new_rows <- function(fit) fit$method == "ar_lowrank" && is.na(fit$lambda)

# The coefficients behind a forecast from `known` cells: that many times the share of the factor's
# entries that are free. For a penalised fit, it is capped at half the rows.
count_regressors <- function(fit, known) {
  if (is_scaled_to_new_rows(fit)) {
    return(0)
  }
  p <- length(fit$mean)
  share <- (count_parameters(fit) - p * (1 + fit$center)) / max(p * (p - 1) / 2, 1)
  pmin(known * share, if (fit$ml) fit$n else fit$n / 2)
}
