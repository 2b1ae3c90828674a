#' Factors and predictions along a path
#'
#' What [coef.covchol()] and [predict.covchol()] give, for every fit of a path or at chosen values
#' of its tuning.
#'
#' @param object A path from [covchol_path()].
#' @param newdata Rows, as in [predict.covchol()].
#' @param ... Other arguments of [coef.covchol()] or [predict.covchol()], such as `type`.
#' @param s `NULL` for every fit, `"best"` or `"lambda.min"` for the fit with the lowest score, or
#'   numbers: values of `lambda`, or of `k` on a path of bands. As in glmnet, the factor is
#'   interpolated linearly between the two nearest values of `lambda`, and held beyond the ends. Use
#'   `covchol(x, lambda = )` for the exact fit.
#' @return A list with an element for each fit, or for each value of `s`. For one value of `s`, the
#'   element itself.
#' @examples
#' path <- covchol_path(attitude[1:25, ], "lasso")
#' round(coef(path, s = 0.2), 1)
#' round(coef(path, type = "correlation", s = "best"), 2)
#'
#' # The log-likelihood of new rows under each fit
#' sapply(predict(path, attitude[26:30, ], type = "logdensity"), sum)
#' @export
coef.covchol_path <- function(object, ..., s = NULL) {
  along_path(check_path(object, "object"), s, function(fit) coef.covchol(fit, ...))
}

#' @rdname coef.covchol_path
#' @export
predict.covchol_path <- function(object, newdata = NULL, ..., s = NULL) {
  along_path(check_path(object, "object"), s, function(fit) stats::predict(fit, newdata, ...))
}

along_path <- function(fits, s, result_of) {
  if (!is.null(s)) fits <- fits_at(fits, s)
  first <- result_of(fits[[1L]])
  if (length(s) == 1L) {
    return(first)
  }
  check_memory(
    as.double(utils::object.size(first)) * length(fits), "A result for every fit of the path",
    "Choose fits with `s`, or with path[i]."
  )
  c(list(first), lapply(fits[-1L], result_of))
}

fits_at <- function(fits, s) {
  table <- path_rows(fits)
  if (is.character(s)) {
    if (!isTRUE(s %in% c("best", "lambda.min"))) {
      abort(
        "argument", "`s` must be numbers, \"best\" or \"lambda.min\". For the one-standard-error ",
        "rule, use covchol(x, select = \"cv1se\")."
      )
    }
    if (!any(is.finite(table$score))) {
      abort("argument", "The path has no scores, so no fit is best. Take one with path[[i]].")
    }
    return(fits[which.min(table$score)])
  }
  s <- check_number(s, "s", min = 0, several = TRUE)
  if (names_each_fit(table, "lambda") && is_sparse(fits[[1L]]$model)) {
    return(lapply(s, fit_at_lambda, fits[order(table$lambda)], sort(table$lambda)))
  }
  if (!names_each_fit(table, "k")) {
    abort(
      "argument", "The fits of this path differ in more than `lambda` or `k`, so a number in `s` ",
      "names none. Use `s = \"best\"`, or find a row i of as.data.frame(path) and take path[[i]]."
    )
  }
  if (!all(s %in% table$k)) {
    abort(
      "argument", "On a path of bands `s` is `k`, which here is ",
      enumerate(table$k, "", "or", 12L), ". For another, use covchol(x, k = )."
    )
  }
  fits[match(s, table$k)]
}

names_each_fit <- function(table, tuning) {
  is_one_family(table) && !anyNA(table[[tuning]]) && !anyDuplicated(table[[tuning]])
}

# `lambdas` are those of the `fits`, and rise.
fit_at_lambda <- function(lambda, fits, lambdas) {
  last <- length(fits)
  held <- min(max(lambda, lambdas[1L]), lambdas[last])
  # A diagonal fit is also the fit at any larger lambda.
  if (lambda < held || (lambda > held && count_nonzero(fits[[last]]))) {
    warn(
      "range", "`s` = ", lambda, " is beyond the path, so the fit at lambda = ", signif(held, 4L),
      " stands in. Use covchol(x, lambda = ", lambda, ") for the fit itself."
    )
  }
  below <- findInterval(held, lambdas)
  if (held == lambdas[below]) {
    return(fits[[below]])
  }
  between_fits(fits[[below]], fits[[below + 1L]], (held - lambdas[below]) / diff(lambdas)[below])
}

# The fit whose mean and factor are a `share` of the way from those of `from` to those of `to`.
between_fits <- function(from, to, share) {
  a <- from$model
  b <- rescale_model(to$model, unname(to$scale / from$scale)[from$order])
  p <- length(a$diagonal)
  keys <- c(a$row, b$row) - 1 + as.double(p) * (c(a$column, b$column) - 1)
  value <- as.vector(rowsum(c((1 - share) * a$value, share * b$value), keys))
  keys <- sort(unique(keys))
  model <- sparse_model(
    (1 - share) * a$diagonal + share * b$diagonal, as.integer(keys %% p + 1),
    as.integer(keys %/% p + 1), value
  )
  mean <- from$mean + share * (to$mean - from$mean)
  replace(from, c("model", "mean", "ml", "std_error"), list(model, mean, FALSE, NULL))
}
