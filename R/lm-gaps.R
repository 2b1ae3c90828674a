# A regression whose response has gaps.

# EM for the coefficients ends when no fill moves by this many residual standard deviations.
lm_fill_tol <- 1e-6
lm_fill_cycles <- 100L

# As solve_complete(). A first covariance comes from each column's own regression on the free terms.
# It fills the gaps for the choice of the penalties, whose errors then give the covariance that
# stays.
solve_with_gaps <- function(problem, y, fit_errors) {
  residuals <- residuals_by_column(problem, y)
  first <- suppressMessages(
    suppressWarnings(fit_errors(residuals, TRUE), classes = "covchol_warning")
  )
  unpenalised <- list(vectors = problem$basis[, 0L, drop = FALSE], shares = double())
  start <- ifelse(is.na(y), rep(colMeans(y, na.rm = TRUE), each = nrow(y)), y)
  filled <- fill_response(problem, unpenalised, y, start, first)

  ridge <- tune_ridge(problem, filled)
  held <- held_out_residuals(problem, ridge, filled)
  # A column's coefficients rest on its observed cells, whose leverage is higher than the filled
  # rows'.
  left <- function(count) pmax(1 - ridge$df / count, 0.2)
  optimism <- left(nrow(y)) / left(colSums(!is.na(y)))
  held$errors <- replace(held$errors * rep(optimism, each = nrow(y)), is.na(y), NA)
  covariance <- fit_errors(level_errors(held), FALSE)
  filled <- fill_response(problem, ridge, y, filled, covariance)
  c(held, list(ridge = ridge, filled = filled, covariance = covariance))
}

# The residuals of each column's observed cells on the free terms.
residuals_by_column <- function(problem, y) {
  for (j in seq_len(ncol(y))) {
    seen <- which(!is.na(y[, j]))
    qr <- qr(problem$basis[seen, , drop = FALSE])
    if (qr$rank < ncol(problem$basis) || length(seen) <= qr$rank) {
      abort(
        "missing", name_columns(colnames(y), ncol(y), j, "Column"), " of the response has ",
        count_of(length(seen), "observed cell"),
        ", which cannot determine every coefficient. Some level of ",
        "a factor may have none. Drop the column, or merge such levels."
      )
    }
    y[seen, j] <- residualise(y[seen, j, drop = FALSE], qr.qy(qr, diag(1, length(seen), qr$rank)))
  }
  y
}

# The responses `y` with their gaps at the fixed point of EM from `start`, for errors of a given
# `covariance`. The fit to them is the generalised least squares fit to the observed cells.
fill_response <- function(problem, ridge, y, start, covariance) {
  gaps <- which(is.na(y))
  units <- pmax(covariance$scale, 1e-150)[col(y)[gaps]]
  update <- function(fills) {
    fitted <- ridge_fitted(problem, ridge, replace(y, gaps, fills))
    (fitted + expected_errors(covariance, y - fitted))[gaps]
  }
  size <- function(change, at) max(abs(change) / units)
  result <- squarem(start[gaps], update, size, lm_fill_tol, lm_fill_cycles)
  if (!result$converged && size(update(result$point) - result$point) > sqrt(lm_fill_tol)) {
    warn(
      "convergence", "EM for the response's gaps did not converge. Drop the columns with most gaps."
    )
  }
  replace(y, gaps, result$point)
}

# The `errors`, whose mean is zero, with their conditional means in their gaps.
expected_errors <- function(covariance, errors) {
  covariance$mean[] <- 0
  fill_rows(covariance, errors, "response")$fit
}

# For each column of `contrasts`, which are orthonormal over the rows, the factor by which gaps
# raise the standard error of its coefficient in each response, above what the filled `residuals`
# suggest.
#
# Let F_i take the observed cells of row i to the filled row. The coefficient of a contrast c then
# errs by M^-1 sum c_i F_i e_i, where M is the sum of c_i^2 F_i.
gap_inflation <- function(contrasts, residuals, gaps, covariance) {
  p <- ncol(gaps)
  check_memory(
    8 * p^2 * (ncol(contrasts) + 6), paste("Inference with gaps in", count_of(p, "column")),
    "Use `na = \"omit\"`."
  )
  units <- replace(unname(covariance$scale), covariance$scale == 0, 1)
  information <- rep(list(diag(p)), ncol(contrasts))
  for (rows in group_questions(gaps, Inf)) {
    unit_rows <- diag(units, p)
    unit_rows[, gaps[rows[1L], ]] <- NA
    lost <- diag(p) - t(expected_errors(covariance, unit_rows)) / units
    lost[covariance$scale == 0, ] <- 0
    shares <- colSums(contrasts[rows, , drop = FALSE]^2)
    information <- Map(function(total, share) total - share * lost, information, shares)
  }
  inflation <- function(contrast) {
    scores <- t(contrasts[, contrast] * residuals) / units
    influences <- solve(information[[contrast]], scores)
    sqrt(pmax(rowSums(influences^2) / pmax(rowSums(scores^2), 1e-300), 1))
  }
  t(vapply(seq_len(ncol(contrasts)), inflation, numeric(p)))
}
