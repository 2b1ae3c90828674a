# Bell and McCaffrey's bias-reduced sandwich, which holds whatever the covariance really is.

# list(vcov, x, influence). The columns of `x` are an orthonormal basis Z of the whitened model
# matrix. Subject i moves the estimate by its rows of `influence`, times its whitened residuals.
# These are inflated by (I - Z_i Z_i')^-1/2, which makes `vcov` unbiased if the model is right.
gls_sandwich <- function(fit) {
  whitened <- whiten_subjects(fit, cbind(gls_residuals(fit, "response"), estimated_columns(fit)))
  decomposition <- qr(whitened[, -1L, drop = FALSE], tol = 0)
  x <- inflated <- qr.Q(decomposition)
  for (rows in split(seq_len(nrow(x)), fit$subject)) {
    parts <- La.svd(x[rows, , drop = FALSE])
    left <- 1 - parts$d^2
    # What one subject alone determines leaves no residual.
    inflated[rows, ] <- parts$u %*% (parts$d * (left > 1e-8) / sqrt(pmax(left, 1e-8)) * parts$vt)
  }
  influence <- t(backsolve(qr.R(decomposition), t(inflated)))
  vcov <- crossprod(rowsum(influence * whitened[, 1L], fit$subject))
  list(vcov = vcov, x = x, influence = influence)
}

# The degrees of freedom of the Wishart matrix whose entries vary as much in all as those of the
# sandwich do under the model (Pustejovsky and Tipton). The columns of `contrasts` have independent
# estimates of variance one. For a single one, this is Bell and McCaffrey's.
sandwich_freedom <- function(fit, contrasts) {
  u <- fit$sandwich$influence %*% contrasts
  each <- seq_len(ncol(u))
  # Contrasts s and t have the subjects' covariance
  # diag(by_subject[, t]) - shared[[s]] shared[[t]]'.
  shared <- lapply(each, function(s) rowsum(fit$sandwich$x * u[, s], fit$subject))
  squares <- rowsum(u^2, fit$subject)
  lengths <- vapply(shared, function(one) rowSums(one^2), squares[, 1L])
  total <- sum(rowSums(squares) * rowSums(squares - 2 * lengths))
  for (s in each) {
    by_subject <- rowsum(u * u[, s], fit$subject)
    for (t in each) {
      cross <- crossprod(shared[[s]], shared[[t]])
      total <- total + sum(cross * (cross + t(cross))) +
        sum(by_subject[, t] * (by_subject[, t] - 2 * rowSums(shared[[s]] * shared[[t]])))
    }
  }
  (sum(squares - lengths) / ncol(u))^2 * ncol(u) * (ncol(u) + 1) / total
}
