# Generics whose default method would answer for a fit or a path with NULL, or with nonsense.

#' @importFrom stats deviance df.residual fitted residuals sigma update weights
#' @rdname summary.covchol
#' @export
deviance.covchol <- function(object, ...) -2 * check_fit(object)$loglik

#' @export
df.residual.covchol <- function(object, ...) {
  abort(
    "generic", "A covariance has no residual degrees of freedom. Use nobs(fit) for the rows, and ",
    "attr(logLik(fit), \"df\") for the parameters."
  )
}

#' @export
sigma.covchol <- function(object, ...) {
  abort(
    "generic", "Each variable has its own residual standard deviation. Use ",
    "sqrt(coef(fit, type = \"variances\"))."
  )
}

#' @export
weights.covchol <- function(object, ...) {
  abort("generic", "A fit does not keep its rows or their weights. Use nobs(fit) for their sum.")
}

# A method for paths that sends the caller to one of the fits.
one_fit_only <- function(generic) {
  function(object, ...) {
    abort(
      "generic", generic, "() is for one fit, and a path holds ", length(object), ". Use ", generic,
      "(path[[i]]), where i is a row of as.data.frame(path), or lapply() over the path."
    )
  }
}

#' @export
anova.covchol_path <- one_fit_only("anova")

#' @export
deviance.covchol_path <- one_fit_only("deviance")

#' @export
df.residual.covchol_path <- one_fit_only("df.residual")

#' @export
fitted.covchol_path <- one_fit_only("fitted")

#' @export
logLik.covchol_path <- one_fit_only("logLik")

#' @export
residuals.covchol_path <- one_fit_only("residuals")

#' @export
sigma.covchol_path <- one_fit_only("sigma")

#' @export
update.covchol_path <- one_fit_only("update")

#' @export
vcov.covchol_path <- one_fit_only("vcov")

#' @export
weights.covchol_path <- one_fit_only("weights")

#' @export
confint.covchol_path <- function(object, parm, level, ...) one_fit_only("confint")(object)

#' @export
simulate.covchol_path <- function(object, nsim, seed, ...) one_fit_only("simulate")(object)

#' @exportS3Method generics::augment
augment.covchol_path <- function(x, ...) one_fit_only("augment")(x) # nolint: object_name_linter.
