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
  control <- if (is.null(settings[["control"]])) covchol_control() else settings$control
  order <- resolve_structure(NULL, settings[["order"]], NULL, colnames(rows$x), ncol(rows$x))$order
  rows$x <- unname(rows$x)[, order, drop = FALSE]
  fold <- assign_folds(rows, settings[["folds"]])
  # Weighted so that each class counts as much as its prior.
  importance <- rows$weights * (prior / class_counts(rows))[rows$class]
  loss <- total <- 0
  for (label in unique(fold)) {
    train <- take_rows(rows, fold != label)
    scored <- which(fold == label)
    scored <- scored[unique(round(seq(1, length(scored), length.out = max_scored_rows)))]
    parts <- class_parts(train, rows$x[scored, , drop = FALSE])
    densities <- c(
      if (nrow(dense)) dense_densities(train, parts, pools, shrinks, control),
      sparse_densities(train, parts, sparse, control)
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
