# A covariance that the caller named, with arguments of covchol().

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

# With many visits and gaps, the likelihood can creep towards a singular matrix for thousands of
# costly iterations. So it gets only this many, unless the caller has set `max_iter`.
max_wide_iterations <- 400L

fit_unstructured <- function(trial) {
  p <- length(trial$visits)
  warn_about_unseen_pairs(trial)
  max_iter <- trial$control$max_iter
  if (p > max_visits_unstructured && max_iter == covchol_control()$max_iter) {
    max_iter <- max_wide_iterations
  }
  structure <- antedependence_structure(p, p - 1L)
  found <- fit_structure(trial, structure, pilot_covariance(trial), max_iter = max_iter)
  thin <- which(trial$freedom < 0.5)
  if (found$status == "converged" && length(thin)) {
    warn(
      "thin_visit", "The mean fits visit ", enumerate(trial$visits[thin], "\""), " exactly, so ",
      "its unstructured variance is arbitrary. Drop that visit, or leave out `lambda`."
    )
  }
  warn_about_structure(trial, found)
  inference <- mean_inference(trial, found, observed = TRUE)
  report_plug_in_errors(trial, found, inference)
  covariance <- quiet_covariance(trial, found$sigma, list(method = "grad_lik", lambda = 0))
  new_gls_estimate(found, covariance, inference)
}

warn_about_unseen_pairs <- function(trial) {
  seen <- matrix(0, max(trial$subject), length(trial$visits))
  seen[cbind(trial$subject, trial$visit)] <- 1
  together <- crossprod(seen)
  pairs <- which(together == 0 & upper.tri(together), arr.ind = TRUE)
  if (nrow(pairs)) {
    warn(
      "unseen_pairs", "No subject attended both visits of ", count_of(nrow(pairs), "pair"), ": ",
      enumerate(paste0("(", trial$visits[pairs[, 1L]], ", ", trial$visits[pairs[, 2L]], ")"), ""),
      ". Their unstructured correlations are arbitrary. The estimates of the mean do not use them."
    )
  }
}

# Tuning on moments that were completed under the estimator itself would favour whatever it started
# from, so the missed visits are completed under the default. The Frobenius loss climbs no
# likelihood, and can diverge if it is alternated.
fit_named_estimator <- function(trial, estimator) {
  default <- rank_structures(trial)[[1L]]
  at_default <- evaluate_trial(trial, default$sigma)
  if (isTRUE(estimator$select %in% c("cv", "cv1se", "holdout"))) {
    estimator <- tune_on_rows(trial, estimator, default$sigma, at_default$coefficients)
  }
  fit <- visit_covariance(trial, at_default$moments, estimator)
  sigma_of <- function(fit) unname(stats::coef(fit, "covariance")) / trial$unit^2
  status <- "converged"
  if (nrow(fit$path) == 1L && fit$method != "grad_frob") {
    estimate <- function(moments) quiet_covariance(trial, moments, estimator)
    update <- function(moments) evaluate_trial(trial, sigma_of(estimate(moments)))$moments
    found <- settle_moments(update, at_default$moments, trial$control, trial$deadline)
    fit <- estimate(found$moments)
    status <- found$status
  }
  structure <- c(factor_structure(fit, trial$unit), list(sigma = sigma_of(fit), status = status))
  warn_about_structure(trial, structure)
  if (!fit$converged) structure$status <- "stopped"
  inference <- mean_inference(trial, structure, observed = FALSE)
  warn_if_misfitted(trial, structure, inference, default)
  report_plug_in_errors(trial, structure, inference)
  found <- new_gls_estimate(structure, fit, inference)
  found$parameters <- attr(stats::logLik(fit), "df")
  found
}

# The non-zero entries of a fit's factor, as the parameters that its degrees of freedom allow for.
factor_structure <- function(fit, unit) {
  factor <- unname(stats::coef(fit)) / unit
  free <- which(factor != 0, arr.ind = TRUE)
  tuning <- given_tuning(fit)
  shown <- vapply(tuning, format, "", digits = 4L)[!vapply(tuning, identical, NA, 0)]
  shown <- shown[names(shown) != "method"]
  list(
    kind = "entries", row = free[, 1L], column = free[, 2L], theta = factor[free],
    label = toString(c(fit$method, paste(names(shown), "=", shown, recycle0 = TRUE)))
  )
}

given_tuning <- function(fit) {
  values <- unclass(fit)[names(fit) %in% c("method", "penalty", "lambda", "k", "shrink", "rank")]
  Filter(function(value) length(value) == 1L && !is.na(value), values)
}

# Held-out selection needs rows, so each missed visit is drawn given the subject's others. The
# draws come from a quadratic Weyl sequence, which leaves R's random stream alone.
tune_on_rows <- function(trial, estimator, sigma, coefficients) {
  p <- nrow(sigma)
  index <- seq_len(max(trial$subject) * p)
  uniform <- (((index * sqrt(2)) %% 1) * index) %% 1
  rows <- matrix(stats::qnorm(pmax(uniform, 1e-9)), ncol = p) %*% chol(sigma)
  cells <- cbind(trial$subject, trial$visit)
  surprise <- drop(trial$table %*% c(-coefficients, 1)) - rows[cells]
  for (group in visit_patterns(trial$subject, trial$visit)) {
    seen <- group$visits
    weights <- solve(sigma[seen, seen, drop = FALSE], sigma[seen, , drop = FALSE])
    members <- trial$subject[group$rows[1L, ]]
    block <- matrix(surprise[group$rows], length(seen))
    rows[members, ] <- rows[members, ] + crossprod(block, weights)
  }
  colnames(rows) <- trial$visits
  tuned <- do.call(covchol, c(list(trial$unit * rows, center = FALSE), estimator), quote = TRUE)
  estimator[c("select", "folds")] <- NULL
  utils::modifyList(estimator, given_tuning(tuned))
}

# Each cycle runs the estimator three times. With extrapolation, a smooth one needs a few dozen.
max_moment_cycles <- 200L

# Solves update(moments) = moments by squared extrapolation (SQUAREM). The
# estimator is solved to `tol` only, so the moments are asked to settle to ten times that.
settle_moments <- function(update, moments, control, deadline) {
  size <- function(change) max(abs(change) / sqrt(tcrossprod(diag(moments))))
  once <- update(moments)
  for (cycle in seq_len(min(max_moment_cycles, control$max_iter))) {
    step <- once - moments
    if (size(step) < 10 * control$tol) {
      return(list(moments = once, status = "converged"))
    }
    if (as.double(Sys.time()) > deadline) break
    twice <- update(once)
    bend <- twice - once - step
    reach <- min(max(size(step) / size(bend), 1), 4 * cycle)
    leap <- moments + 2 * reach * step + reach^2 * bend
    # A leap may leave the positive definite matrices.
    leap <- tryCatch(update(leap), covchol_error = function(error) twice)
    after <- update(leap)
    kept <- size(after - leap) < size(step)
    moments <- if (kept) leap else twice
    once <- if (kept) after else update(twice)
  }
  list(moments = once, status = "stopped")
}
