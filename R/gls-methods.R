#' Parts of a repeated-measures fit
#'
#' The usual extractors for a fit from [covchol_gls()].
#'
#' @param object,formula,x A fit from [covchol_gls()].
#' @param complete `TRUE` to keep aliased coefficients, as `NA`, or `FALSE` to drop them.
#' @param type A string. `"response"` is the outcome minus the fitted mean, and `"pearson"` divides
#'   that by the visit's standard deviation. `"whitened"` (or `"normalized"`) is what the subject's
#'   earlier visits do not predict, over its standard deviation. Under the model, whitened residuals
#'   are nearly independent and standard normal, even after drop-out.
#' @param ... Not used.
#' @return `fitted()`, `residuals()` and `weights()` have a value for each row that was used, in the
#'   order of `data`, and `nobs()` counts those rows. `sigma()` gives the standard deviation at each
#'   visit. `logLik()` is restricted if the fit is, and counts the parameters of both the mean and
#'   the covariance; `deviance()` is minus twice that. `df.residual()` is the number of rows less
#'   that of coefficients, which is too many for a test: see [summary.covchol_gls()].
#' @examples
#' fit <- covchol_gls(log(conc) ~ factor(time), Indometh, id = "Subject", time = "time")
#' sigma(fit)
#' qqnorm(residuals(fit, "whitened"))
#' @name covchol_gls-methods
#' @importFrom stats coef
#' @export
coef.covchol_gls <- function(object, complete = TRUE, ...) {
  fit <- check_gls(object)
  check_no_dots(...)
  fit$coefficients[check_flag(complete, "complete") | is_estimated(fit)]
}

# Other packages call vcov(), nobs(), logLik() and the like with arguments of their own, so these
# methods let `...` pass.

#' @rdname covchol_gls-methods
#' @importFrom stats vcov
#' @export
vcov.covchol_gls <- function(object, complete = TRUE, ...) {
  fit <- check_gls(object)
  names <- names(fit$coefficients)
  result <- matrix(NA_real_, length(names), length(names), dimnames = list(names, names))
  result[is_estimated(fit), is_estimated(fit)] <- (fit$vcov + t(fit$vcov)) / 2
  shown <- check_flag(complete, "complete") | is_estimated(fit)
  result[shown, shown, drop = FALSE]
}

#' @rdname covchol_gls-methods
#' @importFrom stats fitted
#' @export
fitted.covchol_gls <- function(object, ...) {
  fit <- check_gls(object)
  check_no_dots(...)
  stats::setNames(fit$fitted, rownames(fit$frame))
}

#' @rdname covchol_gls-methods
#' @importFrom stats residuals
#' @export
residuals.covchol_gls <- function(object,
                                  type = c("response", "pearson", "whitened", "normalized"), ...) {
  fit <- check_gls(object)
  type <- check_choice(type, "type", eval(formals(residuals.covchol_gls)$type))
  check_no_dots(...)
  stats::setNames(gls_residuals(fit, type), rownames(fit$frame))
}

gls_outcome <- function(fit) as.double(fit$frame[[1L]])

gls_residuals <- function(fit, type) {
  residual <- gls_outcome(fit) - fit$fitted
  if (type == "pearson") {
    residual <- residual / sqrt(diag(fit$sigma))[fit$visit]
  } else if (type != "response") {
    for (group in visit_patterns(fit$subject, fit$visit)) {
      root <- chol(fit$sigma[group$visits, group$visits, drop = FALSE])
      block <- matrix(residual[group$rows], nrow(root))
      residual[group$rows] <- backsolve(root, block, transpose = TRUE)
    }
  }
  residual
}

# For each set of visits that occurs: those `visits`, and a matrix of `rows` with a column for each
# subject who attended just them.
visit_patterns <- function(subject, visit) {
  sorted <- order(subject, visit)
  rows <- split(sorted, subject[sorted])
  keys <- vapply(rows, function(own) paste(visit[own], collapse = " "), "", USE.NAMES = FALSE)
  lapply(unname(split(rows, match(keys, keys))), function(members) {
    list(
      visits = visit[members[[1L]]],
      rows = matrix(unlist(members, use.names = FALSE), ncol = length(members))
    )
  })
}

#' @rdname covchol_gls-methods
#' @export
logLik.covchol_gls <- function(object, ...) {
  fit <- check_gls(object)
  q <- nrow(fit$vcov)
  structure(
    fit$loglik,
    df = as.double(q + fit$parameters), nobs = length(fit$used) - fit$reml * q, class = "logLik"
  )
}

#' @rdname covchol_gls-methods
#' @importFrom stats deviance
#' @export
deviance.covchol_gls <- function(object, ...) -2 * check_gls(object)$loglik

#' @rdname covchol_gls-methods
#' @export
nobs.covchol_gls <- function(object, ...) length(check_gls(object)$used)

#' @rdname covchol_gls-methods
#' @importFrom stats df.residual
#' @export
df.residual.covchol_gls <- function(object, ...) nobs(object) - nrow(object$vcov)

#' @rdname covchol_gls-methods
#' @importFrom stats weights
#' @export
weights.covchol_gls <- function(object, ...) rep(1, nobs(object))

#' @rdname covchol_gls-methods
#' @importFrom stats sigma
#' @export
sigma.covchol_gls <- function(object, ...) {
  fit <- check_gls(object)
  stats::setNames(sqrt(diag(fit$sigma)), fit$visits)
}

#' @rdname covchol_gls-methods
#' @importFrom stats formula
#' @export
formula.covchol_gls <- function(x, ...) stats::formula(check_gls(x, "x")$terms)

#' @rdname covchol_gls-methods
#' @importFrom stats model.frame
#' @export
model.frame.covchol_gls <- function(formula, ...) check_gls(formula, "formula")$frame

#' @rdname covchol_gls-methods
#' @importFrom stats model.matrix
#' @export
model.matrix.covchol_gls <- function(object, ...) {
  fit <- check_gls(object)
  stats::model.matrix(fit$terms, fit$frame, fit$contrasts)
}

estimated_columns <- function(fit) stats::model.matrix(fit)[, is_estimated(fit), drop = FALSE]
