#' Estimate the covariance matrix of ordered variables
#'
#' `covchol(x)` estimates the covariance \eqn{\Sigma} of variables in a natural order, such as times
#' or wavelengths. It regresses each variable on the few before it, gives the residuals a low-rank
#' correction, and averages such fits by cross-validation. It returns a sparse factor instead if one
#' predicts held-out rows better. [covchol-default] has the formulas. It needs no tuning, and never
#' uses R's random numbers.
#'
#' Ask for a sparse factor, with `penalty = "l0"` or one of the paper's methods, when the zeros are
#' your question. In \eqn{\Sigma = T T^t} and \eqn{x = \mu + T e} the hidden sources \eqn{e} are
#' independent, and \eqn{t_{ij} \ne 0} means that source \eqn{j} feeds variable \eqn{i}.
#' [covchol-methods] defines those estimators.
#'
#' Give only `x` and `method` by position. An argument that has no meaning for the method is an
#' error. Errors have the class `covchol_error`, and warnings `covchol_warning`.
#'
#' @param x A numeric matrix or table (data frame, tibble, time series, Matrix object) with a row
#'   for each observation, at least three of them, and its columns in order. A constant column
#'   gets a variance of zero, with a message.
#' @param method A string. `"auto"` is the best estimate that the package can make without help.
#'   `"ar_lowrank"` suits smooth curves and common factors, and has no zeros. The others are the
#'   paper's estimators. With `"auto"`, a given `lambda` or `penalty` means `"grad_lik"`, a given
#'   `rank` means `"ar_lowrank"`, and a given `k` alone means `"band"`.
#' @param lambda Non-negative numbers: the penalty's strength. One value is fitted, several are
#'   candidates, and `NULL` builds a grid from the data.
#' @param k Counts: the number of diagonals below the main one, for `"band"` and `"ar_lowrank"`. As
#'   for `lambda`.
#' @param penalty A string. `"l1"` is the paper's. `"scaled"` and `"mcp"`, for `"grad_lik"` and
#'   `"lasso"`, measure each entry in standard errors and are usually more accurate. `"l0"`, for
#'   `"grad_lik"`, is the stepwise search that `"auto"` runs, and finds patterns best.
#' @param shrink A number \eqn{a} from 0 to 1, which replaces the sample covariance \eqn{S} by
#'   \eqn{(1 - a) S + a\, \mathrm{diag}(S)}{(1 - a) S + a diag(S)}. `NULL` lets the package choose.
#' @param refit `TRUE` or `FALSE`: whether to estimate the selected entries again by unpenalised
#'   maximum likelihood. A penalty is then tuned by how well its refit scores.
#' @param select A string: how to choose among candidates. `"ebic"` (the default of the penalised
#'   methods), `"bic"`, `"cv"`, `"cv1se"` (the sparsest fit within one standard error of the best)
#'   or `"holdout"` (the first half of the rows trains and the second scores). The winner is always
#'   fitted on all rows. `"auto"` and `"ar_lowrank"` cross-validate unless told otherwise, and
#'   `"band"` estimates the loss on new rows.
#' @param folds A count of folds, or a vector with a label for each row.
#'   Rows with one label, such as a subject's replicates, are held out together.
#' @param pattern A logical p by p matrix that is `TRUE` at `[i, j]` where \eqn{t_{ij}} may be
#'   non-zero, or a directed igraph graph with those arcs `j -> i`. Any acyclic graph will do.
#' @param order Column numbers or names: the order of the variables. Results come back in the
#'   columns' own order, so \eqn{T} is then triangular only after permutation. `"learn"` finds the
#'   order from the data: see [covchol-order].
#' @param penalty_factor A non-negative p by p matrix that multiplies each entry's penalty. 0 leaves
#'   an entry free, and `Inf` forces a zero.
#' @param weights Non-negative numbers: how many times each row counts.
#' @param cov,n In place of `x`, a covariance matrix, which is taken as \eqn{S} as it stands, and
#'   the number of rows behind it. The mean is then zero, unless `cov` is a list like that of
#'   [cov.wt()], with `cov`, `center` and `n.obs`. Unequal weights `wt` there count as Kish's
#'   effective number of rows.
#' @param center `TRUE`, or `FALSE` if the mean is known to be zero.
#' @param standardize `TRUE` or `FALSE`: whether the penalty sees columns of unit variance. The
#'   estimate is on the data's scale either way.
#' @param na A string: what to do with missing cells. `"fail"` stops, `"omit"` drops their rows,
#'   and `"em"` uses every observed cell, which assumes that the others are missing at random.
#' @param control A list from [covchol_control()].
#' @param rank Counts: for `"ar_lowrank"`, the most directions of the innovations that have a
#'   variance of their own. As for `lambda`.
#' @param robust `TRUE` or `FALSE`: whether to find gross outliers among the cells and rows, and fit
#'   without them. It needs 10 rows. See "Outlying cells and rows" in [covchol-methods].
#' @param left,right Detection limits: a number, one for each column, or a matrix like `x`. A cell
#'   at or below `left`, or at or above `right`, is known only to lie there. `NA` means no limit.
#'   Transform skewed data first: see "Detection limits" in [covchol-methods].
#' @return A list of class `covchol`, which is safe to keep with [saveRDS()]. Get the factor with
#'   [coef()][coef.covchol]. Unless all its tuning values were given, it holds up to 1,000 of the
#'   rows (fewer beyond 2,000 columns), for the intervals of [predict.covchol()]. To share a fit
#'   without them, set `fit$training <- NULL`. These fields are stable; others are internal.
#'   \describe{
#'     \item{`method`, `penalty`, `lambda`, `k`, `shrink`, `rank`}{What was fitted, or `NA` where
#'       one has no meaning. After `"auto"`, they describe its choice, and for an average its best
#'       member.}
#'     \item{`members`}{For an average, a data frame with each member's `weight`, `k`, `shrink`,
#'       `rank`, `coefficient_decay`, `variance_decay`, `far_lag_1` and `far_lag_2`.}
#'     \item{`false_share`}{For a selected pattern, the estimated share of its entries that are
#'       false.}
#'     \item{`inflation`}{1, except in a fit saved in format 1, whose covariance `"auto"` may have
#'       multiplied by this number.}
#'     \item{`order`}{The column at each place of the model's order.}
#'     \item{`mean`, `n`}{The mean of each column, and the number (or total weight) of rows.}
#'     \item{`wild`}{With `robust = TRUE`, a data frame of the `row` and `column` numbers that were
#'       set aside. `column` is `NA` for a whole row.}
#'     \item{`limits`}{With detection limits, a list of `left`, `right` and the `count` of cells at
#'       them.}
#'     \item{`converged`}{Whether the optimality conditions hold to `tol`.}
#'     \item{`at_bound`}{The columns whose diagonal entry is held at `min_diag`.}
#'     \item{`path`}{A data frame with a row for each candidate: `method`, `penalty`, `lambda`,
#'       `k`, `shrink`, `nonzero` (below the diagonal), `score` (lower is better), `converged`,
#'       `rank` and its `weight` in an average.}
#'     \item{`chosen`}{The row of `path` that won.}
#'   }
#' @references
#' Córdoba, I., Bielza, C., Larrañaga, P. and Varando, G. (2020). Sparse Cholesky covariance
#' parametrization for recovering latent structure in ordered data. *IEEE Access*, 8.
#' @seealso [plot.covchol()], [predict.covchol()], [covchol_path()], [covchol_boot()],
#'   [covchol_lm()], [covchol_qda()].
#' @examples
#' set.seed(1)
#' truth <- sim_factor(20, density = 0.1)
#' x <- sim_gaussian(200, truth)
#'
#' fit <- covchol(x)
#' fit
#' plot(fit)
#' round(coef(fit)[1:6, 1:6], 2)
#'
#' covchol(x, "grad_lik", penalty = "mcp", select = "cv")
#' covchol(x, "band", k = 2)
#' covchol(airquality[1:4], na = "em")
#' covchol(replace(x, 1, 100), robust = TRUE)$wild
#' @export
covchol <- function(x, method = c("auto", "grad_lik", "grad_frob", "lasso", "band", "ar_lowrank"),
                    lambda = NULL, k = NULL, penalty = c("l1", "scaled", "mcp", "l0"),
                    shrink = NULL, refit = FALSE, select = NULL, folds = 5, pattern = NULL,
                    order = NULL, penalty_factor = NULL, weights = NULL, cov = NULL, n = NULL,
                    center = TRUE, standardize = TRUE, na = c("fail", "omit", "em"),
                    control = covchol_control(), rank = NULL, robust = FALSE, left = -Inf,
                    right = Inf) {
  if (!missing(x)) check_not_model(x, "x")
  spec <- new_spec(
    method, lambda, k, penalty, shrink, refit, select, if (!missing(folds)) folds, pattern, order,
    penalty_factor, center, standardize, na, control, rank, robust, left, right
  )
  resources <- new_resources(spec$control)
  data <- open_data(if (!missing(x)) x, weights, cov, n, spec, resources$threads)
  fit <- fit_data(data, spec, resources, for_user = TRUE)[[1L]]
  fit$call <- match.call()
  inform_if_shrunken(fit)
  fit
}

# covchol() on part of a double matrix that has been checked whole, such as a class or a resample.
# A column that is constant in the part becomes independent, with its `constant_scale`.
fit_rows <- function(x, ..., weights = NULL, constant_scale) {
  spec <- spec_from_dots(...)
  resources <- new_resources(spec$control)
  data <- data_from_rows(x, weights, spec, resources$threads, constant_scale)
  fit_data(data, spec, resources)[[1L]]
}
