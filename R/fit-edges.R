# The share of a sparse factor's entries that are false.

# The estimated share of false ones among the entries of a sparse `model` that was selected from
# these `moments`. Each entry's z value is either chance, or from a wider normal distribution. Its
# chance of being false then follows from the share of real entries among the `possible` ones.
false_entry_share <- function(model, moments, inflation, possible, threads) {
  present <- which(model$value != 0)
  sampled <- present[evenly_spaced(length(present), 2000L)]
  squares <- entry_squares(model, moments, sampled, threads) / inflation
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
  request <- list(model = model, rows = rows, output = "innovations")
  innovations <- core("condition", request, threads)$values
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
    weights <- data$penalty_weights
    is_confined <- identical(weights$default, Inf)
    possible <- if (is_confined) sum(is.finite(weights$value)) else choose(length(data$order), 2)
    inflation <- chance_inflation(data, threads)
    share <- false_entry_share(fit$model, data$moments, inflation, possible, threads)
    if (is.finite(share)) share
  }
}
