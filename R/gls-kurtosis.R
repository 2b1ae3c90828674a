# A likelihood ratio of two covariances is chi-squared only for normal errors, however many subjects
# there are. Heavy tails make variances differ by chance more than it expects.

# Mardia's statistic beyond this, its upper 1% point, shows heavy tails.
heavy_tails_threshold <- stats::qnorm(0.99)

# By how much heavy tails multiply the variance of an estimate: of a group's `overall` scale, of one
# visit's `variance`, and of a `correlation`. The last is at least Mardia's `kurtosis` over the
# normal one, which is exact for elliptical errors. NULL unless the tails are heavy.
heavy_tails <- function(fit) {
  rows <- order(fit$subject, fit$at)
  subject <- fit$subject[rows]
  squares <- gls_residuals(fit, "whitened")[rows]^2
  squares <- squares / mean(squares)
  visits <- tabulate(subject)
  distances <- c(rowsum(squares, subject))
  expected <- sum(visits * (visits + 2))
  kurtosis <- sum(distances^2) / expected
  if (kurtosis - 1 <= heavy_tails_threshold * sqrt(8 / expected)) {
    return(NULL)
  }
  followed <- which(diff(subject) == 0L)
  neighbours <- sum(squares[followed] * squares[followed + 1L]) / max(length(followed), 1L)
  list(
    kurtosis = kurtosis, overall = sum((distances - visits)^2) / sum(2 * visits),
    variance = (mean(squares^2) - 1) / 2, correlation = max(kurtosis, neighbours)
  )
}

# The number of a fit's parameters that are variances.
count_variances <- function(fit) {
  degree <- fit[["estimate"]][["degree"]]
  length(fit$sigma) * if (is.null(degree)) length(fit$visits) else degree + 1L
}

# Under heavy tails a likelihood ratio is a sum of `df` chi-squared variables, each weighted as its
# parameter's variance is (Muirhead and Waternaux). Satterthwaite matches two moments of that sum.
heavy_tailed_p_value <- function(small, large, statistic, df, tails) {
  overall <- min(max(length(large$sigma) - length(small$sigma), 0L), df)
  variances <- min(max(count_variances(large) - count_variances(small), overall), df)
  counts <- c(overall, variances - overall, df - variances)
  weights <- rep(pmax(c(tails$overall, tails$variance, tails$correlation), 1), counts)
  scale <- sum(weights^2) / sum(weights)
  stats::pchisq(statistic / scale, sum(weights) / scale, lower.tail = FALSE)
}

# The p-value of the likelihood ratio `statistic` of two nested fits, and the `kurtosis` that it
# allows for, or NA.
likelihood_ratio_test <- function(small, large, statistic, df) {
  tails <- if (large$parameters > small$parameters) heavy_tails(small)
  if (is.null(tails)) {
    return(c(p_value = stats::pchisq(statistic, df, lower.tail = FALSE), kurtosis = NA))
  }
  c(p_value = heavy_tailed_p_value(small, large, statistic, df, tails), kurtosis = tails$kurtosis)
}

warn_about_kurtosis <- function(kurtosis) {
  warn(
    "kurtosis", "The errors have heavy tails, with ", signif(kurtosis, 2L), " times the normal ",
    "kurtosis, which inflates a likelihood ratio of covariances, and misleads AIC and BIC. The ",
    "p-value is scaled for that, but only roughly. To test groups exactly, shuffle the subjects' ",
    "labels and fit again."
  )
}
