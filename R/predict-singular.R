# Whether a fit is too near singular for what is asked of it. The condition number cannot say: a
# good fit to spectra has one of 1e10 and more, since their rows are that near a subspace too.

# Of the fitted correlation matrix, so that the columns' units play no part.
condition_number <- function(fit) core("condition_number", list(model = fit$model))

describe_condition <- function(fit) {
  paste(format(condition_number(fit), digits = 3L), "(condition number of the correlation matrix)")
}

warn_singular <- function(fit, ...) {
  remedy <- if (fit$auto || fit$method == "ar_lowrank") {
    "Check those rows for errors, or fit again with a larger `shrink`, such as 0.01."
  } else {
    "Use covchol(x), which is tuned to predict, or \"grad_lik\" with a `shrink` such as 0.05."
  }
  warn(
    "singular", "The fit is too near singular for this (its condition number is ",
    format(condition_number(fit), digits = 2L), "): ", ..., ". ", remedy
  )
}

# On real tables, sound forecasts are up to about 4 times as many standard deviations from the mean
# as the furthest observed cell.
wild_forecast <- 10

# `filled` is `x` with its forecasts, and `distance` that of each row's observed cells.
warn_if_forecasts_wild <- function(fit, x, filled, distance, blocks = row_blocks(x)) {
  furthest <- function(x) {
    unlist(lapply(blocks, function(rows) {
      z <- t(abs(standard_scores(fit, x[rows, , drop = FALSE])))
      z[is.na(z)] <- 0
      z[cbind(seq_along(rows), max.col(z, "first"))]
    }))
  }
  reach <- furthest(filled)
  wild <- reach > wild_forecast * pmax(furthest(x), 2)
  if (!any(wild)) {
    return(warn_if_scores_collapse(fit, x, distance))
  }
  warn_singular(
    fit, "in ", count_of(sum(wild), "row"), ", a forecast is up to ",
    format(signif(max(reach[wild]), 2L), big.mark = ","), " standard deviations from its mean"
  )
}

# A large distance may mean an outlier. It means a poor fit if the training rows are far too, as the
# Frobenius loss allows, or if a diagonal entry is at its bound and most of the rows are very far.
warn_if_scores_collapse <- function(fit, x, distance) {
  frobenius <- fit$method == "grad_frob"
  if (!frobenius && !length(fit$at_bound)) {
    return(invisible())
  }
  training <- if (frobenius && fitted_whole_rows(fit)) training_distance(fit)
  typical <- stats::median(distance / count_observed(fit, x), na.rm = TRUE)
  times <- function(ratio) c(format(ratio, digits = 2L), " times the squared distance it expects")
  if (isTRUE(training > 2)) {
    warn_singular(fit, "the rows that it was fitted to are at ", times(training))
  } else if (isTRUE(typical > if (frobenius && is.null(training)) 5 else 100)) {
    warn_singular(fit, "the typical row is at ", times(typical))
  }
}

# The mean squared distance of complete training rows, for each variable. It should be near 1.
training_distance <- function(fit) {
  pivots <- (model_pivots(fit$model) * fit$scale[fit$order])[fit$scale[fit$order] > 0]
  -2 * fit$loglik / (fit$n * length(pivots)) - 2 * mean(log(pivots)) - log(2 * pi)
}
