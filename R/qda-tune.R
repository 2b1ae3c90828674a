# The default classifier: regularisation that the classes share, chosen by how well it classifies
# held-out rows. bench/classifier.R measures it on the data from which these grids were chosen.

# Each grid runs from strong regularisation to none, so a tie goes to the simpler candidate.
pool_grid <- c(1, 0.85, 0.6, 0.3, 0.1, 0)
shrink_grid <- c(1, 0.7, 0.5, 0.35, 0.2, 0.1, 0.03, 0.01, 0.003, 0)
posterior_powers <- c(1, 0.5, 0.25, 0.1)
max_dense_columns <- 500L
max_scored_rows <- 2000L

# A data frame of candidates with their `score`, which is Inf where one is singular.
tune_classifier <- function(rows, prior, pool, settings) {
  pools <- if (is.null(pool)) pool_grid else pool
  shrinks <- shrink_grid
  if (!is.null(settings[["shrink"]])) shrinks <- check_number(settings$shrink, "shrink", 0, 1)
  dense <- dense_candidates(ncol(rows$x), pools, shrinks)
  sparse <- sparse_candidates(rows, pool, min(shrinks))
  # Checking names is a large share of a small fit, and only `order` can refer to them.
  if (is.null(settings[["order"]])) dimnames(rows$x) <- NULL
  fold <- assign_folds(rows, settings[["folds"]])
  # Weighted so that each class counts as much as its prior.
  importance <- rows$weights * (prior / class_counts(rows))[rows$class]
  loss <- total <- 0
  for (label in unique(fold)) {
    train <- take_rows(rows, fold != label)
    scored <- which(fold == label)
    scored <- scored[unique(round(seq(1, length(scored), length.out = max_scored_rows)))]
    held <- rows$x[scored, , drop = FALSE]
    centred <- centre_classes(train)
    densities <- c(
      if (nrow(dense)) dense_densities(train, centred, held, pools, shrinks),
      sparse_densities(train, centred, held, sparse, settings)
    )
    loss <- loss + brier_scores(densities, prior, rows$class[scored], importance[scored])
    total <- total + sum(importance[scored])
  }
  candidates <- rbind(dense, sparse)
  candidates$score <- apply(loss, 1L, min) / total
  candidates
}

# Folds that take turns through each class, or the caller's labels.
assign_folds <- function(rows, folds) {
  fold <- rows$folds
  if (is.null(fold)) {
    count <- if (is.null(folds)) 5L else check_count(folds, "folds", min = 2L)
    fold <- rank(as.integer(rows$class), ties.method = "first") %% count
  }
  confined <- vapply(split(fold, rows$class), function(labels) all(labels == labels[1L]), NA)
  if (any(confined)) {
    abort(
      "argument", "`folds` puts all of class ", enumerate(names(confined)[confined]),
      " in one fold. Spread each class over at least two."
    )
  }
  fold
}

# The weighted sum over rows of |posterior - indicator of the class|^2, with a row for each
# candidate and a column for each power.
brier_scores <- function(densities, prior, class, importance) {
  usable <- lengths(densities) > 0L
  scores <- relative_scores(do.call(rbind, densities[usable]), prior)
  cells <- cbind(seq_len(nrow(scores)), as.integer(class))
  ones <- rep(1, length(prior))
  losses <- matrix(Inf, length(densities), length(posterior_powers))
  for (i in seq_along(posterior_powers)) {
    odds <- exp(posterior_powers[i] * scores)
    total <- odds %*% ones
    loss <- (odds^2 %*% ones) / total^2 - 2 * odds[cells] / total + 1
    # A row too remote to have any density is as wrong as can be.
    loss[is.na(loss)] <- 2
    losses[usable, i] <- importance %*% matrix(loss, length(class))
  }
  losses
}

# The arguments of covchol() that fit one row of the table of candidates.
candidate_settings <- function(candidate, settings) {
  chosen <- as.list(candidate[c("method", "penalty", "lambda", "k", "shrink")])
  c(chosen[!is.na(chosen)], settings[intersect(names(settings), c("order", "control"))])
}

candidate_table <- function(method, pool, shrink, penalty = NA_character_, lambda = NA_real_,
                            k = NA_integer_) {
  data.frame(method, penalty, lambda, k, shrink, pool)
}

dense_candidates <- function(p, pools, shrinks) {
  table <- candidate_table("band", rep(pools, each = length(shrinks)), shrinks, k = p - 1L)
  if (p > max_dense_columns) table[0L, ] else table
}

# For each row of dense_candidates(), the log densities of `held` (rows by classes, up to a
# constant), or NULL if a covariance is singular. With V diag(d) V' the eigendecomposition of a
# correlation matrix, shrinking by a changes only d, to (1 - a) d + a.
dense_densities <- function(train, centred, held, pools, shrinks) {
  p <- ncol(held)
  classes <- seq_along(centred$counts)
  check_memory(8 * p^2 * (length(classes) + 4), "Tuning the classifier", "Name a `method`.")
  rescale <- function(x) x / rep(centred$unit, each = nrow(x))
  residuals <- sqrt(train$weights) * rescale(centred$residuals)
  scatters <- lapply(split(seq_along(train$class), train$class), function(index) {
    crossprod(residuals[index, , drop = FALSE])
  })
  pooled <- Reduce(`+`, scatters) / sum(centred$counts)
  deviations <- lapply(classes, function(class) {
    rescale(held - rep(centred$means[class, ], each = nrow(held)))
  })
  by_pool <- lapply(pools, function(pool) {
    densities <- array(0, c(nrow(held), length(classes), length(shrinks)))
    singular <- FALSE
    for (class in classes) {
      if (class == 1L || pool < 1) {
        sigma <- (1 - pool) / centred$counts[[class]] * scatters[[class]] + pool * pooled
        constant <- diag(sigma) == 0
        diag(sigma)[constant] <- (centred$constant_scale[class, ] / centred$unit)[constant]^2
        scale <- sqrt(diag(sigma))
        spectrum <- eigen(sigma / tcrossprod(scale), symmetric = TRUE)
        values <- outer(spectrum$values, 1 - shrinks) + rep(shrinks, each = p)
        singular <- singular | values[p, ] < 1e-8
        values[, singular] <- 1
      }
      distances <- (deviations[[class]] %*% (spectrum$vectors / scale))^2 %*% (1 / values)
      log_det <- colSums(log(values)) + 2 * sum(log(scale))
      densities[, class, ] <- -(distances + rep(log_det, each = nrow(held))) / 2
    }
    lapply(seq_along(shrinks), function(i) if (!singular[i]) matrix(densities[, , i], nrow(held)))
  })
  unlist(by_pool, recursive = FALSE)
}

# Sequential regressions that keep entries beyond 2 standard errors, which predicts better than the
# stricter thresholds that suit a pattern. On wide data that would keep too much noise, so the
# threshold is that of the largest of p null entries, and a diagonal factor competes.
sparse_candidates <- function(rows, pool, shrink) {
  p <- ncol(rows$x)
  error <- 1 / sqrt(mean(class_counts(rows)))
  if (p <= max_dense_columns) {
    pools <- if (is.null(pool)) c(0.6, 0) else pool
    return(candidate_table("lasso", pools, shrink, "scaled", 2 * error))
  }
  pools <- if (is.null(pool)) c(1, 0.6, 0) else pool
  rbind(
    candidate_table("band", pools, shrink, k = 0L),
    candidate_table("lasso", pools, shrink, "mcp", sqrt(2 * log(p)) * error)
  )
}

# As dense_densities(), by fitting each candidate.
sparse_densities <- function(train, centred, held, candidates, settings) {
  lapply(seq_len(nrow(candidates)), function(i) {
    arguments <- candidate_settings(candidates[i, ], settings)
    fits <- suppressWarnings(classes = "covchol_warning", {
      lapply(seq_along(centred$counts), function(class) {
        fit_class(train, centred, class, candidates$pool[i], arguments)
      })
    })
    class_densities(fits, held)
  })
}
