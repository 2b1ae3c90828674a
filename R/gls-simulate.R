#' Simulate outcomes, or a subject's missed visits
#'
#' Draws from the fitted normal model. By default the coefficients and the covariance are held at
#' their estimates, so as imputations the draws vary too little for Rubin's rules.
#'
#' With `proper = TRUE`, each set has parameters of its own, drawn from their posterior under flat
#' priors. Those of the covariance come from a Markov chain, which is thinned until successive sets
#' are nearly independent. The structure stays the one that was fitted, even if the data chose it.
#' `vignette("trial")` uses such draws for jump to reference and a delta adjustment.
#'
#' @param object A fit from [covchol_gls()].
#' @param nsim A whole number: how many sets of outcomes to draw.
#' @param seed `NULL`, or a whole number for [set.seed()]. The random stream is then left as it was.
#' @param newdata `NULL` for new outcomes in the rows that were fitted, or a data frame with the id,
#'   the time, the covariates and any `group`. If it has no column for the outcome, its subjects are
#'   new. If it has one, each `NA` there is drawn given the subject's seen visits, which are found
#'   as by [`predict(type = "conditional")`][predict.covchol_gls] and come back as they are.
#' @param proper `TRUE` to draw the parameters anew for each set, as multiple imputation needs. The
#'   covariance must be the default or a named structure, and must have converged.
#' @param ... Not used.
#' @return As for [simulate()]: a data frame with a column for each set and a row for each row of
#'   the data, on the scale of the formula's left side. A row with a missing covariate gives `NA`.
#' @examples
#' fit <- covchol_gls(log(weight) ~ Diet * factor(Time), ChickWeight, id = "Chick", time = "Time")
#' head(simulate(fit, 3, seed = 1))
#'
#' # Chick 16 was last weighed on day 12.
#' later <- data.frame(Chick = "16", Diet = "1", Time = c(14, 21), weight = NA)
#' exp(simulate(fit, 3, seed = 1, newdata = later))
#' @importFrom stats simulate
#' @export
simulate.covchol_gls <- function(object, nsim = 1, seed = NULL, newdata = NULL, proper = FALSE,
                                 ...) {
  fit <- check_gls(object)
  nsim <- check_count(nsim, "nsim")
  if (check_flag(proper, "proper")) check_can_draw_parameters(fit)
  check_no_dots(...)
  imputing <- !is.null(newdata) && has_outcome(fit, newdata)
  newdata <- gls_newdata(fit, newdata, all_rows = FALSE)
  outcome <- if (imputing) new_outcome(fit, newdata) else rep(NA_real_, nrow(newdata))
  rows <- c(gls_mean_rows(fit, newdata), place_rows(fit, newdata))
  joined <- with_seen_rows(fit, newdata, rows, outcome, recall = imputing)
  check_memory(
    64 * nsim * max(nrow(newdata), length(joined$seen), proper * sum(lengths(fit$sigma))),
    paste("Drawing", count_of(nsim, "set")), "Draw fewer at a time."
  )
  with_seed(seed, {
    errors <- if (proper) proper_errors(fit, joined, nsim) else plug_in_errors(fit, joined, nsim)
    drawn <- cbind(outcome)[, rep(1L, nsim), drop = FALSE]
    drawn[joined$wanted, ] <- rows$value[joined$wanted] + errors
    dimnames(drawn) <- list(rownames(newdata), sprintf("sim_%d", seq_len(nsim)))
    as.data.frame(drawn)
  })
}

# These two draw `nsim` sets of the unseen rows of `joined`, less their fitted means.

plug_in_errors <- function(fit, joined, nsim) {
  draw_unseen(fit, joined, joined$table[, rep(1L, nsim), drop = FALSE])
}

proper_errors <- function(fit, joined, nsim) {
  x <- joined$table[, -1L, drop = FALSE]
  vapply(draw_gls_parameters(fit, nsim), function(draw) {
    shift <- x %*% draw$shift
    covariance <- list(sigma = draw$sigma, process = draw$process, times = fit$times)
    shift[!joined$seen] + c(draw_unseen(covariance, joined, joined$table[, 1L] - shift))
  }, numeric(length(joined$wanted)))
}

# Errors of the unseen rows, given each column of `residuals` in the seen ones. `covariance` has the
# `sigma`, `process` and `times` of a fit.
draw_unseen <- function(covariance, joined, residuals) {
  residuals[!joined$seen, ] <- stats::rnorm(ncol(residuals) * length(joined$wanted))
  errors <- condition_on_fit(covariance, joined, residuals, joined$seen, draw = TRUE)$values
  errors[!joined$seen, , drop = FALSE]
}
