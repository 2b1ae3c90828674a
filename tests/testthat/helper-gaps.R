# Patterns of gaps, and how far a fit with them is from maximum likelihood. bench/gaps.R uses these
# too.

gap_truths <- list(
  smooth = function(p) t(chol(0.98 * exp(-(outer(1:p, 1:p, "-") / (p / 3))^2) + diag(0.02, p))),
  factor = function(p) fixed_factor(p, "dense"),
  sparse = function(p) sparse_factor(p, edges = 4)
)

# Each takes complete rows, and says which of their cells are missing.
gap_patterns <- list(
  scattered = function(x) matrix(runif(length(x)) < 0.25, nrow(x)),
  dropout = function(x) {
    leaves <- cbind(FALSE, runif(length(x) - nrow(x)) < 4 * plogis(2 * x[, -ncol(x)] - 2) / ncol(x))
    t(apply(leaves, 1, cumsum)) > 0
  },
  short = function(x) row(x) <= 0.85 * nrow(x) & col(x) > 0.75 * ncol(x),
  blocks = function(x) abs(col(x) - sample(ncol(x), nrow(x), TRUE)) < ncol(x) / 6,
  rotation = function(x) (row(x) + col(x)) %% 3 == 0
)

maximum_likelihood_fit <- function(x) covchol(x, lambda = 0, na = "em", control = list(tol = 1e-4))

# The mean correlation of the default, less that of maximum likelihood. It is over the pairs that
# have gaps and a true correlation of 0.3 or more, each with the sign of that.
correlation_bias <- function(truth, pattern, n) {
  x <- draw(truth, n)
  x[pattern(x)] <- NA
  true <- cov2cor(tcrossprod(truth))
  pairs <- lower.tri(true) & abs(true) >= 0.3 & crossprod(!is.na(x)) < n
  mean_correlation <- function(fit) mean((sign(true) * coef(fit, "correlation"))[pairs])
  mean_correlation(covchol(x, na = "em")) - mean_correlation(maximum_likelihood_fit(x))
}

# The first column marks two groups, whose means part by up to one standard deviation, under
# drop-out. This is the effect on the last quarter of the columns, over that by maximum likelihood.
effect_ratio <- function(truth, n) {
  p <- ncol(truth)
  group <- rep_len(0:1, n)
  y <- draw(truth, n) + outer(group, 1:p / p)
  x <- cbind(group, replace(y, gap_patterns$dropout(y), NA), deparse.level = 0)
  effect <- function(fit) {
    sigma <- coef(fit, "covariance")
    mean(sigma[1 + ceiling(0.75 * p):p, 1]) / sigma[1, 1]
  }
  effect(covchol(x, na = "em")) / effect(maximum_likelihood_fit(x))
}

# The errors of the mean and covariance with the lowest quarter of the cells below a limit, over
# those from taking the limit as their value. They are measured from the truth, and from the moments
# of the rows before they were cut, which leaves out the sampling error that both fits share.
limit_error_ratios <- function(truth, n) {
  limit <- qnorm(0.25)
  uncut <- draw(truth, n)
  errors <- function(fit) {
    size <- function(error) sqrt(mean(error^2))
    sigma <- coef(fit, "covariance")
    c(
      mean = size(fit$mean), covariance = size(sigma - tcrossprod(truth)),
      uncut_mean = size(fit$mean - colMeans(uncut)), uncut_covariance = size(sigma - cov(uncut))
    )
  }
  errors(covchol(pmax(uncut, limit), left = limit)) / errors(covchol(pmax(uncut, limit)))
}
