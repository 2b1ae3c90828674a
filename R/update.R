#' Fit again with some arguments changed
#'
#' Evaluates the fit's call again where `update()` is called, so the data must still be there.
#'
#' A new `method` leaves behind those of the old `lambda`, `k`, `penalty` and `rank` that it does
#' not take: `"auto"` takes none, `"band"` only `k`, `"ar_lowrank"` `k` and `rank`, `"grad_frob"`
#' only `lambda`, and the others `lambda` and `penalty`. Every other argument is kept.
#'
#' @param object A fit from [covchol()].
#' @param ... Named arguments of [covchol()]. `NULL` returns an argument to its default.
#' @param evaluate `FALSE` to get the new call in place of its result.
#' @return A fit, or a call.
#' @examples
#' fit <- covchol(USJudgeRatings, "lasso", lambda = 0.2)
#' update(fit, lambda = 0.05)
#' update(fit, method = "band", k = 2)
#' @importFrom stats update
#' @export
update.covchol <- function(object, ..., evaluate = TRUE) {
  call <- check_fit(object)$call
  evaluate <- check_flag(evaluate, "evaluate")
  if (!is.call(call)) {
    abort("argument", "`object` is part of a larger fit, so has no call to repeat. Use covchol().")
  }
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  given <- if (is.null(names(changes))) character(length(changes)) else names(changes)
  if (!all(nzchar(given))) {
    abort("argument", "Name each argument to change, as in update(fit, method = \"band\").")
  }
  do.call(check_no_dots, changes[!given %in% names(formals(covchol)) | duplicated(given)])
  arguments <- as.list(call)
  if (!is.null(changes[["method"]])) {
    method <- ...elt(match("method", given))
    arguments[foreign_tuning(check_method(method))] <- NULL
  }
  for (name in given) arguments[[name]] <- changes[[name]]
  if (evaluate) eval(as.call(arguments), parent.frame()) else as.call(arguments)
}

foreign_tuning <- function(method) {
  estimator <- find_estimator(method)
  # The `lambda` of "ar_lowrank" is no penalty, and means nothing to the others.
  taken <- setdiff(estimator$takes, if (length(estimator$penalties) == 1L) "penalty")
  if (is.na(estimator$penalties[1L])) taken <- setdiff(taken, "lambda")
  setdiff(c("lambda", "k", "penalty", "rank"), taken)
}
