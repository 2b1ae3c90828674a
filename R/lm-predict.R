#' Forecasts from a regression
#'
#' Forecasts the response of new rows from their covariates, and from any of its cells that are
#' known.
#'
#' @param object A fit from [covchol_lm()].
#' @param newdata A data frame or a list with the formula's variables. `NULL` means the training
#'   rows. A row with a missing covariate gets `NA`.
#' @param type A string. `"mean"` uses the covariates alone. `"conditional"` also reads the response
#'   in `newdata`, and forecasts its `NA` cells given the others.
#' @param interval,level,of As in [predict.covchol()]. `of` gets the whole curve, on the scale of
#'   the formula's left side.
#' @param ... Not used.
#' @details
#' The limits are those of [predict.covchol()] for the fit's held-out errors, widened for a row of
#' high leverage. They are for a new row's response, and not for its mean: see
#' [confint.covchol_lm()].
#' @return For a number, a vector, or with an `interval` a matrix with the columns `fit`, `lwr` and
#'   `upr`. For a curve, a matrix, or with an `interval` a [forecast][covchol_forecast]. With `of`,
#'   as for a number.
#' @examplesIf requireNamespace("pls", quietly = TRUE)
#' fit <- covchol_lm(octane ~ NIR, pls::gasoline[1:50, ])
#' predict(fit, pls::gasoline[51:55, ], interval = "prediction", level = 0.9)
#' @export
predict.covchol_lm <- function(object, newdata = NULL, type = c("mean", "conditional"),
                               interval = c("none", "prediction", "simultaneous"), level = 0.95,
                               of = NULL, ...) {
  fit <- check_lm(object)
  check_no_dots(...)
  type <- check_choice(type, "type", c("mean", "conditional"))
  request <- prediction_request(FALSE, interval, level, !missing(level), of)
  columns <- if (is.null(newdata)) {
    fit[c("x", "offset")]
  } else {
    lm_new_columns(fit$design, newdata, ncol(fit$y))
  }
  mean <- fitted_curves(fit, columns$x, columns$offset)
  known <- NA * mean
  if (type == "conditional") {
    known[] <- if (is.null(newdata)) {
      fit$y
    } else {
      lm_new_response(fit$design, newdata, fit$y, nrow(mean))
    }
  }
  warn_if_not_estimable(fit, columns$x)
  expected <- expected_responses(fit, columns$x, mean, known, length(request$asked) > 0L)
  answer <- answer_request(request, fit$covariance, expected)
  if (fit$design$is_curve || !is.null(of)) {
    answer
  } else if (request$interval == "none") {
    as_response(answer, fit$design)
  } else {
    limits <- do.call(cbind, unclass(answer)[c("fit", "lwr", "upr")])
    dimnames(limits) <- list(rownames(mean), c("fit", "lwr", "upr"))
    with_note(limits, attr(answer, "note"))
  }
}

# The means of the responses in the rows of the design `x`.
fitted_curves <- function(fit, x, offset) {
  estimable <- !is.na(fit$coefficients[, 1L])
  fitted <- x[, estimable, drop = FALSE] %*% fit$coefficients[estimable, , drop = FALSE] + offset
  dimnames(fitted) <- list(rownames(x), colnames(fit$y))
  fitted
}

# An aliased column is a combination of the others in the training rows. If it is not in a new row,
# that row's forecast depends on which column was dropped.
warn_if_not_estimable <- function(fit, x) {
  aliased <- which(is.na(fit$coefficients[, 1L]))
  if (length(aliased)) {
    free <- fit$leverage$free
    combinations <- qr.coef(qr(fit$x[, free, drop = FALSE]), fit$x[, aliased, drop = FALSE])
    departures <- abs(x[, aliased, drop = FALSE] - x[, free, drop = FALSE] %*% combinations)
    broken <- aliased[colSums(departures > 1e-6 * (1 + abs(x[, aliased])), na.rm = TRUE) > 0]
    if (length(broken)) {
      warn(
        "aliased", "The training rows do not determine the effect of ",
        enumerate(colnames(x)[broken]),
        ", which some new rows need. It is taken as zero."
      )
    }
  }
}

# As forecast_rows(), for responses with this `mean` and some `known` cells. A row's errors are
# those of the fit's covariance, times the spread that its leverage gives.
expected_responses <- function(fit, x, mean, known, with_errors) {
  leverages <- new_leverages(fit$leverage, x, fit$design$penalised)
  spread <- sqrt((1 + leverages) / fit$leverage$mean_variance)
  usable <- !is.na(spread + rowSums(mean))
  errors <- (known - mean) / spread
  errors[!usable, ] <- 0
  expected <- forecast_rows(fit$covariance, errors, if (with_errors) "errors" else "response")
  expected$fit <- ifelse(is.na(known), mean + spread * expected$fit, known)
  dimnames(expected$fit) <- dimnames(mean)
  if (with_errors) expected$se.fit <- spread * expected$se.fit
  expected
}
