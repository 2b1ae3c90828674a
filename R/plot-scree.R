# The eigenvalues of a fitted covariance.

scree_chart <- function(fit, standardize, view) {
  units <- plot_units(fit, standardize)
  share <- 100 * leading_eigenvalues(fit, units) / sum(units$sd^2)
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

# All the eigenvalues of the covariance in these `units`, or for large p the largest 20 by subspace
# iteration. The start is a fixed scramble, which leaves R's random stream alone.
leading_eigenvalues <- function(fit, units, count = 20L, width = 32L) {
  p <- length(fit$mean)
  if (p <= max_dense_plot) {
    return(svd(dense_triangle(plot_entries(fit, units)), 0L, 0L)$d^2)
  }
  times_covariance <- if (is_sparse(fit$model)) {
    factor <- sparse_triangle(plot_entries(fit, units))
    function(columns) Matrix::as.matrix(factor %*% Matrix::crossprod(factor, columns))
  } else {
    product <- covariance_product(fit$model)
    function(columns) units$scale * product(units$scale * columns)
  }
  image <- matrix((1e4 * sin(seq_len(p * width))) %% 1 - 0.5, p)
  values <- 0
  for (iteration in seq_len(200L)) {
    basis <- qr.Q(qr(image, LAPACK = TRUE))
    image <- times_covariance(basis)
    previous <- values
    values <- eigen(crossprod(basis, image), symmetric = TRUE, only.values = TRUE)$values
    values <- pmax(values[seq_len(count)], 0)
    # Each must settle by its own size, which a logarithmic axis shows.
    if (all(abs(values - previous) <= 2e-3 * values + 1e-14 * values[1L])) break
  }
  values
}
