# The peers' jobs. Each fits a path on the first 100 rows and chooses on the other 100.

halves <- function(x) {
  centre <- function(rows) scale(x[rows, ], scale = FALSE)[, ]
  list(train = centre(1:100), test = centre(101:200))
}

# The paper's scripts score by a likelihood whose data term is always zero. The true held-out
# likelihood takes as long, and does not saddle the peers with that slip.
held_out_scorer <- function(test, loss) {
  covariance <- if (loss == "frob") cov(test)
  function(factor) {
    if (loss == "frob") {
      sum((tcrossprod(factor) - covariance)^2)
    } else {
      2 * sum(log(diag(factor))) + sum(forwardsolve(factor, t(test))^2) / nrow(test)
    }
  }
}

below_diagonal <- function(factor) sum(factor != 0) - nrow(factor)

# Times `fit_path(train)`, a list of factors, and then the choice among them.
path_and_choice <- function(p, loss, fit_path) {
  problem <- sparse_problem(p)
  rows <- halves(problem$x)
  fit_path(rows$train[, 1:4])
  path <- timed(fit_path(rows$train))
  choice <- timed(which.min(vapply(path$value, held_out_scorer(rows$test, loss), 0)))
  c(
    list(
      seconds = path$seconds + choice$seconds, path_seconds = path$seconds,
      candidates = length(path$value), densest = max(vapply(path$value, below_diagonal, 0))
    ),
    accuracy(problem$truth, path$value[[choice$value]])
  )
}

# cholpath() or cholpathf() at its defaults, from whichever covchol is first on the library path.
job_cholpath <- function(p, loss) {
  path <- if (loss == "frob") covchol::cholpathf else covchol::cholpath
  path_and_choice(p, loss, function(x) lapply(path(x), `[[`, "L"))
}

job_plain_r <- function(p, loss) path_and_choice(p, loss, function(x) plain_path(x, loss))

# The paper's Algorithm 1 with dense matrices. Its grid, step and stopping rules are those of
# cholpath() and cholpathf(), so that it does as many iterations as the package that it stands for.
plain_path <- function(x, loss) {
  correlation <- cor(x)
  factor <- diag(ncol(x))
  lambdas <- 10^seq(0, if (ncol(x) < nrow(x)) -4 else -2, length.out = 100)
  rule <- switch(loss,
    lik = list(iterations = 100, eps = 1e-6, share = 1),
    frob = list(iterations = 1000, eps = 1e-8, share = 0.5)
  )
  lapply(lambdas, function(lambda) {
    factor <<- algorithm_1(plain_loss(correlation, loss), factor, lambda, rule)
    apply(x, 2, sd) * factor
  })
}

plain_loss <- function(s, loss) {
  whitened <- function(factor) forwardsolve(factor, t(forwardsolve(factor, s)))
  if (loss == "frob") {
    list(
      value = function(factor) sum((tcrossprod(factor) - s)^2),
      gradient = function(factor) 4 * (tcrossprod(factor) - s) %*% factor
    )
  } else {
    list(
      value = function(factor) 2 * sum(log(diag(factor))) + sum(diag(whitened(factor))),
      gradient = function(factor) 2 * backsolve(t(factor), diag(nrow(s)) - whitened(factor))
    )
  }
}

algorithm_1 <- function(loss, factor, lambda, rule) {
  below <- lower.tri(factor)
  value <- loss$value(factor)
  for (iteration in seq_len(rule$iterations)) {
    gradient <- rule$share * loss$gradient(factor) * !t(below)
    for (step in 0.5^(0:100)) {
      trial <- factor - step * gradient
      moved <- trial[below]
      trial[below] <- (abs(moved) > 2 * step * lambda) * (moved - sign(moved) * step * lambda)
      trial_value <- if (all(diag(trial) > 0)) loss$value(trial) else Inf
      move <- trial - factor
      if (trial_value <= value + sum(gradient * move) + sum(move^2) / (2 * step)) break
    }
    gain <- value - trial_value + lambda * sum(abs(factor[below]) - abs(trial[below]))
    factor <- trial
    value <- trial_value
    if (gain <= rule$eps) break
  }
  factor
}

# Each row regressed on the earlier residuals, for 10 even steps of lambda from 0 to 1.
job_glmnet <- function(p) {
  path_and_choice(p, "lik", function(x) lapply(seq(0, 1, length.out = 10), glmnet_factor, x = x))
}

glmnet_factor <- function(lambda, x) {
  unit <- diag(ncol(x))
  for (i in 2:ncol(x)) {
    earlier <- x[, seq_len(i - 1), drop = FALSE]
    # glmnet wants two columns.
    fit <- suppressWarnings(glmnet::glmnet(
      if (i == 2) cbind(earlier, 0) else earlier, x[, i],
      lambda = lambda, standardize = FALSE, intercept = FALSE
    ))
    unit[i, seq_len(i - 1)] <- as.vector(fit$beta)[seq_len(i - 1)]
    x[, i] <- x[, i] - earlier %*% unit[i, seq_len(i - 1)]
  }
  unit * rep(sqrt(colMeans(x^2)), each = ncol(x))
}

# `choose(x, widths)` returns list(k, sigma), with sigma fitted on all rows.
band_and_choice <- function(p, choose) {
  problem <- sparse_problem(p)
  choose(problem$x[, 1:4], 1:2)
  widths <- seq_len(min(98, p - 2))
  run <- timed(choose(problem$x, widths))
  sigma <- run$value$sigma
  # These peers return only the covariance, which can be singular to working precision.
  factor <- tryCatch(t(chol(sigma)), error = function(error) NULL)
  list(
    seconds = run$seconds, candidates = length(widths), densest = sum(p - widths),
    f1 = pattern_f1(problem$truth, row(sigma) - col(sigma) <= run$value$k),
    kl = if (is.null(factor)) Inf else kl_loss(problem$truth, factor)
  )
}

# PDSCE draws its own split.
job_pdsce <- function(p) {
  band_and_choice(p, function(x, widths) {
    fit <- PDSCE::band.chol.cv(x, widths, nsplits = 1, n.tr = 100)
    list(k = fit$best.k, sigma = fit$sigma)
  })
}

# FastBandChol's own selection makes at least two splits, so the one split is made here.
job_fastbandchol <- function(p) {
  band_and_choice(p, function(x, widths) {
    rows <- halves(x)
    covariance <- cov(rows$test)
    distance <- function(k) sum((FastBandChol::banded.chol(rows$train, k)$est - covariance)^2)
    k <- widths[which.min(vapply(widths, distance, 0))]
    list(k = k, sigma = FastBandChol::banded.chol(x, k)$est)
  })
}
