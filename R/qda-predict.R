# Posteriors and classes from the fits of a classifier.

#' Classify rows
#'
#' Posteriors are formed from differences of log densities, so they stay finite and sum to 1 however
#' far a row lies from every class. A row with missing cells is classified by those that it has.
#'
#' @param object A [covchol_qda()] classifier.
#' @param newdata A numeric matrix or data frame, or a vector for one row. Columns are matched by
#'   name when they have names, and other columns are ignored. It is required, because a classifier
#'   does not keep its training rows.
#' @param prior A numeric vector of class probabilities as in [covchol_qda()], or `NULL` for those
#'   of `object`.
#' @param ... Not used.
#' @return A list of `class`, a factor with all the levels of the training classes, and `posterior`,
#'   a matrix with a column for each class that had rows. Both have one row for each row given. A
#'   tie goes to the earlier level.
#' @examples
#' fit <- covchol_qda(iris[1:4], iris$Species)
#' predict(fit, iris[c(1, 71, 150), ])
#' @export
predict.covchol_qda <- function(object, newdata, prior = NULL, ...) {
  check_no_dots(...)
  object <- check_classifier(object)
  if (missing(newdata)) {
    abort(
      "argument", "Give `newdata`: a classifier does not keep its training rows. To judge it on ",
      "them, use covchol_qda() with `CV = TRUE`."
    )
  }
  prior <- if (is.null(prior)) object$prior else check_prior(prior, object$counts, object$lev)
  if (!is.null(object[["terms"]])) newdata <- evaluate_terms(object$terms, newdata)
  variables <- object$fits[[1L]]$mean
  x <- match_newdata(newdata, names(variables), length(variables))
  classify(class_posteriors(object$fits, prior, x), object$lev)
}

# `newdata` with the formula's transformations applied, where it has any.
evaluate_terms <- function(terms, newdata) {
  plain <- all(vapply(as.list(attr(terms, "variables"))[-1L], is.name, NA)) &&
    all(attr(terms, "order") == 1L) && !any(startsWith(attr(terms, "dataClasses"), "nmatrix"))
  if (plain) {
    return(newdata)
  }
  if (is.numeric(newdata) && is.null(dim(newdata))) newdata <- t(newdata)
  frame <- explain_formula("newdata", {
    if (!is.list(newdata)) newdata <- as.data.frame(newdata)
    stats::model.frame(terms, newdata, na.action = stats::na.pass)
  })
  numeric <- vapply(frame, function(column) is.numeric(column) || is.logical(column), NA)
  if (!all(numeric)) as_data_matrix(frame, "newdata")
  term_columns(terms, frame, "newdata")
}

class_densities <- function(fits, x) {
  x <- pull_in(x, fits[[1L]])
  densities <- lapply(fits, score_rows, x, "logdensity")
  matrix(unlist(densities, use.names = FALSE), nrow(x), length(fits))
}

# Log prior plus log density, less the largest in each row.
relative_scores <- function(densities, prior) {
  scores <- densities + rep(log(unname(prior)), each = nrow(densities))
  scores - scores[cbind(seq_len(nrow(scores)), max.col(scores, "first"))]
}

class_posteriors <- function(fits, prior, x) {
  posterior <- exp(relative_scores(class_densities(fits, x), prior))
  dimnames(posterior) <- list(rownames(x), names(prior))
  posterior / rowSums(posterior)
}

# Beyond 1e100 standard deviations only a row's direction decides its class, and its squared
# distance would soon overflow. Such a row is moved along that direction to 1e100.
pull_in <- function(x, fit) {
  deviations <- t(x) - fit$mean
  excess <- log10(abs(deviations)) - log10(fit$scale) - 100
  for (row in which(colSums(excess > 0, na.rm = TRUE) > 0)) {
    root <- 10^(-max(excess[, row], na.rm = TRUE) / 2)
    x[row, ] <- fit$mean + deviations[, row] * root * root
  }
  x
}

classify <- function(posterior, levels) {
  winners <- colnames(posterior)[max.col(posterior, "first")]
  list(class = factor(winners, levels), posterior = posterior)
}
