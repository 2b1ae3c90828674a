# Plain-R versions of the definitions in ?`covchol-methods`, independent of the core.

ml_cov <- function(x) crossprod(scale(x, scale = FALSE)) / nrow(x)

shrunk <- function(s, shrink) (1 - shrink) * s + shrink * diag(diag(s), nrow(s))

standardised_factor <- function(fit, x) unname(coef(fit) / sqrt(diag(ml_cov(x))))

loss_gradient <- function(factor, s, method) {
  if (method == "grad_frob") {
    return(4 * (tcrossprod(factor) - s) %*% factor)
  }
  inverse <- forwardsolve(factor, diag(nrow(factor)))
  2 * t(inverse) %*% (diag(nrow(factor)) - inverse %*% s %*% t(inverse))
}

# The largest breach of the optimality conditions, where `slope` is the penalty's in each entry.
optimality_residual <- function(factor, gradient, slope, floor = 1e-4) {
  at_zero <- pmax(abs(gradient) - slope, 0)
  breach <- ifelse(factor == 0, at_zero, abs(gradient + slope * sign(factor)))
  on_floor <- diag(factor) <= floor * (1 + 1e-6)
  max(breach[lower.tri(breach)], ifelse(on_floor, -diag(gradient), abs(diag(gradient))))
}

fit_residual <- function(fit, x, weights = 1) {
  factor <- standardised_factor(fit, x)
  scale <- if (fit$penalty == "l1") 1 else sqrt(colSums(forwardsolve(factor, diag(ncol(x)))^2))
  slope <- fit$lambda * weights * scale + 0 * factor
  if (fit$penalty == "mcp") slope <- pmax(slope - 2 * abs(factor) * scale^2 / 3, 0)
  optimality_residual(factor, loss_gradient(factor, shrunk(cor(x), fit$shrink), fit$method), slope)
}

gaussian_loss <- function(sigma, centred) {
  root <- chol(sigma)
  2 * sum(log(diag(root))) + sum(backsolve(root, t(centred), transpose = TRUE)^2) / nrow(centred)
}

seeded_rows <- function(seed, p = 12, n = 80, truth = sparse_factor(p, 3)) {
  withr::with_seed(seed, draw(truth, n))
}

sonar_mines <- function() {
  testthat::skip_if_not_installed("mlbench")
  loaded <- new.env()
  utils::data("Sonar", package = "mlbench", envir = loaded)
  as.matrix(loaded$Sonar[loaded$Sonar$Class == "M", 1:60])
}

named_methods <- c("grad_lik", "grad_frob", "lasso", "band")
every_method <- c("auto", named_methods)
tight <- covchol_control(tol = 1e-8)
