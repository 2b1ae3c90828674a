# Tests and intervals for the mean. A contrast has a column for each estimated coefficient.

# The degrees of freedom of each row of `contrasts`. The plug-in covariance Phi of the coefficients
# varies as the sum of z_k Delta_k, with standard normal z_k and the matrices Delta_k in the columns
# of `shifts`. So l' Phi l has the variance sum_k (l' Delta_k l)^2, which Satterthwaite matches to a
# chi-squared distribution.
contrast_freedom <- function(fit, contrasts) {
  if (!is.null(fit$sandwich)) {
    keys <- do.call(paste, as.data.frame(contrasts))
    distinct <- which(!duplicated(keys))
    freedom <- vapply(distinct, function(row) sandwich_freedom(fit, cbind(contrasts[row, ])), 0)
    freedom <- pmax(freedom, 1, na.rm = TRUE)
    return(freedom[match(keys, keys[distinct])])
  }
  if (is.null(fit$shifts)) {
    return(rep(typical_freedom(fit), nrow(contrasts)))
  }
  variance <- contrast_variances(contrasts, fit$plug_in)
  spread <- 0
  for (k in seq_len(ncol(fit$shifts))) {
    shift <- matrix(fit$shifts[, k], ncol(contrasts))
    spread <- spread + (contrast_variances(contrasts, shift) / variance)^2
  }
  unname(pmin(pmax(2 / spread, 1, na.rm = TRUE), sum(fit$freedom)))
}

# The residual degrees of freedom at the average visit, or the subjects if their times are their
# own.
typical_freedom <- function(fit) {
  if (fit$own) max(fit$subject) - 1 else max(mean(rowSums(fit$freedom)), 1)
}

# A data frame with a row for each coefficient, and NA for the aliased ones.
gls_coefficient_table <- function(fit, level = 0.95) {
  estimate <- unname(fit$coefficients)
  error <- df <- rep(NA_real_, length(estimate))
  error[is_estimated(fit)] <- sqrt(diag(fit$vcov))
  df[is_estimated(fit)] <- contrast_freedom(fit, diag(nrow(fit$vcov)))
  margin <- stats::qt((1 + level) / 2, df) * error
  list2DF(list(
    term = names(fit$coefficients), estimate = estimate, std.error = error,
    statistic = estimate / error, df = df, p.value = 2 * stats::pt(-abs(estimate / error), df),
    conf.low = estimate - margin, conf.high = estimate + margin
  ))
}

#' @rdname summary.covchol_gls
#' @importFrom stats confint
#' @export
confint.covchol_gls <- function(object, parm, level = 0.95, ...) {
  fit <- check_gls(object)
  level <- check_number(level, "level", min = 0, max = 1, open = TRUE)
  check_no_dots(...)
  table <- gls_coefficient_table(fit, level)
  confidence_limits(table$conf.low, table$conf.high, table$term, level, if (!missing(parm)) parm)
}

# The matrix that confint() returns, with the rows `parm`, or all if that is NULL.
confidence_limits <- function(low, high, terms, level, parm) {
  shares <- format(50 * (1 + c(-level, level)), trim = TRUE, scientific = FALSE, digits = 3L)
  bounds <- cbind(low, high)
  dimnames(bounds) <- list(terms, paste(shares, "%"))
  if (is.null(parm)) {
    return(bounds)
  }
  known <- if (is.numeric(parm)) abs(parm) %in% seq_along(terms) else parm %in% terms
  if (!all(known)) {
    abort(
      "argument", "`parm` has ", enumerate(parm[!known]), ", but the coefficients are ",
      enumerate(terms, limit = 10L), "."
    )
  }
  bounds[if (is.factor(parm)) as.character(parm) else parm, , drop = FALSE]
}
