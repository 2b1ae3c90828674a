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
  dffun <- function(k, dfargs) dfargs$freedom(dfargs$fit, matrix(k, 1L))
  environment(dffun) <- baseenv()
  attr(dffun, "mesg") <- switch(fit$errors,
    sandwich = "bell-mccaffrey", "kenward-roger" = "kenward-roger", "satterthwaite"
  )
  list(
    X = x[, names(fit$coefficients), drop = FALSE], bhat = unname(fit$coefficients),
    nbasis = if (ncol(fit$null_space)) qr.Q(qr(fit$null_space)) else matrix(NA),
    V = emmeans::.my.vcov(fit, ...), dffun = dffun, misc = list(postGridHook = sigma_hook(fit)),
    dfargs = list(
      freedom = emmeans_freedom,
      fit = fit[c("plug_in", "shifts", "freedom", "sandwich", "own", "subject")]
    )
  )
}

# The degrees of freedom of a single contrast are all that emmeans asks of a model, so its joint
# tests can have neither Kenward and Roger's scale nor their degrees of freedom. This is the only
# point at which such a test reaches us, and the calls under way show whether it is one.
emmeans_freedom <- function(fit, contrast) {
  frames <- Filter(function(frame) environmentName(parent.env(frame)) == "emmeans", sys.frames())
  is_joint <- function(frame) isTRUE(get0("joint", frame, inherits = FALSE))
  # A mark in the outermost call keeps it to one warning, and ends with that call.
  if (any(vapply(frames, is_joint, NA)) && is.null(frames[[1L]]$.covchol_warned)) {
    assign(".covchol_warned", TRUE, frames[[1L]])
    warn(
      "joint_test", "emmeans tests several contrasts at once without Kenward and Roger's scale ",
      "and degrees of freedom, so p-values with `df1` above 1 can be too small. Use ",
      "anova(fit, type = \"III\") or car::linearHypothesis()."
    )
  }
  contrast_freedom(fit, contrast)
}

# For prediction intervals and bias adjustment, emmeans recycles one `sigma` over any table that it
# derives from a grid. So a grid keeps one only if it holds for all its rows, as at a single visit.
# Otherwise emmeans asks for it.
sigma_hook <- function(fit) {
  function(object, ...) {
    if (identical(object@misc$sigma, stats::sigma(fit))) {
      keys <- c(fit$time, fit$group_by)
      rows <- unique(object@grid[intersect(keys, names(object@grid))])
      for (key in setdiff(keys, names(rows))) {
        others <- unique(fit$data[fit$used, key, drop = FALSE])
        rows <- if (length(rows)) merge(rows, others) else others
      }
      sd <- tryCatch(
        sqrt(row_variances(fit, place_rows(fit, rows))),
        covchol_error_time = function(error) NA
      )
      object@misc$sigma <- if (isTRUE(diff(range(sd)) < 1e-8 * sd[1L])) sd[1L]
    }
    object
  }
}
