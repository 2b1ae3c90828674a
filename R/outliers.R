#' Find rows that are unlike the others
#'
#' Gives each row its distance from a [covchol()] fit that was made without it, and a p-value. A
#' row's distance from a fit that has seen it is no guide: with many columns, the fit bends to take
#' it in.
#'
#' @param x A numeric matrix or table, as for [covchol()], with at least 10 distinct rows. Any cell
#'   may be `NA`.
#' @param ... Named arguments for [covchol()], such as `method`, or `folds` with a label for each
#'   row's subject. `na` is `"em"` unless given. `weights` and `cov` are not taken.
#'
#' @details
#' The rows are dealt to five folds, or to `folds`, and each fold is scored by a fit to the others.
#' Near copies of a row share its fold. No random numbers are used.
#'
#' Outliers of one kind would hide each other, so suspects do not train. At first those are the
#' quarter of the rows whose levels, steps or bends are furthest from the columns' medians. After
#' that they are the rows with a p-value under 0.01, until few change. This takes 10 to 20 fits. A
#' group of similar rows can still pass as normal if it is over a fifth of the table, or if it
#' stands out only once the correlations are known.
#'
#' The p-values do not come from the chi-squared distribution, which holds only for normal rows and
#' a known covariance. A distance over its number of observed cells \eqn{o} is taken to be a
#' multiple of \eqn{F(o,\nu)}, as it is for multivariate t rows. The multiple and \eqn{\nu} are
#' estimated from all the distances, without the values of the largest fifth, and the p-value is
#' averaged over their uncertainty. So in a table whose rows differ much in roughness, a row must be
#' further out to be flagged, the more so as the tail beyond the fitted distances is then given up
#' to half the degrees of freedom. P-values below about 1 / N rest on that form, and serve to rank.
#'
#' @return A data frame with a row for each row of `x`, and its row names if they are unique.
#'   \describe{
#'     \item{`distance`}{The squared Mahalanobis distance of the row's observed cells, as in
#'       [stats::mahalanobis()]. It is near their number for a typical row.}
#'     \item{`p_value`}{The chance that a row like the others is as far out. To test all rows at
#'       once, use [stats::p.adjust()].}
#'   }
#'   Both are `NA` for a row with no observed cell, or one that `na = "omit"` drops.
#' @seealso [predict.covchol()], whose `type = "innovations"` shows where a row is odd.
#' @examples
#' # Monthly temperatures at Nottingham, with one year entered from July to June
#' years <- matrix(nottem, ncol = 12, byrow = TRUE, dimnames = list(1920:1939, month.abb))
#' years["1930", ] <- years["1930", c(7:12, 1:6)]
#' found <- covchol_outliers(years)
#' head(found[order(found$p_value), ], 3)
#' @export
covchol_outliers <- function(x, ...) {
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
  data <- data_from_rows(x, NULL, spec, resources$threads)
  gaps <- unname(rowSums(is.na(x)))
  scored <- if (spec$na == "omit") gaps == 0 else gaps < ncol(x)
  labels <- if (!anyDuplicated(rownames(x)) && !anyNA(rownames(x))) rownames(x)
  result <- data.frame(distance = rep(NA_real_, nrow(x)), p_value = NA_real_, row.names = labels)
  result[scored, ] <- each_kind_once(score_outliers(data, spec, resources))
  result
}

# Fewer distances than this say next to nothing of their own spread.
min_outlier_rows <- 10L

# Later rounds move only rows near the threshold.
max_outlier_rounds <- 4L

score_outliers <- function(data, spec, resources) {
  x <- data$rows$x
  folds <- if (sum(!duplicated(x)) >= min_outlier_rows) outlier_folds(data, spec, resources)
  if (is.null(folds)) {
    abort(
      "rows", "`x` has too few distinct rows to say what is usual: at least ", min_outlier_rows,
      " are needed."
    )
  }
  cells <- rowSums(!is.na(x))
  most <- nrow(x) %/% 4L
  suspect <- rank(-crude_outlyingness(x[, data$order, drop = FALSE]), ties.method = "first") <= most
  for (round in seq_len(max_outlier_rounds)) {
    distance <- held_out_distances(data, folds, suspect, spec, resources)
    p_value <- distance_p_values(distance, cells)
    flagged <- p_value < 0.01 & rank(p_value, ties.method = "first") <= most
    # It matters if a clear outlier has trained, or if many good rows have not.
    unmasked <- any(flagged & !suspect & p_value < 0.1 / nrow(x))
    if (round > 1L && !unmasked && sum(flagged != suspect) <= 0.05 * nrow(x)) break
    suspect <- flagged
  }
  list(distance = distance, p_value = p_value)
}

# Near copies can be told only once their gaps are filled.
outlier_folds <- function(data, spec, resources) {
  if (has_gaps(data) && length(data$rows$folds) <= 1L) {
    everyone <- rep(TRUE, nrow(data$rows$x))
    fit <- fit_to_subset(data, everyone, everyone, spec, resources)
    rows <- list(x = fill_rows(fit, data$rows$x, "response")$fit, folds = data$rows$folds)
    data <- with_moments(data, data$moments, rows)
  }
  data_folds(data, "cv", TRUE, resources$threads)
}

# Each row's distance from the fit to the rows that are neither in its fold nor `suspect`.
held_out_distances <- function(data, folds, suspect, spec, resources) {
  x <- data$rows$x
  distance <- numeric(nrow(x))
  for (fold in folds) {
    held_out <- fold() > 0
    fit <- fit_to_subset(data, !held_out & !suspect, !held_out, spec, resources)
    distance[held_out] <- score_rows(fit, x[held_out, , drop = FALSE], "mahalanobis")
    warn_if_scores_collapse(fit, x[held_out, , drop = FALSE], distance[held_out])
  }
  distance
}

# The fit to the rows `wanted`. Where those show a column less than twice, its `allowed` rows join
# them, and failing that the column's median stands in.
fit_to_subset <- function(data, wanted, allowed, spec, resources) {
  x <- data$rows$x
  unseen <- function(rows) colSums(!is.na(x[rows, , drop = FALSE])) < 2
  wanted <- wanted | (allowed & rowSums(!is.na(x[, unseen(wanted), drop = FALSE])) > 0)
  if (sum(wanted) < min_rows) {
    abort("folds", "One of the `folds` holds nearly all the rows. Use more even groups.")
  }
  for (column in which(unseen(wanted))) x[, column] <- stats::median(x[, column], na.rm = TRUE)
  # The fit chooses its own folds, unless the labels say which rows belong together.
  labels <- if (length(data$rows$folds) > 1L) data$rows$folds[wanted]
  spec["folds"] <- list(if (length(unique(labels)) > 1L) labels)
  scale <- data$moments$scale[order(data$order)]
  part <- data_from_rows(x[wanted, , drop = FALSE], NULL, spec, resources$threads, scale)
  fit_data(part, spec, resources)
}

# How far each row is from the columns' medians, in its levels, its steps or its bends, whichever is
# furthest. No group of rows can hide from this.
crude_outlyingness <- function(x) {
  robust_z <- function(x) {
    centred <- sweep(x, 2L, apply(x, 2L, stats::median, na.rm = TRUE))
    spread <- apply(abs(centred), 2L, stats::median, na.rm = TRUE)
    spread <- ifelse(spread > 0, spread, colMeans(abs(centred), na.rm = TRUE))
    sweep(centred, 2L, spread, "/")
  }
  worst <- rep(-Inf, nrow(x))
  z <- robust_z(x)
  for (differences in seq_len(min(3L, ncol(x))) - 1L) {
    if (differences) z <- z[, -1L, drop = FALSE] - z[, -ncol(z), drop = FALSE]
    squares <- robust_z(z)^2
    # Eighth powers see a spike that the mean square would dilute.
    sizes <- robust_z(log(cbind(rowMeans(squares, TRUE), rowMeans(squares^4, TRUE))))
    worst <- pmax(worst, sizes[, 1L], sizes[, 2L], na.rm = TRUE)
  }
  worst
}

# The many fits would each repeat a warning or a message.
each_kind_once <- function(code) {
  seen <- character()
  once <- function(restart) {
    function(condition) {
      if (class(condition)[1L] %in% seen) invokeRestart(restart)
      seen <<- c(seen, class(condition)[1L])
    }
  }
  withCallingHandlers(
    code,
    covchol_warning = once("muffleWarning"), covchol_message = once("muffleMessage")
  )
}
