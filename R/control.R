#' Settings of the solvers
#'
#' The `control` argument of [covchol()]. The defaults suit most data.
#'
#' @param tol A positive number. A fit has converged when its optimality conditions hold to `tol`
#'   over all entries, on the standardised scale.
#' @param max_iter A count: the most iterations for one candidate.
#' @param max_time A number of seconds. When they have passed, the best fit so far is returned with
#'   a warning.
#' @param min_diag A number between 0 and 1: the least diagonal entry of the factor, as a share of
#'   the variable's standard deviation.
#' @param score `"likelihood"` or `"frobenius"`: how held-out rows are scored. `NULL` means the
#'   Frobenius distance for `"grad_frob"`, and the likelihood otherwise.
#' @param solver `"default"`, or `"proximal"` for the paper's Algorithm 1. That reaches the same
#'   conditions far more slowly, and solves `"grad_lik"` and `"grad_frob"` with `penalty = "l1"`.
#' @param threads A count. `NULL` means `getOption("covchol.threads")` or, without that, the cores
#'   that are available. Results do not depend on it.
#' @param progress `TRUE` or `FALSE`: whether to show progress once work has lasted two seconds.
#'   `NULL` means in interactive sessions only.
#' @return A list of class `covchol_control`.
#' @examples
#' covchol(longley[-6], "grad_lik", lambda = 0.5, control = covchol_control(tol = 1e-8))
#' @export
covchol_control <- function(tol = 1e-5, max_iter = 10000, max_time = Inf, min_diag = 1e-4,
                            score = NULL, solver = c("default", "proximal"), threads = NULL,
                            progress = NULL) {
  structure(
    list(
      tol = check_number(tol, "tol", min = 0, open = TRUE),
      max_iter = check_count(max_iter, "max_iter", min = 1L),
      max_time = check_number(max_time, "max_time", min = 0, open = TRUE, infinite = TRUE),
      min_diag = check_number(min_diag, "min_diag", min = 0, max = 1, open = TRUE),
      score = if (!is.null(score)) check_choice(score, "score", c("likelihood", "frobenius")),
      solver = check_choice(solver, "solver", c("default", "proximal")),
      threads = if (!is.null(threads)) check_count(threads, "threads", min = 1L, max = 1024L),
      progress = if (!is.null(progress)) check_flag(progress, "progress")
    ),
    class = "covchol_control"
  )
}

# A plain list of some settings will do, and an edited object is checked again.
check_control <- function(control) {
  if (!is.list(control)) refuse("control", "a list from covchol_control()", control)
  given <- names(control)
  unknown <- setdiff(given, names(formals(covchol_control)))
  if (length(unknown) || length(given) != length(control) || anyDuplicated(given)) {
    abort(
      "argument", "`control` must name each of its settings once, as covchol_control() does",
      if (length(unknown)) c(", which has no ", enumerate(unknown, last = "or")), "."
    )
  }
  do.call(covchol_control, unclass(control), quote = TRUE)
}
