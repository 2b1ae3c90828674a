#' Quadratic discriminant analysis with one Cholesky factor a class
#'
#' Models each class \eqn{c} as a Gaussian with its own mean \eqn{\mu} and factor \eqn{T}, and gives
#' a row \eqn{x} to the class with the largest
#' \deqn{\log \pi_c - \sum_i \log t_{ii} - \|T^{-1} (x - \mu)\|^2 / 2.}
#' It is shaped like [MASS::qda()], and also works with fewer rows than columns in a class, with a
#' variable that is constant within a class, and with unused levels.
#'
#' @section The default classifier:
#' With no estimator named, the regularisation is shared by the classes and chosen by how well it
#' classifies held-out rows. Each candidate blends a class's covariance with the pooled one
#' (`pool`), and then either shrinks its correlations (`shrink`) or makes its factor sparse, by
#' `"lasso"` with the scaled penalty at two standard errors. Above 500 columns the candidates are a
#' diagonal factor and a sparser one, so no p by p matrix is formed.
#'
#' The score is the Brier score over 5 folds that take turns through each class, so no random
#' numbers are drawn. Gaussian posteriors are often overconfident, which does not change the class,
#' so each candidate is scored at the best of a few powers of its posteriors. Give `pool`, `shrink`
#' or `folds` to fix them.
#'
#' @section A named estimator:
#' Any of `method`, `lambda`, `k`, `penalty`, `refit`, `select`, `pattern`, `penalty_factor` and
#' `standardize` hands each class to [covchol()] with those arguments, to be tuned on its own, and
#' `pool` is 0 unless given. The aim is to predict, so `select` defaults to `"cv"` where there is
#' something to choose and the class has 10 complete rows. `"grad_frob"` instead keeps EBIC and
#' defaults to `refit = TRUE`. `lambda = 0` gives `MASS::qda(method = "mle")`. Missing cells under
#' `na = "em"` imply `method = "auto"` unless another is named.
#'
#' @section Constant variables:
#' A variable that is constant within a class of \eqn{n} rows is taken there as independent of the
#' others, with \eqn{1 / n} of its pooled within-class variance. If it is constant within every
#' class, its standard deviation is a thousandth of the range of the class means.
#'
#' @param x A numeric matrix or data frame with a row for each observation and its columns in their
#'   natural order, or anything else that [covchol()] takes.
#' @param grouping A factor or vector with the class of each row. Unused levels are never predicted.
#'   Each other class needs 3 rows, or 4 with `CV = TRUE`.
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
#' @param formula A formula such as `class ~ .`, whose terms are numeric and in their natural order.
#' @param data A data frame in which `formula`, `subset` and `weights` are looked up.
#' @param subset A logical or index vector that says which rows to use.
#' @return With `CV = TRUE`, a list of `class` (a factor) and `posterior` (a matrix), with a row for
#'   each row given; those that were dropped are `NA`. Otherwise a list of class `covchol_qda`:
#'
#' * `prior`, `counts`: vectors named by class.
#' * `means`: a matrix with a row for each class.
#' * `lev`: all the levels of `grouping`.
#' * `fits`: a [covchol()] fit for each class. Where `pool` is above 0, its `n` and its
#'   log-likelihood count the other classes' rows at a reduced weight.
#' * `pool`: the value used.
#' * `tuning`: for the default classifier, a data frame of the candidates and their `score`.
#' * `call`, `format_version`.
#' @seealso [predict.covchol_qda()], [summary.covchol_qda()], [class_metrics()],
#'   `vignette("sonar", "covchol")`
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
  x <- as_data_matrix(x)
  grouping <- check_grouping(grouping, nrow(x))
  rows <- training_rows(x, grouping, check_weights(weights, nrow(x)), settings[["folds"]], na)
  check_classes(rows, if (leave_out) 4L else 3L)
  counts <- class_counts(rows)
  prior <- check_prior(prior, counts, levels(grouping))
  if (anyNA(rows$x)) settings <- settings_for_gaps(settings, pool)

  if (leave_out) {
    posterior <- matrix(NA_real_, nrow(x), length(prior), FALSE, list(rownames(x), names(prior)))
    posterior[rows$kept, ] <- leave_one_out(rows, prior, pool, settings)
    return(classify(posterior, levels(grouping)))
  }
  model <- fit_classifier(rows, prior, pool, settings)
  structure(
    list(
      format_version = classifier_format_version, call = generic_call(match.call()), prior = prior,
      counts = counts, means = do.call(rbind, lapply(model$fits, `[[`, "mean")),
      lev = levels(grouping), fits = model$fits, pool = model$pool, tuning = model$tuning
    ),
    class = "covchol_qda"
  )
}

#' @rdname covchol_qda
#' @export
covchol_qda.formula <- function(formula, data = NULL, ..., subset, weights) {
  if (length(formula) != 3L) {
    abort("argument", "`formula` needs the class on its left, as in `class ~ .`.")
  }
  if (is.matrix(data)) data <- as.data.frame(data)
  call <- match.call()
  request <- call[c(1L, match(c("subset", "weights"), names(call), 0L))]
  request[[1L]] <- quote(stats::model.frame)
  request$na.action <- quote(stats::na.pass)
  request$data <- data
  caller <- parent.frame()
  frame <- explain_formula("data", {
    # Simplifying drops the variables that the formula subtracts.
    request$formula <- stats::formula(stats::terms(formula, data = data, simplify = TRUE))
    eval(request, caller)
  })
  terms <- stats::delete.response(stats::terms(frame))
  result <- covchol_qda.default(
    term_columns(terms, frame, "data"), frame[[1L]], ...,
    weights = stats::model.weights(frame)
  )
  if (inherits(result, "covchol_qda")) {
    result$call <- generic_call(call)
    result$terms <- terms
  }
  result
}

generic_call <- function(call) {
  call[[1L]] <- quote(covchol_qda)
  call
}

explain_formula <- function(arg, code) {
  tryCatch(code, error = function(e) {
    abort(
      "formula", "The formula cannot be evaluated in `", arg, "`: ", conditionMessage(e),
      ". Check its variables against the column names."
    )
  })
}

# The variables of a model frame as a matrix. A model matrix would turn text and factors into
# indicators, so it is built only for interactions, once the variables are known to be numeric.
term_columns <- function(terms, frame, arg) {
  if (!length(attr(terms, "term.labels"))) {
    abort("argument", "`formula` has no variables on its right. Use `class ~ .` for all columns.")
  }
  skip <- attr(stats::terms(frame), "response")
  x <- as_data_matrix(frame[skip + seq_len(nrow(attr(terms, "factors")))], arg)
  if (any(attr(terms, "order") > 1L)) {
    attr(terms, "intercept") <- 0L
    x <- stats::model.matrix(terms, frame)[, , drop = FALSE]
  }
  rownames(x) <- rownames(frame)
  x
}
