#' Print and summarise a classifier
#'
#' `print()` shows how the classifier was tuned and what was fitted to each class. For the default
#' classifier it shows the candidates that are averaged, and `summary()` adds those that did best
#' alone.
#'
#' @param x,object A [covchol_qda()] classifier, or for `print()` also its summary.
#' @param digits A whole number: the significant digits to show.
#' @param ... Not used.
#' @return `print()` returns `x` invisibly. `summary()` returns a list of class
#'   `summary.covchol_qda`, whose element `classes` is a data frame with a row for each class:
#'   `count`, `prior`, `method`, `penalty`, `lambda`, `k`, `shrink`, `nonzero` (below the diagonal)
#'   and `converged`.
#' @examples
#' fit <- covchol_qda(Species ~ ., iris)
#' summary(fit)
#' @export
summary.covchol_qda <- function(object, ...) {
  object <- check_classifier(object)
  check_no_dots(...)
  field <- function(name) unname(unlist(lapply(object$fits, `[[`, name)))
  tuning <- object[["tuning"]]
  structure(
    list(
      call = object[["call"]], p = ncol(object$means), pool = object$pool,
      candidates = nrow(tuning),
      classes = data.frame(
        count = unname(object$counts), prior = unname(object$prior), method = field("method"),
        penalty = field("penalty"), lambda = field("lambda"), k = field("k"),
        shrink = field("shrink"), nonzero = unname(vapply(object$fits, count_nonzero, 0L)),
        converged = field("converged"), row.names = names(object$fits)
      ),
      members = if (!is.null(object[["blend"]])) tuning[tuning$weight > 0, ],
      accuracy = held_out_accuracy(object),
      best = if (!is.null(tuning)) utils::head(tuning[order(tuning$score), ], 5L)
    ),
    class = "summary.covchol_qda"
  )
}

#' @rdname summary.covchol_qda
#' @export
print.covchol_qda <- function(x, digits = 4L, ...) {
  check_classifier(x, "x")
  print_classes(summary(x), check_digits(digits))
  invisible(x)
}

#' @rdname summary.covchol_qda
#' @export
print.summary.covchol_qda <- function(x, digits = 4L, ...) {
  digits <- check_digits(digits)
  if (is.call(x$call)) cat("Call:", short_call(x$call), "", sep = "\n")
  print_classes(x, digits)
  if (!is.null(x$best)) {
    cat("\nBest candidates:\n")
    print(without_empty_columns(x$best), digits = digits, row.names = FALSE)
  }
  invisible(x)
}

print_classes <- function(summary, digits) {
  classes <- summary$classes
  members <- summary[["members"]]
  cat(
    "Quadratic discriminant analysis with a Cholesky factor for each class\n",
    "  Data:   ", count_of(summary$p, "variable"), ", ",
    count_of(sum(classes$count), "observation"), "\n",
    "  Tuning: ",
    if (is.null(members)) c("pool = ", format(summary$pool, digits = digits)) else nrow(members),
    if (!is.null(summary$candidates)) {
      c(
        if (is.null(members)) ", from " else " of ", count_of(summary$candidates, "candidate"),
        " by cross-validated Brier score"
      )
    },
    "\n",
    sep = ""
  )
  if (is.null(members)) {
    if (all(classes$converged)) classes$converged <- NULL
    cat("\n")
    return(print(shown_tuning(classes, summary$p), digits = digits))
  }
  cat(
    "          Calibrated on the held-out rows, of which it gets ", round(100 * summary$accuracy),
    "% right (optimistic)\n\n",
    sep = ""
  )
  print(classes[c("count", "prior")], digits = digits)
  cat("\nThe log densities of these candidates are added, each times its weight:\n")
  members <- shown_tuning(members[order(members$score), ], summary$p)
  print(members, digits = digits, row.names = FALSE)
}

shown_tuning <- function(table, p) {
  table$method[is_full_band(table$method, table$k, p)] <- "dense"
  table$k[table$method == "dense"] <- NA
  without_empty_columns(table)
}
