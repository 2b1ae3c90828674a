# Posteriors and classes from the fits of a classifier.

# The weighted sum, over the candidates that make up a classifier, of the matrix that has
# `of_fit(fit)` in the column of each class.
sum_over_members <- function(model, of_fit) {
  blend <- model[["blend"]]
  weighted <- function(fits, weight) weight * do.call(cbind, unname(lapply(fits, of_fit)))
  members <- c(list(model$fits), blend$others)
  Reduce(`+`, Map(weighted, members, if (is.null(blend)) 1 else blend$weights))
}

class_posteriors <- function(model, prior, x) {
  x <- pull_in(x, model$fits[[1L]])
  densities <- sum_over_members(model, function(fit) as.double(score_rows(fit, x, "logdensity")))
  posterior <- posteriors_from(densities, prior, sum(model[["blend"]]$floor))
  dimnames(posterior) <- list(rownames(x), names(prior))
  posterior
}

# Bayes' rule on log densities, mixed with the prior in the proportion `floor`.
posteriors_from <- function(densities, prior, floor) {
  prior <- rep(unname(prior), each = nrow(densities))
  scores <- densities + log(prior)
  odds <- exp(scores - scores[cbind(seq_len(nrow(scores)), max.col(scores, "first"))])
  (1 - floor) * odds / rowSums(odds) + floor * prior
}

# Beyond 1e100 standard deviations only a row's direction decides its class, and its squared
# distance would soon overflow. Such a row is moved along that direction to 1e100.
pull_in <- function(x, fit) {
  deviations <- t(x) - fit$mean
  excess <- log10(abs(deviations)) - log10(fit$scale) - 100
  for (row in which(colSums(excess > 0, na.rm = TRUE) > 0)) {
    root <- 10^(-max(excess[, row], na.rm = TRUE) / 2)
    x[row, ] <- fit$mean + deviations[, row] * root * root
  }
  x
}

classify <- function(posterior, levels) {
  winners <- colnames(posterior)[max.col(posterior, "first")]
  list(class = factor(winners, levels), posterior = posterior)
}

# The posteriors with a column for every level, which is 0 for those that had no rows.
posterior_by_level <- function(predicted) {
  levels <- levels(predicted$class)
  posterior <- matrix(0, length(predicted$class), length(levels), dimnames = list(NULL, levels))
  posterior[, colnames(predicted$posterior)] <- predicted$posterior
  posterior
}
