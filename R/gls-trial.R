# A trial as the core sees it. Its outcome is the least squares residual over `unit`, and its model
# matrix is x[, kept] %*% basis. Its covariances, the data's over unit^2, are of order one.

# The core forms X' V^-1 X, which squares the condition number of X. Above this it gets an
# orthonormal basis, and below it the columns keep their zeros, which saves most of the work.
max_design_condition <- 1e4

new_trial <- function(long, reml, control) {
  p <- length(long$visits)
  check_memory(
    32 * length(long$x) + 8 * sum(as.double(tabulate(long$subject))^2) + 400 * p^2,
    paste("A model of", count_of(length(long$y), "row"), "and", count_of(p, "visit"))
  )
  decomposition <- qr(long$x)
  mean <- mean_basis(long$x, decomposition)
  y <- long$y - long$offset
  residual <- qr.resid(decomposition, y)
  unit <- residual_unit(residual, y, decomposition$rank)
  counts <- tabulate(long$visit, p)
  leverage <- as.vector(rowsum(rowSums((mean$x %*% mean$to_orthonormal)^2), long$visit))
  check_visits_vary(long, residual / unit, counts)
  threads <- control_threads(control)
  request <- c(list(table = cbind(mean$x, residual / unit)), long[c("subject", "visit")])
  c(
    mean[c("kept", "basis", "null_space")], long[c("subject", "visit", "visits", "times")],
    list(
      design = core("gls_design", request, threads), table = request$table, reml = reml,
      names = colnames(long$x)[mean$kept], unit = unit,
      least_squares = unname(qr.coef(decomposition, y)[mean$kept]),
      freedom = pmax(counts - leverage, 0), control = control, threads = threads,
      deadline = as.double(Sys.time()) + control$max_time
    )
  )
}

# Aliased columns are those that lm() would drop. `null_space` spans the combinations of
# coefficients about which the data say nothing.
mean_basis <- function(x, decomposition) {
  rank <- decomposition$rank
  if (!rank) abort("formula", "The formula has no term for the mean. Keep at least the intercept.")
  first <- seq_len(rank)
  kept <- decomposition$pivot[first]
  upper <- qr.R(decomposition)[first, , drop = FALSE]
  root <- upper[, first, drop = FALSE]
  null_space <- matrix(0, ncol(x), ncol(x) - rank)
  if (rank < ncol(x)) {
    dependent <- backsolve(root, upper[, -first, drop = FALSE])
    null_space[decomposition$pivot, ] <- rbind(-dependent, diag(ncol(x) - rank))
  }
  size <- apply(abs(root), 2L, max)
  singular_values <- svd(root / rep(size, each = rank), 0L, 0L)$d
  regular <- singular_values[1L] < max_design_condition * singular_values[rank]
  inverse <- backsolve(root, diag(rank))
  basis <- if (regular) diag(1 / size, rank) else inverse
  list(
    kept = kept, basis = basis, null_space = null_space, x = x[, kept, drop = FALSE] %*% basis,
    to_orthonormal = if (regular) size * inverse else diag(rank)
  )
}

residual_unit <- function(residual, y, rank) {
  largest <- max(abs(residual))
  if (length(y) <= rank || largest <= 1e-12 * max(abs(y))) {
    abort(
      "exact_fit", "The formula fits the outcome exactly (", count_of(length(y), "row"), ", ",
      count_of(rank, "coefficient"), "), which leaves no variance to model. Check that the ",
      "outcome varies, and is not among the covariates."
    )
  }
  if (largest > 1e100 || largest < 1e-100) {
    abort("scale", "The outcome's variance is too near the limits of a double. Change its units.")
  }
  largest * sqrt(sum((residual / largest)^2) / (length(y) - rank))
}

# A change from baseline is zero at baseline, and a baseline that is also a covariate predicts
# itself. Ties among a few subjects are only chance.
check_visits_vary <- function(long, residual, counts) {
  common <- which(counts >= max(5, max(counts) / 2))
  rows <- split(seq_along(long$visit), long$visit)[common]
  flat <- vapply(rows, function(at) {
    y <- long$y[at]
    copies <- colSums(long$x[at, long$x[at[1L], ] == y[1L], drop = FALSE] != y) == 0
    all(y == y[1L]) || any(copies) || max(abs(residual[at])) < 1e-9
  }, NA)
  if (any(flat)) {
    abort(
      "constant", "At visit ", enumerate(long$visits[common[flat]], "\""), " the outcome is ",
      "constant or is given by the covariates, so it has no variance. A baseline does this when ",
      "the outcome is a change from it, or when it is also a covariate. Drop that visit's rows."
    )
  }
}

trial_core <- function(trial, operation, request) {
  seconds <- max(trial$deadline - as.double(Sys.time()), 0)
  core(operation, c(trial[c("design", "reml")], request), trial$threads, seconds)
}

# list(deviance, coefficients, vcov, moments) under the covariance `sigma`.
evaluate_trial <- function(trial, sigma) {
  at <- trial_core(trial, "gls_evaluate", list(sigma = sigma))
  if (is.null(at)) {
    abort(
      "numerical", "The covariance of the visits is singular. Check that no visit repeats ",
      "another, or leave the covariance to the default."
    )
  }
  at
}

# The log-likelihood on the data's scale.
trial_loglik <- function(trial, deviance) {
  rows <- length(trial$visit) - trial$reml * length(trial$kept)
  -deviance / 2 - rows * log(trial$unit) + trial$reml * sum(log(abs(diag(trial$basis))))
}

# A rough covariance from which the structures start: a few steps of EM from independent visits.
pilot_covariance <- function(trial) {
  sigma <- diag(length(trial$visits))
  for (step in 1:3) {
    sigma <- evaluate_trial(trial, sigma)$moments
    # Positive definite even with fewer subjects than visits.
    diag(sigma) <- 1.001 * diag(sigma) + 1e-12
  }
  sigma
}

# The structure with its estimate: `theta`, `sigma`, `deviance` and `status`.
fit_structure <- function(trial, structure, pilot, tol = trial$control$tol,
                          max_iter = trial$control$max_iter) {
  request <- list(
    structure = structure, pilot = pilot, theta = structure$theta, tol = tol, max_iter = max_iter,
    min_diag = trial$control$min_diag
  )
  utils::modifyList(structure, trial_core(trial, "gls_minimise", request))
}

# What each way of finding the covariance returns, for a fitted `structure`: the matrix `sigma`,
# the same as a fit of covchol(), and the mean's `coefficients`, `vcov` and `shifts` under it.
new_gls_estimate <- function(structure, covariance, inference) {
  c(
    structure[c("sigma", "label", "status")], inference,
    list(parameters = length(structure$theta), covariance = covariance)
  )
}

# visit_covariance() for a matrix that is already an estimate, or for one step of many.
quiet_covariance <- function(trial, moments, estimator) {
  suppressWarnings(visit_covariance(trial, moments, estimator), classes = "covchol_warning")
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

warn_about_structure <- function(trial, structure) {
  if (structure$status == "singular") {
    warn(
      "singular", "The likelihood has no maximum for this covariance (", structure$label, "): it ",
      "rises as the matrix turns singular, so the standard errors cannot be trusted. ",
      if (identical(structure$label, "unstructured")) {
        c(
          count_of(max(trial$subject), "subject"), " may be too few for ",
          count_of(length(trial$visits), "visit"), " with these gaps: leave out `lambda`. "
        )
      },
      "Check that no visit is a copy or a combination of others."
    )
  } else if (structure$status == "stopped") {
    warn(
      "convergence", "The covariance (", structure$label, ") did not converge, so the standard ",
      "errors cannot be trusted. Use a simpler one, or raise `max_iter` or `max_time` in ",
      "covchol_control()."
    )
  }
}
