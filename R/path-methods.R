#' Look at a path of fits
#'
#' The result of [covchol_path()] is a list of fits, so `path[[i]]`, `length()` and `lapply()` work
#' as usual. `path[i]` is a shorter path.
#'
#' @param x,object A path from [covchol_path()].
#' @param i A vector of positions or a logical vector: the fits to keep.
#' @param type For `plot()`, a string: `"score"` for each candidate's score, with the lowest marked,
#'   or `"entries"` for the 60 largest standardised entries of the factor, of which the best fit's
#'   six largest are named. On a path of several families, the entries follow the best fit's.
#' @param main,xlab,ylab,xlim,ylim,log As in [plot.covchol()].
#' @param digits A whole number: the significant digits to show.
#' @param row.names,optional As in [as.data.frame()].
#' @param ... For `plot()`, graphical parameters for [par()].
#' @return `as.data.frame()` gives a row for each fit, with the columns of a fit's `path`.
#'   `summary()` gives a list of class `summary.covchol_path`: `best` is the position of the fit
#'   with the lowest score, and `families` has the row of the best fit of each family, with the
#'   number of its `fits`. `print()` and `plot()` return `x` invisibly.
#' @seealso [coef.covchol_path()] for factors and predictions, and [tidy.covchol()].
#' @examples
#' path <- covchol_path(USJudgeRatings, "lasso")
#' path[1:5]
#' summary(path)
#' plot(path)
#' plot(path, type = "entries")
#' path[[summary(path)$best]]
#' @name covchol_path-methods
NULL

# The fits as a plain list.
check_path <- function(path, arg = "x") {
  if (!is.list(path) || !length(path)) refuse(arg, "a path from covchol_path()", path)
  lapply(seq_along(path), function(i) check_fit(path[[i]], paste0(arg, "[[", i, "]]")))
}

# Each fit's own row of the table of candidates.
path_rows <- function(fits) {
  table <- do.call(rbind, lapply(fits, function(fit) fit$path[fit$chosen, , drop = FALSE]))
  rownames(table) <- NULL
  table
}

#' @rdname covchol_path-methods
#' @export
print.covchol_path <- function(x, digits = 4L, ...) {
  fits <- check_path(x)
  digits <- check_digits(digits)
  table <- path_rows(fits)
  cat(
    "Path of ", count_of(length(fits), "Cholesky factor"), ": ", describe_size(fits[[1L]]), "\n",
    sep = ""
  )
  best <- which.min(table$score)
  shown <- without_empty_columns(table)
  if (length(best)) shown[[" "]] <- ifelse(seq_along(fits) == best, "*", "")
  print(shown, digits = digits)
  if (length(best)) cat("* lowest score by ", describe_rule(fits[[1L]]$select), "\n", sep = "")
  invisible(x)
}

#' @rdname covchol_path-methods
#' @export
`[.covchol_path` <- function(x, i) {
  if (missing(i)) {
    return(x)
  }
  kept <- tryCatch(seq_along(x)[i], error = function(error) NA)
  if (!length(kept) || anyNA(kept)) {
    abort(
      "argument", "The index must select at least one of the path's ", count_of(length(x), "fit"),
      ", and nothing beyond them."
    )
  }
  structure(unclass(x)[kept], class = class(x))
}

#' @rdname covchol_path-methods
#' @export
as.data.frame.covchol_path <- function(x, row.names = NULL, # nolint: object_name_linter.
                                       optional = FALSE, ...) {
  as.data.frame(path_rows(check_path(x)), row.names = row.names)
}

#' @rdname covchol_path-methods
#' @export
nobs.covchol_path <- function(object, ...) check_path(object, "object")[[1L]]$n

#' @rdname covchol_path-methods
#' @export
summary.covchol_path <- function(object, ...) {
  fits <- check_path(object, "object")
  check_no_dots(...)
  table <- path_rows(fits)
  best <- which.min(table$score)
  series <- path_series(table)
  leaders <- which(best_at_each(0, series, table$score))
  leaders <- leaders[order(table$score[leaders])]
  families <- cbind(table[leaders, ], fits = tabulate(match(series, series[leaders])))
  failed <- sum(!table$converged)
  facts <- c(
    Data = describe_size(fits[[1L]]),
    Tuning = describe_ranges(table[c("lambda", "k", "shrink", "rank")]),
    `Non-zero` = paste(describe_span(table$nonzero), "entries below the diagonal"),
    Best = if (length(best)) {
      paste0(
        "path[[", best, "]], by ", describe_rule(fits[[1L]]$select), ": ", table$method[best], ", ",
        describe_values(table$lambda[best], table$k[best], table$shrink[best], 4L, table$rank[best])
      )
    },
    Converged = if (failed) paste("all but", failed) else "all"
  )
  structure(
    list(fits = length(fits), facts = facts, best = best, families = families),
    class = "summary.covchol_path"
  )
}

describe_span <- function(values) {
  ends <- unique(range(values, na.rm = TRUE))
  paste(vapply(ends, format, "", digits = 4L, big.mark = ","), collapse = " to ")
}

describe_ranges <- function(table) {
  table <- Filter(function(values) any(values > 0, na.rm = TRUE), table)
  if (length(table)) paste(names(table), vapply(table, describe_span, ""), collapse = "; ")
}

#' @rdname covchol_path-methods
#' @export
print.summary.covchol_path <- function(x, digits = 4L, ...) {
  digits <- check_digits(digits)
  cat("Path of ", count_of(x$fits, "Cholesky factor"), "\n", sep = "")
  print_fact_lines(x$facts)
  if (length(x$best)) {
    cat("\nThe best fit of each family:\n")
    print(without_empty_columns(x$families[names(x$families) != "converged"]), digits = digits)
  }
  invisible(x)
}
