# How far the entries of a sparse factor can be trusted, when the rows are not independent and normal.

# Among a few hundred normal rows, the estimate of the factor below is within this of 1.
least_inflation <- 1.1

# The factor by which heavy tails, copies and serial correlation raise the variance of a chance
# correlation, above the 1 / N of independent normal rows.
chance_inflation <- function(data, threads) {
  if (is.null(data$rows) || has_gaps(data) || length(data$order) < 2L) {
    return(1)
  }
  weights <- row_weights(data$rows)
  counted <- utils::head(which(weights > 0), constant("most_copy_rows"))
  points <- row_points(data, counted)
  first <- copy_groups(points, threads)
  # A row counts as many times as it has copies.
  copies <- mean(tabulate(first)[first])
  serial <- 1 / serial_share(points[, unique(first), drop = FALSE])
  inflation <- max(joint_kurtosis(points, weights[counted]), 1) * copies * serial
  if (inflation < least_inflation) 1 else inflation
}

# The mean of x^2 y^2 over pairs of standardised variables, over the 1 + 2 r^2 of normal ones. `points`
# has a row for each variable.
joint_kurtosis <- function(points, weights) {
  weights <- weights / sum(weights)
  points <- points - drop(points %*% weights)
  points <- points / pmax(sqrt(drop(points^2 %*% weights)), 1e-100)
  squares <- points^2
  correlations <- points %*% (weights * t(points))
  normal <- sum(diag(correlations))^2 + 2 * sum(correlations^2) - 3 * sum(diag(correlations)^2)
  sum(weights * (colSums(squares)^2 - colSums(squares^2))) / max(normal, 1e-100)
}

# The estimated share of false ones among the entries of a sparse `model` that was selected from these
# `moments`. Each entry's z value is either chance, or from a wider normal distribution. Its chance of
# being false then follows from the share of real entries among the `possible` ones.
false_entry_share <- function(model, moments, inflation, possible, threads) {
  present <- which(model$value != 0)
  squares <- entry_squares(model, moments, present[evenly_spaced(length(present), 2000L)], threads) / inflation
  false <- numeric(length(squares))
  for (step in 1:20) {
    real <- length(present) * mean(1 - false)
    variance <- max(sum((1 - false) * squares) / max(sum(1 - false), 1e-9), 4)
    log_odds <- log(max(possible - real, 1e-9) / max(real, 0.5)) + log(variance) / 2
    false <- stats::plogis(log_odds - squares * (1 - 1 / variance) / 2)
  }
  mean(false)
}

# The squared z value of some `entries`, after one Newton step has undone any shrinkage. With
# innovations e and u = Omega x, the score of entry (i, j) is u_i e_j, and its information is u_i^2.
entry_squares <- function(model, moments, entries, threads) {
  rows <- t(moments$root)
  innovations <- core("condition", list(model = model, rows = rows, output = "innovations"), threads)$values
  pulls <- model_times(model, rows, "precision")[model$row[entries], , drop = FALSE]
  sources <- innovations[model$column[entries], , drop = FALSE]
  information <- rowSums(pulls^2) * rowSums(sources^2)
  unshrunk <- model$value[entries] + rowSums(pulls * sources) / pmax(information, 1e-300)
  moments$n * unshrunk^2 * information
}

# The field `false_share` of a `fit` to `data`, or NULL if it has selected no entries.
fit_false_share <- function(fit, data, threads) {
  is_selected <- fit$method %in% c("grad_lik", "grad_frob", "lasso") && !identical(fit$lambda, 0)
  if (is_selected && count_nonzero(fit) > 0) {
    p <- length(data$order)
    weights <- data$penalty_weights
    possible <- if (identical(weights$default, Inf)) sum(is.finite(weights$value)) else p * (p - 1) / 2
    share <- false_entry_share(fit$model, data$moments, chance_inflation(data, threads), possible, threads)
    if (is.finite(share)) share
  }
}
