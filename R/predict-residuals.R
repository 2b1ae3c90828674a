#' Fitted values and residuals of rows
#'
#' Splits each cell into its forecast from the cells before it in the model's order, and that
#' forecast's error. The rows must be given.
#'
#' @param object A fit from [covchol()].
#' @param newdata Rows, as in [predict.covchol()]: the training rows, or others.
#' @param type A string. `"response"` is on the data's scale. `"innovations"` divides each residual
#'   by its standard deviation, so that under the fit they are independent and standard normal.
#' @param ... Not used.
#' @return A matrix with a row for each row of `newdata`, and the fit's columns. It is `NA` where a
#'   cell is missing. For the cells after a gap, the gap counts as its conditional mean given the
#'   whole row. `fitted()` plus `residuals()` is `newdata`.
#' @examples
#' fit <- covchol(USJudgeRatings, "band", k = 3)
#' round(head(fitted(fit, USJudgeRatings), 3), 1)
#' qqnorm(residuals(fit, USJudgeRatings, type = "innovations"))
#' @importFrom stats fitted residuals
#' @export
residuals.covchol <- function(object, newdata, type = c("response", "innovations"), ...) {
  fit <- check_fit(object)
  check_no_dots(...)
  type <- check_choice(type, "type", c("response", "innovations"))
  x <- rows_to_predict(fit, if (!missing(newdata)) newdata)
  if (type == "response") forecast_errors(fit, x) else row_innovations(fit, x)
}

#' @rdname residuals.covchol
#' @export
fitted.covchol <- function(object, newdata, ...) {
  fit <- check_fit(object)
  check_no_dots(...)
  x <- rows_to_predict(fit, if (!missing(newdata)) newdata)
  x - forecast_errors(fit, x)
}

forecast_errors <- function(fit, x) {
  deviations <- model_pivots(fit$model)[order(fit$order)] * fit$scale
  errors <- row_innovations(fit, x) * rep(unname(deviations), each = nrow(x))
  constant <- fit$scale == 0
  errors[, constant] <- x[, constant] - rep(fit$mean[constant], each = nrow(x))
  errors
}
