# R registers these methods if lmtest is loaded. Its defaults would take the rows for independent,
# and its intervals cannot have degrees of freedom of their own for each coefficient.

# nolint start: object_name_linter.

#' @exportS3Method lmtest::coeftest
coeftest.covchol_gls <- function(x, vcov. = NULL, df = NULL, ...) {
  fit <- check_gls(x, "x")
  # An aliased coefficient has no test, but lmtest needs a number for it.
  if (is.null(df)) df <- pmax(gls_coefficient_table(fit)$df, 1, na.rm = TRUE)
  table <- lmtest::coeftest.default(fit, vcov. = vcov., df = df, ...)
  class(table) <- c("covchol_gls_coeftest", class(table))
  table
}

#' @exportS3Method lmtest::coefci
coefci.covchol_gls <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  stats::confint(coeftest.covchol_gls(x, vcov., df, ...), parm, level)
}

# nolint end

#' @export
confint.covchol_gls_coeftest <- function(object, parm = NULL, level = 0.95, ...) {
  level <- check_number(level, "level", min = 0, max = 1, open = TRUE)
  check_no_dots(...)
  # lmtest takes no degrees of freedom to mean the normal distribution.
  df <- replace(attr(object, "df"), attr(object, "df") <= 0, Inf)
  margin <- stats::qt((1 + level) / 2, df) * object[, 2L]
  confidence_limits(object[, 1L] - margin, object[, 1L] + margin, rownames(object), level, parm)
}
