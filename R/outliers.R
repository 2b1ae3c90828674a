#' Find rows that are unlike the others
#'
#' Gives each row its distance from a [covchol()] fit that was made without it, and a p-value. With
#' `newdata`, new rows are judged against those of `x`, as in process control. `predict()` on the
#' result does the same with no second fit.
#'
#' @param x A numeric matrix or table, as for [covchol()], with at least 10 distinct rows. Any cell
#'   may be `NA`. For `plot()`, the result.
#' @param ... Named arguments for [covchol()], such as `method`, or `folds` with a label for each
#'   row's subject. `na` is `"em"` unless given. `weights`, `cov`, `left` and `right` are not
#'   taken. For `plot()`, graphical parameters for [par()].
#' @param newdata A matrix or table with the columns of `x`, whose rows are scored in place of those
#'   of `x`.
#'
#' @details
#' The rows are split into five folds, or into `folds`, and each fold is scored by a fit to the
#' others, since a fit bends towards the rows that it has seen. Outlying cells and rows do not
#' train: see "Outlying cells and rows" in [covchol-methods]. A new row gets its mean score over the
#' folds. No random numbers are used, and the order of independent rows does not matter.
#'
#' A row can be odd throughout or in one place, so two tests are joined by Bonferroni's rule. Nine
#' tenths of the level go to the distance, and the rest to the row's worst cell. For each, a p-value
#' is the share of the rows of `x` whose own score is larger. So the rows need not be Gaussian, and
#' where they differ much in roughness, a row must be further out to be flagged. P-values below
#' about 1 / N come from a log-normal tail beyond the largest score, and serve to rank.
#'
#' * A row of `x` is compared with the others, without their outlying rows and cells. A group of
#'   similar rows passes as usual if it is over a quarter of the table. A smaller group that stands
#'   apart is flagged, even if it is genuine, as holidays are. So are the furthest rows of a table
#'   with heavy tails: after `p.adjust()`, a quarter of tables of t rows had a discovery at 5%.
#' * A new row is compared with all the rows of `x`, so false alarms keep to their level whatever
#'   kinds of row the process makes. A new fault is then flagged only if it is worse than nearly
#'   everything in `x`. So take the rows that you know to be faulty out of `x` first.
#'
#' No residual's standard deviation counts as less than 0.003 of its column's, or than the noise of
#' rounding to the column's own step. So a fault that is finer than that is missed, and so is the
#' rounding of new rows.
#'
#' @return A data frame with a row for each row that was scored, and its name if those are unique.
#'   \describe{
#'     \item{`distance`}{The squared Mahalanobis distance of the row's observed cells, as in
#'       [stats::mahalanobis()]. It is near their number for a typical row.}
#'     \item{`p_value`}{The chance that a row like those of `x` is as far out. To test all rows at
#'       once, use [stats::p.adjust()].}
#'   }
#'   Both are `NA` for a row with no observed cell, or one that `na = "omit"` drops.
#'
#'   `residuals()` gives a matrix like the scored table: how many standard deviations each cell is
#'   from what the rest of its row predicts, or from its column's median if that is more. A cell
#'   that departs from a constant column is infinitely far. `plot()` draws these for the oddest
#'   rows.
#' @seealso [covchol()] with `robust = TRUE`, for a fit that such rows do not spoil.
#' @examples
#' # Monthly temperatures at Nottingham, with one year entered from July to June
#' years <- matrix(nottem, ncol = 12, byrow = TRUE, dimnames = list(1920:1939, month.abb))
#' years["1930", ] <- years["1930", c(7:12, 1:6)]
#' tested <- covchol_outliers(years)
#' head(tested[order(tested$p_value), ], 3)
#' plot(tested)
#'
#' # Fit once, and score each new year as it comes
#' monitor <- covchol_outliers(years[-11, ])
#' predict(monitor, years[11, , drop = FALSE])
#' @export
covchol_outliers <- function(x, ..., newdata = NULL) {
  if (missing(x)) abort("argument", "Give the rows as `x`.")
  if (inherits(x, "covchol")) {
    abort("argument", "`x` is a fit, and not a table. Give covchol_outliers() the rows.")
  }
  refused <- intersect(c("weights", "cov", "n", "left", "right"), ...names())
  if (length(refused)) {
    abort_unused(refused[1L], "in covchol_outliers(), which scores rows as they stand", "Drop it.")
  }
  spec <- if ("na" %in% ...names()) spec_from_dots(...) else spec_from_dots(..., na = "em")
  resources <- new_resources(spec$control)
  warn_if_long_table(x)
  x <- as_data_matrix(x)
  check_no_infinite(x, "x")
  if (!is.null(newdata)) newdata <- rows_to_test(newdata, colnames(x), ncol(x))
  data <- data_from_rows(x, NULL, spec, resources$threads)
  if (sum(!duplicated(data$rows$x)) < min_reference_rows) {
    abort(
      "rows", "`x` has too few distinct rows to say what is usual: at least ", min_reference_rows,
      " are needed."
    )
  }
  constant <- data$constant
  if (learns_order(spec$order)) data <- in_learnt_order(data, spec, resources)
  screened <- screen_rows(data, screening_spec(spec, data), resources)
  group_size <- rows_per_group(data, resources$threads)
  test <- new_outlier_test(screened, constant, colnames(x), ncol(x), spec$na, group_size)
  if (!is.null(newdata)) {
    return(test_new_rows(test, newdata, resources$threads))
  }
  rows <- table_rows(data, screened$rows)
  outlier_table(screened$scores, table_p_values(test, screened), x, rows, test)
}

#' @rdname covchol_outliers
#' @export
predict.covchol_outliers <- function(object, newdata, ...) {
  check_no_dots(...)
  test <- check_outlier_test(attr(object, "test"))
  if (missing(newdata)) abort("argument", "Give the rows to score as `newdata`.")
  test_new_rows(test, rows_to_test(newdata, test$names, test$p), default_threads())
}

# A sparse factor cannot keep to the screen's least variance, so the default is the average of
# members.
screening_spec <- function(spec, data) {
  is_default <- spec$method == "auto" && is.null(data$penalty_weights) && is.null(spec$select) &&
    is.null(spec$given$shrink) && !spec$refit
  if (is_default) default_spec(spec, "ar_lowrank") else with_order_fixed(spec)
}

rows_to_test <- function(newdata, names, p) {
  x <- match_newdata(newdata, names, p)
  check_no_infinite(x, "newdata")
  x
}

# The same rows, which may have gaps, in the order that they show.
in_learnt_order <- function(data, spec, resources) {
  filled <- if (has_gaps(data)) expect_gaps(data, spec, resources)$data else data
  learnt <- with_learnt_order(filled, spec, resources)
  places <- match(learnt$order, data$order)
  data$moments[c("mean", "scale")] <- lapply(data$moments[c("mean", "scale")], `[`, places)
  data$moments$root <- data$moments$root[, places, drop = FALSE]
  replace(data, c("order", "penalty_weights"), learnt[c("order", "penalty_weights")])
}

test_new_rows <- function(test, x, threads) {
  gaps <- unname(rowSums(is.na(x)))
  rows <- which(if (test$na == "omit") gaps == 0 else gaps < ncol(x))
  if (!length(rows)) abort("rows", "`newdata` has no row with cells that can be scored.")
  scores <- score_new_rows(test$screen, x[rows, test$used, drop = FALSE], threads)
  outlier_table(scores, new_p_values(test, scores), x, rows, test)
}

# The result for the table `x`, from the `scores` and `p_values` of some of its `rows`.
outlier_table <- function(scores, p_values, x, rows, test) {
  labels <- if (!anyDuplicated(rownames(x)) && !anyNA(rownames(x))) rownames(x)
  none <- rep(NA_real_, nrow(x))
  result <- data.frame(distance = none, p_value = none, row.names = labels)
  result[rows, ] <- list(scores$distance, p_values)
  residuals <- array(NA_real_, dim(x), list(rownames(result), test$names))
  residuals[rows, test$used] <- t(further_out(scores))
  if (!is.null(test$constants)) {
    apart <- x[rows, -test$used, drop = FALSE] - rep(test$constants, each = length(rows))
    residuals[rows, -test$used] <- ifelse(apart == 0, 0, apart * Inf)
    departs <- rows[rowSums(apart != 0, na.rm = TRUE) > 0]
    result[departs, ] <- rep(c(Inf, 0), each = length(departs))
  }
  attr(residuals, "distance") <- result$distance
  structure(result, residuals = residuals, test = test, class = c("covchol_outliers", "data.frame"))
}
