# Tests and intervals for the mean. A contrast has a column for each estimated coefficient.

# The plug-in covariance Phi of the coefficients varies as the sum of z_k Delta_k, with standard
# normal z_k and the matrices Delta_k in the columns of `shifts`. So l' Phi l has the variance
# sum_k (l' Delta_k l)^2, and is matched to a chi-squared distribution.
satterthwaite <- function(fit, contrasts) {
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

# The residual degrees of freedom at the average visit.
typical_freedom <- function(fit) max(mean(fit$freedom), 1)

contrast_variances <- function(contrasts, matrix) rowSums((contrasts %*% matrix) * contrasts)

is_estimated <- function(fit) !is.na(fit$coefficients)

# A data frame with a row for each coefficient, and NA for the aliased ones.
gls_coefficient_table <- function(fit, level = 0.95) {
  estimate <- unname(fit$coefficients)
  error <- df <- rep(NA_real_, length(estimate))
  error[is_estimated(fit)] <- sqrt(diag(fit$vcov))
  df[is_estimated(fit)] <- satterthwaite(fit, diag(nrow(fit$vcov)))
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
  shares <- format(50 * (1 + c(-level, level)), trim = TRUE, scientific = FALSE, digits = 3L)
  bounds <- cbind(table$conf.low, table$conf.high)
  dimnames(bounds) <- list(table$term, paste(shares, "%"))
  if (missing(parm)) {
    return(bounds)
  }
  known <- if (is.numeric(parm)) abs(parm) %in% seq_along(table$term) else parm %in% table$term
  if (!all(known)) {
    abort(
      "argument", "`parm` has ", enumerate(parm[!known]), ", but the coefficients are ",
      enumerate(table$term, limit = 10L), "."
    )
  }
  bounds[if (is.factor(parm)) as.character(parm) else parm, , drop = FALSE]
}

#' Tests of a repeated-measures model
#'
#' With one fit, `anova()` gives a Wald F test of each term. With several, it compares their
#' likelihoods.
#'
#' An F test multiplies its statistic by `Scale` and takes `DenDF` denominator degrees of freedom,
#' by Kenward and Roger's match of two moments. That is exact for complete, balanced data under a
#' compound-symmetric or unstructured covariance, and for one coefficient it is the t test of
#' [summary()][summary.covchol_gls].
#'
#' Restricted likelihoods compare covariances under one mean, so fits with different formulas need
#' `reml = FALSE`. A p-value is given only where one fit is known to contain the one above it: its
#' mean does, and its covariance is unstructured or has the same structure. It is a large-sample
#' result, and ignores that a structure was chosen from the data.
#'
#' @param object A fit from [covchol_gls()].
#' @param ... More fits of the same rows.
#' @param type A string. `"I"` tests each term after those before it in the formula, as for [lm()].
#'   `"II"` tests each after all the terms that do not contain it.
#' @return A table of class `"anova"`.
#' @examples
#' fit <- covchol_gls(uptake ~ Type * Treatment + factor(conc), CO2, id = "Plant", time = "conc")
#' anova(fit)
#' anova(fit, type = "II")
#' @export
anova.covchol_gls <- function(object, ..., type = c("I", "II")) {
  if (...length()) {
    labels <- fit_labels(as.list(substitute(list(object, ...)))[-1L])
    return(compare_gls(Map(check_gls, unname(list(object, ...)), labels), labels))
  }
  fit <- check_gls(object)
  type <- check_choice(type, "type", c("I", "II"))
  assign <- fit$assign[is_estimated(fit)]
  terms <- setdiff(assign, 0L)
  tests <- vapply(terms, function(term) {
    later <- if (type == "I") assign > term else assign %in% terms_containing(fit$terms, term)
    wald_test(fit, which(assign == term), which(later))
  }, c(NumDF = 0, DenDF = 0, "F value" = 0, Scale = 0, "Pr(>F)" = 0))
  table <- data.frame(
    t(tests),
    row.names = attr(fit$terms, "term.labels")[terms], check.names = FALSE
  )
  heading <- paste0("Wald F tests of type ", type, "\nCovariance: ", fit$structure, "\n")
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

terms_containing <- function(terms, term) {
  uses <- attr(terms, "factors") > 0
  setdiff(which(colSums(uses[uses[, term], , drop = FALSE]) == sum(uses[, term])), term)
}

# Tests the coefficients `tested` in the model without those that are `dropped`. The contrasts are
# scaled to have independent estimates of variance one.
wald_test <- function(fit, tested, dropped) {
  r <- length(tested)
  columns <- c(dropped, tested)
  whiten <- backsolve(chol(fit$vcov[columns, columns, drop = FALSE]), diag(length(columns)))
  contrasts <- matrix(0, nrow(fit$vcov), r)
  contrasts[columns, ] <- whiten[, length(dropped) + seq_len(r)]
  statistic <- mean(crossprod(contrasts, fit$coefficients[is_estimated(fit)])^2)
  reference <- f_reference(fit, contrasts)
  p_value <- stats::pf(reference[["scale"]] * statistic, r, reference[["df"]], lower.tail = FALSE)
  c(r, reference[["df"]], statistic, reference[["scale"]], p_value)
}

# Kenward and Roger's `scale` and `df`. With M_k the shift of the whitened contrasts' covariance,
# a1 is the sum of (tr M_k)^2 and a2 the sum of tr M_k^2. Without shifts, they are Hotelling's.
f_reference <- function(fit, contrasts) {
  r <- ncol(contrasts)
  if (r == 1L) {
    return(c(scale = 1, df = satterthwaite(fit, t(contrasts))))
  }
  if (is.null(fit$shifts)) {
    n <- typical_freedom(fit)
    return(c(scale = max(n - r + 1, 1) / n, df = max(n - r + 1, 1)))
  }
  root <- chol(crossprod(contrasts, fit$plug_in %*% contrasts))
  contrasts <- contrasts %*% backsolve(root, diag(r))
  sums <- rowSums(apply(fit$shifts, 2L, function(shift) {
    m <- crossprod(contrasts, matrix(shift, nrow(contrasts)) %*% contrasts)
    c(sum(diag(m))^2, sum(m^2))
  }))
  a1 <- sums[1L]
  a2 <- sums[2L]
  g <- ((r + 1) * a1 - (r + 4) * a2) / ((r + 2) * a2)
  b <- c(g, r - g, r + 2 - g) / (3 * r + 2 * (1 - g)) * (a1 + 6 * a2) / (2 * r)
  expected <- 1 / (1 - a2 / r)
  variance <- 2 / r * (1 + b[1L]) / ((1 - b[2L])^2 * (1 - b[3L]))
  df <- 4 + (r + 2) / (r * variance / (2 * expected^2) - 1)
  scale <- df / (expected * (df - 2))
  if (isTRUE(df >= 1 && scale > 0 && scale < Inf)) {
    c(scale = scale, df = df)
  } else {
    # With very few subjects the match fails, and only the mean is matched.
    c(scale = 1, df = min(2 * r / a2, sum(fit$freedom)))
  }
}

compare_gls <- function(fits, labels) {
  logliks <- lapply(fits, stats::logLik)
  size <- vapply(logliks, attr, 0, "df")
  sorted <- order(size)
  nested <- vapply(seq_along(fits)[-1L], function(i) {
    is_nested_gls(fits[[sorted[i - 1L]]], fits[[sorted[i]]], labels[sorted[i - 1:0]])
  }, NA)
  logliks <- logliks[sorted]
  loglik <- vapply(logliks, as.double, 0)
  tested <- c(FALSE, nested & diff(size[sorted]) > 0)
  added <- ifelse(tested, c(NA, diff(size[sorted])), NA_real_)
  statistic <- ifelse(tested, pmax(c(NA, 2 * diff(loglik)), 0), NA_real_)
  table <- data.frame(
    npar = size[sorted], AIC = vapply(logliks, stats::AIC, 0), BIC = vapply(logliks, stats::BIC, 0),
    logLik = loglik, Chisq = statistic, Df = added,
    "Pr(>Chisq)" = stats::pchisq(statistic, added, lower.tail = FALSE),
    row.names = labels[sorted], check.names = FALSE
  )
  heading <- c(
    paste0(labels, ": ", vapply(fits, `[[`, "", "structure"))[sorted],
    if (!all(nested)) "Fits that are not known to be nested get no test.", ""
  )
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

# Refuses fits whose likelihoods cannot be compared at all.
is_nested_gls <- function(small, large, labels) {
  rows <- lapply(list(small, large), function(fit) order(fit$subject, fit$visit))
  cells <- function(fit, rows) list(fit$subject[rows], fit$visit[rows], gls_outcome(fit)[rows])
  if (!identical(cells(small, rows[[1L]]), cells(large, rows[[2L]])) || small$reml != large$reml) {
    abort(
      "different_data", enumerate(labels), " do not have the same outcome, rows and `reml`, so ",
      "their likelihoods cannot be compared."
    )
  }
  x <- estimated_columns(small)[rows[[1L]], , drop = FALSE]
  wider <- estimated_columns(large)[rows[[2L]], , drop = FALSE]
  inner <- cbind(x, small$fitted[rows[[1L]]] - large$fitted[rows[[2L]]])
  decomposition <- qr(wider)
  size <- c(colSums(x^2), sum(gls_outcome(small)^2))
  contained <- all(colSums(qr.resid(decomposition, inner)^2) <= 1e-14 * size)
  volume <- function(decomposition) sum(log(abs(diag(decomposition$qr))))
  same <- contained && ncol(x) == ncol(wider) && abs(volume(qr(x)) - volume(decomposition)) < 1e-6
  if (small$reml && !same) {
    abort(
      "not_ml", enumerate(labels), " have different formulas, so their restricted likelihoods ",
      "cannot be compared. Fit both with `reml = FALSE`, or call anova() on the larger alone."
    )
  }
  contained && is_nested_covariance(small, large)
}

# Other named estimators need not maximise the likelihood.
is_nested_covariance <- function(small, large) {
  at_maximum <- function(fit) {
    fit$converged && (!is.null(fit$candidates) || fit$structure == "unstructured")
  }
  at_maximum(small) && at_maximum(large) && large$structure %in% c("unstructured", small$structure)
}
