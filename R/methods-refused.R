# Generics whose default method would answer with NULL, or with nonsense.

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
  abort("generic", "A fit does not give back its rows' weights. Use nobs(fit) for their sum.")
}

# Each of the rest is the method of several generics for one class, which these lines register.
s3_directives_for <- function(method, class, ...) {
  sprintf("S3method(%s,%s,%s)", c(...), class, method)
}

s3_directives <- function(method, class, ...) {
  s3_directives_for(method, class, "deviance", "df.residual", "fitted", "residuals", "weights", ...)
}

#' @evalNamespace s3_directives("refuse_path", "covchol_path", "anova", "confint", "logLik",
#'   "sigma", "simulate", "update", "vcov", "generics::augment")
refuse_path <- function(...) {
  generic <- get(".Generic")
  abort(
    "generic", generic, "() is for one fit, and a path holds several. Use ", generic,
    "(path[[i]]), where i is a row of as.data.frame(path), or lapply() over the path."
  )
}

#' @evalNamespace s3_directives("refuse_boot", "covchol_boot", "predict")
refuse_boot <- function(...) {
  abort(
    "unsupported", get(".Generic"), "() has no meaning for a bootstrap. Its field `fit` is the ",
    "fit to all the rows, and as.data.frame() gives the frequencies and intervals."
  )
}

#' @importFrom stats case.names
#' @evalNamespace s3_directives("refuse_classifier", "covchol_qda", "case.names")
refuse_classifier <- function(...) abort_no_rows(c(get(".Generic"), "() has no answer"))
