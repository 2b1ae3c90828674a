# What scores are usual. A squared distance over o cells is taken to be chi-squared on o degrees of
# freedom, times a factor that is log-normal over the rows, since real rows differ in roughness.

# Fewer distances than this say next to nothing of their own spread.
min_outlier_rows <- 10L

# A score this many standard deviations above the others, on the log scale, is not counted as usual.
usual_limit <- 2.5

# The upper tail probability of each `distance` over its `cells`. The `usual` scores have the
# distance of the `rest` of each row, its number of `seen` cells, and whether the row is `telling`.
distance_p_values <- function(distance, cells, usual) {
  known <- usual_logs((usual$rest / stats::qchisq(0.5, usual$seen))[usual$telling])
  own <- log(stats::qchisq(0.5 + stats::ppoints(50L) / 2, stats::median(usual$seen)))
  own <- mean((own - log(stats::qchisq(0.5, stats::median(usual$seen))))^2)
  # The factor's variance, and that of the estimated centre.
  spread <- sqrt(max(known$variance - own, 0) + known$variance / known$freedom)
  # A quadrature over the factor, in steps that the chi-squared smooths out.
  last <- min(stats::qt(1e-15, known$freedom, lower.tail = FALSE), 30)
  steps <- seq(-5, last, by = min(max(sqrt(own) / spread, 0.05), 0.5))
  weights <- proportions(stats::dt(steps, known$freedom))
  tail <- 0
  for (i in seq_along(steps)) {
    factor <- exp(known$centre + spread * steps[i])
    tail <- tail + weights[i] * stats::pchisq(distance / factor, cells, lower.tail = FALSE)
  }
  pmin(tail, 1)
}

# The same for other `scores` of rows, which are taken to be log-normal. Ties can leave the `usual`
# ones no spread. That of normal cells is at least 0.1, and a count of 2 is not far from one of 1.
score_p_values <- function(scores, usual, data) {
  known <- usual_logs(usual)
  least <- if (data$rows$resolution > 0) 0.3 else 0.1
  spread <- sqrt(max(known$variance, least^2) * (1 + 1 / known$freedom))
  stats::pt((log(scores) - known$centre) / spread, known$freedom, lower.tail = FALSE)
}

# list(centre, variance, freedom) of the logarithms of some `scores`, without the outliers. Small
# scores say nothing of the upper tail, so the variance is that of the upper half.
usual_logs <- function(scores) {
  logs <- log(pmin(pmax(scores, 1e-100), 1e100))
  centre <- stats::median(logs)
  variance <- stats::mad(logs)^2
  truncated <- stats::pchisq(usual_limit^2, 3) / stats::pchisq(usual_limit^2, 1)
  for (step in 1:10) {
    kept <- logs[logs <= max(centre + usual_limit * sqrt(variance), stats::quantile(logs, 0.7))]
    centre <- stats::median(kept)
    variance <- 2 * mean(pmax(kept - centre, 0)^2) / truncated
  }
  list(centre = centre, variance = variance, freedom = length(kept) / 2)
}
