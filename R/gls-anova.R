#' Tests of a repeated-measures model
#'
#' With one fit, `anova()` gives a Wald F test of each term. With several, it compares their
#' likelihoods.
#'
#' An F test multiplies its statistic by `Scale` and takes `DenDF` denominator degrees of freedom,
#' by Kenward and Roger's match of two moments. That is exact for complete, balanced data under a
#' compound-symmetric or unstructured covariance, and for one coefficient it is the t test of
#' [summary()][summary.covchol_gls]. With sandwich errors it is Pustejovsky and Tipton's
#' approximation by Hotelling's distribution. `car::Anova()` gives these same tests, and
#' `car::linearHypothesis()` gives them for any hypothesis, with the scale included in its `F`.
#'
#' Restricted likelihoods compare covariances under one mean, so fits with different formulas need
#' `reml = FALSE`. A p-value is given only where one fit is known to contain the one above it: its
#' mean does, and its covariance is the same or has the other as a special case. It is a
#' large-sample result, and ignores that a structure was chosen from the data.
#'
#' Heavy tails inflate a likelihood ratio of two covariances, as in a test of equal covariances in
#' the groups. Where Mardia's test of the smaller fit's whitened residuals finds them at the 1%
#' level, the p-value is scaled for their kurtosis, with a warning, since that is only rough.
#'
#' Type II tests differ from SAS's where a factor interacts with a numeric covariate. Here, as in
#' car, `arm:age` contains `arm`, so `arm` is tested without it. SAS tests `arm` after `arm:age`,
#' which compares the arms at an age of zero. In `y ~ arm * age`, `type = "III"` gives that test.
#'
#' @param object A fit from [covchol_gls()].
#' @param ... More fits of the same rows.
#' @param type A string. `"I"` tests each term after those before it in the formula, as for [lm()].
#'   `"II"` tests each after all the terms that do not contain it. `"III"` tests each after all the
#'   others, with equal weights for the levels of a factor whatever its contrasts, and with numeric
#'   covariates that it interacts with at zero. Where a combination of levels is empty, it leaves
#'   out the comparisons that need it.
#' @return A table of class `"anova"`.
#' @examples
#' fit <- covchol_gls(uptake ~ Type * Treatment * factor(conc), CO2, id = "Plant", time = "conc")
#' anova(fit)
#' anova(fit, type = "III")
#' @export
anova.covchol_gls <- function(object, ..., type = c("I", "II", "III")) {
  if (...length()) {
    labels <- fit_labels(as.list(substitute(list(object, ...)))[-1L])
    return(compare_gls(Map(check_gls, unname(list(object, ...)), labels), labels))
  }
  fit <- check_gls(object)
  type <- check_choice(type, "type", c("I", "II"), "III")
  terms <- setdiff(fit$assign[is_estimated(fit)], 0L)
  hypothesis <- if (type == "III") marginal_hypothesis(fit) else sequential_hypothesis(fit, type)
  tests <- vapply(terms, function(term) {
    wald_test(fit, hypothesis(term))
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

# These two return a function that gives a term's contrasts, as columns.

# A term's coefficients in the model without the later terms, or without those that contain it.
sequential_hypothesis <- function(fit, type) {
  assign <- fit$assign[is_estimated(fit)]
  vcov <- if (fit$errors == "widened") fit$vcov else fit$plug_in
  function(term) {
    later <- if (type == "I") assign > term else assign %in% terms_containing(fit$terms, term)
    columns <- c(which(later), which(assign == term))
    whiten <- backsolve(chol(vcov[columns, columns, drop = FALSE]), diag(length(columns)))
    contrasts <- matrix(0, nrow(vcov), sum(assign == term))
    contrasts[columns, ] <- whiten[, assign[columns] == term]
    contrasts
  }
}

# What the other terms cannot fit, once each factor's contrasts sum to zero.
marginal_hypothesis <- function(fit) {
  centred <- lapply(fit$contrasts, function(coding) {
    if (is.matrix(coding)) scale(coding, scale = FALSE) else "contr.sum"
  })
  balanced <- stats::model.matrix(fit$terms, fit$frame, if (length(centred)) centred)
  decomposition <- qr(estimated_columns(fit), tol = 0)
  coordinates <- qr.qty(decomposition, balanced)[seq_len(nrow(fit$vcov)), , drop = FALSE]
  function(term) {
    others <- qr(coordinates[, attr(balanced, "assign") != term, drop = FALSE])
    beyond <- qr.Q(others, complete = TRUE)[, seq_len(nrow(fit$vcov)) > others$rank, drop = FALSE]
    crossprod(qr.R(decomposition), beyond)
  }
}

# Combinations of the columns whose estimates have the identity for their plug-in covariance.
whiten_contrasts <- function(fit, contrasts) {
  root <- chol(crossprod(contrasts, fit$plug_in %*% contrasts))
  contrasts %*% backsolve(root, diag(ncol(contrasts)))
}

wald_test <- function(fit, contrasts) {
  r <- ncol(contrasts)
  if (!r) {
    return(c(0, rep(NA, 4L)))
  }
  contrasts <- whiten_contrasts(fit, contrasts)
  estimates <- crossprod(contrasts, fit$coefficients[is_estimated(fit)])
  # A sandwich from fewer subjects than contrasts is singular, which gives NA.
  weighted <- qr.coef(qr(crossprod(contrasts, fit$vcov %*% contrasts)), estimates)
  statistic <- mean(estimates * weighted)
  reference <- f_reference(fit, contrasts)
  p_value <- stats::pf(reference[["scale"]] * statistic, r, reference[["df"]], lower.tail = FALSE)
  c(r, reference[["df"]], statistic, reference[["scale"]], p_value)
}

# Kenward and Roger's `scale` and `df`. With M_k the shift of the whitened contrasts' covariance,
# a1 is the sum of (tr M_k)^2 and a2 the sum of tr M_k^2. Without shifts, they are Hotelling's.
f_reference <- function(fit, contrasts) {
  r <- ncol(contrasts)
  if (r == 1L) {
    return(c(scale = 1, df = contrast_freedom(fit, t(contrasts))))
  }
  if (is.null(fit$shifts)) {
    n <- if (is.null(fit$sandwich)) typical_freedom(fit) else sandwich_freedom(fit, contrasts)
    return(c(scale = max(n - r + 1, 1) / n, df = max(n - r + 1, 1)))
  }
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
  p_value <- kurtosis <- rep(NA_real_, length(fits))
  for (i in which(tested)) {
    test <- likelihood_ratio_test(fits[[sorted[i - 1L]]], fits[[sorted[i]]], statistic[i], added[i])
    p_value[i] <- test[["p_value"]]
    kurtosis[i] <- test[["kurtosis"]]
  }
  scaled <- !is.na(kurtosis)
  if (any(scaled)) warn_about_kurtosis(max(kurtosis[scaled]))
  table <- data.frame(
    npar = size[sorted], AIC = vapply(logliks, stats::AIC, 0), BIC = vapply(logliks, stats::BIC, 0),
    logLik = loglik, Chisq = statistic, Df = added,
    "Pr(>Chisq)" = p_value,
    row.names = labels[sorted], check.names = FALSE
  )
  heading <- c(
    paste0(labels, ": ", vapply(fits, `[[`, "", "structure"))[sorted],
    if (!all(nested)) "Fits that are not known to be nested get no test.",
    if (any(scaled)) paste0("P-values scaled for heavy tails: ", toString(labels[sorted][scaled])),
    ""
  )
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

# Refuses fits whose likelihoods cannot be compared at all.
is_nested_gls <- function(small, large, labels) {
  rows <- lapply(list(small, large), function(fit) order(fit$subject, fit$at))
  cells <- function(fit, rows) list(fit$subject[rows], rank(fit$at[rows]), gls_outcome(fit)[rows])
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
  same_rows <- function(field) identical(small[[field]][rows[[1L]]], large[[field]][rows[[2L]]])
  all(
    contained, same_rows("root_weight"), is.null(small$groups) | same_rows("group"),
    is_nested_covariance(small, large)
  )
}

is_nested_covariance <- function(small, large) {
  name <- rownames(named_structures)[named_label(rownames(named_structures)) == large$structure]
  held <- as.character(unlist(strsplit(named_structures[name, "holds"], " ")))
  small$at_maximum && small$converged && large$at_maximum && large$converged &&
    (large$structure %in% c("unstructured", small$structure) ||
       small$structure %in% named_label(held))
}
