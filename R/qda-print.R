#' Print, summarise and plot a classifier
#'
#' `print()` shows how the classifier was tuned and what was fitted to each class. `summary()` adds
#' the best candidates of the tuning. `plot()` draws a heatmap for each class, all on one colour
#' scale, with zeros blank.
#'
#' @param x,object A [covchol_qda()] classifier, or for `print()` also its summary.
#' @param digits A whole number: the significant digits to show.
#' @param type A string: `"factor"` or `"covariance"`.
#' @param standardize `TRUE` to draw each class on its own correlation scale, `FALSE` for the scale
#'   of the data, which also shows differences in spread.
#' @param ... Not used.
#' @return `print()` and `plot()` return `x` invisibly. `summary()` returns a list of class
#'   `summary.covchol_qda`, whose element `classes` is a data frame with a row for each class:
#'   `count`, `prior`, `method`, `penalty`, `lambda`, `k`, `shrink`, `nonzero` (below the diagonal)
#'   and `converged`.
#' @examples
#' fit <- covchol_qda(Species ~ ., iris)
#' summary(fit)
#' plot(fit)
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

without_empty_columns <- function(table) table[!vapply(table, function(v) all(is.na(v)), NA)]

print_classes <- function(summary, digits) {
  classes <- summary$classes
  cat(
    "Quadratic discriminant analysis with a Cholesky factor for each class\n",
    "  Data:   ", count_of(summary$p, "variable"), ", ",
    count_of(sum(classes$count), "observation"), "\n",
    "  Tuning: pool = ", format(summary$pool, digits = digits),
    if (!is.null(summary$candidates)) {
      c(", from ", count_of(summary$candidates, "candidate"), " by cross-validated Brier score")
    },
    "\n\n",
    sep = ""
  )
  classes$method[is_full_band(classes$method, classes$k, summary$p)] <- "dense"
  classes$k[classes$method == "dense"] <- NA
  if (all(classes$converged)) classes$converged <- NULL
  print(without_empty_columns(classes), digits = digits)
}

#' @rdname summary.covchol_qda
#' @export
plot.covchol_qda <- function(x, type = c("factor", "covariance"), standardize = TRUE, ...) {
  fits <- check_classifier(x, "x")$fits
  check_no_dots(...)
  type <- check_choice(type, "type", c("factor", "covariance"))
  standardize <- check_flag(standardize, "standardize")
  keys <- if (standardize) c("standardised factor", "correlation") else c("factor", "covariance")
  plot_heatmaps(
    lapply(fits, heatmap_cells, type, standardize), names(fits), keys[1L + (type != "factor")]
  )
  invisible(x)
}
