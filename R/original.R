# nolint start: object_name_linter. These functions keep the original package's argument names.

#' The functions of the original covchol package
#'
#' Scripts written for the authors' package (covchol 0.0.1.9000) run unchanged with these four
#' functions and get the same numbers. `prxgradchol()` and `cholpath()` use the likelihood loss, and
#' `prxgradcholf()` and `cholpathf()` the Frobenius loss. For new work, use [covchol()].
#'
#' @param X A numeric matrix or data frame, with a row for each observation and the variables in
#'   their order. It must have no missing values and no constant column.
#' @param L A lower triangular numeric matrix with a positive diagonal: the start, on the scale of
#'   the matrix that is fitted.
#' @param eps A number. The iterations stop once the penalised loss falls by no more than this.
#' @param alpha A number between 0 and 1: the factor by which the line search shortens a step.
#' @param maxIter A whole number: the most iterations for each fit. One is always made.
#' @param lambda A non-negative number: the weight of the l1 penalty below the diagonal.
#' @param lambdas A vector of non-negative numbers, fitted in the order given, each from the fit
#'   before it. `NULL` means 100 values, evenly spaced in the logarithm, from 1 down to 1e-4 when
#'   `X` has more rows than columns and to 1e-2 otherwise.
#' @param normalize `TRUE` fits `cor(X)` and scales the result back. `FALSE` fits `cov(X)`.
#'
#' @section The iteration:
#' With \eqn{f} the loss and \eqn{D} the lower triangle of its gradient (for the Frobenius loss,
#' half of it), a trial is \eqn{T - sD}, in which an entry below the diagonal becomes zero when its
#' size is at most \eqn{2 s \lambda}, and otherwise moves towards zero by \eqn{s \lambda}. The step
#' \eqn{s} starts at 1, and is multiplied by `alpha` until the diagonal is positive and \eqn{f} is
#' under its quadratic bound. After 10,000 trials the search gives up with a warning.
#'
#' Long paths are chaotic: a change in the last digit of `X` can change late fits in the first.
#' They then differ between machines and between this package and the original, as the original
#' differs from itself. With no more rows than columns, the likelihood's path can also come nearer
#' to a singular matrix here, because it works from the rows and not from their covariance.
#'
#' @section Differences from `covchol()`:
#' * The rule above does not stop at a minimum of the penalised loss. [covchol()] does, and reports
#'   whether it converged, so the same `lambda` gives a different fit.
#' * Variances divide by \eqn{N - 1} here, and by \eqn{N} in [covchol()].
#' * Nothing here chooses `lambda` or keeps the diagonal away from zero. With no more rows than
#'   columns, the likelihood has no minimum and its path ends in nearly singular fits.
#' * Each result holds two dense matrices, so a default path takes \eqn{1600 p^2} bytes.
#'
#' @section Moving to `covchol()`:
#' | Original | Now |
#' | --- | --- |
#' | `prxgradchol(X, lambda = 0.1)` | `covchol(X, "grad_lik", lambda = 0.1)` |
#' | `prxgradcholf(X, lambda = 0.1)` | `covchol(X, "grad_frob", lambda = 0.1)` |
#' | `cholpath(X)`, `cholpathf(X)` | `covchol_path(X, "grad_lik")`, `covchol_path(X, "grad_frob")` |
#' | a path, then a choice on held-out rows | `covchol(X, "grad_lik", select = "holdout")` |
#' | `fit$L`, `fit$Sigma` | `coef(fit)`, `coef(fit, type = "covariance")` |
#' | `normalize` | `standardize` |
#' | `eps`, `maxIter` | `tol` and `max_iter` of [covchol_control()] |
#'
#' @return `prxgradchol()` and `prxgradcholf()` return a list, and the path functions a list of such
#'   lists, one for each of `lambdas`:
#' * `N`: the number of columns of `X`.
#' * `Sigma`, `L`: the covariance matrix and its Cholesky factor, on the scale of `X`.
#' * `lambda`: the penalty.
#' * `diff`: the fall in the penalised loss at the last iteration. It can be negative.
#' * `objective`: the loss, without the penalty.
#' * `iter`: the number of iterations.
#' @examples
#' fit <- prxgradchol(longley[-6], lambda = 0.5)
#' round(fit$L, 2)
#'
#' path <- cholpathf(longley[-6], lambdas = c(1, 0.5, 0.1))
#' vapply(path, function(fit) sum(fit$L != 0), 0)
#' @export
prxgradchol <- function(X, L = diag(ncol(X)), eps = 1e-6, alpha = 0.5, maxIter = 100, lambda = 0,
                        normalize = TRUE) {
  X <- original_rows(X)
  lambda <- check_number(lambda, "lambda", min = 0)
  original_path(X, "likelihood", lambda, L, eps, alpha, maxIter, normalize)[[1L]]
}

#' @rdname prxgradchol
#' @export
prxgradcholf <- function(X, L = diag(ncol(X)), eps = 1e-2, alpha = 0.5, maxIter = 100, lambda = 0,
                         normalize = TRUE) {
  X <- original_rows(X)
  lambda <- check_number(lambda, "lambda", min = 0)
  original_path(X, "frobenius", lambda, L, eps, alpha, maxIter, normalize)[[1L]]
}

#' @rdname prxgradchol
#' @export
cholpath <- function(X, lambdas = NULL, L = diag(ncol(X)), eps = 1e-6, maxIter = 100,
                     normalize = TRUE) {
  X <- original_rows(X)
  original_path(X, "likelihood", original_grid(lambdas, X), L, eps, 0.5, maxIter, normalize)
}

#' @rdname prxgradchol
#' @export
cholpathf <- function(X, lambdas = NULL, L = diag(ncol(X)), eps = 1e-8, maxIter = 1000,
                      normalize = TRUE) {
  X <- original_rows(X)
  original_path(X, "frobenius", original_grid(lambdas, X), L, eps, 0.5, maxIter, normalize)
}

# nolint end

original_rows <- function(x) {
  x <- as_data_matrix(x, "X")
  if (!is.finite(sum(x))) x <- clean_rows(x, NULL, "em", "X")$x
  if (anyNA(x)) {
    abort(
      "missing", "`X` has ", count_of(sum(is.na(x)), "missing cell"), ". Give na.omit(X), ",
      "or use covchol() with `na = \"omit\"` or `na = \"em\"`."
    )
  }
  if (nrow(x) < 2L) {
    abort("rows", "`X` has ", count_of(nrow(x), "row"), ", and a covariance needs at least 2.")
  }
  warn_if_covariance(x)
  x
}

original_moments <- function(x) {
  moments <- row_moments(x, NULL, seq_len(ncol(x)), TRUE)
  if (is.null(moments)) {
    abort("scale", "`X` has values too large to be centred. Change the units of its columns.")
  }
  constant <- which(moments$scale == 0)
  if (length(constant)) {
    abort(
      "constant", "`X` is constant in ", name_columns(colnames(x), ncol(x), constant),
      ", with no variance to model. Drop ", if (length(constant) > 1L) "them." else "it."
    )
  }
  moments
}

original_grid <- function(lambdas, x) {
  if (!is.null(lambdas)) {
    return(check_number(lambdas, "lambdas", min = 0, several = TRUE))
  }
  exp(seq(0, log(if (ncol(x) < nrow(x)) 1e-4 else 1e-2), length.out = 100L))
}

check_start <- function(start, p) {
  if (inherits(start, "Matrix")) start <- as.matrix(start)
  if (!is.numeric(start)) refuse("L", "a numeric matrix", start)
  start <- as.matrix(start)
  problem <- if (any(dim(start) != p)) {
    c("be ", p, " by ", p, " to match the columns of `X`, not ", nrow(start), " by ", ncol(start))
  } else if (!all(is.finite(start))) {
    "hold only finite numbers"
  } else if (any(diag(start) <= 0)) {
    c("have a positive diagonal, but entry ", which(diag(start) <= 0)[1L], " is not")
  }
  if (!is.null(problem)) abort("argument", "`L` must ", problem, ".")
  if (any(start[upper.tri(start)] != 0)) {
    warn(
      "upper_triangle", "`L` has entries above its diagonal, which are not used. ",
      "chol() gives the upper factor, so start from t(chol(...))."
    )
  }
  matrix(as.double(start), p)
}

original_path <- function(x, loss, lambdas, start, eps, alpha, max_iter, normalize) {
  p <- ncol(x)
  request <- list(
    loss = loss, eps = check_number(eps, "eps", infinite = TRUE),
    alpha = check_number(alpha, "alpha", 0, 1, open = TRUE),
    max_iter = max(check_count(max_iter, "maxIter"), 1L)
  )
  normalize <- check_flag(normalize, "normalize")
  check_memory(
    8 * p^2 * (2 * length(lambdas) + 2 * min(length(lambdas), 10) + 8),
    paste("Holding", count_of(length(lambdas), "dense fit"), "of", count_of(p, "variable")),
    "Use covchol(), whose fits are sparse."
  )
  request$start <- check_start(start, p)
  moments <- original_moments(x)
  deviation <- moments$scale * sqrt(nrow(x) / (nrow(x) - 1))
  request$root <- moments$root
  request$scale <- if (normalize) deviation else rep(1, p)
  if (!normalize) request$root <- moments$root * rep(deviation, each = nrow(moments$root))

  path <- vector("list", length(lambdas))
  stalled <- logical(length(lambdas))
  progress <- start_progress("Fitting the path", length(lambdas), NULL)
  on.exit(progress$done())
  # The core's copy of a stretch is held beside R's, so the stretches are short.
  for (stretch in split(seq_along(lambdas), (seq_along(lambdas) - 1L) %/% 10L)) {
    request$lambdas <- as.double(lambdas[stretch])
    reply <- core("original", request, tick = function(done) progress$tick(stretch[1L] - 1L + done))
    if (!is.finite(reply$fits[[1L]]$objective)) {
      abort(
        "overflow", "The loss is not finite at the start `L`. Give a start on the scale of the ",
        "matrix that is fitted, or keep the default `L` and `normalize = TRUE`."
      )
    }
    request$start <- reply$end
    path[stretch] <- Map(function(fit, lambda) {
      list(
        N = p, Sigma = fit$covariance, L = fit$factor, lambda = lambda, diff = fit$decrease,
        objective = fit$objective, iter = fit$iterations
      )
    }, reply$fits, lambdas[stretch])
    stalled[stretch] <- vapply(reply$fits, `[[`, NA, "stalled")
    progress$tick(max(stretch))
  }
  variances <- diag(path[[1L]]$Sigma)
  if (any(variances == 0 | is.infinite(variances))) {
    warn(
      "range", "Some entries of `Sigma` are beyond the range of a double, and came out as ",
      "infinite or 0. Use `L`, or rescale the columns."
    )
  }
  if (any(stalled)) {
    warn(
      "line_search", "The line search found no step for lambda = ",
      enumerate(signif(lambdas[stalled], 3L), quote = ""), ", so the last iterate is returned. ",
      "Use a smaller `alpha` or `normalize = TRUE`, or move to covchol()."
    )
  }
  path
}
