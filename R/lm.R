#' Regression with curves on either side
#'
#' Regresses a number, or a curve, on covariates that may be curves themselves. Use it to predict a
#' quantity from a spectrum, to forecast a day's profile from the weekday and the weather, or to
#' compare the curves of groups. For a trial's repeated measures in long form, with a structured
#' covariance or times that differ between subjects, use [covchol_gls()].
#'
#' @param formula A formula, as for [lm()]. Its left side is a number, or a matrix with a column for
#'   each point of a curve, in order. A term that holds a matrix column of `data`, such as a
#'   spectrum, is penalised. Other terms are not, and neither are the bases of `poly()`, `ns()` and
#'   `bs()`.
#' @param data A data frame or a list. To put a matrix in a data frame, assign it: `data$curve <-
#'   x`. Rows with a missing covariate, or with no cell of the response, are dropped.
#' @param ... Named arguments of [covchol()], for the covariance of the errors. `na` is `"em"`
#'   unless given. `folds` may give a label for each row of `data`, such as its subject: rows with
#'   one label are then held out together, and count as one cluster in tests. `robust` acts on the
#'   covariance alone. `weights`, `center`, `cov`, `left` and `right` are not taken.
#'
#' @section Method:
#' The coefficients minimise the sum of squared residuals plus, for each matrix term, a penalty
#' times the sum of its squared coefficients. So without such a term they are those of [lm()]. A
#' matrix's columns are not standardised, since they are taken to share their units.
#'
#' The penalties minimise the held-out errors: those of each row under the fit to the other rows, in
#' units of each response's residual standard deviation. If many rows are replicates, by their
#' curves, those are held out together. A held-out error has a variance in proportion to \eqn{1 +
#' h}, where \eqn{h} is its row's leverage in that fit. The errors are scaled to the mean of that,
#' and [covchol()] estimates their covariance. [predict.covchol_lm()] takes its limits from the same
#' errors.
#'
#' Gaps in a curve are filled by EM, with a covariance that comes from a first fit to each column's
#' observed cells. That assumes that they are missing at random.
#'
#' @return A list of class `covchol_lm`, which is safe to keep with [saveRDS()]. It holds its rows,
#'   and nothing else from where it was made. See [covchol_lm-methods], [predict.covchol_lm()] and
#'   [anova.covchol_lm()]. These fields are stable; others are internal.
#'   \describe{
#'     \item{`covariance`}{A [covchol()] fit to the errors in new rows.}
#'     \item{`penalties`}{The penalty of each matrix term.}
#'     \item{`held_out`}{The held-out errors, shaped as the response. They are `NA` for a row that
#'       alone determines a coefficient.}
#'     \item{`df`}{The effective number of coefficients for each response: the trace of the hat
#'       matrix.}
#'   }
#' @examples
#' # A number from a curve: a year's December at Nottingham, from its earlier months
#' years <- data.frame(year = 1920:1939)
#' years$months <- matrix(nottem, ncol = 12, byrow = TRUE, dimnames = list(NULL, month.abb))
#' covchol_lm(months[, 12] ~ months[, 1:11], years)
#'
#' # Curves from a factor: chicks on four diets, of which some leave early
#' chicks <- data.frame(diet = with(ChickWeight, Diet[match(levels(Chick), Chick)]))
#' chicks$weight <- with(ChickWeight, tapply(weight, list(Chick, Time), mean))[, -1]
#' fit <- covchol_lm(log(weight) ~ diet, chicks)
#' anova(fit)
#' plot(fit)
#' heaviest <- function(curve) exp(max(curve))
#' predict(fit, data.frame(diet = "3"), interval = "prediction", of = heaviest)
#' @export
covchol_lm <- function(formula, data = NULL, ...) {
  if (missing(formula)) abort("argument", "Give a `formula`, such as `octane ~ NIR`.")
  spec <- lm_spec(...)
  resources <- new_resources(spec$control)
  table <- lm_table(formula, data, spec)
  problem <- new_problem(table$x, table$design, lm_groups(table, resources$threads))
  fit_errors <- function(errors, center) {
    error_covariance(errors, table$labels, center, spec, resources)
  }
  solver <- if (anyNA(table$y)) solve_with_gaps else solve_complete
  solved <- solver(problem, table$y - table$offset, fit_errors)

  call <- match.call()
  # A formula that reached the call as an object would bring its environment with it.
  if (inherits(call$formula, "formula")) attributes(call$formula) <- NULL
  ridge <- solved$ridge
  coefficients <- ridge_coefficients(problem, ridge, solved$filled)
  check_coefficients(coefficients, colnames(table$x))
  structure(
    list(
      format_version = lm_format_version, call = call, design = table$design, x = table$x,
      y = table$y, offset = table$offset, dropped = table$dropped, groups = problem$groups,
      coefficients = coefficients,
      held_out = as_response(solved$errors, table$design), df = ridge$df,
      penalties = ridge$penalties, leverage = leverage_parts(problem, ridge, solved$variances),
      covariance = solved$covariance
    ),
    class = "covchol_lm"
  )
}

# Back-substitution carries an overflow on to earlier coefficients, so the last one is named.
check_coefficients <- function(coefficients, names) {
  overflowed <- which(rowSums(is.infinite(coefficients)) > 0)
  if (length(overflowed)) {
    abort(
      "scale", "The coefficient of `", names[max(overflowed)], "` is too large to store. ",
      "Change its units, or those of the response."
    )
  }
}

lm_spec <- function(...) {
  refused <- intersect(c("weights", "center", "cov", "n", "left", "right", "subset"), ...names())
  if (length(refused)) {
    abort_unused(
      refused[1L], "in covchol_lm(), which takes each row of `data` once, as it stands", "Drop it."
    )
  }
  if ("na" %in% ...names()) spec_from_dots(...) else spec_from_dots(..., na = "em")
}

# For each row, a label that it shares with those that are held out with it. NULL if all stand
# alone.
lm_groups <- function(table, threads) {
  groups <- table$labels
  curves <- table$x[, table$design$penalised, drop = FALSE]
  if (!ncol(curves)) curves <- table$y
  if (is.null(groups) && are_enough_to_compare(ncol(curves))) {
    groups <- replicate_groups(curves, threads)
  }
  if (anyDuplicated(groups)) match(groups, unique(groups))
}

# Smooth curves have some near copies by chance, so they count only if this share of the rows is
# redundant.
least_replicated_share <- 0.25

replicate_groups <- function(curves, threads) {
  points <- t(curves[, evenly_spaced(ncol(curves), constant("most_copy_columns")), drop = FALSE])
  points <- points - rowMeans(points, na.rm = TRUE)
  points[is.na(points)] <- 0
  groups <- copy_groups(points / pmax(sqrt(rowMeans(points^2)), 1e-100), threads)
  if (mean(duplicated(groups)) >= least_replicated_share) groups
}

# list(ridge, filled, errors, variances, covariance) for the responses `y`. `fit_errors(errors,
# center)` is the covariance of some errors.
solve_complete <- function(problem, y, fit_errors) {
  ridge <- tune_ridge(problem, y)
  held <- held_out_residuals(problem, ridge, y)
  c(held, list(ridge = ridge, filled = y, covariance = fit_errors(level_errors(held), FALSE)))
}

# covchol() for the rows of `errors` that have any. It has a mean of zero unless it is to `center`.
error_covariance <- function(errors, labels, center, spec, resources) {
  usable <- rowSums(!is.na(errors)) > 0
  if (sum(usable) < min_rows) {
    abort(
      "rows", "Only ", count_of(sum(usable), "row"),
      " of `data` can be forecast from the others, and ",
      "at least ", min_rows, " are needed. Use fewer terms, or give a curve as one matrix column."
    )
  }
  if (all(errors == 0, na.rm = TRUE)) {
    abort(
      "constant",
      "The right side of `formula` gives the response exactly, so there is no error to model."
    )
  }
  spec$center <- center
  if (length(labels)) spec$folds <- labels[usable]
  data <- data_from_rows(errors[usable, , drop = FALSE], NULL, spec, resources$threads)
  fit_data(data, spec, resources, for_user = TRUE)[[1L]]
}

# A matrix with a column for each response, as a vector if the response is a number.
as_response <- function(values, design) {
  if (design$is_curve) values else stats::setNames(values[, 1L], rownames(values))
}
