# Classes that differ in their means and in their autocorrelation.
draw_classes <- function(sizes = c(a = 30, b = 40), p = 4) {
  lag <- abs(outer(seq_len(p), seq_len(p), "-"))
  x <- do.call(rbind, lapply(seq_along(sizes), function(class) {
    draw(t(chol((0.8 / class)^lag)), sizes[class]) + class
  }))
  colnames(x) <- paste0("v", seq_len(p))
  list(x = x, class = factor(rep(names(sizes), sizes)))
}

# Posteriors by the textbook formula, from a covariance matrix for each class.
plain_posteriors <- function(new, means, covariances, prior) {
  joint <- vapply(seq_along(prior), function(class) {
    sigma <- covariances[[class]]
    prior[[class]] * exp(-mahalanobis(new, means[class, ], sigma) / 2) / sqrt(det(sigma))
  }, numeric(nrow(new)))
  unname(joint / rowSums(joint))
}

# The pooled and shrunken covariance of each class.
blended_covariances <- function(x, class, pool, shrink) {
  by_class <- lapply(split.data.frame(x, class), function(rows) cov.wt(rows, method = "ML")$cov)
  pooled <- Reduce(`+`, Map(`*`, by_class, table(class) / length(class)))
  lapply(by_class, function(sigma) {
    sigma <- (1 - pool) * sigma + pool * pooled
    (1 - shrink) * sigma + shrink * diag(diag(sigma))
  })
}
