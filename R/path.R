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
covchol_path <- function(x, method = c("auto", "grad_lik", "grad_frob", "lasso", "band"), ...,
                         weights = NULL, cov = NULL, n = NULL) {
  plan <- plan_from_dots(method = method, ...)
  plan$keep <- TRUE
  study <- open_study(if (!missing(x)) x, weights, cov, n, plan)
  call <- match.call()
  fits <- lapply(if (study$gaps) fits_with_gaps(study) else all_fits(study), function(fit) {
    fit$call <- candidate_call(call, fit)
    fit
  })
  structure(fits, class = "covchol_path")
}

all_fits <- function(study) {
  study <- with_candidates(study)
  candidates <- study$candidates
  choose_candidate(candidates, study$plan$select)
  fitted <- take_candidates(candidates, !is.na(candidates$score))
  path <- path_table(fitted, study)
  fits <- lapply(seq_len(nrow(path)), function(i) {
    new_fit(take_candidates(fitted, i), study, path, i)
  })
  warn_about_fits(fits, candidates, study)
  fits
}

# The tuned fit supplies the candidates and their scores, and each then gets its own EM iteration.
fits_with_gaps <- function(study) {
  path <- fit_study(study)$path
  fits <- lapply(seq_len(nrow(path)), function(i) {
    row <- path[i, ]
    value <- if (row$method == "band") row$k else if (row$penalty == "l0") 1 else row$lambda
    study$line <- new_line(row$method, row$penalty, value, row$shrink)
    fit_study(study)
  })
  path$nonzero <- vapply(fits, function(fit) fit$path$nonzero[fit$chosen], 0L)
  path$converged <- vapply(fits, `[[`, NA, "converged")
  Map(function(fit, i) replace(fit, c("path", "chosen"), list(path, i)), fits, seq_along(fits))
}

# The call to covchol() that fits one candidate alone, for update().
candidate_call <- function(call, fit) {
  call[[1L]] <- quote(covchol)
  if (identical(fit$penalty, "l0")) {
    # Only "auto" makes this fit, and it returns it only if it wins.
    return(if (identical(fit$chosen, which.min(fit$path$score))) call)
  }
  call$method <- fit$method
  if (fit$method == "band") call$k <- fit$k else call$lambda <- fit$lambda
  call$shrink <- fit$shrink
  call
}
