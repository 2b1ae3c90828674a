# A covariance from an estimator of covchol(), which the caller named by its arguments.

# Returns the arguments by name, without those that are NULL.
check_gls_estimator <- function(arguments) {
  given <- if (is.null(names(arguments))) character(length(arguments)) else names(arguments)
  if (length(given) && !nzchar(given[1L])) given[1L] <- "method"
  if (!all(nzchar(given))) {
    abort("argument", "The arguments for covchol() in `...` must be given by name.")
  }
  names(arguments) <- given
  allowed <- setdiff(names(formals(covchol)), c("x", "cov", "n", "weights", "center", "na"))
  unknown <- union(setdiff(given, allowed), given[duplicated(given)])
  if (length(unknown)) {
    abort(
      "argument", "covchol_gls() cannot use ", enumerate(unknown), ". Its `...` names an ",
      "estimator of the covariance, with the arguments ", enumerate(allowed, limit = 20L), "."
    )
  }
  method <- arguments[["method"]]
  if (identical(method, "REML") || identical(method, "ML")) {
    abort("argument", "`method` names an estimator. Use `reml = ", method == "REML", "`.")
  }
  arguments <- Filter(Negate(is.null), arguments)
  if (!is.null(method)) arguments$method <- check_method(method)
  do.call(spec_from_dots, arguments, quote = TRUE)
  arguments
}

is_default_estimator <- function(estimator) {
  all(names(estimator) %in% c("method", "control")) && all(estimator$method == "auto")
}

is_unstructured_estimator <- function(estimator) {
  is_zero <- function(value) is.numeric(value) && identical(as.double(value), 0)
  plain <- c("method", "lambda", "control", if (is_zero(estimator$shrink)) "shrink")
  is_zero(estimator$lambda) && all(names(estimator) %in% plain) &&
    all(estimator$method %in% c("auto", "grad_lik", "grad_frob", "lasso"))
}

# Tuning on moments that were completed under the estimator itself would favour whatever it started
# from, so the missed visits are completed under the default. The Frobenius loss climbs no
# likelihood, and can diverge if it is alternated.
fit_named_estimator <- function(trial, estimator) {
  default <- select_structure(trial)
  moments <- expected_moments(trial, default$sigma[[1L]])
  if (isTRUE(estimator$select %in% c("cv", "cv1se", "holdout"))) {
    estimator <- tune_on_rows(trial, estimator, default)
  }
  fit <- visit_covariance(trial, moments, estimator)
  sigma_of <- function(fit) unname(stats::coef(fit, "covariance")) / trial$unit^2
  status <- "converged"
  if (nrow(fit$path) == 1L && fit$method != "grad_frob") {
    estimate <- function(moments) {
      suppressWarnings(visit_covariance(trial, moments, estimator), classes = "covchol_warning")
    }
    update <- function(moments) expected_moments(trial, sigma_of(estimate(moments)))
    settled <- settle_moments(update, moments, trial$control, trial$deadline)
    fit <- estimate(settled$point)
    if (!settled$converged) status <- "stopped"
  }
  # The non-zero entries of the factor are the parameters that the degrees of freedom allow for.
  factor <- unname(stats::coef(fit)) / trial$unit
  structure <- c(entries_structure(factor != 0, estimator_label(fit)), list(
    theta = factor[factor != 0], sigma = list(sigma_of(fit)), status = status, covariance = fit
  ))
  warn_if_misfitted(trial, structure, default)
  structure
}

# covchol() on second moments of the visits. Its standard errors would assume complete rows.
visit_covariance <- function(trial, moments, estimator) {
  moments <- trial$unit^2 * moments
  dimnames(moments) <- list(trial$visits, trial$visits)
  estimator$control <- trial$control
  given <- list(cov = moments, n = max(trial$subject), center = FALSE)
  fit <- do.call(covchol, c(given, estimator), quote = TRUE)
  fit[intersect(c("call", "std_error"), names(fit))] <- list(NULL)
  fit
}

estimator_label <- function(fit) {
  tuning <- given_tuning(fit)
  shown <- vapply(tuning, format, "", digits = 4L)[!vapply(tuning, identical, NA, 0)]
  shown <- shown[names(shown) != "method"]
  toString(c(fit$method, paste(names(shown), "=", shown, recycle0 = TRUE)))
}

given_tuning <- function(fit) {
  values <- unclass(fit)[names(fit) %in% c("method", "penalty", "lambda", "k", "shrink", "rank")]
  Filter(function(value) length(value) == 1L && !is.na(value), values)
}

# Held-out selection needs rows, so each missed visit is drawn given the subject's others. The
# draws come from a quadratic Weyl sequence, which leaves R's random stream alone.
tune_on_rows <- function(trial, estimator, default) {
  p <- length(trial$visits)
  index <- seq_len(max(trial$subject) * p)
  cells <- stats::qnorm(pmax((((index * sqrt(2)) %% 1) * index) %% 1, 1e-9))
  seen <- trial$visit + p * (trial$subject - 1L)
  cells[seen] <- trial$table %*% c(-evaluate_trial(trial, default)$coefficients, 1)
  every <- list(
    subject = (index - 1L) %/% p, group = rep(1L, length(index)),
    at = rep_len(trial$times, length(index))
  )
  drawn <- condition_subjects(
    given_structure(default$sigma), trial$times, every, matrix(cells), index %in% seen, draw = TRUE
  )
  rows <- matrix(replace(drawn$values, seen, cells[seen]), ncol = p, byrow = TRUE)
  colnames(rows) <- trial$visits
  tuned <- do.call(covchol, c(list(trial$unit * rows, center = FALSE), estimator), quote = TRUE)
  estimator[c("select", "folds")] <- NULL
  utils::modifyList(estimator, given_tuning(tuned))
}

# Each cycle runs the estimator three times. With extrapolation, a smooth one needs a few dozen.
max_moment_cycles <- 200L

# Solves update(moments) = moments, and gives the result of squarem(). The estimator is solved to
# `tol` only, so the moments are asked to settle to ten times that.
settle_moments <- function(update, moments, control, deadline) {
  standardised_size <- function(change, at) max(abs(change) / sqrt(tcrossprod(diag(at))))
  # A leap may leave the positive definite matrices.
  try_update <- function(leap) tryCatch(update(leap), covchol_error = function(error) NULL)
  squarem(
    moments, update, standardised_size,
    tol = 10 * control$tol, max_cycles = min(max_moment_cycles, control$max_iter),
    try_update = try_update, should_stop = function() as.double(Sys.time()) > deadline
  )
}
