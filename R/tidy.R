#' A fit or a path as data frames
#'
#' Methods for `tidy()`, `glance()` and `augment()` of the generics package, which broom re-exports.
#'
#' @param x A fit from [covchol()], or a path from [covchol_path()].
#' @param conf.int `TRUE` to add Wald intervals. They need a fit with standard errors: see
#'   [summary.covchol()].
#' @param conf.level A number between 0 and 1: the intervals' coverage.
#' @param ... For a path, arguments of the method for a fit. Otherwise not used.
#' @param type A string: `"factor"`, or for an `"ar_lowrank"` fit its `"band"` or `"directions"`,
#'   which are far smaller than its factor.
#' @param data,newdata Rows, as in [predict.covchol()]. Give one of the two.
#' @return `tidy()` gives a data frame with a row for each entry of the factor that is in the
#'   model, the diagonal included: `term`, `row` (the variable), `column` (the variable whose source
#'   acts on it) and `estimate`, on the data's scale. A fit with standard errors also has
#'   `std.error`, `statistic` and `p.value`, and on request `conf.low` and `conf.high`.
#'
#'   The `"band"` has `row`, `column`, `lag` and `estimate`: the coefficient of the variable `row`
#'   on the variable `column`. The `"directions"` have `direction`, `variable`, `estimate` (how far
#'   one standard deviation of the direction moves the variable) and `ratio` (the variance of the
#'   innovations along it, over that along the rest). They are parameters of the model: for
#'   principal components, use [prcomp()][prcomp.covchol]. For a path, the tables of its fits are
#'   stacked, after the columns `step`, `lambda` and `k`.
#'
#'   `glance()` gives a data frame of one row: `method`, `penalty`, `lambda`, `k`, `shrink`,
#'   `variables`, `nonzero` (below the diagonal), `df`, `logLik`, `AIC`, `BIC`, `nobs`,
#'   `converged`, `rank` and `condition_number` (of the fitted correlation matrix).
#'   For a path it gives `fits`, `variables`, `nobs`, `select`, and the
#'   position `best` and `score` of the best fit.
#'
#'   `augment()` gives the rows with three more columns: the number of cells that are `.observed`,
#'   and their squared `.mahalanobis` distance and `.logdensity`. Columns may be left out.
#' @examplesIf requireNamespace("generics", quietly = TRUE)
#' fit <- covchol(USJudgeRatings[2:5], "band", k = 1)
#' generics::tidy(fit)
#' generics::glance(fit)
#' head(generics::augment(fit, USJudgeRatings))
#' @exportS3Method generics::tidy
tidy.covchol <- function(x, conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter.
                         ..., type = c("factor", "band", "directions")) {
  fit <- check_fit(x, "x")
  level <- check_number(conf.level, "conf.level", min = 0, max = 1, open = TRUE)
  check_no_dots(...)
  type <- check_choice(type, "type", c("factor", "band", "directions"))
  with_intervals <- check_flag(conf.int, "conf.int")
  if (with_intervals) need_errors(fit, "`conf.int = TRUE`")
  if (type != "factor") check_has_parts(fit, paste0("`type = \"", type, "\"`"))
  table <- switch(type, factor = entry_table, band = band_table, directions = direction_table)(fit)
  if (with_intervals) {
    margin <- stats::qnorm((1 + level) / 2) * table$std.error
    table$conf.low <- table$estimate - margin
    table$conf.high <- table$estimate + margin
  }
  table
}

#' @rdname tidy.covchol
#' @exportS3Method generics::glance
glance.covchol <- function(x, ...) { # nolint: object_name_linter.
  fit <- check_fit(x, "x")
  check_no_dots(...)
  loglik <- stats::logLik(fit)
  data.frame(
    method = fit$method, penalty = as.character(fit$penalty), lambda = as.double(fit$lambda),
    k = as.integer(fit$k), shrink = fit$shrink, variables = length(fit$mean),
    nonzero = count_model_nonzero(fit$model), df = attr(loglik, "df"), logLik = as.double(loglik),
    AIC = stats::AIC(loglik), BIC = stats::BIC(loglik), nobs = fit$n, converged = fit$converged,
    rank = fit$rank, condition_number = condition_number(fit)
  )
}

#' @rdname tidy.covchol
#' @exportS3Method generics::augment
augment.covchol <- function(x, data = NULL, newdata = NULL, ...) { # nolint: object_name_linter.
  fit <- check_fit(x, "x")
  check_no_dots(...)
  if (is.null(data) == is.null(newdata)) {
    abort("argument", "Give the rows as one of `data` and `newdata`.")
  }
  given <- if (is.null(data)) newdata else data
  arg <- if (is.null(data)) "newdata" else "data"
  rows <- match_newdata(given, names(fit$mean), length(fit$mean), arg, partial = TRUE)
  table <- if (is.data.frame(given)) given else as.data.frame(rows)
  table$.observed <- as.integer(count_observed(fit, rows))
  table$.mahalanobis <- unname(stats::predict(fit, rows, type = "mahalanobis"))
  table$.logdensity <- unname(stats::predict(fit, rows, type = "logdensity"))
  table
}

#' @rdname tidy.covchol
#' @exportS3Method generics::tidy
tidy.covchol_path <- function(x, ...) { # nolint: object_name_linter.
  fits <- check_path(x)
  tables <- along_path(fits, NULL, function(fit) tidy.covchol(fit, ...))
  shared <- Reduce(intersect, lapply(tables, names))
  step <- rep(seq_along(fits), vapply(tables, nrow, 0L))
  tuning <- path_rows(fits)
  cbind(
    step = step, lambda = tuning$lambda[step], k = tuning$k[step],
    do.call(rbind, lapply(tables, `[`, shared))
  )
}

#' @rdname tidy.covchol
#' @exportS3Method generics::glance
glance.covchol_path <- function(x, ...) { # nolint: object_name_linter.
  fits <- check_path(x)
  check_no_dots(...)
  score <- path_rows(fits)$score
  best <- which.min(score)[1L]
  data.frame(
    fits = length(fits), variables = length(fits[[1L]]$mean), nobs = fits[[1L]]$n,
    select = fits[[1L]]$select, best = best, score = score[best]
  )
}

band_table <- function(fit) {
  check_table_memory(length(fit$model$band), 80)
  coefficients <- band_coefficients(fit$model)
  at <- which(row(coefficients) < col(coefficients), arr.ind = TRUE, useNames = FALSE)
  row <- at[, 2L]
  column <- row - at[, 1L]
  labels <- model_labels(fit)
  scale <- unname(fit$scale)[fit$order]
  data.frame(
    row = labels[row], column = labels[column], lag = at[, 1L],
    estimate = ifelse(scale[column] > 0, coefficients[at] * (scale[row] / scale[column]), 0)
  )
}

direction_table <- function(fit) {
  check_table_memory(length(fit$model$directions), 60)
  leading <- leading_directions(fit$model)
  direction <- c(col(leading$loadings))
  data.frame(
    direction = direction, variable = model_labels(fit)[row(leading$loadings)],
    estimate = c(leading$loadings * unname(fit$scale)[fit$order]), ratio = leading$ratio[direction]
  )
}
