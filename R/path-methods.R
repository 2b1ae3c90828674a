#' Look at a path of fits
#'
#' The result of [covchol_path()] is a list of fits, so `path[[i]]`, `length()` and `lapply()` work
#' as usual. `path[i]` is a shorter path.
#'
#' @param x,object A path from [covchol_path()].
#' @param i A vector of positions or a logical vector: the fits to keep.
#' @param type For `plot()`, a string: `"score"` for each candidate's score, with the lowest marked,
#'   or `"entries"` for the 200 largest standardised entries of the factor along the path.
#' @param main A string or an expression: the title. `NULL` describes the plot.
#' @param digits A whole number: the significant digits to show.
#' @param row.names,optional As in [as.data.frame()].
#' @param ... For `coef()`, arguments of [coef.covchol()]. For `plot()`, graphical parameters for
#'   [par()].
#' @return `as.data.frame()` gives a row for each fit, with the columns of a fit's `path`. `coef()`
#'   gives a list with an element for each fit. `print()` and `plot()` return `x` invisibly.
#' @examples
#' path <- covchol_path(USJudgeRatings, "lasso")
#' path[1:5]
#' plot(path)
#' plot(path, type = "entries")
#' path[[which.min(as.data.frame(path)$score)]]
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
    "Path of ", count_of(length(fits), "sparse Cholesky factor"), ": ",
    count_of(length(fits[[1L]]$mean), "variable"), ", ", count_of(fits[[1L]]$n, "observation"),
    "\n",
    sep = ""
  )
  best <- which.min(table$score)
  shown <- table[!vapply(table, function(column) all(is.na(column)), NA)]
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
coef.covchol_path <- function(object, ...) {
  fits <- check_path(object, "object")
  first <- coef.covchol(fits[[1L]], ...)
  check_memory(
    as.double(utils::object.size(first)) * length(fits), "A result for every fit of the path",
    "Try `sparse = TRUE`, or take one fit with path[[i]]."
  )
  c(list(first), lapply(fits[-1L], coef.covchol, ...))
}

#' @rdname covchol_path-methods
#' @export
plot.covchol_path <- function(x, type = c("score", "entries"), main = NULL, ...) {
  fits <- check_path(x)
  type <- check_choice(type, "type", c("score", "entries"))
  main <- check_title(
    main, if (type == "score") "Score of each candidate" else "Entries along the path"
  )
  table <- path_rows(fits)
  old <- set_par(...)
  on.exit(graphics::par(old))
  if (type == "score") {
    plot_scores(table, which.min(table$score), fits[[1L]]$select, length(fits[[1L]]$mean), main)
  } else {
    plot_profiles(fits, table, main)
  }
  invisible(x)
}
