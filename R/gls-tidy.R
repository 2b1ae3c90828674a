#' A repeated-measures fit as data frames
#'
#' Methods for `tidy()`, `glance()` and `augment()` of the generics package, which broom re-exports.
#'
#' @param x A fit from [covchol_gls()].
#' @param conf.int `TRUE` to add confidence intervals.
#' @param conf.level A number between 0 and 1: the intervals' coverage.
#' @param data `NULL` for the columns that the model uses, or the data frame that was fitted, to
#'   keep its other columns too.
#' @param newdata `NULL`, or a data frame of rows to predict.
#' @param exponentiate `TRUE` to give the exponentials of the estimates and limits, as for an
#'   outcome on the log scale.
#' @param effects,parametric What `mice::pool()` passes: `"fixed"`, and a value that is not used.
#' @param ... Not used.
#' @return `tidy()` gives a row for each coefficient: `term`, `estimate`, `std.error`, `statistic`,
#'   `df` and `p.value`, and on request `conf.low` and `conf.high`.
#'
#'   `glance()` gives one row: `structure`, `parameters` (of the covariance), `reml`, `logLik`,
#'   `AIC`, `BIC`, `nobs`, `subjects`, `visits`, `converged` and `df.residual`. The last is the
#'   fewest degrees of freedom that any coefficient has. Give it to `mice::pool()` as `dfcom`, since
#'   recent versions otherwise take the count of rows from `df.residual()`, which is too many.
#'
#'   `augment()` gives the rows that were fitted, with their mean `.fitted`, `.resid` and the
#'   whitened residual `.whitened`. With `newdata` it gives those rows, with `.fitted`, and with
#'   `.resid` if they hold outcomes.
#' @examplesIf requireNamespace("generics", quietly = TRUE)
#' fit <- covchol_gls(uptake ~ Type * factor(conc) + Treatment, CO2, id = "Plant", time = "conc")
#' generics::tidy(fit, conf.int = TRUE)
#' generics::glance(fit)
#' head(generics::augment(fit))
#' @exportS3Method generics::tidy
tidy.covchol_gls <- function(x, conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter.
                             exponentiate = FALSE, effects = "fixed", parametric = TRUE, ...) {
  fit <- check_gls(x, "x")
  level <- check_number(conf.level, "conf.level", min = 0, max = 1, open = TRUE)
  check_no_dots(...)
  check_choice(effects, "effects", "fixed")
  table <- gls_coefficient_table(fit, level)
  scaled <- c("estimate", "conf.low", "conf.high")
  if (check_flag(exponentiate, "exponentiate")) table[scaled] <- exp(table[scaled])
  if (!check_flag(conf.int, "conf.int")) table[c("conf.low", "conf.high")] <- NULL
  table
}

#' @rdname tidy.covchol_gls
#' @exportS3Method generics::glance
glance.covchol_gls <- function(x, ...) { # nolint: object_name_linter.
  fit <- check_gls(x, "x")
  check_no_dots(...)
  loglik <- stats::logLik(fit)
  data.frame(
    structure = fit$structure, parameters = fit$parameters, reml = fit$reml, logLik = fit$loglik,
    AIC = stats::AIC(loglik), BIC = stats::BIC(loglik), nobs = length(fit$used),
    subjects = max(fit$subject), visits = length(fit$visits), converged = fit$converged,
    df.residual = min(gls_coefficient_table(fit)$df, na.rm = TRUE)
  )
}

#' @rdname tidy.covchol_gls
#' @exportS3Method generics::augment
augment.covchol_gls <- function(x, data = NULL, newdata = NULL, ...) { # nolint: object_name_linter.
  fit <- check_gls(x, "x")
  check_no_dots(...)
  if (!is.null(newdata)) {
    rows <- gls_newdata(fit, newdata)
    outcome <- new_outcome(fit, rows)
    rows$.fitted <- gls_mean_rows(fit, rows)$value
    if (!all(is.na(outcome))) rows$.resid <- outcome - rows$.fitted
    return(rows)
  }
  if (is.null(data)) data <- fit$data
  # A fit with `subset` holds only those rows.
  if (is.data.frame(data) && nrow(data) > nrow(fit$data)) {
    data <- as.data.frame(data)[match(rownames(fit$data), rownames(data)), , drop = FALSE]
  }
  same_ids <- is.data.frame(data) && identical(data[[fit$id]], fit$data[[fit$id]])
  if (!same_ids || !identical(data[[fit$time]], fit$data[[fit$time]])) {
    abort("argument", "`data` must be the data frame that was fitted. Give others as `newdata`.")
  }
  rows <- as.data.frame(data)[fit$used, , drop = FALSE]
  rows$.fitted <- fit$fitted
  rows$.resid <- gls_residuals(fit, "response")
  rows$.whitened <- gls_residuals(fit, "whitened")
  rows
}
