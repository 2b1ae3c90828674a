#' Covariance matrices of a repeated-measures fit
#'
#' A method for `nlme::getVarCov()`.
#'
#' @param obj A fit from [covchol_gls()].
#' @param individuals `NULL` for the covariance of all the visits, or ids of subjects, for that of
#'   each one's own rows in order of time. If the ids are not numbers, a number counts the subjects
#'   in the order of their ids.
#' @param type A string. `"marginal"` is the covariance of the outcomes. `"random.effects"` is that
#'   of a subject's level, or level and slope, and needs such a covariance with a constant scale.
#'   `NULL` means the latter for `covariance = "slope"` without `individuals`, as for `nlme::lme()`,
#'   and otherwise the former, as for `nlme::gls()`.
#' @param ... Not used.
#' @return A matrix of class `"VarCov"`, or a named list of them for several subjects or groups.
#' @seealso [summary.covchol_gls()] for the variance components and their units.
#' @examplesIf requireNamespace("nlme", quietly = TRUE)
#' fit <- covchol_gls(distance ~ age, nlme::Orthodont, "Subject", "age", covariance = "slope")
#' nlme::getVarCov(fit)
#' nlme::getVarCov(fit, "M01")
#' @exportS3Method nlme::getVarCov
getVarCov.covchol_gls <- function(obj, individuals = NULL, # nolint: object_name_linter.
                                  type = NULL, ...) {
  fit <- check_gls(obj, "obj")
  check_no_dots(...)
  if (is.null(type)) {
    is_mixed <- identical(fit$structure, named_label("slope")) && is.null(individuals)
    type <- if (is_mixed) "random.effects" else "marginal"
  }
  type <- check_choice(type, "type", c("marginal", "random.effects"))
  groups <- stats::setNames(seq_along(fit$sigma), fit$groups)
  if (type == "random.effects") {
    matrices <- lapply(groups, random_covariance, fit = fit)
    if (is.null(matrices[[1L]]) || !has_constant_scale(fit)) {
      abort(
        "argument", "This covariance (", fit$structure, ") has no random effects of a constant ",
        "scale. Use `type = \"marginal\"`, or fit with `covariance = \"slope\"`."
      )
    }
  } else if (is.null(individuals)) {
    matrices <- lapply(groups, function(group) {
      `dimnames<-`(fit$sigma[[group]], list(fit$visits, fit$visits))
    })
  } else {
    matrices <- lapply(find_subjects(fit, individuals), subject_covariance, fit = fit)
  }
  structure(if (length(matrices) == 1L) matrices[[1L]] else matrices, class = c(type, "VarCov"))
}

# The numbers of the subjects that are `individuals`, named by their ids.
find_subjects <- function(fit, individuals) {
  first_rows <- fit$used[match(seq_len(max(fit$subject)), fit$subject)]
  ids <- fit$data[[fit$id]][first_rows]
  if (!is.atomic(individuals) || !length(individuals)) {
    refuse("individuals", "ids of subjects", individuals)
  }
  subjects <- if (is.numeric(individuals) && !is.numeric(ids)) {
    order(ids)[match(individuals, seq_along(ids))]
  } else {
    match(id_keys(individuals), id_keys(ids))
  }
  if (anyNA(subjects)) {
    abort(
      "argument", "`individuals` has ", enumerate(individuals[is.na(subjects)], "\""), ", but the ",
      "subjects are ", enumerate(ids, "\""), "."
    )
  }
  stats::setNames(subjects, ids[subjects])
}

# Drawing with the identity for innovations gives the Cholesky factor.
subject_covariance <- function(fit, subject) {
  rows <- which(fit$subject == subject)
  rows <- rows[order(fit$at[rows])]
  keys <- lapply(fitted_rows(fit), `[`, rows)
  factor <- condition_on_fit(fit, keys, diag(length(rows)), seen = FALSE, draw = TRUE)$values
  rownames(factor) <- visit_names(fit$data[[fit$time]][fit$used[rows]])
  tcrossprod(factor)
}
