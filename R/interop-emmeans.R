# The two methods that emmeans needs. R registers them if that package is loaded.

#' @exportS3Method emmeans::recover_data
recover_data.covchol_gls <- function(object, data = NULL, # nolint: object_name_linter.
                                     params = character(), ...) {
  fit <- check_gls(object)
  if (is.null(data)) data <- droplevels(fit$data[fit$used, , drop = FALSE])
  terms <- stats::delete.response(fit$terms)
  constants <- setdiff(all.vars(terms), names(fit$data))
  emmeans::recover_data(fit$call, terms, NULL, data = data, params = union(params, constants), ...)
}

#' @exportS3Method emmeans::emm_basis
emm_basis.covchol_gls <- function(object, trms, xlev, grid, ...) { # nolint: object_name_linter.
  fit <- check_gls(object)
  frame <- stats::model.frame(trms, grid, na.action = stats::na.pass, xlev = fit$xlevels)
  x <- stats::model.matrix(trms, frame, fit$contrasts)
  # emmeans strips the environment of `dffun`, so all that it calls travels in `dfargs`.
  dffun <- function(k, dfargs) dfargs$satterthwaite(dfargs$fit, matrix(k, 1L))
  environment(dffun) <- baseenv()
  attr(dffun, "mesg") <- "satterthwaite"
  list(
    X = x[, names(fit$coefficients), drop = FALSE], bhat = unname(fit$coefficients),
    nbasis = if (ncol(fit$null_space)) qr.Q(qr(fit$null_space)) else matrix(NA),
    V = emmeans::.my.vcov(fit, ...), dffun = dffun, misc = list(),
    dfargs = list(satterthwaite = satterthwaite, fit = fit[c("plug_in", "shifts", "freedom")])
  )
}
