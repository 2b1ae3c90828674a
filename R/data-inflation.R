# How much more a sample's moments vary than those of independent normal rows do.

# Among a few hundred normal rows, the estimates below are within this of 1.
least_inflation <- 1.1

# With this much more variance, a 95% interval covers 89%.
most_harmless_inflation <- 1.5

# The factor by which heavy tails, copies and serial correlation raise the variance of a chance
# correlation above 1 / N. For `variances`, each column's own kurtosis counts too.
chance_inflation <- function(data, threads, variances = FALSE) {
  if (is.null(data$rows) || has_gaps(data) || length(data$order) < 2L) {
    return(1)
  }
  causes <- inflation_causes(data, threads)
  inflation <- max(causes$kurtosis[c("joint", if (variances) "marginal")], 1) * causes$dependence
  if (isTRUE(inflation >= least_inflation)) inflation else 1
}

# list(kurtosis, dependence). The search for copies can cost more than a fit, so data that have a
# `memo` are measured only once.
inflation_causes <- function(data, threads) {
  memo <- if (is.null(data$memo)) new.env() else data$memo
  if (is.null(memo$causes)) {
    weights <- row_weights(data$rows)
    counted <- utils::head(which(weights > 0), constant("most_copy_rows"))
    points <- row_points(data, counted)
    memo$causes <- list(
      kurtosis = kurtosis_ratios(points, weights[counted]),
      dependence = row_dependence(points, threads)
    )
  }
  memo$causes
}

# That factor for copies and serial correlation alone. `points` has a column for each row.
row_dependence <- function(points, threads) {
  first <- copy_groups(points, threads)
  copies <- mean(tabulate(first)[first])
  copies / serial_share(points[, unique(first), drop = FALSE])
}

# For standardised variables, which are the rows of `points`: the mean of x^2 y^2 over their pairs,
# and the mean variance of x^2. Each is over its value for normal ones, 1 + 2 r^2 and 2.
kurtosis_ratios <- function(points, weights) {
  weights <- weights / sum(weights)
  points <- points - drop(points %*% weights)
  points <- points / pmax(sqrt(drop(points^2 %*% weights)), 1e-100)
  squares <- points^2
  correlations <- points %*% (weights * t(points))
  fourth <- sum(squares^2 %*% weights)
  p <- sum(diag(correlations))
  normal <- max(p^2 + 2 * sum(correlations^2) - 3 * p, 1e-100)
  c(joint = (sum(weights * colSums(squares)^2) - fourth) / normal, marginal = (fourth / p - 1) / 2)
}

# For a maximum likelihood `fit`, whose standard errors and tests assume independent normal rows.
warn_if_not_normal <- function(fit) {
  if (isTRUE(fit$sampling_inflation > most_harmless_inflation)) {
    warn(
      "not_normal", "The rows have heavy tails, copies or serial correlation, which make the ",
      "estimates vary about ", signif(fit$sampling_inflation, 2L), " times as much as these ",
      "errors and tests assume. Transform the data, or for independent rows use covchol_boot()."
    )
  }
}
