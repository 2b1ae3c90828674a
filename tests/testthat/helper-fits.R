# A fit with a known factor, given in model order on the standardised scale. `...` replaces fields.
known_fit <- function(factor, scale = rep(1, nrow(factor)), order = seq_len(nrow(factor)), ...,
                      names = paste0("x", seq_along(scale))) {
  at <- unname(which(factor != 0 & lower.tri(factor), arr.ind = TRUE))
  entries <- list(diagonal = diag(factor), row = at[, 1], column = at[, 2], value = factor[at])
  fit_of_entries(entries, scale, order, ..., names = names)
}

fit_of_entries <- function(entries, scale, order = seq_along(scale), ..., names = NULL) {
  fit <- list(
    format_version = fit_format_version, call = quote(covchol(x = x)), method = "grad_lik",
    auto = FALSE,
    penalty = "l1", lambda = 0.1, k = NA_integer_, shrink = 0, rank = NA_integer_,
    refit = FALSE, select = "none", effective_share = 1,
    center = TRUE, na = "fail", mean = stats::setNames(0 * scale, names), scale = scale, n = 100,
    converged = TRUE, at_bound = integer(), loglik = -123.45, order = as.integer(order),
    model = do.call(sparse_model, entries), chosen = 1L, ml = FALSE, inflation = 1,
    std_error = NULL,
    path = data.frame(
      method = "grad_lik", penalty = "l1", lambda = 0.1, k = NA_integer_, shrink = 0,
      nonzero = length(entries$value), score = NA_real_, converged = TRUE, rank = NA_integer_
    )
  )
  fit[names(list(...))] <- list(...)
  structure(fit, class = "covchol")
}

# Each variable is its own source plus 0.7 times one earlier source.
tree_fit <- function(p) {
  parent <- as.integer(ceiling(runif(p - 1) * seq_len(p - 1)))
  sorted <- order(parent)
  entries <- list(
    diagonal = rep(1, p), row = (2:p)[sorted], column = parent[sorted], value = rep(0.7, p - 1)
  )
  fit_of_entries(entries, rep(1, p))
}

# An "ar_lowrank" fit with a band of two lags and `rank` smooth directions.
lowrank_fit <- function(p, rank = 2L, scale = rep(1, p), order = seq_len(p)) {
  at <- seq_len(p)
  band <- rbind(0.2 * (at > 2), (0.2 * sin(at) - 0.7) * (at > 1), 1 + 0.1 * cos(at))
  directions <- t(sqrt(2 / p) * cos(outer(at - 0.5, seq_len(rank)) * pi / p))
  gains <- p / seq_len(rank)
  model <- list(
    kind = "ar_lowrank", band = band, lags = c(2, 1, 0), directions = directions, gains = gains
  )
  fit_of_entries(
    list(diagonal = 1), scale, order,
    model = model, method = "ar_lowrank", penalty = NA, lambda = NA, k = 2L, rank = rank
  )
}

# For tests of a fit whose penalty is meant to be heavy.
with_any_variances <- function(code) suppressWarnings(code, classes = "covchol_warning_variances")
