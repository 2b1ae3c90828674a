#' Every candidate along a path
#'
#' Does what [covchol()] does, but keeps the fit of every candidate.
#'
#' @inheritParams covchol
#' @param ... Other arguments of [covchol()], by name.
#' @return A list of class `covchol_path`, whose elements are `covchol` fits on all rows. Row `i`
#'   of `as.data.frame(path)` describes `path[[i]]`.
#' @seealso [covchol_path-methods] to print and plot a path.
#' @examples
#' path <- covchol_path(attitude, "lasso")
#' path
#' coef(path[[5]])
#' @export
covchol_path <- function(x,
                         method = c("auto", "grad_lik", "grad_frob", "lasso", "band", "ar_lowrank"),
                         ..., weights = NULL, cov = NULL, n = NULL) {
  spec <- spec_from_dots(method = method, ...)
  resources <- new_resources(spec$control)
  data <- open_data(if (!missing(x)) x, weights, cov, n, spec, resources$threads)
  call <- match.call()
  fits <- lapply(fit_data(data, spec, resources, all = TRUE), function(fit) {
    fit$call <- candidate_call(call, fit)
    fit
  })
  structure(fits, class = "covchol_path")
}

# The call to covchol() that fits one candidate alone, for update(). NULL if there is none.
candidate_call <- function(call, fit) {
  call[[1L]] <- quote(covchol)
  values <- naming_arguments(fit)
  if (is.null(values)) {
    # Only tuning makes such a fit, and returns it only if it wins.
    return(if (identical(fit$chosen, which.min(fit$path$score))) call)
  }
  if (fit$auto && !identical(fit$method, "ar_lowrank")) call[c("select", "folds")] <- NULL
  as.call(utils::modifyList(as.list(call), values))
}

# The arguments that name a fit's estimator and tuning, or NULL if none give the same fit.
naming_arguments <- function(fit) {
  if (!is.null(fit$members) || fit$inflation != 1) {
    return(NULL)
  }
  values <- unclass(fit)[c("method", "penalty", "lambda", "k", "shrink", "rank")]
  values$shrink <- fit$path$shrink[fit$chosen]
  if (!is.null(fit$strictness)) {
    if (fit$strictness != 1) {
      return(NULL)
    }
    values$lambda <- NA
  }
  Filter(Negate(is.na), values)
}
