#' Draw rows, or the gaps of rows, from a fit
#'
#' Draws independent rows \eqn{\mu + T e}, with \eqn{e} standard normal. With `newdata`, draws each
#' row's missing cells given its observed ones, as multiple imputation needs.
#'
#' @param object A fit from [covchol()].
#' @param nsim A whole number: how many rows, or how many copies of `newdata`.
#' @param seed `NULL` to draw from R's random stream, or a whole number for [set.seed()], in which
#'   case the stream is put back as it was afterwards.
#' @param newdata `NULL`, or rows with gaps, as in [predict.covchol()].
#' @param ... Not used.
#'
#' @section Multiple imputation:
#' The draws take the fitted mean and covariance as known. They leave out the uncertainty of those
#' estimates, so they vary less than the intervals of [predict.covchol()], and Rubin's rules give
#' standard errors that are too small, the more so the more is missing. To add that uncertainty,
#' draw each copy from a fit to its own bootstrap sample of the rows, as in the third example.
#'
#' @inheritSection predict.covchol Data that cannot be negative
#'
#' @return A matrix with `nsim` rows and the fit's columns. With `newdata`, a list of `nsim`
#'   matrices, each with its rows, the fit's columns and no `NA`. The attribute `"seed"` is as
#'   described in [stats::simulate()].
#' @examples
#' fit <- covchol(USJudgeRatings, "band", k = 3)
#' rows <- simulate(fit, 1000, seed = 1)
#' round(head(rows, 3), 1)
#'
#' air <- log(airquality[1:4])
#' copies <- simulate(covchol(air, na = "em"), 5, seed = 1, newdata = air)
#' sapply(copies, colMeans)
#'
#' # With the uncertainty of the estimates
#' set.seed(1)
#' copies <- lapply(1:3, function(copy) {
#'   counts <- tabulate(sample(nrow(air), replace = TRUE), nrow(air))
#'   simulate(covchol(air, weights = counts, na = "em"), newdata = air)[[1]]
#' })
#' sapply(copies, colMeans)
#'
#' # Draws on the log scale are positive once they are transformed back
#' summary(exp(simulate(covchol(air, na = "em"), 1000, seed = 1)))
#' @export
simulate.covchol <- function(object, nsim = 1, seed = NULL, newdata = NULL, ...) {
  object <- check_fit(object)
  check_no_dots(...)
  nsim <- check_count(nsim, "nsim")
  p <- length(object$mean)
  x <- if (!is.null(newdata)) rows_to_predict(object, newdata)
  count <- nsim * if (is.null(x)) 1 else as.double(nrow(x))
  check_memory(32 * count * p, paste("Drawing", count_of(count, "row")), "Draw fewer at a time.")
  with_seed(seed, if (is.null(x)) draw_rows(object, nsim) else draw_gaps(object, x, nsim))
}

draw_rows <- function(fit, count) {
  p <- length(fit$mean)
  innovations <- matrix(stats::rnorm(as.double(p) * count), p)
  z <- core("multiply", list(model = fit$model, rows = innovations))
  rows <- from_model(z, fit$order, fit$scale, fit$mean)
  colnames(rows) <- names(fit$mean)
  rows
}

# For a row z drawn from the fit, z - E[z | its cells where x is observed] has the conditional
# covariance and mean zero. A row's copies stand together, to share the work of its gaps.
draw_gaps <- function(fit, x, nsim) {
  filled <- forecast_rows(fit, x)$fit
  open <- which(rowSums(is.na(x)) > 0)
  gaps <- is.na(x[rep(open, each = nsim), , drop = FALSE])
  z <- draw_rows(fit, nrow(gaps))
  errors <- z - fill_rows(fit, replace(z, gaps, NA), "response")$fit
  lapply(seq_len(nsim), function(copy) {
    drawn <- filled
    drawn[open, ] <- filled[open, ] + errors[copy + nsim * (seq_along(open) - 1), ]
    drawn
  })
}
