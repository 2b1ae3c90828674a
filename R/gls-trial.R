# A trial as the core sees it. Its outcome is the least squares residual over `unit`, and its model
# matrix is x[, kept] %*% basis. Its covariances, the data's over unit^2, are of order one.

# The core forms X' V^-1 X, which squares the condition number of X. Above this it gets an
# orthonormal basis, and below it the columns keep their zeros, which saves most of the work.
max_design_condition <- 1e4

new_trial <- function(long, reml, control) {
  p <- length(long$visits)
  groups <- max(long$group)
  # Each pattern keeps a precision matrix, and each of up to 16 tasks a few of all the visits.
  sizes <- as.double(tabulate(long$subject))
  check_memory(
    64 * length(long$x) + 8 * sum(sizes^2) + 400 * groups * max(p, sizes)^2,
    paste("A model of", count_of(length(long$y), "row"), "and", count_of(p, "visit"))
  )
  trial <- c(
    least_squares_table(long$x * long$root_weight, (long$y - long$offset) * long$root_weight),
    long[c("subject", "visit", "group", "at", "visits", "groups", "times", "own")],
    long$schedule["measured"],
    list(reml = reml, control = control, threads = control_threads(control))
  )
  check_visits_vary(long, table_residual(trial))
  trial$log_weights <- 2 * sum(log(long$root_weight))
  cell <- long$visit + p * (long$group - 1L)
  trial$freedom <- matrix(0, p, groups)
  trial$freedom[sort(unique(cell))] <- pmax(rowsum(1 - trial$leverage, cell), 0)
  trial$deadline <- as.double(Sys.time()) + control$max_time
  with_patterns(trial)
}

with_patterns <- function(trial) {
  distinct <- if (trial$own) sort(unique(trial$at)) else trial$times
  request <- c(trial[c("table", "subject", "group")], list(point = match(trial$at, distinct)))
  trial$patterns <- core("gls_patterns", request, trial$threads)
  if (trial$own) trial$own_times <- map_times(distinct, trial$times, time_axis(trial$times))
  trial
}

least_squares_table <- function(x, y) {
  decomposition <- qr(x)
  mean <- mean_basis(x, decomposition)
  residual <- qr.resid(decomposition, y)
  unit <- residual_unit(residual, y, decomposition$rank)
  c(mean[c("kept", "basis", "null_space")], list(
    table = cbind(mean$x, residual / unit), unit = unit, names = colnames(x)[mean$kept],
    least_squares = unname(qr.coef(decomposition, y)[mean$kept]),
    leverage = rowSums((mean$x %*% mean$to_orthonormal)^2)
  ))
}

table_residual <- function(trial) trial$table[, ncol(trial$table)]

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
check_visits_vary <- function(long, residual) {
  point <- long$schedule$point
  counts <- tabulate(point)
  common <- counts >= max(5, max(counts, long$own * long$subject) / 2)
  rows <- split(which(common[point]), point[common[point]])
  flat <- vapply(rows, function(at) {
    y <- long$y[at]
    copies <- colSums(long$x[at, long$x[at[1L], ] == y[1L], drop = FALSE] != y) == 0
    all(y == y[1L]) || any(copies) || max(abs(residual[at])) < 1e-9
  }, NA)
  if (any(flat)) {
    visits <- visit_names(long$schedule$labels[common][flat])
    abort(
      "constant", "At visit ", enumerate(visits, "\""), " the outcome is ",
      "constant or is given by the covariates, so it has no variance. A baseline does this when ",
      "the outcome is a change from it, or when it is also a covariate. Drop that visit's rows."
    )
  }
}

seconds_to_deadline <- function(trial) max(trial$deadline - as.double(Sys.time()), 0)

trial_core <- function(trial, operation, structure, ...) {
  request <- list(
    patterns = trial$patterns, own_times = trial[["own_times"]], counts = pmax(trial$freedom, 0.5),
    reml = trial$reml, structure = structure, ...
  )
  core(operation, request, trial$threads, seconds_to_deadline(trial))
}

# list(deviance, coefficients, vcov, gradient) under a fitted structure.
evaluate_trial <- function(trial, structure, gradient = FALSE) {
  at <- trial_core(trial, "gls_evaluate", structure, gradient = gradient)
  if (is.null(at)) {
    abort(
      "numerical", "The covariance of the visits is singular. Check that no visit repeats ",
      "another, or leave the covariance to the default."
    )
  }
  at
}

# The mean of e e' over all the visits given the data, if every group has the covariance `sigma`.
# This is the E-step of EM.
expected_moments <- function(trial, sigma) {
  given <- given_structure(rep(list(sigma), ncol(trial$freedom)))
  gradient <- matrix(evaluate_trial(trial, given, gradient = TRUE)$gradient, length(sigma))
  change <- sigma %*% matrix(rowSums(gradient), nrow(sigma)) %*% sigma
  sigma - (change + t(change)) / (2 * max(trial$subject))
}

# The log-likelihood on the data's scale.
trial_loglik <- function(trial, deviance) {
  rows <- length(trial$visit) - trial$reml * length(trial$kept)
  (trial$log_weights - deviance) / 2 - rows * log(trial$unit) +
    trial$reml * sum(log(abs(diag(trial$basis))))
}

# A rough covariance from which the structures start: a few steps of EM from independent visits.
# Without common visits, it is equal parts of a level, a serial process and noise.
pilot_covariance <- function(trial) {
  sigma <- diag(length(trial$visits))
  if (trial$own) {
    return((1 + exp(-4 * abs(row(sigma) - col(sigma)) / nrow(sigma)) + sigma) / 3)
  }
  for (step in 1:3) {
    sigma <- expected_moments(trial, sigma)
    # Positive definite even with fewer subjects than visits.
    diag(sigma) <- 1.001 * diag(sigma) + 1e-12
    if (!seconds_to_deadline(trial)) break
  }
  sigma
}

# The structure with its estimate: `theta`, `deviance`, `status`, and a `sigma` for each group.
fit_structure <- function(trial, structure, pilot, tol = trial$control$tol,
                          max_iter = trial$control$max_iter) {
  minimum <- trial_core(
    trial, "gls_minimise", structure,
    pilot = pilot, tol = tol, max_iter = max_iter, min_diag = trial$control$min_diag
  )
  replace(structure, names(minimum), minimum)
}

warn_about_structure <- function(trial, structure) {
  if (structure$status == "singular") {
    warn(
      "singular", "The likelihood has no maximum for this covariance (", structure$label, "): it ",
      "rises as the matrix turns singular, so the standard errors cannot be trusted. ",
      if (identical(structure$label, "unstructured")) {
        c(
          count_of(max(trial$subject), "subject"), " may be too few for ",
          count_of(length(trial$visits), "visit"), " with these gaps: use the default, or a ",
          "chain such as `covariance = c(\"us\", \"toeph\", \"ar1h\", \"cs\")`. "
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
