# The default classifier's candidates. Each is a tuning record that covchol() can fit, and a `pool`.
# Every grid runs from strong regularisation to none, so a tie goes to the simpler candidate.

pool_grid <- c(1, 0.5, 0)

# How far S moves towards its autoregressive band. Spectra need the smallest values.
blend_lambdas <- c(1, 0.8, 0.5, 0.25, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)

# The bands: none, and then short to long, with shrinkage for noisy curves and for smooth ones.
band_grid <- list(k = c(0L, 1L, 4L, 4L, 12L), shrink = c(0, 0.1, 0.1, 1e-3, 0.01))

# A `lambda` below 1 costs an eigenproblem of size min(N, p). Above the first size only the pooled
# covariance gets one, since it serves every class, and above the second none does.
max_dense_size <- c(separate = 500L, pooled = 2000L)

# The tuning values in `...` are those of new_tunings().
candidate_table <- function(method, pool, ...) {
  columns <- c(new_tunings(method, ...)[tuning_columns], list(pool = pool))
  list2DF(lapply(columns, rep_len, max(lengths(columns))))
}

tuning_columns <- c("method", "penalty", "lambda", "k", "shrink")

classifier_candidates <- function(rows, pool, shrink) {
  pools <- if (is.null(pool)) pool_grid else pool
  dense <- if (is.null(shrink)) {
    shrunken_candidates(dim(rows$x), max(table(rows$class)), pools)
  } else {
    candidates_at_shrink(ncol(rows$x), pools, shrink)
  }
  table <- rbind(dense, sparse_candidates(rows, pool, shrink))
  table <- table[order(-table$pool), ]
  rownames(table) <- NULL
  table
}

shrunken_candidates <- function(size, largest_class, pools) {
  k <- pmin(band_grid$k, size[2L] - 1L)
  bands <- which(!duplicated(paste(k, band_grid$shrink * (k > 0L))))
  grid <- expand.grid(lambda = blend_lambdas, band = bands, pool = pools)
  problem <- pmin(ifelse(grid$pool > 0, size[1L], largest_class), size[2L])
  grid <- grid[grid$lambda == 1 | problem <= max_dense_size[1L + (grid$pool == 1)], ]
  candidate_table(
    "ar_lowrank", grid$pool,
    lambda = grid$lambda, k = k[grid$band], shrink = band_grid$shrink[grid$band]
  )
}

# A given `shrink` is all the shrinkage there is: the bands alone, and the whole matrix.
candidates_at_shrink <- function(p, pools, shrink) {
  k <- unique(pmin(band_grid$k, p - 1L))
  dense <- p <= max_dense_size[["separate"]]
  rbind(
    candidate_table("ar_lowrank", rep(pools, each = length(k)), lambda = 1, k = k, shrink = shrink),
    if (dense) candidate_table("band", pools, k = p - 1L, shrink = shrink)
  )
}

# Sequential regressions that keep entries beyond 2 standard errors, which predicts better than the
# stricter thresholds that suit a pattern. On wide data that would keep too much noise, and use up
# a class's rows on it, so the threshold is that of the largest of p null entries.
sparse_candidates <- function(rows, pool, shrink) {
  if (shared_within_classes(centre_classes(rows)) > max_shared_variance) {
    return(NULL)
  }
  p <- ncol(rows$x)
  count <- mean(class_counts(rows))
  error <- 1 / sqrt(count)
  pools <- if (is.null(pool)) pool_grid[pool_grid < 1] else pool
  if (is.null(shrink)) shrink <- 0
  chance_entries <- 2 * stats::pnorm(-2) * p
  if (p <= max_dense_size[["separate"]] && chance_entries <= max_chance_share * count) {
    return(candidate_table("lasso", pools, "scaled", 2 * error, shrink = shrink))
  }
  candidate_table("lasso", pools, "mcp", sqrt(2 * log(p)) * error, shrink = shrink)
}

# Chance entries that take more than this share of the rows shrink the residuals, which lets in more
# of them, until the regressions interpolate.
max_chance_share <- 0.25

# Beyond this, no sparse factor is close, and the regressions are slow to find that out. The paper's
# sparse factors give less than 1, Sonar 4, and spectra 40 to 300.
max_shared_variance <- 10

# Some evenly spaced rows are enough to estimate it.
shared_within_classes <- function(centred) {
  z <- centred$residuals[evenly_spaced(nrow(centred$residuals), 1000L), , drop = FALSE]
  z <- z / rep(centred$unit, each = nrow(z))
  z <- z / rep(pmax(sqrt(colSums(z^2)), 1e-100), each = nrow(z))
  shared_variance(z, nrow(z) * (1 - length(centred$counts) / nrow(centred$residuals)))
}

# The arguments of covchol() that fit one row of the table of candidates.
candidate_settings <- function(candidate, settings) {
  chosen <- as.list(candidate[tuning_columns])
  c(chosen[!is.na(chosen)], settings[intersect(names(settings), c("order", "control"))])
}
