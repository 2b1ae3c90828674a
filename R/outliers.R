#' Find rows that are unlike the others
#'
#' Gives each row its distance from a [covchol()] fit that was made without it, and a p-value. With
#' `newdata`, new rows are judged against those of `x`, as in process control.
#'
#' @param x A numeric matrix or table, as for [covchol()], with at least 10 distinct rows. Any cell
#'   may be `NA`. For `plot()`, the result.
#' @param ... Named arguments for [covchol()], such as `method`, or `folds` with a label for each
#'   row's subject. `na` is `"em"` unless given. `weights` and `cov` are not taken. For `plot()`,
#'   graphical parameters for [par()].
#' @param newdata A matrix or table with the columns of `x`, whose rows are scored in place of those
#'   of `x`.
#'
#' @details
#' The rows are dealt to five folds, or to `folds`, and each fold is scored by a fit to the others,
#' since a fit bends towards the rows that it has seen. Wild cells and suspect rows do not train:
#' see "Wild cells and rows" in [covchol-methods]. A new row gets the mean of the folds' scores. No
#' random numbers are used.
#'
#' A row can be odd throughout or in one place, so two tests are joined by Bonferroni's rule. Nine
#' tenths of the level go to the distance, which is taken to be chi-squared times a factor that is
#' log-normal over the rows. The rest goes to the row's worst cell. Both reference distributions are
#' estimated from the rows of `x` without their outliers, so in a table whose rows differ much in
#' roughness, a row must be further out to be flagged.
#'
#' P-values below about 1 / N rest on the form of those distributions, and serve to rank. With heavy
#' tails, some genuine rows are flagged. A group of similar rows can pass as usual if it is over a
#' quarter of the table.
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
#' found <- covchol_outliers(years)
#' head(found[order(found$p_value), ], 3)
#' plot(found)
#' covchol_outliers(years[-11, ], newdata = years[11, , drop = FALSE])
#' @export
covchol_outliers <- function(x, ..., newdata = NULL) {
  if (missing(x)) abort("argument", "Give the rows as `x`.")
  if (inherits(x, "covchol")) {
    abort("argument", "`x` is a fit, which keeps no rows. Give covchol_outliers() the table.")
  }
  refused <- intersect(c("weights", "cov", "n"), ...names())
  if (length(refused)) {
    abort_unused(refused[1L], "in covchol_outliers(), which scores each row once", "Drop it.")
  }
  spec <- if ("na" %in% ...names()) spec_from_dots(...) else spec_from_dots(..., na = "em")
  resources <- new_resources(spec$control)
  warn_if_long_table(x)
  x <- as_data_matrix(x)
  scored <- if (is.null(newdata)) x else match_newdata(newdata, colnames(x), ncol(x))
  check_no_infinite(scored, if (is.null(newdata)) "x" else "newdata")
  data <- data_from_rows(x, NULL, spec, resources$threads)
  if (sum(!duplicated(data$rows$x)) < min_outlier_rows) {
    abort(
      "rows", "`x` has too few distinct rows to say what is usual: at least ", min_outlier_rows,
      " are needed."
    )
  }
  gaps <- unname(rowSums(is.na(scored)))
  rows <- which(if (spec$na == "omit") gaps == 0 else gaps < ncol(x))
  if (!length(rows)) abort("rows", "`newdata` has no row with cells that can be scored.")
  new <- if (!is.null(newdata)) scored[rows, , drop = FALSE]
  found <- score_outliers(data, new, spec, resources)

  labels <- if (!anyDuplicated(rownames(scored)) && !anyNA(rownames(scored))) rownames(scored)
  none <- rep(NA_real_, nrow(scored))
  result <- data.frame(distance = none, p_value = none, row.names = labels)
  result[rows, ] <- found[names(result)]
  residuals <- array(NA_real_, dim(scored), list(rownames(result), colnames(x)))
  residuals[rows, ] <- found$residuals
  attr(residuals, "distance") <- result$distance
  structure(result, residuals = residuals, class = c("covchol_outliers", "data.frame"))
}

# The share of a test's level that goes to the distance, and not to the worst cell.
distance_share <- 0.9

# list(distance, p_value, residuals) for the rows of `data`, or for the `new` ones.
score_outliers <- function(data, new, spec, resources) {
  constant <- data$constant
  used <- if (is.null(constant)) seq_along(data$order) else constant$used
  if (learns_order(spec$order)) {
    data <- in_learnt_order(data, spec, resources)
    spec["order"] <- list(NULL)
  }
  found <- screen_rows(data, spec, resources)
  usual <- scores <- found$scores
  screen <- found$screen
  if (!is.null(new)) scores <- score_new_rows(screen, new[, used, drop = FALSE], resources)

  further <- function(own) ifelse(abs(own$levels) > abs(own$residuals), own$levels, own$residuals)
  worst <- function(own, wild = FALSE) {
    strength <- cell_strength(further(own), own$levels, screen$data, screen$powers)
    pmax(column_quantiles(strength * !wild, 1), 1e-100, na.rm = TRUE)
  }
  residuals <- further(scores)
  distance <- scores$distance
  of_distance <- distance_p_values(distance, pmax(colSums(!is.na(residuals)), 1), usual)
  of_worst <- score_p_values(worst(scores), worst(usual, usual$wild)[usual$telling], screen$data)
  p_value <- pmin(of_distance / distance_share, of_worst / (1 - distance_share), 1)
  all <- matrix(0, ncol(residuals), max(length(constant$mean), length(used)))
  if (!is.null(new) && !is.null(constant)) {
    apart <- new - rep(constant$mean, each = nrow(new))
    all[, -used] <- ifelse(apart == 0, 0, apart * Inf)[, -used]
    departs <- rowSums(is.infinite(all)) > 0
    p_value[departs] <- 0
    distance[departs] <- Inf
  }
  all[, used] <- t(residuals)
  list(distance = distance, p_value = p_value, residuals = all)
}

# The same rows, which may have gaps, in the order that they show.
in_learnt_order <- function(data, spec, resources) {
  filled <- data
  if (has_gaps(data)) {
    filled <- expected_start(observed_cells(data, spec$center), data, spec, resources)
  }
  learnt <- with_learnt_order(filled, spec, resources)
  places <- match(learnt$order, data$order)
  data$moments[c("mean", "scale")] <- lapply(data$moments[c("mean", "scale")], `[`, places)
  data$moments$root <- data$moments$root[, places, drop = FALSE]
  replace(data, c("order", "penalty_weights"), learnt[c("order", "penalty_weights")])
}

# The mean over the folds of the scores of rows that no fold has seen.
score_new_rows <- function(screen, x, resources) {
  z <- cells_in_units(x, screen$cells)
  by_fold <- lapply(seq_along(screen$estimates), function(fold) {
    score_screened(screen, z, rep(fold, ncol(z)), array(FALSE, dim(z)), resources$threads)
  })
  mean_of <- function(field) Reduce(`+`, lapply(by_fold, `[[`, field)) / length(by_fold)
  sapply(c("distance", "residuals", "levels"), mean_of, simplify = FALSE)
}
