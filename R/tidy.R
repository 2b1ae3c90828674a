#' A fit as data frames
#'
#' Methods for `tidy()` and `glance()` of the generics package, which broom re-exports.
#'
#' @param x A fit from [covchol()].
#' @param conf.int `TRUE` to add Wald intervals. They need a fit with standard errors: see
#'   [summary.covchol()].
#' @param conf.level A number between 0 and 1: the intervals' coverage.
#' @param ... Not used.
#' @return `tidy()` gives a data frame with a row for each entry of the factor that is in the
#'   model, the diagonal included: `term`, `row` (the variable), `column` (the variable whose source
#'   acts on it) and `estimate`, on the data's scale. A fit with standard errors also has
#'   `std.error`, `statistic` and `p.value`, and on request `conf.low` and `conf.high`.
#'
#'   `glance()` gives a data frame of one row: `method`, `penalty`, `lambda`, `k`, `shrink`,
#'   `variables`, `nonzero` (below the diagonal), `df`, `logLik`, `AIC`, `BIC`, `nobs`,
#'   `converged` and `rank`.
#' @examplesIf requireNamespace("generics", quietly = TRUE)
#' fit <- covchol(USJudgeRatings[2:5], "band", k = 1)
#' generics::tidy(fit)
#' generics::glance(fit)
#' @exportS3Method generics::tidy
tidy.covchol <- function(x, conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter.
                         ...) {
  fit <- check_fit(x, "x")
  level <- check_number(conf.level, "conf.level", min = 0, max = 1, open = TRUE)
  check_no_dots(...)
  table <- entry_table(fit)
  if (check_flag(conf.int, "conf.int")) {
    if (is.null(fit$std_error)) {
      abort("argument", "`conf.int = TRUE` needs standard errors. ", why_no_errors(fit))
    }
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
    nonzero = count_nonzero(fit), df = attr(loglik, "df"), logLik = as.double(loglik),
    AIC = stats::AIC(loglik), BIC = stats::BIC(loglik), nobs = fit$n, converged = fit$converged,
    rank = fit$rank
  )
}

entry_terms <- function(row, column) paste0("T[", row, ", ", column, "]", recycle0 = TRUE)

# One row an entry, by variable in model order. A fixed pattern keeps entries estimated as zero.
entry_table <- function(fit) {
  entries <- stored_entries(fit)
  kept <- which(entries$value != 0 | fit$ml)
  kept <- kept[order(entries$row[kept], entries$column[kept])]
  row <- fit$order[entries$row[kept]]
  column <- fit$order[entries$column[kept]]
  labels <- column_labels(names(fit$mean), entries$p)
  scale <- unname(fit$scale)[row]
  table <- data.frame(
    term = entry_terms(labels[row], labels[column]), row = labels[row], column = labels[column],
    estimate = scale * entries$value[kept]
  )
  if (!is.null(fit$std_error)) {
    error <- c(fit$std_error$diagonal, fit$std_error$value)[kept]
    table$std.error <- scale * error
    table$statistic <- ifelse(row == column, NA_real_, entries$value[kept] / error)
    table$p.value <- 2 * stats::pnorm(-abs(table$statistic))
  }
  table
}
