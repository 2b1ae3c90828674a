#' Forecast, fill in or score rows
#'
#' Under the fitted normal distribution, fills the missing cells of each row with their conditional
#' means, or measures how well the row agrees with the fit. To forecast later variables from earlier
#' ones, set the later ones to `NA`.
#'
#' @param object A fit from [covchol()].
#' @param newdata A numeric matrix or data frame with the fit's columns, or a vector for one row.
#'   Columns are matched by name when both have names. Any cell may be `NA`.
#' @param type A string: what to return. See the value.
#' @param se.fit `TRUE` to return the conditional standard deviations too. Only for
#'   `type = "response"`.
#' @param ... Not used.
#'
#' @details
#' The fitted mean and factor are taken as known, so `se.fit` is the standard deviation of the
#' forecast's error under the fit, and leaves out the error of estimation.
#'
#' No dense \eqn{p \times p} matrix is formed. A row that is complete, or whose gaps all come after
#' its last observed variable, costs one pass over the non-zeros of the factor. A row with \eqn{g}
#' gaps among \eqn{o} observed cells takes memory in proportion to \eqn{p \min(g, o)} and time at
#' most in proportion to \eqn{p \min(g, o)^2}, which rows with the same gaps share.
#'
#' @return One row or element for each row of `newdata`, with the columns in the fit's order.
#' * `"response"`: the matrix `newdata`, with each `NA` replaced by its conditional mean given the
#'   row's observed cells. With `se.fit = TRUE`, a list of that matrix, `fit`, and the matrix
#'   `se.fit`, which is zero at observed cells.
#' * `"innovations"`: the matrix of \eqn{T^{-1} (x - \mu)}, which under the fit are independent and
#'   standard normal. Missing cells stay `NA`, and the cells after a gap hold conditional means.
#' * `"logdensity"`: the vector of log densities of the rows' observed cells.
#' * `"mahalanobis"`: the vector of squared Mahalanobis distances of the rows' observed cells, as
#'   in [stats::mahalanobis()].
#'
#' A row with no observed cell gets the fitted mean, and a log density and a distance of zero.
#' @seealso [logLik.covchol()], [simulate.covchol()]
#' @examples
#' # Monthly temperatures at Nottingham, a row for each year
#' years <- matrix(nottem, ncol = 12, byrow = TRUE, dimnames = list(1920:1939, month.abb))
#' fit <- covchol(years[1:18, ], "band", k = 1)
#'
#' # Forecast the autumn of the last two years
#' recent <- years[19:20, ]
#' recent[, 9:12] <- NA
#' predict(fit, recent, se.fit = TRUE)
#'
#' predict(fit, years[19:20, ], type = "mahalanobis")
#' @export
predict.covchol <- function(object, newdata,
                            type = c("response", "innovations", "logdensity", "mahalanobis"),
                            se.fit = FALSE, ...) { # nolint: object_name_linter.
  object <- check_fit(object)
  check_no_dots(...)
  type <- check_choice(type, "type", c("response", "innovations", "logdensity", "mahalanobis"))
  with_error <- check_flag(se.fit, "se.fit")
  if (with_error && type != "response") {
    abort("argument", "`se.fit` has no meaning for `type = \"", type, "\"`. Leave it out.")
  }
  if (missing(newdata) || is.null(newdata)) {
    abort("argument", "`newdata` is needed, because a fit does not keep its training rows.")
  }
  x <- match_newdata(newdata, names(object$mean), length(object$mean))
  if (type %in% c("logdensity", "mahalanobis")) {
    return(stats::setNames(score_rows(object, x, type), rownames(x)))
  }
  fill_rows(object, x, if (with_error) "errors" else type)
}

# Rows go to the core in blocks of about `cells` cells, which bounds the working memory.
row_blocks <- function(x, cells = 5e6) {
  size <- max(cells %/% ncol(x), 1)
  firsts <- seq(1, by = size, length.out = ceiling(nrow(x) / size))
  lapply(firsts, function(first) first:min(first + size - 1, nrow(x)))
}

score_rows <- function(fit, x, type, blocks = row_blocks(x)) {
  score <- function(rows) condition_rows(fit, x[rows, , drop = FALSE], "scores")[[type]]
  as.double(unlist(lapply(blocks, score)))
}

fill_rows <- function(fit, x, output, blocks = row_blocks(x)) {
  with_error <- output == "errors"
  check_memory(
    8 * length(x) * (1 + with_error), paste("Predicting", count_of(nrow(x), "row")),
    "Give fewer rows at a time."
  )
  colnames(x) <- names(fit$mean)
  error <- if (with_error) x
  for (rows in blocks) {
    block <- x[rows, , drop = FALSE]
    given <- condition_rows(fit, block, output)
    gaps <- is.na(block)
    if (output == "innovations") {
      block[!gaps] <- from_model(given$values, fit$order)[!gaps]
    } else {
      block[gaps] <- from_model(given$values, fit$order, fit$scale, fit$mean)[gaps]
    }
    x[rows, ] <- block
    if (with_error) error[rows, ] <- from_model(given$errors, fit$order, fit$scale)
  }
  if (with_error) list(fit = x, se.fit = error) else x
}

# The core takes observations as columns, standardised and in model order. This undoes that.
from_model <- function(z, order, scale = 1, mean = 0) {
  t(z[order(order), , drop = FALSE] * scale + mean)
}

# Conditions the fit on the observed cells of each row of `x`. Besides each row's scores, `output`
# can ask for "innovations", "response" (the conditional means) or "errors" (those and their
# standard deviations), which come in the core's layout.
condition_rows <- function(fit, x, output) {
  p <- ncol(x)
  z <- ((t(x) - fit$mean) / fit$scale)[fit$order, , drop = FALSE]
  if (any(is.infinite(z))) {
    column <- fit$order[which(rowSums(is.infinite(z)) > 0)[1L]]
    abort(
      "infinite", "Column `", column_labels(names(fit$mean), p)[column], "` of `newdata` has a ",
      "value that is infinite on the fit's scale. Correct it, or set it to NA."
    )
  }
  log_scale <- log(fit$scale[fit$order])
  if (anyNA(z)) {
    size <- core("conditioning_room", list(model = fit$model, rows = z))
    check_memory(
      8 * size * min(default_threads(), nrow(x)),
      paste("Conditioning a row on", count_of(ceiling(size / p), "scattered cell")),
      "Rows whose gaps all come after their last observed variable need none."
    )
    log_scale <- drop(log_scale %*% !is.na(z))
  } else {
    log_scale <- sum(log_scale)
  }
  given <- core("condition", list(model = fit$model, rows = z, output = output))
  given$logdensity <- given$logdensity - log_scale
  given
}

#' Log-likelihood of a fit
#'
#' The normal log-likelihood at the fitted mean and covariance, of the training rows or of new ones.
#' A row with missing cells counts through its observed cells.
#'
#' @param object A fit from [covchol()].
#' @param newdata `NULL` for the training rows, or rows as in [predict.covchol()].
#' @param ... Not used.
#' @return An object of class `"logLik"`, for [stats::AIC()] and [stats::BIC()]. Its `nobs` is the
#'   number of rows with an observed cell (for the training rows, their total weight). Its `df`
#'   counts the means that were estimated, the diagonal and the non-zero entries below it, and takes
#'   no account of shrinkage or selection.
#' @examples
#' train <- USJudgeRatings[1:30, ]
#' test <- USJudgeRatings[31:43, ]
#' fit <- covchol(train, "band", k = 3)
#' logLik(fit)
#' logLik(fit, test)
#' BIC(fit)
#' @importFrom stats logLik predict simulate
#' @export
logLik.covchol <- function(object, newdata = NULL, ...) {
  object <- check_fit(object)
  check_no_dots(...)
  value <- object$loglik
  rows <- object$n
  if (!is.null(newdata)) {
    x <- match_newdata(newdata, names(object$mean), length(object$mean))
    value <- sum(score_rows(object, x, "logdensity"))
    rows <- if (anyNA(x)) sum(rowSums(is.na(x)) < ncol(x)) else nrow(x)
  }
  structure(value, df = count_parameters(object), nobs = rows, class = "logLik")
}

# An entry of a pattern fixed in advance is a parameter even when its estimate is zero.
count_parameters <- function(fit) {
  entries <- if (!is_sparse(fit$model)) {
    count_structured_parameters(fit$model)
  } else if (fit$ml) {
    length(fit$model$value) - sum(fit$unseen)
  } else {
    count_nonzero(fit)
  }
  length(fit$mean) * (1 + fit$center) + entries
}

#' Draw rows from a fit
#'
#' Draws independent rows \eqn{\mu + T e}, with \eqn{e} standard normal.
#'
#' @param object A fit from [covchol()].
#' @param nsim A whole number: how many rows.
#' @param seed `NULL` to draw from R's random stream, or a whole number for [set.seed()], in which
#'   case the stream is put back as it was afterwards.
#' @param ... Not used.
#' @return A matrix with `nsim` rows and the fit's columns. Its attribute `"seed"` is as described
#'   in [stats::simulate()].
#' @examples
#' fit <- covchol(USJudgeRatings, "band", k = 3)
#' rows <- simulate(fit, 1000, seed = 1)
#' round(head(rows, 3), 1)
#' @export
simulate.covchol <- function(object, nsim = 1, seed = NULL, ...) {
  object <- check_fit(object)
  check_no_dots(...)
  nsim <- check_count(nsim, "nsim")
  p <- length(object$mean)
  check_memory(32 * nsim * p, paste("Drawing", count_of(nsim, "row")), "Draw fewer at a time.")
  if (!is.null(seed)) check_count(seed, "seed", min = -.Machine$integer.max)
  if (!exists(".Random.seed", envir = globalenv(), inherits = FALSE)) stats::runif(1L)
  state <- get(".Random.seed", envir = globalenv())
  if (!is.null(seed)) {
    stream <- state
    on.exit(assign(".Random.seed", stream, envir = globalenv())) # nolint: object_name_linter.
    set.seed(seed)
    state <- structure(seed, kind = as.list(RNGkind()))
  }
  innovations <- matrix(stats::rnorm(as.double(p) * nsim), p)
  z <- core("multiply", list(model = object$model, rows = innovations))
  rows <- from_model(z, object$order, object$scale, object$mean)
  colnames(rows) <- names(object$mean)
  structure(rows, seed = state)
}
