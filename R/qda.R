#' Quadratic discriminant analysis with one Cholesky factor a class
#'
#' Models each class \eqn{c} as a Gaussian with its own mean \eqn{\mu} and factor \eqn{T}, and gives
#' a row \eqn{x} to the class with the largest
#' \deqn{\log \pi_c - \sum_i \log t_{ii} - \|T^{-1} (x - \mu)\|^2 / 2.}
#' It is shaped like [MASS::qda()], and also works with fewer rows than columns in a class, with a
#' variable that is constant within a class, and with unused levels.
#'
#' @section The default classifier:
#' With no estimator named, the classifier is tuned by how well it classifies held-out rows. Each
#' candidate blends a class's covariance with the pooled one (`pool`). It then either moves that
#' towards its own autoregressive band (`"ar_lowrank"` with `k`, `shrink` and `lambda`; `k = 0`
#' shrinks the correlations) or makes its factor sparse (`"lasso"`). Give `pool`, `shrink` or
#' `folds` to fix them.
#'
#' The log densities of up to six candidates are added, with weights that are chosen in turn to
#' lower the Brier score. The weights also calibrate the posteriors, since plain Gaussian ones are
#' far too sure on real curves. As \eqn{N} rows cannot prove a classifier perfect, the prior keeps a
#' share of \eqn{2 / (N + 2)} in every posterior.
#'
#' There are 5 folds, or 10 below 150 rows. They take turns through each class, so no random numbers
#' are drawn. Near copies of a row, such as technical replicates, share its fold. If rows come in
#' looser groups, such as several specimens of one patient, label the groups in `folds`, or the
#' posteriors will be too sure.
#'
#' @section A named estimator:
#' Any of `method`, `lambda`, `k`, `penalty`, `refit`, `select`, `pattern`, `penalty_factor` and
#' `standardize` hands each class to [covchol()] with those arguments, to be tuned on its own, and
#' `pool` is 0 unless given. The aim is to predict, so `select` defaults to `"cv"` where there is
#' something to choose and the class has 10 complete rows. `"grad_frob"` instead keeps EBIC and
#' defaults to `refit = TRUE`. `lambda = 0` gives `MASS::qda(method = "mle")`. The posteriors of a
#' named estimator are the plain Gaussian ones, with no calibration.
#'
#' @section Gaps, outliers and unknown classes:
#' With `na = "em"` the default classifier draws each missing cell from a fit to the whole table in
#' which each class has its own mean. It is then tuned as usual, but a held-out row's draws do not
#' know its class. A named estimator runs EM in each class.
#'
#' `robust = TRUE` sets aside the cells and rows that are gross outliers about their class's
#' medians, and lists them in the field `wild`.
#'
#' The posteriors of a new row always sum to 1. To ask whether it is from no known class, give it to
#' [covchol_outliers()] as `newdata`, once with each class's rows as `x`.
#'
#' @section Constant variables:
#' A variable that is constant in all rows is left out, with a message. The default classifier also
#' leaves out one that is constant in all but a few rows, since the folds cannot judge it.
#' A variable that is constant within a class of \eqn{n} rows is taken there as independent of the
#' others, with \eqn{1 / n} of its pooled within-class variance. If it is constant within every
#' class, its standard deviation is a thousandth of the range of the class means.
#'
#' @param x A numeric matrix or data frame with a row for each observation and its columns in their
#'   natural order, or anything else that [covchol()] takes.
#' @param grouping A factor or vector with the class of each row. Unused levels are never predicted.
#'   The default classifier gives a class of 1 or 2 rows the pooled covariance, and a named
#'   estimator needs 3 in each. `CV = TRUE` needs one more.
#' @param prior A numeric vector of class probabilities that sums to 1, named by class or in the
#'   order of the levels, or `NULL` for the classes' shares of the rows.
#' @param CV `TRUE` or `FALSE`: whether to classify each row by a classifier that is tuned and
#'   fitted without it. As in [MASS::qda()], `prior` stays that of all the rows. The rows are shared
#'   out among the workers of a future plan, if one is set.
#' @param ... Named arguments of [covchol()], other than `cov`, `n` and `center`. The limits in
#'   `control` apply to each fit of a class.
#' @param pool A number \eqn{a} from 0 to 1, or `NULL` to have it chosen. The covariance \eqn{S_c}
#'   of a class is replaced by \eqn{(1 - a) S_c + a S}, where \eqn{S} is the pooled within-class
#'   covariance.
#' @param weights A numeric vector of frequency weights, one for each row, or `NULL`. Leave-one-out
#'   takes one unit of weight from the row.
#' @param na A string: `"fail"`, `"omit"` or `"em"`, as in [covchol()]. The last two also drop rows
#'   that have no class.
#' @param formula A formula such as `class ~ .`, with its terms in their natural order. A factor or
#'   text becomes an indicator for each level but the first. The classifier keeps, of the formula's
#'   environment, only the functions and constants that the terms use.
#' @param data A data frame in which `formula`, `subset` and `weights` are looked up. It may come
#'   first, as in `data |> covchol_qda(class ~ .)`.
#' @param subset A logical or index vector that says which rows to use.
#' @return With `CV = TRUE`, a list of `class` (a factor) and `posterior` (a matrix), with a row for
#'   each row given; those that were dropped are `NA`. Otherwise a list of class `covchol_qda`:
#'
#' * `prior`, `counts`: vectors named by class.
#' * `means`: a matrix with a row for each class, and a column for each variable that was used.
#' * `lev`: all the levels of `grouping`.
#' * `fits`: a [covchol()] fit for each class. Where `pool` is above 0, its `n` and its
#'   log-likelihood count the other classes' rows at a reduced weight. For the default classifier,
#'   these are the fits of the candidate with the best `score`.
#' * `pool`: the value used in `fits`.
#' * `tuning`: for the default classifier, a data frame of the candidates, with the `score` of each
#'   alone and the `weight` of its log densities in the classifier.
#' * `wild`: with `robust = TRUE`, as for [covchol()].
#' * `call`, `format_version`. Other fields are internal.
#' @seealso [predict.covchol_qda()], [summary.covchol_qda()], [coef.covchol_qda()],
#'   [plot.covchol_qda()], [class_metrics()], `vignette("sonar", "covchol")`
#' @section tidymodels:
#' Once both packages are loaded, `"covchol"` is an engine of `parsnip::discrim_quad()`. Arguments
#' of `set_engine()` are passed to `covchol_qda()`. Frequency weights are counts, and importance
#' weights are scaled to sum to the effective number of rows. Of `regularization_method`, only
#' `"diagonal"` is available.
#' @examples
#' train <- seq(1, 150, by = 2)
#' fit <- covchol_qda(Species ~ ., iris, subset = train)
#' fit
#' table(truth = iris$Species[-train], predicted = predict(fit, iris[-train, ])$class)
#'
#' left_out <- covchol_qda(iris[1:4], iris$Species, method = "band", k = 1, CV = TRUE)
#' class_metrics(iris$Species, left_out$class)
#' @export
covchol_qda <- function(x, ...) UseMethod("covchol_qda")

#' @rdname covchol_qda
#' @export
covchol_qda.default <- function(x, grouping, prior = NULL, CV = FALSE, ..., # nolint: object_name.
                                pool = NULL, weights = NULL, na = c("fail", "omit", "em")) {
  if (missing(x) || missing(grouping)) {
    abort("argument", "Give `x` and `grouping`, or a formula such as `class ~ .` and `data`.")
  }
  leave_out <- check_flag(CV, "CV")
  if (!is.null(pool)) pool <- check_number(pool, "pool", 0, 1)
  na <- check_choice(na, "na", c("fail", "omit", "em"))
  settings <- check_settings(list(...))
  if (is.null(grouping) && is.data.frame(x)) {
    abort("argument", "`grouping` is NULL, as is a column that `x` does not have. ", names_found(x))
  }
  x <- as_data_matrix(x)
  if (is.null(settings[["order"]])) warn_if_alphabetical(colnames(x))
  weights <- check_weights(weights, nrow(x))
  warn_if_not_counts(weights)
  grouping <- check_grouping(grouping, nrow(x))
  rows <- training_rows(x, grouping, weights, settings[["folds"]], na)
  usable <- usable_training(rows, settings, pool, na, leave_out)
  rows <- usable$rows
  settings <- usable$settings
  counts <- class_counts(rows)
  prior <- check_prior(prior, counts, levels(grouping))

  if (leave_out) {
    return(classify(left_out_posteriors(x, usable, prior, pool), levels(grouping)))
  }
  model <- fit_classifier(rows, prior, pool, settings)
  structure(
    list(
      format_version = classifier_format_version, call = generic_call(match.call()), prior = prior,
      counts = counts, means = do.call(rbind, lapply(model$fits, `[[`, "mean")),
      lev = levels(grouping), fits = model$fits, pool = model$pool, tuning = model$tuning,
      blend = model$blend, columns = usable$columns, wild = usable$wild
    ),
    class = "covchol_qda"
  )
}

#' @rdname covchol_qda
#' @export
covchol_qda.formula <- function(formula, data = NULL, ..., subset, weights) {
  call <- match.call()
  rows <- formula_rows(formula, data, call, parent.frame())
  # formula_rows() has already looked for slips, under the name `data`.
  result <- suppressWarnings(
    covchol_qda.default(rows$x, rows$grouping, ..., weights = rows$weights),
    classes = slip_warnings
  )
  if (inherits(result, "covchol_qda")) {
    result$call <- generic_call(call)
    result[names(rows$design)] <- rows$design
  }
  result
}
