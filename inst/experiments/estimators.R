# The estimators that the experiments compare. Each maps a matrix of rows to a factor T.

first_half <- function(x) seq_len(nrow(x) %/% 2)

centred <- function(x) scale(x, scale = FALSE)

# The paper's score is sum(log(t_ii)) plus the inner products of all pairs of centred held-out
# innovations. Those add up to zero but for rounding, which for a singular factor is huge, has
# either sign, and decides the choice. So the sum must not be simplified.
least_published_score <- function(factors, held_out) {
  columns <- t(centred(held_out))
  score <- function(factor) sum(log(diag(factor))) + sum(crossprod(forwardsolve(factor, columns)))
  factors[[which.min(vapply(factors, score, 0))]]
}

# The lasso at lambda = 0. With more columns than rows its last residuals are rounding errors, and
# they set its score. covchol() holds them at `min_diag`, so this uses glmnet, as the paper did.
unpenalised_factor <- function(x) {
  residuals <- centred(x)
  unit <- diag(ncol(x))
  for (i in seq_len(ncol(x))[-1]) {
    earlier <- seq_len(i - 1)
    sources <- residuals[, earlier, drop = FALSE]
    # glmnet takes no fewer than two columns.
    design <- if (i == 2) cbind(sources, 0) else sources
    column <- residuals[, i]
    fit <- glmnet::glmnet(design, column, lambda = 0, standardize = FALSE, intercept = FALSE)
    unit[i, earlier] <- fit$beta[earlier, 1]
    residuals[, i] <- column - sources %*% unit[i, earlier]
  }
  sweep(unit, 2, sqrt(apply(residuals^2, 2, mean)), "*")
}

nearest_covariance <- function(factors, target) {
  which.min(vapply(factors, function(factor) sum((tcrossprod(factor) - target)^2), 0))
}

# The paper's protocol keeps degenerate fits, and the package warns about each of them.
fixed_fits <- function(x, ...) {
  path <- suppressWarnings(
    suppressMessages(covchol::covchol_path(x, ..., standardize = FALSE)),
    classes = "covchol_warning"
  )
  lapply(path, function(fit) unname(stats::coef(fit)))
}

# The first half of the rows trains and the second chooses, with no refit. Only `band` differs: it
# splits at random, and is fitted again on all rows.
published_estimators <- list(
  band = function(x) {
    train <- sample(nrow(x))[first_half(x)]
    widths <- 0:min(length(train) - 2, ncol(x) - 1)
    factors <- fixed_fits(x[train, ], "band", k = widths)
    held_out <- stats::cov.wt(x[-train, ], method = "ML")$cov
    fixed_fits(x, "band", k = widths[nearest_covariance(factors, held_out)])[[1]]
  },
  grad_frob = function(x) {
    factors <- lapply(covchol::cholpathf(x[first_half(x), ]), `[[`, "L")
    factors[[nearest_covariance(factors, stats::cov(x[-first_half(x), ]))]]
  },
  grad_lik = function(x) {
    factors <- lapply(covchol::cholpath(x[first_half(x), ]), `[[`, "L")
    least_published_score(factors, x[-first_half(x), ])
  },
  lasso = function(x) {
    train <- x[first_half(x), ]
    penalised <- lapply(1:9 / 9, function(lambda) fixed_fits(train, "lasso", lambda = lambda)[[1]])
    least_published_score(c(list(unpenalised_factor(train)), penalised), x[-first_half(x), ])
  }
)

package_estimators <- sapply(c(names(published_estimators), "auto"), function(method) {
  function(x) unname(stats::coef(suppressMessages(covchol::covchol(x, method))))
}, simplify = FALSE)

estimators <- list(published = published_estimators, package = package_estimators)

# A factor for each class.
class_factors <- function(estimator, x, class) lapply(split.data.frame(x, class), estimator)
