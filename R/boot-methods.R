#' Read a bootstrap
#'
#' The estimates, selection frequencies and percentile intervals of [covchol_boot()], on the data's
#' scale.
#'
#' @param x,object A result of [covchol_boot()].
#' @param row.names,optional As in [as.data.frame()].
#' @param type A string: what to report. `"factor"` is the entries of \eqn{T}, `"mean"` the means of
#'   the columns, and `"pairs"` how often two variables are joined, in either direction.
#' @param parm Strings or counts: the terms to report, by name or position. The default is all.
#' @param level A number between 0 and 1: the coverage. The entries of the factor have only the
#'   level that [covchol_boot()] was given, since their draws are not kept.
#' @param conf.int `TRUE`, or `FALSE` to leave out the intervals.
#' @param ... For `coef()`, arguments of [coef.covchol()]. Otherwise unused.
#' @return `as.data.frame()` gives a table that depends on `type`.
#'   \describe{
#'     \item{`"factor"`}{A row for each entry that any fit selects, the diagonal included, by
#'       variable in the model's order: `term`, `row` and `column` (names of variables), `estimate`
#'       (from all the rows, and 0 if not selected there), `frequency` (the share of resamples that
#'       select the entry), `conf.low` and `conf.high`. Other entries are zero in every fit.}
#'     \item{`"mean"`}{A row for each variable: `term`, `estimate`, `conf.low` and `conf.high`.}
#'     \item{`"pairs"`}{A row for each pair that any fit joins, the most frequent first: `from` (the
#'       source, in the commoner direction), `to`, and the shares of resamples that have the pair
#'       `joined`, joined `forward` and joined `backward`. Directions vary only with
#'       `order = "learn"`.}
#'   }
#'   `tidy()` gives the same, with the standard deviation over the resamples as `std.error`.
#'   `confint()` gives the intervals as a matrix, with a row for each term. `coef()` gives the
#'   factor of the fit to all the rows. `vcov(type = "mean")` gives the covariance of the means over
#'   the resamples; that of the factor's entries is too large to keep.
#' @seealso [summary.covchol_boot()], [plot.covchol_boot()], [as.igraph.covchol_boot()].
#' @examples
#' set.seed(1)
#' boot <- covchol_boot(attitude, "band", times = 50)
#' head(as.data.frame(boot))
#' confint(boot, "T[complaints, rating]")
#' confint(boot, type = "mean", level = 0.8)
#'
#' x <- sim_gaussian(300, sim_factor(15, density = 0.2))[, sample(15)]
#' boot <- covchol_boot(x, "lasso", penalty = "mcp", order = "learn", times = 50)
#' head(as.data.frame(boot, type = "pairs"), 10)
#' @importFrom stats coef confint deviance df.residual fitted residuals vcov weights
#' @name covchol_boot-methods
NULL

boot_labels <- function(boot) column_labels(names(boot$fit$mean), length(boot$fit$mean))

# The table of the entries at `index`, with row i of the factor multiplied by scale[i].
boot_table <- function(boot, index, scale = unname(boot$fit$scale)) {
  entries <- lapply(boot$entries, `[`, index)
  row <- boot_labels(boot)[entries$row]
  column <- boot_labels(boot)[entries$column]
  scale <- scale[entries$row]
  data.frame(
    term = entry_terms(row, column), row = row, column = column,
    estimate = scale * entries$estimate,
    std.error = scale * if (is.null(entries$spread)) NA_real_ else entries$spread,
    frequency = entries$frequency, conf.low = scale * entries$lower,
    conf.high = scale * entries$upper
  )
}

# The standardised means of the resamples, a row for each.
mean_draws <- function(boot) {
  if (is.null(boot[["means"]])) {
    abort(
      "version", "This bootstrap was saved by a version of covchol that kept no means. Run ",
      "covchol_boot() again."
    )
  }
  boot$means
}

mean_table <- function(boot, level = boot$level) {
  draws <- mean_draws(boot)
  mean <- unname(boot$fit$mean)
  scale <- unname(boot$fit$scale)
  bounds <- apply(draws, 2L, stats::quantile, tail_probabilities(level), names = FALSE)
  data.frame(
    term = boot_labels(boot), estimate = mean, std.error = scale * apply(draws, 2L, stats::sd),
    conf.low = mean + scale * bounds[1L, ], conf.high = mean + scale * bounds[2L, ]
  )
}

# A row for each pair that some fit joins, with `from` and `to` as column numbers. Between equally
# common directions, that of the fit to all rows is forward.
boot_pairs <- function(boot) {
  entries <- if (is.null(boot[["neighbours"]])) boot$entries else boot$neighbours
  entries <- lapply(entries, `[`, entries$row != entries$column)
  position <- order(boot$fit$order)
  p <- as.double(length(position))
  reverse <- match(entries$column + p * entries$row, entries$row + p * entries$column)
  forward <- entries$frequency
  backward <- ifelse(is.na(reverse), 0, forward[reverse])
  as_fitted <- position[entries$row] > position[entries$column]
  leads <- which(forward > backward | (forward == backward & as_fitted))
  joined <- round((forward + backward) * boot$times) / boot$times
  leads <- leads[order(-joined[leads], -forward[leads], position[entries$column[leads]])]
  data.frame(
    from = entries$column[leads], to = entries$row[leads], joined = joined[leads],
    forward = forward[leads], backward = as.double(backward[leads])
  )
}

pair_table <- function(boot) {
  pairs <- boot_pairs(boot)
  pairs[c("from", "to")] <- lapply(pairs[c("from", "to")], function(at) boot_labels(boot)[at])
  pairs
}

boot_report <- function(boot, type) {
  position <- order(boot$fit$order)
  switch(check_choice(type, "type", c("factor", "mean", "pairs")),
    factor = boot_table(boot, order(position[boot$entries$row], position[boot$entries$column])),
    mean = mean_table(boot),
    pairs = pair_table(boot)
  )
}

#' @rdname covchol_boot-methods
#' @export
as.data.frame.covchol_boot <- function(x, row.names = NULL, # nolint: object_name_linter.
                                       optional = FALSE, ..., type = c("factor", "mean", "pairs")) {
  table <- boot_report(check_boot(x), type)
  as.data.frame(table[names(table) != "std.error"], row.names = row.names)
}

#' @rdname covchol_boot-methods
#' @exportS3Method generics::tidy
tidy.covchol_boot <- function(x, type = c("factor", "mean", "pairs"), # nolint: object_name_linter.
                              conf.int = TRUE, ...) { # nolint: object_name_linter.
  check_no_dots(...)
  table <- boot_report(check_boot(x), type)
  table[check_flag(conf.int, "conf.int") | !startsWith(names(table), "conf.")]
}

#' @rdname covchol_boot-methods
#' @export
coef.covchol_boot <- function(object, ...) stats::coef(check_boot(object, "object")$fit, ...)

#' @rdname covchol_boot-methods
#' @export
confint.covchol_boot <- function(object, parm, level = object$level, type = c("factor", "mean"),
                                 ...) {
  boot <- check_boot(object, "object")
  level <- check_number(level, "level", 0, 1, open = TRUE)
  type <- check_choice(type, "type", c("factor", "mean"))
  check_no_dots(...)
  if (type == "factor" && abs(level - boot$level) > 1e-12) {
    abort(
      "argument", "This bootstrap kept ", 100 * boot$level, "% intervals for the factor. For ",
      "others, run covchol_boot() with `level = ", level, "`."
    )
  }
  table <- if (type == "mean") mean_table(boot, level) else boot_report(boot, type)
  if (!missing(parm)) table <- table[match_boot_terms(parm, table$term), ]
  tails <- paste(format(100 * tail_probabilities(level), trim = TRUE, digits = 3L), "%")
  matrix(c(table$conf.low, table$conf.high), ncol = 2L, dimnames = list(table$term, tails))
}

match_boot_terms <- function(parm, terms) {
  if (!is.character(parm)) {
    return(check_count(parm, "parm", min = 1L, max = length(terms), several = TRUE))
  }
  unknown <- setdiff(parm, terms)
  if (length(unknown)) {
    abort(
      "argument", "`parm` has ", enumerate(unknown), ", which no fit selected. Terms look like `",
      terms[1L], "`, and `type` chooses between the factor and the means."
    )
  }
  match(parm, terms)
}

#' @rdname covchol_boot-methods
#' @export
vcov.covchol_boot <- function(object, type = c("factor", "mean"), ...) {
  boot <- check_boot(object, "object")
  check_no_dots(...)
  if (check_choice(type, "type", c("factor", "mean")) == "factor") {
    abort(
      "unsupported", "A bootstrap keeps no covariances among the factor's entries. Use confint() ",
      "or tidy() for their spread, `type = \"mean\"` for the covariance of the means, or ",
      "coef(object, type = \"covariance\") for that of the variables."
    )
  }
  scale <- stats::setNames(boot$fit$scale, boot_labels(boot))
  stats::cov(mean_draws(boot)) * outer(scale, scale)
}

#' @export
nobs.covchol_boot <- function(object, ...) stats::nobs(check_boot(object, "object")$fit)
