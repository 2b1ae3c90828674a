# The paper's measures of an estimated matrix and of a classification.

# A rate with nothing to count is unknown.
rate <- function(count, total) ifelse(total > 0, count / total, NA_real_)

# An upper triangular R with t(R) R = the covariance that `value` stands for, or NULL if singular.
covariance_root <- function(value, type) {
  if (type == "covariance") {
    return(tryCatch(chol(value), error = function(e) NULL))
  }
  root <- if (any(value[upper.tri(value)] != 0)) qr.R(qr(t(value), tol = 0)) else t(value)
  if (all(diag(root) != 0)) root
}

kl_divergence <- function(truth, estimate, type) {
  truth <- covariance_root(truth, type)
  estimate <- covariance_root(estimate, type)
  if (is.null(truth) || is.null(estimate)) {
    return(if (is.null(truth)) NA_real_ else Inf)
  }
  trace <- sum(backsolve(estimate, t(truth), transpose = TRUE)^2)
  if (!is.finite(trace)) {
    return(Inf)
  }
  (trace - nrow(truth)) / 2 + sum(log(abs(diag(estimate))) - log(abs(diag(truth))))
}

#' Score an estimated matrix against the truth
#'
#' The measures of Córdoba et al. (2020) for the zero pattern and for the entries, and the
#' Kullback-Leibler divergence. The pattern is scored off the diagonal, which is never zero.
#'
#' @param truth A square numeric matrix, base or from the Matrix package.
#' @param estimate A matrix of the same size, with its variables in the same order, or a [covchol()]
#'   fit.
#' @param type A string that says what both matrices are: `"factor"` (\eqn{T}) or `"covariance"`
#'   (\eqn{\Sigma = T T^t}).
#' @return A named numeric vector. A rate whose denominator is zero is `NA`.
#'
#' * `tpr`: the share of the true non-zeros that are found.
#' * `tdr`: the share of the found non-zeros that are true.
#' * `f1`: their harmonic mean.
#' * `norm`: the induced 1-norm of the difference, its largest absolute column sum.
#' * `kl`: the divergence KL(true Gaussian || estimated Gaussian) at equal means. It is `Inf` for a
#'   singular estimate and `NA` for a singular truth.
#' @seealso [class_metrics()], [sim_factor()]
#' @examples
#' set.seed(1)
#' truth <- sim_factor(30)
#' fit <- covchol(sim_gaussian(200, truth))
#' matrix_metrics(truth, fit)
#' matrix_metrics(tcrossprod(truth), fit, type = "covariance")
#' @export
matrix_metrics <- function(truth, estimate, type = c("factor", "covariance")) {
  type <- check_choice(type, "type", c("factor", "covariance"))
  truth <- check_finite_square(truth, "truth")
  if (inherits(estimate, "covchol")) estimate <- stats::coef(estimate, type = type)
  estimate <- check_finite_square(estimate, "estimate")
  if (nrow(truth) != nrow(estimate)) {
    abort(
      "argument", "`truth` has ", count_of(nrow(truth), "row"), " and `estimate` has ",
      nrow(estimate), ". They must be the same size."
    )
  }
  check_matrix_type(truth, "truth", type)
  check_matrix_type(estimate, "estimate", type)
  real <- truth != 0
  selected <- estimate != 0
  diag(real) <- diag(selected) <- FALSE
  hits <- sum(real & selected)
  c(
    tpr = rate(hits, sum(real)), tdr = rate(hits, sum(selected)),
    f1 = rate(2 * hits, sum(real) + sum(selected)), norm = max(colSums(abs(truth - estimate))),
    kl = kl_divergence(truth, estimate, type)
  )
}

check_matrix_type <- function(value, arg, type) {
  if (type == "covariance" && !isSymmetric(unname(value))) {
    abort("argument", "`", arg, "` is not symmetric. If it is a factor, set `type = \"factor\"`.")
  }
  if (type == "factor" && has_mirrored_entries(value)) {
    abort(
      "argument", "`", arg, "` is not a triangular factor in any order. If it is a covariance ",
      "matrix, set `type = \"covariance\"`."
    )
  }
}

# No reordering of a triangular matrix has non-zeros at both [i, j] and [j, i].
has_mirrored_entries <- function(value) {
  present <- value != 0
  sum(present & t(present)) > sum(diag(present))
}

#' Score a classification
#'
#' The measures in the tables of Córdoba et al. (2020).
#'
#' @param truth A factor or vector with the true class of each row.
#' @param predicted A factor or vector of the same length, such as the `class` element from
#'   [predict.covchol_qda()]. Classes are matched by their labels, with a warning if two differ
#'   only in case or spaces. Neither may hold `NA`.
#' @return A list. `accuracy` is the share of rows that are classified correctly. `f1` and `tnr` are
#'   vectors named by class: the harmonic mean of precision and recall, and the share of the other
#'   classes' rows that are not given to this one.
#' @seealso [covchol_qda()], [matrix_metrics()]
#' @examples
#' fit <- covchol_qda(Species ~ ., iris[c(TRUE, FALSE), ])
#' test <- iris[c(FALSE, TRUE), ]
#' class_metrics(test$Species, predict(fit, test)$class)
#' @export
class_metrics <- function(truth, predicted) {
  truth <- check_labels(truth, "truth")
  predicted <- check_labels(predicted, "predicted")
  if (length(truth) != length(predicted) || !length(truth)) {
    abort(
      "argument", "`truth` has ", count_of(length(truth), "label"), " and `predicted` has ",
      length(predicted), ". Give one of each for every row."
    )
  }
  missing <- sum(is.na(truth) | is.na(predicted))
  if (missing) {
    abort(
      "missing", "`truth` or `predicted` is NA in ", count_of(missing, "row"), ". Drop such rows."
    )
  }
  classes <- union(levels(droplevels(truth)), levels(droplevels(predicted)))
  warn_if_twin_labels(classes, "`truth` and `predicted`")
  truth <- match(as.character(truth), classes)
  predicted <- match(as.character(predicted), classes)
  tally <- function(index) stats::setNames(tabulate(index, length(classes)), classes)
  hits <- tally(truth[truth == predicted])
  others <- length(truth) - tally(truth)
  list(
    accuracy = mean(truth == predicted),
    f1 = rate(2 * hits, tally(truth) + tally(predicted)),
    tnr = rate(others - (tally(predicted) - hits), others)
  )
}
