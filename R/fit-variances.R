# Whether a sparse fit's variances can be believed. Its model is standardised, so they are shares of
# the sample's.

# Neither a penalty nor the likelihood of a wrong pattern holds a variance near the sample's. A path
# is meant to have bad fits, so only its winner among the scored `candidates` is checked.
check_variances <- function(fits, candidates) {
  if (length(fits) > 1L) {
    fitted <- take_candidates(candidates, !is.na(candidates$score))
    fits <- fits[choose_candidate(fitted, fits[[1L]]$select)]
  }
  for (fit in fits) if (is_sparse(fit$model)) warn_if_unbelievable(fit)
}

warn_if_unbelievable <- function(fit) {
  ratio <- variance_ratio(fit$model)
  if (ratio > believable_ratio(fit$n)) {
    warn(
      "variances", "A fitted variance is off the sample's by a factor of ", signif(ratio, 2L),
      ", so the sparse fit misses some of these data's covariance. ", variance_advice(fit)
    )
  }
}

# A penalty shrinks the entries of T, and with them each variance, which is a row's sum of squares.
inform_of_small_variances <- function(fit) {
  penalised <- fit$penalty %in% shrinking_penalties && !fit$refit
  share <- if (penalised) stats::median(model_variances(fit$model)) else 1
  if (share < 2 / 3) {
    inform(
      "variances", "The penalty shrinks the variances: the median is ", round(100 * share),
      "% of the sample's. ", variance_advice(fit)
    )
  }
}

# No one estimator is a safe remedy. A refit can make the variances far too large where the columns
# share a component, and a dense model predicts badly where the factor is sparse.
variance_advice <- function(fit) {
  if ("ar_lowrank" %in% fit$path$method) {
    "It still scored better than the dense models, so keep it, but quote the sample's variances."
  } else {
    "The default, covchol(x), chooses between sparse and dense models by how well they predict."
  }
}
