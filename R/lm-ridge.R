# Least squares in which some terms have a ridge penalty.
#
# A problem is list(free, penalised, terms, qr, basis, curves, units, along, groups). `free` and
# `penalised` are the numbers of the two kinds of column, and `basis` is an orthonormal basis of the
# free ones. `curves` are the penalised columns, less their fit on the free ones, which has the
# coefficients `along`, and in the `units` of their `terms`.
#
# A ridge is list(vectors, values, shares, weights, penalty, penalties, df). With each curve's
# column times its weight, curves curves' = U diag(values) U' for U = `vectors`. The hat matrix is
# then basis basis' + U diag(shares) U', where shares = values / (values + penalty).

# Penalties, over the largest eigenvalue. Spectra need the smallest.
penalty_grid <- 10^seq(2, -10, by = -0.5)

# The held-out errors of this many rows choose the penalties.
max_tuning_rows <- 5000L

# A row whose leverage is nearer to 1 than this determines a coefficient alone.
least_left <- 1e-12

new_problem <- function(x, design, groups) {
  free <- which(!design$penalised)
  penalised <- which(design$penalised)
  check_memory(
    8 * (5 * length(x) + 4 * min(nrow(x), length(penalised))^2),
    paste("A regression on", count_of(ncol(x), "column"), "with", count_of(nrow(x), "row")),
    "Use fewer of either."
  )
  qr <- qr(x[, free, drop = FALSE])
  basis <- qr.qy(qr, diag(1, nrow(x), qr$rank))
  raw <- unname(x[, penalised, drop = FALSE])
  curves <- residualise(raw, basis)
  labels <- attr(design$terms, "term.labels")[design$assign[penalised]]
  terms <- factor(labels, unique(labels))
  units <- sqrt(c(tapply(colSums(curves^2), terms, sum)))
  if (!all(is.finite(units))) {
    abort(
      "scale", "`", names(units)[!is.finite(units)][1L],
      "` has values too large to square. Change its units."
    )
  }
  list(
    free = free, penalised = penalised, terms = terms, qr = qr, basis = basis,
    curves = curves / rep(pmax(units, 1e-150)[terms], each = nrow(x)), units = pmax(units, 1e-150),
    along = qr.coef(qr, raw), groups = groups
  )
}

# The `columns` less their projection on an orthonormal `basis`. What is left of a column that lies
# in its span is rounding error, and becomes zero.
residualise <- function(columns, basis) {
  residuals <- columns - basis %*% crossprod(basis, columns)
  residuals[, colSums(abs(residuals)) <= 1e-12 * colSums(abs(columns))] <- 0
  residuals
}

# list(vectors, values) of curves curves', without the directions that rounding decides.
ridge_spectrum <- function(curves) {
  if (!ncol(curves)) {
    return(list(vectors = curves, values = double()))
  }
  is_wide <- ncol(curves) > nrow(curves)
  spectrum <- eigen(if (is_wide) tcrossprod(curves) else crossprod(curves), symmetric = TRUE)
  kept <- spectrum$values > 1e-13 * spectrum$values[1L]
  vectors <- spectrum$vectors[, kept, drop = FALSE]
  values <- spectrum$values[kept]
  if (!is_wide) vectors <- curves %*% (vectors / rep(sqrt(values), each = nrow(vectors)))
  list(vectors = vectors, values = values)
}

weighted_curves <- function(problem, weights) {
  if (all(weights == 1)) {
    problem$curves
  } else {
    problem$curves * rep(weights[problem$terms], each = nrow(problem$curves))
  }
}

with_penalty <- function(spectrum, penalty) {
  c(spectrum, list(penalty = penalty, shares = spectrum$values / (spectrum$values + penalty)))
}

# The ridge with the least held-out error in `y`. Each term's penalty moves tenfold against the
# others' for as long as that gains a thousandth.
tune_ridge <- function(problem, y) {
  y <- residualise(y, problem$basis)
  y <- y / rep(pmax(sqrt(colMeans(y^2)), 1e-150), each = nrow(y))
  count <- nlevels(problem$terms)
  best <- best_penalty(problem, y, rep(1, count))
  for (term in if (count > 1L) rep(seq_len(count), 2L)) {
    for (step in sqrt(c(10, 0.1))) {
      repeat {
        trial <- best_penalty(problem, y, replace(best$weights, term, best$weights[term] * step))
        if (!isTRUE(trial$loss < 0.999 * best$loss)) break
        best <- trial
      }
    }
  }
  penalties <- best$penalty * (problem$units / best$weights)^2
  c(best, list(penalties = penalties, df = ncol(problem$basis) + sum(best$shares)))
}

best_penalty <- function(problem, y, weights) {
  spectrum <- c(ridge_spectrum(weighted_curves(problem, weights)), list(weights = weights))
  if (!length(spectrum$values)) {
    return(with_penalty(spectrum, Inf))
  }
  labels <- if (is.null(problem$groups)) seq_len(nrow(y)) else problem$groups
  scored <- evenly_spaced(max(labels), max(round(max(labels) * max_tuning_rows / nrow(y)), 2))
  errors_at <- held_out_function(problem, spectrum, y, which(labels %in% scored))
  penalties <- spectrum$values[1L] * penalty_grid
  losses <- vapply(penalties, function(penalty) mean(errors_at(penalty)$errors^2, na.rm = TRUE), 0)
  best <- c(which.min(losses), 1L)[1L]
  c(with_penalty(spectrum, penalties[best]), list(loss = losses[best]))
}

# list(errors, variances): each row's errors under the fit that leaves out its group, and 1 plus its
# leverage in that fit.
held_out_residuals <- function(problem, ridge, y) {
  errors_at <- held_out_function(problem, ridge, residualise(y, problem$basis), seq_len(nrow(y)))
  held <- errors_at(ridge$penalty)
  dimnames(held$errors) <- dimnames(y)
  held
}

# The same for some `rows` as a function of the penalty, from a `y` that is less its fit on the free
# columns. With hat matrix H and residuals r, a group's errors are (I - H_gg)^-1 r_g, and their
# variances are that inverse's diagonal.
held_out_function <- function(problem, spectrum, y, rows) {
  along <- crossprod(spectrum$vectors, y)
  vectors <- spectrum$vectors[rows, , drop = FALSE]
  basis <- problem$basis[rows, , drop = FALSE]
  y <- y[rows, , drop = FALSE]
  squares <- vectors^2
  left_by_basis <- 1 - rowSums(basis^2)
  groups <- if (!is.null(problem$groups)) split(seq_along(rows), problem$groups[rows])
  groups <- groups[lengths(groups) > 1L]
  function(penalty) {
    shares <- spectrum$values / (spectrum$values + penalty)
    residuals <- y - vectors %*% (shares * along)
    left <- left_by_basis - drop(squares %*% shares)
    variances <- ifelse(left > least_left, 1 / left, NA)
    errors <- residuals * variances
    for (group in groups) {
      root <- cbind(
        basis[group, , drop = FALSE],
        vectors[group, , drop = FALSE] * rep(sqrt(shares), each = length(group))
      )
      held <- hold_group_out(root, residuals[group, , drop = FALSE])
      errors[group, ] <- held$errors
      variances[group] <- held$variances
    }
    list(errors = errors, variances = variances)
  }
}

# For a group whose block of the hat matrix is root root'. NA if it alone determines a coefficient.
hold_group_out <- function(root, residuals) {
  if (!ncol(root)) {
    return(list(errors = residuals, variances = 1))
  }
  parts <- La.svd(root, nv = 0L)
  left <- 1 - parts$d^2
  gains <- if (all(left > least_left)) 1 / left - 1 else NA * left
  list(
    errors = residuals + parts$u %*% (gains * crossprod(parts$u, residuals)),
    variances = 1 + drop(parts$u^2 %*% gains)
  )
}

ridge_fitted <- function(problem, ridge, y) {
  free <- problem$basis %*% crossprod(problem$basis, y)
  free + ridge$vectors %*% (ridge$shares * crossprod(ridge$vectors, y - free))
}

# A matrix with a row for each column of the design. As in lm(), an aliased free column has NA.
ridge_coefficients <- function(problem, ridge, y) {
  dual <- crossprod(ridge$vectors, residualise(y, problem$basis)) / (ridge$values + ridge$penalty)
  slopes <- crossprod(problem$curves, ridge$vectors %*% dual) *
    (ridge$weights^2 / problem$units)[problem$terms]
  coefficients <- matrix(NA_real_, length(c(problem$free, problem$penalised)), ncol(y))
  coefficients[problem$penalised, ] <- slopes
  coefficients[problem$free, ] <- qr.coef(problem$qr, y) - problem$along %*% slopes
  coefficients
}

# What new_leverages() needs. `variances` are those of the training rows' held-out errors.
leverage_parts <- function(problem, ridge, variances) {
  rank <- seq_len(problem$qr$rank)
  pivots <- problem$qr$pivot[rank]
  loadings <- crossprod(weighted_curves(problem, ridge$weights), ridge$vectors)
  list(
    free = problem$free[pivots], root = problem$qr$qr[rank, rank, drop = FALSE],
    along = unname(problem$along[pivots, , drop = FALSE]),
    scales = unname((ridge$weights / problem$units)[problem$terms]),
    loadings = loadings / rep(sqrt(ridge$values), each = nrow(loadings)), shares = ridge$shares,
    penalty = ridge$penalty, mean_variance = mean(variances, na.rm = TRUE)
  )
}

# The leverage x' (X'X + penalty)^-1 x of each row of `x`.
new_leverages <- function(parts, x, penalised) {
  free <- x[, parts$free, drop = FALSE]
  leverages <- if (ncol(free)) {
    colSums(backsolve(parts$root, t(free), transpose = TRUE)^2)
  } else {
    numeric(nrow(x))
  }
  curves <- (x[, penalised, drop = FALSE] - free %*% parts$along) *
    rep(parts$scales, each = nrow(x))
  explained <- drop((curves %*% parts$loadings)^2 %*% parts$shares)
  if (length(parts$shares)) {
    leverages <- leverages + pmax(rowSums(curves^2) - explained, 0) / parts$penalty
  }
  leverages
}

# The `held` errors, as they would be at the mean leverage.
level_errors <- function(held) {
  held$errors * sqrt(mean(held$variances, na.rm = TRUE) / held$variances)
}
