# Prediction intervals for the gaps of rows. ?predict.covchol gives the formula.

# The forecast of the rows `x`, from what fill_rows() `found` for them with their errors.
new_forecast <- function(fit, x, found, level, with_errors) {
  observed <- count_observed(fit, x)
  total <- fit$n + fit$center
  variance <- (total + found$distance) / (total + observed)
  freedom <- max(fit$n * fit$effective_share - fit$center, 1)
  if (!is_scaled_to_new_rows(fit)) {
    regressors <- count_regressors(fit, observed)
    freedom <- pmax(freedom - regressors, 1)
    variance <- variance * (total + regressors) / freedom
  }
  margin <- found$se.fit * stats::qt((1 + level) / 2, freedom) * sqrt(variance)
  margin[!is.na(x)] <- 0
  limits <- list(lwr = found$fit - margin, upr = found$fit + margin)
  structure(
    c(found["fit"], limits, if (with_errors) found["se.fit"]),
    observed = unname(!is.na(x)), level = level, freedom = rep_len(freedom, nrow(x)),
    order = fit$order, class = c("covchol_forecast", "list")
  )
}

# Variances from held-out rows already include the errors of the estimated mean and coefficients.
is_scaled_to_new_rows <- function(fit) fit$method == "ar_lowrank" && is.na(fit$lambda)

# The coefficients behind a forecast from `observed` cells: that many times the share of the
# factor's entries that are free. For a penalised fit, it is capped at half the rows.
count_regressors <- function(fit, observed) {
  p <- length(fit$mean)
  share <- (count_parameters(fit) - p * (1 + fit$center)) / max(p * (p - 1) / 2, 1)
  pmin(observed * share, if (fit$ml) fit$n else fit$n / 2)
}
