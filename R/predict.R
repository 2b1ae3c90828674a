#' Forecast, fill in or score rows
#'
#' Under the fitted normal distribution, fills the missing cells of each row with their conditional
#' means, or measures how well the row agrees with the fit. To forecast later variables from earlier
#' ones, set the later ones to `NA`, or leave their columns out.
#'
#' @param object A fit from [covchol()].
#' @param newdata A numeric matrix or data frame with the fit's columns, or a vector for one row.
#'   Columns are matched by name when both have names. Any cell may be `NA`, and by name, a column
#'   that is left out counts as `NA`. Other numeric columns then cause a warning, since they may be
#'   misspelt.
#' @param type A string: what to return. See the value.
#' @param se.fit `TRUE` to return the conditional standard deviations too. Only for
#'   `type = "response"`.
#' @param interval A string: `"prediction"` to return limits for each missing cell too. Only for
#'   `type = "response"`.
#' @param level A number between 0 and 1: the intervals' coverage.
#' @param ... Not used.
#'
#' @section Intervals:
#' `se.fit` takes the fitted mean and covariance as known. `interval = "prediction"` allows for
#' their error from \eqn{N} rows. For a row with \eqn{o} observed cells at squared distance \eqn{d},
#' the limits are a t quantile on \eqn{N - q - 1} degrees of freedom, times `se.fit`, times the root
#' of \deqn{\frac{N + 1 + d}{N + 1 + o} \cdot \frac{N + 1 + q}{N - 1 - q}.}{
#' (N + 1 + d) / (N + 1 + o) * (N + 1 + q) / (N - 1 - q).}
#' The first factor widens the intervals of a row that fits badly. In the second, \eqn{q} counts the
#' coefficients behind a forecast: \eqn{o} times the share of the factor's entries that are free.
#' With `lambda = 0` this is the exact interval of [stats::predict.lm()]. `"ar_lowrank"` takes its
#' variances from held-out rows, so it has \eqn{q = 0} and no second factor.
#'
#' Each interval is for one cell, not for the whole curve. None allows for a wrong model, so prefer
#' `covchol(x)`, which is tuned to predict.
#'
#' @section Data that cannot be negative:
#' A normal distribution has no bounds, so forecasts, limits and draws for counts or concentrations
#' can be negative. Fit `log(x)`, or `sqrt(x)` if there are zeros, give `newdata` on that scale too,
#' and transform the results back. The limits keep their coverage, and the forecast becomes a median
#' in place of a mean. Set negative square roots to zero before you square them. This does not model
#' a heap of exact zeros or a detection limit.
#'
#' @section Fits that are nearly singular:
#' A fit can give almost no variance to directions in which real rows vary, as `"grad_frob"` often
#' does. Its forecasts and distances are then absurd, and a warning of class
#' `covchol_warning_singular` says so. A large condition number alone, which `summary()` gives, is
#' no fault: good fits to smooth curves have one.
#'
#' @section Cost:
#' No dense \eqn{p \times p} matrix is formed. A row that is complete, or whose gaps all come after
#' its last observed variable, costs one pass over the non-zeros of the factor. A row with \eqn{g}
#' gaps among \eqn{o} observed cells takes memory in proportion to \eqn{p \min(g, o)} and time at
#' most in proportion to \eqn{p \min(g, o)^2}, which rows with the same gaps share.
#'
#' @return One row or element for each row of `newdata`, with the columns in the fit's order.
#' * `"response"`: the matrix `newdata`, with each `NA` replaced by its conditional mean given the
#'   row's observed cells. With `se.fit = TRUE`, a list of that matrix, `fit`, and the matrix
#'   `se.fit`, which is zero at observed cells. With `interval = "prediction"`, a list of the
#'   matrices `fit`, `lwr` and `upr`, which agree at observed cells, and then any `se.fit`. It has
#'   methods for [plot() and as.data.frame()][covchol_forecast].
#' * `"innovations"`: the matrix of \eqn{T^{-1} (x - \mu)}, which under the fit are independent and
#'   standard normal. Missing cells stay `NA`, and the cells after a gap hold conditional means.
#' * `"logdensity"`: the vector of log densities of the rows' observed cells.
#' * `"mahalanobis"`: the vector of squared Mahalanobis distances of the rows' observed cells, as
#'   in [stats::mahalanobis()].
#'
#' A row with no observed cell gets the fitted mean, and a log density and a distance of zero. A
#' column that was constant in training is forecast as that constant, with an interval of no width,
#' and has no part in other forecasts, densities or distances.
#' @seealso [logLik.covchol()], [simulate.covchol()], [residuals.covchol()], [covchol_outliers()]
#' @examples
#' # Monthly temperatures at Nottingham, a row for each year
#' years <- matrix(nottem, ncol = 12, byrow = TRUE, dimnames = list(1920:1939, month.abb))
#' fit <- covchol(years[1:18, ], "band", k = 1)
#'
#' # Forecast the autumn of the last two years
#' predict(fit, years[19:20, 1:8], interval = "prediction")
#'
#' predict(fit, years[19:20, ], type = "mahalanobis")
#'
#' # Monthly sunspot numbers cannot be negative, so fit their square roots
#' spots <- matrix(sunspots, ncol = 12, byrow = TRUE, dimnames = list(1749:1983, month.abb))
#' roots <- covchol(sqrt(spots[1:200, ]))
#' forecast <- predict(roots, sqrt(spots["1954", 1:6]), interval = "prediction")
#' forecast[] <- lapply(forecast, function(root) pmax(root, 0)^2)
#' forecast
#' @export
predict.covchol <- function(object, newdata,
                            type = c("response", "innovations", "logdensity", "mahalanobis"),
                            se.fit = FALSE, # nolint: object_name_linter.
                            interval = c("none", "prediction"), level = 0.95, ...) {
  fit <- check_fit(object)
  check_no_dots(...)
  type <- check_choice(type, "type", c("response", "innovations", "logdensity", "mahalanobis"))
  asked <- c(
    se.fit = check_flag(se.fit, "se.fit"),
    interval = check_choice(interval, "interval", c("none", "prediction")) != "none"
  )
  check_prediction_request(type, asked, !missing(level))
  level <- check_number(level, "level", min = 0, max = 1, open = TRUE)
  x <- rows_to_predict(fit, if (!missing(newdata)) newdata)
  if (type != "response") {
    return(if (type == "innovations") row_innovations(fit, x) else row_scores(fit, x, type))
  }
  found <- forecast_rows(fit, x, if (any(asked)) "errors" else "response")
  if (!any(asked)) {
    return(found$fit)
  }
  if (!asked[["interval"]]) {
    return(found[c("fit", "se.fit")])
  }
  new_forecast(fit, x, found, level, asked[["se.fit"]])
}

check_prediction_request <- function(type, asked, has_level) {
  if (any(asked) && type != "response") {
    abort(
      "argument", "`", names(which(asked))[1L], "` has no meaning for `type = \"", type,
      "\"`. Leave it out."
    )
  }
  if (has_level && !asked[["interval"]]) {
    abort("argument", "`level` has no meaning without `interval = \"prediction\"`. Add that.")
  }
}

rows_to_predict <- function(fit, newdata) {
  if (is.null(newdata)) {
    abort(
      "argument", "`newdata` is needed, because a fit does not keep its training rows. Give those ",
      "rows, or others."
    )
  }
  match_newdata(newdata, names(fit$mean), length(fit$mean), partial = TRUE)
}

# These three warn of a fit that is too near singular.

forecast_rows <- function(fit, x, output = "response") {
  found <- fill_rows(fit, x, output)
  if (anyNA(x)) warn_if_forecasts_wild(fit, x, found$fit, found$distance)
  found
}

row_innovations <- function(fit, x) {
  found <- fill_rows(fit, x, "innovations")
  warn_if_scores_collapse(fit, x, found$distance)
  found$fit
}

row_scores <- function(fit, x, type) {
  warn_if_scores_collapse(fit, x, score_rows(fit, x, "mahalanobis"))
  stats::setNames(score_rows(fit, x, type), rownames(x))
}

#' Log-likelihood of a fit
#'
#' The normal log-likelihood at the fitted mean and covariance, of the training rows or of new ones.
#' A row with missing cells counts through its observed cells.
#'
#' @param object A fit from [covchol()].
#' @param newdata `NULL` for the training rows, or rows as in [predict.covchol()].
#' @param ... Not used.
#' @return An object of class `"logLik"`, for [stats::AIC()] and [stats::BIC()]. Its `nobs` is the
#'   number of rows with an observed cell (for the training rows, their total weight). Its `df`
#'   counts the means that were estimated, the diagonal and the non-zero entries below it, and takes
#'   no account of shrinkage or selection.
#' @examples
#' train <- USJudgeRatings[1:30, ]
#' test <- USJudgeRatings[31:43, ]
#' fit <- covchol(train, "band", k = 3)
#' logLik(fit)
#' logLik(fit, test)
#' BIC(fit)
#' @importFrom stats logLik predict simulate
#' @export
logLik.covchol <- function(object, newdata = NULL, ...) {
  object <- check_fit(object)
  check_no_dots(...)
  value <- object$loglik
  rows <- object$n
  if (!is.null(newdata)) {
    x <- match_newdata(newdata, names(object$mean), length(object$mean))
    value <- sum(row_scores(object, x, "logdensity"))
    rows <- sum(count_observed(object, x) > 0)
  }
  structure(value, df = count_parameters(object), nobs = rows, class = "logLik")
}
