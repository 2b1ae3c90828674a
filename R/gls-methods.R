#' Parts of a repeated-measures fit
#'
#' The usual extractors for a fit from [covchol_gls()].
#'
#' @param object,formula,x A fit from [covchol_gls()].
#' @param complete `TRUE` to keep aliased coefficients, as `NA`, or `FALSE` to drop them.
#' @param type A string. For `residuals()`, `"response"` is the outcome minus the fitted mean, and
#'   `"pearson"` divides that by the row's standard deviation. `"whitened"` (or `"normalized"`) is
#'   what the subject's earlier visits do not predict, over its standard deviation. Under the model,
#'   whitened residuals are nearly independent and standard normal, even after drop-out.
#'
#'   For `vcov()`, `NULL` is the matrix behind the fit's own standard errors. `"model"` and
#'   `"sandwich"` are as for `errors` in [covchol_gls()], and `"kenward-roger"` needs such a fit.
#' @param REML `NULL`, or the fit's `reml`. The other likelihood needs a fit of its own.
#' @param ... Not used.
#' @return `fitted()`, `residuals()` and `weights()` have a value for each row that was used, in the
#'   order of `data`, and `nobs()` counts those rows. `sigma()` gives the standard deviation at each
#'   visit for a weight of 1, with a column for each `group` if there are groups. `df.residual()` is
#'   the number of rows less that of coefficients, which is too many for a test: see
#'   [summary.covchol_gls()].
#'
#'   `logLik()` is restricted if the fit is, and `deviance()` is minus twice that. As in nlme,
#'   `AIC()` and `BIC()` count the parameters of both the mean and the covariance. Under REML, SAS
#'   and mmrm count only the covariance's, so their AIC is lower by twice the number of
#'   coefficients, and ranks covariances in the same order. Their BIC also takes the log of the
#'   number of subjects, where this takes that of `df.residual()`, or of `nobs()` under maximum
#'   likelihood.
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
vcov.covchol_gls <- function(object, complete = TRUE, type = NULL, ...) {
  fit <- check_gls(object)
  type <- if (is.null(type)) fit$errors else check_choice(type, "type", error_types)
  if (type != fit$errors) {
    fit$vcov <- switch(type,
      model = fit$plug_in,
      sandwich = gls_sandwich(fit)$vcov,
      abort("argument", "That `type` needs `update(fit, errors = \"", type, "\")`.")
    )
  }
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

#' @rdname covchol_gls-methods
#' @export
logLik.covchol_gls <- function(object, REML = NULL, ...) { # nolint: object_name_linter.
  fit <- check_gls(object)
  if (!is.null(REML) && check_flag(REML, "REML") != fit$reml) {
    abort(
      "argument", "This fit maximises the ", if (fit$reml) "restricted" else "full",
      " likelihood. For the other, use `logLik(update(fit, reml = ", !fit$reml, "))`."
    )
  }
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
weights.covchol_gls <- function(object, ...) check_gls(object)$root_weight^2

#' @rdname covchol_gls-methods
#' @importFrom stats sigma
#' @export
sigma.covchol_gls <- function(object, ...) {
  fit <- check_gls(object)
  sd <- matrix(sqrt(sapply(fit$sigma, diag)), length(fit$visits))
  dimnames(sd) <- list(fit$visits, fit$groups)
  if (is.null(fit$groups)) stats::setNames(c(sd), fit$visits) else sd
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

# The default method would take the fit for a table.
#' @export
prcomp.covchol_gls <- function(x, ...) {
  fit <- check_gls(x, "x")
  group <- if (!is.null(fit$groups)) c("[[", encodeString(fit$groups[1L], quote = "\""), "]]")
  abort(
    "generic", "prcomp() is for a covariance, and this fit also holds a model for the mean. For ",
    "the components of the visits' covariance, use prcomp(fit$covariance", group, ")."
  )
}
