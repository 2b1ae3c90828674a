#' Principal components of a fit
#'
#' The leading eigenvectors of the fitted covariance, as [stats::prcomp()] gives those of the sample
#' covariance. They are found from products with the model, so that a few components of many
#' variables need no \eqn{p \times p} matrix. `predict()` on the result gives the scores of
#' rows. A row with a gap has none, so fill any gaps first, with [predict.covchol()].
#'
#' @param x A fit from [covchol()].
#' @param rank. A count: how many components. `NULL` means all, or 20 if there are more than 1,000
#'   variables.
#' @param scale. `TRUE` for the components of the fitted correlation matrix.
#' @param object A result of `prcomp()` on a fit.
#' @param newdata A matrix or table of rows, in any form that [covchol()] takes. Its columns are
#'   matched by name, or by position where either side has no names.
#' @param ... Not used.
#' @return A list of class `"prcomp"`, with `sdev`, `rotation`, `center`, `scale` and `totalvar`,
#'   the sum of all the variances. `sdev` has only `rank.` values, so their shares of the variance
#'   are `sdev^2 / totalvar`, as `summary()` shows. The largest entry of each component is positive.
#'   There are no scores `x`. `predict()` gives a matrix of
#'   them, with a column for each component.
#' @seealso `plot(fit, "components")` and `plot(fit, "scree")` in [plot.covchol()].
#' @examples
#' fit <- covchol(USJudgeRatings)
#' components <- prcomp(fit, rank. = 2)
#' summary(components)
#' plot(predict(components, USJudgeRatings))
#' @importFrom stats prcomp
#' @export
prcomp.covchol <- function(x, rank. = NULL, scale. = FALSE, ...) { # nolint: object_name_linter.
  fit <- check_fit(x, "x")
  check_no_dots(...)
  count <- if (!is.null(rank.)) check_count(rank., "rank.", min = 1L)
  components <- principal_components(fit, check_flag(scale., "scale."), count)
  rotation <- components$vectors[order(fit$order), , drop = FALSE]
  dimnames(rotation) <- list(names(fit$mean), paste0("PC", seq_along(components$sd)))
  sd <- fit$scale * sqrt(model_variances(fit$model))[order(fit$order)]
  structure(
    list(
      sdev = components$sd * 10^components$exponent, rotation = rotation, center = fit$mean,
      scale = if (scale.) replace(sd, sd == 0, 1) else FALSE,
      totalvar = components$total * 100^components$exponent
    ),
    class = c("covchol_prcomp", "prcomp")
  )
}

#' @rdname prcomp.covchol
#' @export
summary.covchol_prcomp <- function(object, ...) {
  summary <- NextMethod()
  share <- object$sdev^2 / object$totalvar
  summary$importance[2:3, ] <- round(rbind(share, cumsum(share)), 5L)
  summary
}

#' @rdname prcomp.covchol
#' @export
predict.covchol_prcomp <- function(object, newdata, ...) {
  check_no_dots(...)
  if (missing(newdata)) {
    abort("argument", "`newdata` is missing. Give the rows to score.")
  }
  x <- match_newdata(newdata, rownames(object$rotation), nrow(object$rotation))
  scale(x, object$center, object$scale) %*% object$rotation
}

# list(sd, vectors, total, exponent), in the model's order and in the units of model_units().
principal_components <- function(fit, standardize, count = NULL, tolerance = 1e-8) {
  p <- length(fit$mean)
  if (is.null(count)) count <- if (p > max_dense_variables) 20L else p
  count <- min(count, p)
  units <- model_units(fit, standardize)
  leading <- leading_eigen(scaled_product(fit$model, units$scale), p, count, tolerance)
  largest <- cbind(max.col(t(abs(leading$vectors)), "first"), seq_len(count))
  list(
    sd = sqrt(pmax(leading$values, 0)), total = sum(units$sd^2), exponent = units$exponent,
    vectors = leading$vectors * rep(sign(leading$vectors[largest]), each = p)
  )
}

# The `count` leading eigenpairs of the p by p matrix that `times` multiplies by, from a block
# Krylov space that is restarted from its best vectors. They are done when each residual is within
# `tolerance` of its eigenvalue. The start is a fixed scramble, which draws no random numbers.
leading_eigen <- function(times, p, count, tolerance, depth = 4L, restarts = 60L) {
  kept <- seq_len(count)
  width <- count + 6
  check_memory(
    48 * p * min(depth * width, p), paste("Finding", count_of(count, "principal component")),
    "Lower `rank.`."
  )
  if (depth * width >= p) {
    whole <- eigen(times(diag(p)), symmetric = TRUE)
    return(list(values = whole$values[kept], vectors = whole$vectors[, kept, drop = FALSE]))
  }
  orthonormal <- function(columns) qr.Q(qr(columns, LAPACK = TRUE))
  vectors <- orthonormal(matrix((1e4 * sin(seq_len(p * width))) %% 1 - 0.5, p))
  for (restart in seq_len(restarts)) {
    basis <- vectors
    image <- block <- times(basis)
    for (step in seq_len(depth - 1L)) {
      for (pass in 1:2) block <- orthonormal(block - basis %*% crossprod(basis, block))
      basis <- cbind(basis, block)
      block <- times(block)
      image <- cbind(image, block)
    }
    ritz <- eigen(crossprod(basis, image), symmetric = TRUE)
    values <- ritz$values[kept]
    vectors <- basis %*% ritz$vectors[, seq_len(width)]
    misfit <- image %*% ritz$vectors[, kept] - vectors[, kept] * rep(values, each = p)
    rounding <- 1e-13 * values[1L] / tolerance
    error <- max(sqrt(colSums(misfit^2)) / (abs(values) + rounding), 0)
    if (!isTRUE(error > tolerance)) break
  }
  if (isTRUE(error > max(tolerance, 1e-4))) {
    warn(
      "components", "The leading eigenvalues are too close together to be separated. Their ",
      "variances are right to about ", signif(100 * error, 1L), "%, but each component may be a ",
      "mixture of its neighbours."
    )
  }
  list(values = values, vectors = vectors[, kept, drop = FALSE])
}
