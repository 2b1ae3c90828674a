#' Repeated measures with covariates
#'
#' Fits a linear model to a long table, with a row for each visit of each subject. A subject's
#' errors are normal, with a covariance over the visits that is chosen from the data unless you
#' name one. Missed visits need no imputation, if they are missing at random.
#'
#' @section The covariance:
#' By default these are fitted and compared:
#' * sums of a serial process (autoregressive, or a random walk), a level and a slope for each
#'   subject, and noise. The scale is constant, smooth in time, or free at each visit;
#' * antedependence, in which each visit is a regression on the few before it;
#' * bands of the Cholesky factor, and the unstructured covariance.
#'
#' The lowest AIC wins, with a correction for the number of subjects behind each parameter. The
#' search varies the correlation and the scale in turn, and widens bands while that helps. With
#' unevenly spaced times, serial processes are tried both by time and by count of visits.
#'
#' `lambda = 0` is the unstructured covariance, which needs many more subjects than visits. Any
#' other estimator of [covchol()] is applied to the residuals' second moments, in which missed
#' visits are replaced by their expectations. With given tuning values, that alternates with the
#' estimate of the mean until neither changes. A tuned estimator, or `"grad_frob"`, is applied once,
#' to the moments under the default.
#'
#' The default's standard errors allow for the estimation and the choice of the covariance. A named
#' covariance has the plug-in standard errors that nlme gives, and you are told if they are a fifth
#' too small.
#'
#' @section Visits:
#' Numbers and dates go in increasing order, and a factor in the order of its levels. Text, and a
#' factor whose levels are merely alphabetical, is read for its numbers and units, so that
#' `"Baseline"`, `"Day 3"`, `"Week 2"` and `"Week 10"` go in that order. `print()` shows the order.
#'
#' @param formula A two-sided formula for the mean, as for [lm()], or a string that holds one.
#' @param data A data frame with a row for each visit, in any order. A missed visit is an absent
#'   row, or one whose outcome is `NA`. Rows with a missing covariate are left out.
#' @param id,time Strings: the names of the columns that give the subject and the visit.
#' @param ... Arguments of [covchol()] that name an estimator of the covariance, and its `control`.
#' @param reml `TRUE` for restricted maximum likelihood, or `FALSE` for maximum likelihood.
#' @return A list of class `covchol_gls`, which is safe to keep with [saveRDS()]. It holds the
#'   columns of `data` that the model uses. These fields are stable; others are internal.
#'   \describe{
#'     \item{`coefficients`}{As from [lm()], with `NA` for aliased columns.}
#'     \item{`covariance`}{A [covchol()] fit with a column for each visit. Use it for the matrix,
#'       as in `coef(fit$covariance, "correlation")`; its likelihood is not the model's.}
#'     \item{`structure`}{The covariance, in words.}
#'     \item{`candidates`}{A data frame of the structures that the default compared, best first:
#'       `structure`, `parameters`, `logLik` and `score` (lower is better). Otherwise `NULL`.}
#'     \item{`visits`}{The visits' names, in order.}
#'     \item{`reml`, `converged`}{The likelihood that was used, and whether the iterations ended
#'       at a solution.}
#'   }
#' @seealso [summary.covchol_gls()], [anova.covchol_gls()], [predict.covchol_gls()],
#'   [plot.covchol_gls()], [tidy.covchol_gls()] and `vignette("trial")`. With the emmeans package,
#'   `emmeans(fit, ~ arm | visit)` gives adjusted means and their contrasts.
#' @examples
#' fit <- covchol_gls(log(weight) ~ Diet * factor(Time), ChickWeight, id = "Chick", time = "Time")
#' fit
#' anova(fit)
#' head(fit$candidates)
#'
#' # The unstructured covariance.
#' update(fit, lambda = 0)
#' @export
covchol_gls <- function(formula, data, id, time, ..., reml = TRUE) {
  absent <- c(formula = missing(formula), data = missing(data), id = missing(id))
  absent <- names(which(c(absent, time = missing(time))))
  if (length(absent)) {
    abort(
      "argument", "Give ", enumerate(absent), ", as in ",
      "covchol_gls(y ~ arm * visit, data, id = \"subject\", time = \"visit\")."
    )
  }
  reml <- check_flag(reml, "reml")
  estimator <- check_gls_estimator(list(...))
  control <- check_control(if (is.null(estimator$control)) list() else estimator$control)
  formula <- check_gls_formula(formula, parent.frame())
  long <- read_long_table(formula, data, id, time)
  trial <- new_trial(long, reml, control)
  found <- if (is_default_estimator(estimator)) {
    select_structure(trial)
  } else if (is_unstructured_estimator(estimator)) {
    fit_unstructured(trial)
  } else {
    fit_named_estimator(trial, estimator)
  }
  fit <- new_gls(long, trial, found, portable_call(match.call(), long$terms))
  report_missed_pattern(fit, trial$least_squares)
  fit
}

# `found` is an estimate of the covariance: see new_gls_estimate().
new_gls <- function(long, trial, found, call) {
  basis <- trial$unit * trial$basis
  coefficients <- stats::setNames(rep(NA_real_, ncol(long$x)), colnames(long$x))
  coefficients[trial$kept] <- trial$least_squares + drop(basis %*% found$coefficients)
  to_data <- function(matrix) basis %*% tcrossprod(matrix, basis)
  shifts <- found$shifts
  for (k in seq_len(NCOL(shifts) * !is.null(shifts))) {
    shifts[, k] <- to_data(matrix(shifts[, k], ncol(basis)))
  }
  structure(
    c(
      list(
        format_version = gls_format_version, call = call, coefficients = coefficients,
        covariance = found$covariance, structure = found$label, candidates = found$candidates,
        reml = trial$reml, converged = found$status == "converged",
        loglik = trial_loglik(trial, found$deviance), parameters = found$parameters,
        sigma = trial$unit^2 * found$sigma, vcov = to_data(found$vcov),
        plug_in = to_data(found$plug_in), shifts = shifts,
        freedom = trial$freedom, null_space = trial$null_space,
        fitted = as.vector(long$x %*% replace(coefficients, -trial$kept, 0)) + long$offset,
        assign = attr(long$x, "assign"), contrasts = attr(long$x, "contrasts")
      ),
      long[c("terms", "xlevels", "frame", "data", "used", "id", "time")],
      long[c("subject", "visit", "visits")]
    ),
    class = "covchol_gls"
  )
}

# do.call() leaves values in the call, and a formula or a function brings its environment along.
portable_call <- function(call, terms) {
  if (is.function(call[[1L]])) call[[1L]] <- quote(covchol_gls)
  call$formula <- as.call(as.list(stats::formula(terms)))
  if (!is.language(call$data)) call$data <- quote(data)
  call
}
