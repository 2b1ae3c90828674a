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
#' @param interval A string: `"prediction"` to return limits for each missing cell too, or
#'   `"simultaneous"` for limits that hold all of a row's missing cells at once. Only for
#'   `type = "response"`.
#' @param level A number between 0 and 1: the intervals' coverage.
#' @param ... Not used.
#' @param of A function from one whole row, as a named vector, to one number, such as `sum`, `max`
#'   or a portfolio's return. That number is then forecast in place of the cells.
#' @param left,right Detection limits, as in [covchol()]. A cell at or beyond one is filled like a
#'   missing cell that is known to lie there. `NULL` means the fit's, unless that was a matrix.
#'
#' @section Intervals:
#' `se.fit` takes the fitted mean and covariance as known, and the rows as normal. The intervals do
#' not. They come from putting the same question to the training rows, which is cross-conformal
#' prediction (Vovk 2015):
#' 1. The fit is repeated, tuning included, without each of five folds. The folds keep copies of a
#'    row together, and are blocks if each row is like the one before.
#' 2. In each held-out row the same cells are hidden and forecast. Each error is divided by its
#'    `se.fit`, and by \eqn{((d + 5) / (o + 5))^{g / 2}}{((d + 5) / (o + 5))^(g / 2)}, where the
#'    \eqn{o} known cells have the squared distance \eqn{d}. The power \eqn{g}, from 0 to 1, is
#'    estimated from these rows. So a row that is odd in its known cells gets wider limits.
#' 3. For `"prediction"` the limits are a quantile of those errors' sizes, scaled back to the new
#'    row. For `"simultaneous"` they are a quantile of each row's largest. For `of`, each row of
#'    errors is added to the forecast, and the limits are quantiles of the function over those rows.
#'
#' The coverage holds on average over new rows that are like the training rows, and for
#' `"prediction"` over a row's missing cells. It can be lower for one column, for one kind of row,
#' or after a drift. With 40 training rows, that of 90% limits for one number varies by about 0.05
#' from fit to fit. With too few rows for the level, the errors' tail is extrapolated, and the
#' result says so when printed. After `robust = TRUE`, the limits are for rows without outliers.
#'
#' The first call for a fit takes about five times as long as the fit did. The folds' fits are then
#' remembered until R ends, or until many other fits have taken their place. If `newdata` has over
#' 64 patterns of gaps, those with about as many gaps share their quantiles.
#'
#' @section Intervals from the formula:
#' A fit keeps no rows if it comes from `cov`, has all its tuning values given, has under 10 rows,
#' or was saved in format 3 or earlier. Its limits come from the normal model, and say so when
#' printed. For a fit to \eqn{N} rows they are a t quantile on \eqn{N - q - 1} degrees of freedom,
#' times `se.fit`, times the root of \deqn{\frac{N + 1 + d}{N + 1 + o} \cdot \frac{N + 1 + q}{N -
#' 1 - q}.}{ (N + 1 + d) / (N + 1 + o) * (N + 1 + q) / (N - 1 - q).}
#' Here \eqn{q} counts the coefficients behind a forecast: \eqn{o} times the share of the factor's
#' entries that are free. With `lambda = 0` this is the exact interval of [stats::predict.lm()].
#' `"ar_lowrank"` takes its variances from held-out rows, so it has \eqn{q = 0} and no second
#' factor. The other limits come from draws of that multivariate t distribution, which leave R's
#' random numbers alone. None of these allows for a wrong model.
#'
#' @section Data that cannot be negative:
#' A normal distribution has no bounds, so forecasts, limits and draws for counts or concentrations
#' can be negative. Fit `log(x)`, or `sqrt(x)` if there are zeros, give `newdata` on that scale too,
#' and transform the results back. The limits keep their coverage, and the forecast becomes a median
#' in place of a mean. Set negative square roots to zero before you square them. For a detection
#' limit, give `left` to [covchol()].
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
#'   `se.fit`, which is zero at observed cells. With an `interval`, a list of the
#'   matrices `fit`, `lwr` and `upr`, which agree at observed cells, and then any `se.fit`. It has
#'   methods for [plot() and as.data.frame()][covchol_forecast].
#' * With `of`: the vector of the function's expected values, or with an `interval` a matrix with
#'   the columns `fit`, `lwr` and `upr`. For a function that is not linear, such as `max`, the
#'   expected value is not the function of the filled row.
#' * `"innovations"`: the matrix of \eqn{T^{-1} (x - \mu)}, which under the fit are independent and
#'   standard normal. Missing cells stay `NA`, and the cells after a gap hold conditional means.
#' * `"logdensity"`: the vector of log densities of the rows' observed cells, plus the log
#'   probability that any cells at a detection limit lie beyond it.
#' * `"mahalanobis"`: the vector of squared Mahalanobis distances of the rows' observed cells, as
#'   in [stats::mahalanobis()].
#'
#' A row with no observed cell gets the fitted mean, and a log density and a distance of zero. A
#' column that was constant in training is forecast as that constant, with an interval of no width,
#' and has no part in other forecasts, densities or distances.
#' @references
#' Vovk, V. (2015). Cross-conformal predictors. *Annals of Mathematics and Artificial Intelligence*,
#' 74, 9-28.
#' @seealso [logLik.covchol()], [simulate.covchol()], [residuals.covchol()], [covchol_outliers()]
#' @examples
#' # Monthly temperatures at Nottingham, a row for each year
#' years <- matrix(nottem, ncol = 12, byrow = TRUE, dimnames = list(1920:1939, month.abb))
#' fit <- covchol(years[1:18, ])
#'
#' # Forecast the autumn of the last two years
#' predict(fit, years[19:20, 1:8], interval = "prediction")
#'
#' # Their mean temperatures
#' predict(fit, years[19:20, 1:8], interval = "prediction", level = 0.8, of = mean)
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
                            interval = c("none", "prediction", "simultaneous"), level = 0.95, ...,
                            of = NULL, left = NULL, right = NULL) {
  fit <- check_fit(object)
  check_no_dots(...)
  type <- check_choice(type, "type", c("response", "innovations", "logdensity", "mahalanobis"))
  request <- prediction_request(se.fit, interval, level, !missing(level), of)
  if (length(request$asked) && type != "response") {
    abort(
      "argument", "`", request$asked[1L], "` has no meaning for `type = \"", type,
      "\"`. Leave it out."
    )
  }
  x <- rows_to_predict(fit, if (!missing(newdata)) newdata)
  limits <- limits_to_predict(fit, x, left, right)
  x <- as_gaps(x, limits)
  if (type != "response") {
    return(if (type == "innovations") row_innovations(fit, x) else row_scores(fit, x, type, limits))
  }
  expected <- forecast_rows(fit, x, if (length(request$asked)) "errors" else "response", limits)
  answer_request(request, fit, expected)
}

# list(with_errors, interval, level, of, asked), checked. `asked` names what is wanted beyond the
# fill.
prediction_request <- function(with_errors, interval, level, has_level, of) {
  request <- list(
    with_errors = check_flag(with_errors, "se.fit"),
    interval = check_choice(interval, "interval", c("none", "prediction"), "simultaneous"),
    level = check_number(level, "level", min = 0, max = 1, open = TRUE), of = check_of(of)
  )
  asked <- c(se.fit = request$with_errors, interval = request$interval != "none", of = !is.null(of))
  if (has_level && !asked[["interval"]]) {
    abort("argument", "`level` has no meaning without `interval = \"prediction\"`. Add that.")
  }
  if (asked[["se.fit"]] && asked[["of"]]) {
    abort("argument", "`se.fit` has no meaning with `of`. Use `interval = \"prediction\"`.")
  }
  c(request, list(asked = names(which(asked))))
}

# What predict() returns for rows that are `expected` under a `fit`.
answer_request <- function(request, fit, expected) {
  has_interval <- request$interval != "none"
  if (!is.null(request$of)) {
    limits <- forecast_of(fit, expected, request$of, request$level)
    if (has_interval) limits else stats::setNames(limits[, "fit"], rownames(limits))
  } else if (has_interval) {
    new_forecast(fit, expected, request$interval, request$level, request$with_errors)
  } else if (request$with_errors) {
    expected[c("fit", "se.fit")]
  } else {
    expected$fit
  }
}

limits_to_predict <- function(fit, x, left = NULL, right = NULL) {
  given <- function(limit, arg, none) {
    check_limit(limits_or(limit, limits_or(fit$limits[[arg]], none)), arg, none)
  }
  find_limits(x, given(left, "left", -Inf), given(right, "right", Inf), "newdata")
}

rows_to_predict <- function(fit, newdata) {
  if (is.null(newdata)) {
    abort("argument", "`newdata` is needed. Give the training rows, or others.")
  }
  match_newdata(newdata, names(fit$mean), length(fit$mean), partial = TRUE)
}

# These three warn of a fit that is too near singular.

forecast_rows <- function(fit, x, output = "response", limits = NULL) {
  expected <- fill_rows(fit, x, output, limits = limits)
  if (anyNA(x)) warn_if_forecasts_wild(fit, x, expected$fit, expected$distance)
  c(expected, list(gaps = is.na(x), limits = limits))
}

row_innovations <- function(fit, x) {
  filled <- fill_rows(fit, x, "innovations")
  warn_if_scores_collapse(fit, x, filled$distance)
  filled$fit
}

row_scores <- function(fit, x, type, limits = NULL) {
  warn_if_scores_collapse(fit, x, score_rows(fit, x, "mahalanobis"))
  stats::setNames(score_rows(fit, x, type, limits = limits), rownames(x))
}

#' Log-likelihood of a fit
#'
#' The normal log-likelihood at the fitted mean and covariance, of the training rows or of new ones.
#' A row with missing cells counts through its observed cells. Cells at one of the fit's detection
#' limits add the log probability that they lie beyond it, given the row's other cells. That is
#' exact for one such cell in a row, and for several it is the approximation of expectation
#' propagation.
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
    limits <- limits_to_predict(object, x)
    value <- sum(row_scores(object, as_gaps(x, limits), "logdensity", limits))
    rows <- sum(count_observed(object, x) > 0)
  }
  structure(value, df = count_parameters(object), nobs = rows, class = "logLik")
}
