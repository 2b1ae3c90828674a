# The estimators that the experiments compare. Each maps a matrix of rows to a factor T.

first_half <- function(x) seq_len(nrow(x) %/% 2)

# The paper scores a candidate by sum(log(t_ii)) + |sum_n T^-1 x_n|^2 over centred held-out rows.
# Centred rows sum to zero, so only the first term is left.
smallest_determinant <- function(factors) {
  factors[[which.min(vapply(factors, function(factor) sum(log(diag(factor))), 0))]]
}

nearest_covariance <- function(factors, target) {
  which.min(vapply(factors, function(factor) sum((tcrossprod(factor) - target)^2), 0))
}

# The paper's protocol keeps degenerate fits, and the package warns about each of them.
fixed_fits <- function(x, ...) {
  path <- suppressWarnings(
    covchol::covchol_path(x, ..., standardize = FALSE),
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
    smallest_determinant(lapply(covchol::cholpath(x[first_half(x), ]), `[[`, "L"))
  },
  lasso = function(x) {
    smallest_determinant(lapply(seq(0, 1, length.out = 10), function(lambda) {
      fixed_fits(x[first_half(x), ], "lasso", lambda = lambda)[[1]]
    }))
  }
)

package_estimators <- sapply(c(names(published_estimators), "auto"), function(method) {
  function(x) unname(stats::coef(suppressMessages(covchol::covchol(x, method))))
}, simplify = FALSE)

estimators <- list(published = published_estimators, package = package_estimators)

# A factor for each class.
class_factors <- function(estimator, x, class) lapply(split.data.frame(x, class), estimator)
