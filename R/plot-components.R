# Charts of the principal components of a fit.

# Residuals of this size, relative to the eigenvalues, cannot be seen in a plot.
plot_tolerance <- 5e-3

scree_chart <- function(fit, standardize, view) {
  components <- principal_components(fit, standardize, tolerance = plot_tolerance)
  share <- 100 * components$sd^2 / components$total
  index <- seq_along(share)
  p <- length(fit$mean)
  xlab <- paste0(
    "Principal component of the ", if (standardize) "correlation" else "covariance",
    if (length(share) < p) {
      paste0(" (largest ", length(share), " of ", format(p, big.mark = ","), ")")
    }
  )
  # Most of the points would otherwise lie on the axis.
  log <- c(view$log, if (stats::median(share) < share[1L] / 50) "y" else "")[1L]
  new_chart(
    chart_marks(index, share, "eigenvalue"), view, "Scree plot", xlab, "Share of variance (%)", log,
    ylim = c(0, share[1L]), at = whole_ticks(index)
  )
}

variance_chart <- function(variances, view) {
  index <- seq_along(variances)
  ticks <- whole_ticks(index)
  new_chart(
    chart_marks(index, variances, "eigenvalue"), view, "Scree plot", "Principal component",
    "Variance", c(view$log, "")[1L],
    ylim = c(0, variances[1L]), at = ticks, labels = as.character(ticks)
  )
}

# A curve or a band of more variables than this is thinned to its extremes in so many runs.
max_drawn_runs <- 600L

# The four leading components, each times its standard deviation.
component_chart <- function(fit, standardize, view, window) {
  components <- principal_components(fit, standardize, 4L, plot_tolerance)
  shares <- 100 * components$sd^2 / components$total
  names <- paste0("PC", seq_along(shares), ": ", vapply(signif(shares, 2L), format, ""), "%")
  width <- ceiling(length(window) / max_drawn_runs)
  marks <- do.call(rbind, lapply(seq_along(names), function(i) {
    y <- components$vectors[window, i] * components$sd[i]
    kept <- sort(union(largest_in_runs(y, width), largest_in_runs(-y, width)))
    chart_marks(window[kept], y[kept], names[i], shape = curve_shape(window))
  }))
  main <- paste("Principal components of the", if (standardize) "correlation" else "covariance")
  ylab <- key_title("Loading x standard deviation", NULL, components$exponent)
  if (standardize) ylab <- "Correlation with the component"
  variable_chart(
    marks, view, model_labels(fit), window, main, ylab,
    ylim = range(0, marks$y), named = TRUE
  )
}
