# A regression as data frames, for the generics package.

#' @rdname covchol_lm-methods
#' @param conf.int `TRUE` to add the simultaneous bands of the unpenalised coefficients.
#' @param conf.level,level A number between 0 and 1: the chance that a band holds its whole curve.
#' @exportS3Method generics::tidy
tidy.covchol_lm <- function(x, conf.int = FALSE, conf.level = 0.95, # nolint: object_name_linter.
                            ...) {
  fit <- check_lm(x, "x")
  check_no_dots(...)
  level <- check_number(conf.level, "conf.level", min = 0, max = 1, open = TRUE)
  p <- ncol(fit$y)
  check_table_memory(length(fit$coefficients), 60)
  table <- data.frame(
    term = rep(colnames(fit$x), each = p), response = response_labels(fit),
    estimate = c(t(fit$coefficients)),
    penalised = rep(fit$design$penalised, each = p)
  )
  if (check_flag(conf.int, "conf.int")) {
    bands <- coefficient_bands(fit, free_coefficients(fit, NULL), level)
    added <- c(std.error = "error", conf.low = "lower", conf.high = "upper")
    table[names(added)] <- lapply(
      bands[added], function(part) replace(NA * table$estimate, !table$penalised, t(part))
    )
  }
  if (fit$design$is_curve) table else table[names(table) != "response"]
}

#' @rdname covchol_lm-methods
#' @exportS3Method generics::glance
glance.covchol_lm <- function(x, ...) { # nolint: object_name_linter.
  fit <- check_lm(x, "x")
  check_no_dots(...)
  data.frame(nobs = nrow(fit$y), responses = ncol(fit$y), df = fit$df, forecast_accuracy(fit))
}

#' @rdname covchol_lm-methods
#' @param data,newdata A data frame with the formula's variables. Without either, the training rows'
#'   response stands in.
#' @exportS3Method generics::augment
augment.covchol_lm <- function(x, data = NULL, newdata = NULL, ...) { # nolint: object_name_linter.
  fit <- check_lm(x, "x")
  check_no_dots(...)
  table <- if (is.null(newdata)) data else newdata
  if (!is.null(table) && !is.data.frame(table)) {
    refuse(if (is.null(newdata)) "data" else "newdata", "a data frame", table)
  }
  fitted <- predict.covchol_lm(fit, table)
  response <- if (is.null(table)) {
    fit$y
  } else if (all(all.vars(fit$design$terms[[2L]]) %in% names(table))) {
    lm_new_response(fit$design, table, fit$y, nrow(table))
  }
  if (is.null(table)) {
    table <- data.frame(row.names = rownames(fit$y))
    table[[response_label(fit)]] <- as_response(response, fit$design)
  }
  table$.fitted <- fitted
  if (!is.null(response)) table$.resid <- as_response(response, fit$design) - fitted
  table
}
