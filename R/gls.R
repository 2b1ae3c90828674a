#' Repeated measures with covariates
#'
#' Fits a linear model to a long table, with a row for each visit of each subject. A subject's
#' errors are normal, with a covariance over time that is chosen from the data unless you name one.
#' The subjects may share a schedule of visits, or each have their own times. Missed visits need no
#' imputation, if they are missing at random.
#'
#' @section The covariance:
#' By default these are fitted and compared:
#' * sums of a serial process (autoregressive, smooth, or a random walk), a level and a slope for
#'   each subject, and noise. The scale is constant, smooth in time, or free at each visit;
#' * antedependence, in which each visit is a regression on the few before it;
#' * bands of the Cholesky factor, and the unstructured covariance.
#'
#' The lowest AIC wins, with a correction for the number of subjects behind each parameter. The
#' search varies the correlation and the scale in turn, and widens bands while that helps. With
#' unevenly spaced times, serial processes are tried both by time and by count of visits.
#'
#' `covariance` names a structure in advance, as an analysis plan must. A final `h` gives each visit
#' its own variance. Only `"sp_exp"` and `"slope"` measure time. The others count visits, and a
#' message says so where uneven steps in time matter.
#'
#' | `covariance` | correlation | SAS's `TYPE` |
#' | --- | --- | --- |
#' | `"us"` | unstructured, which needs many more subjects than visits | `UN` |
#' | `"toep"`, `"toeph"` | one for each lag | `TOEP`, `TOEPH` |
#' | `"ad"`, `"adh"` | one for each pair of neighbours, and their products | `ANTE(1)` for `"adh"` |
#' | `"ar1"`, `"ar1h"` | a power of the lag | `AR(1)`, `ARH(1)` |
#' | `"cs"`, `"csh"` | one for all pairs | `CS`, `CSH` |
#' | `"sp_exp"` | falls exponentially with the time between | `SP(EXP)` |
#' | `"slope"` | from a random level and slope, plus noise | `UN`, in `RANDOM INT time` |
#'
#' `"slope"` is nlme's `random = ~ time | id`. [summary()][summary.covchol_gls] shows its variance
#' components, and [nlme::getVarCov()][getVarCov.covchol_gls] gives any covariance as a matrix.
#'
#' Several are tried in turn, until one has a maximum of the likelihood at a regular matrix. A
#' message names those that failed. If the last fails too, you get it with a warning.
#'
#' `lambda = 0` is `"us"`. Any other estimator of [covchol()] is applied to the residuals' second
#' moments, in which missed visits are replaced by their expectations. With given tuning values,
#' that alternates with the estimate of the mean until neither changes. A tuned estimator, or
#' `"grad_frob"`, is applied once, to the moments under the default.
#'
#' @section Standard errors:
#' * `"model"` takes the covariance as known, as nlme does, with Satterthwaite's degrees of freedom.
#' * `"kenward-roger"` allows for its estimation, in the linear form: mmrm's
#'   `"Kenward-Roger-Linear"`, and SAS's `DDFM=KR(FIRSTORDER)`. It needs `reml = TRUE`.
#' * `"sandwich"` is Bell and McCaffrey's bias-reduced estimate (CR2), with their degrees of
#'   freedom. It holds under a wrong covariance too, if drop-out does not depend on the outcomes.
#'
#' With `errors = NULL`, the default covariance gets errors that allow for both its estimation and
#' its choice. A named one gets `"model"`, and you are told if those are a fifth too small.
#'
#' A flexible covariance can take a pattern that the formula lacks for noise, and move the fitted
#' means far from the data. A fit that leaves least squares by more than chance and drop-out explain
#' says so, in a message and when it is printed or plotted.
#'
#' @section Time:
#' The order of the visits changes the estimates, and `print()` shows it. Numbers and dates go in
#' increasing order. So do dates as text that have only one reading, such as `"2024-03-01"`,
#' `"3 Jan 2024"` and `"01JAN2024"`.
#'
#' Other text is put in order where that is certain: `"Screening"`, `"Baseline"`, `"Day 3"`,
#' `"Week 2"`, `"Week 10"` and `"Follow-up"`, or `"Cycle 1 Day 8"` and `"Cycle 2 Day 1"`. Labels
#' such as `"Follow-up Day 14"`, `"End of treatment"` or `"March"` leave doubt, and a warning then
#' shows the order that was taken. To give it yourself, use `ordered(visit, levels = c(...))`.
#'
#' A factor goes in the order of its levels, unless they are merely alphabetical or [relevel()] has
#' moved one to the front, and the labels contradict them. Alphabetical levels get the same warning
#' as text. An [ordered()] factor always keeps its order.
#'
#' Subjects have their own times if there are over twice as many distinct times as any one subject
#' has. The default then compares the sums that have noise and a smooth scale. It tries the best
#' with "a changing pace", at which the serial process speeds up or slows down over time, and with a
#' trend in the noise. The search sees at most 2,000 subjects of each group, and the winner is
#' fitted to all. `"sp_exp"` and `"slope"` also take such times. Beyond 30 distinct times, the
#' fit's visits are a round grid, which only serves to show the results.
#'
#' @param formula A two-sided formula for the mean, as for [lm()], or a string that holds one.
#' @param data A data frame with a row for each visit, in any order. A missed visit is an absent
#'   row, or one whose outcome is `NA`. Rows with a missing covariate are left out.
#' @param id,time Strings: the names of the columns that give the subject and the visit.
#' @param ... Arguments of [covchol()] that name an estimator of the covariance, and its `control`.
#' @param reml `TRUE` for restricted maximum likelihood, or `FALSE` for maximum likelihood.
#' @param covariance `NULL` to choose from the data, or one or more strings from the table below.
#' @param group `NULL`, or a string: the name of a column, such as the arm, whose values each get a
#'   covariance of their own, all of one structure. It must be constant within a subject.
#' @param weights `NULL`, or a string: the name of a column of positive numbers. Each row's variance
#'   is divided by its weight.
#' @param errors `NULL`, or a string: `"model"`, `"kenward-roger"` or `"sandwich"`.
#' @param subset `NULL`, or an expression for the rows to use, as for [lm()]: logical values, row
#'   numbers or row names. It is evaluated in `data`, and `NA` leaves a row out.
#' @return A list of class `covchol_gls`, which is safe to keep with [saveRDS()]. It holds the
#'   columns of `data` that the model uses, in the rows of `subset`. These fields are stable; others
#'   are internal.
#'   \describe{
#'     \item{`coefficients`}{As from [lm()], with `NA` for aliased columns.}
#'     \item{`covariance`}{A [covchol()] fit with a column for each visit. Use it for the matrix,
#'       as in `coef(fit$covariance, "correlation")`; its likelihood is not the model's. With
#'       `group`, a named list of such fits.}
#'     \item{`structure`}{The covariance, in words.}
#'     \item{`candidates`}{A data frame of the structures that the default compared, best first:
#'       `structure`, `parameters`, `logLik` and `score` (lower is better). Otherwise `NULL`.}
#'     \item{`visits`}{The visits' names, in order.}
#'     \item{`reml`, `converged`}{The likelihood that was used, and whether the iterations ended
#'       at a solution.}
#'   }
#' @seealso [summary.covchol_gls()], [anova.covchol_gls()], [predict.covchol_gls()],
#'   [simulate.covchol_gls()], [plot.covchol_gls()], [tidy.covchol_gls()] and `vignette("trial")`.
#'
#'   With the emmeans package, `emmeans(fit, ~ arm | visit)` gives adjusted means and their
#'   contrasts. Its prediction intervals and `bias.adjust` need one standard deviation for the whole
#'   grid. Where that differs by visit or group, pick one with `at`, or use `predict()`.
#'   Its joint tests cannot take Kenward and Roger's scale, so they warn: use `anova()` or
#'   `car::linearHypothesis()`. `lmtest::coeftest()` and `lmtest::coefci()` agree with `summary()`.
#' @examples
#' fit <- covchol_gls(log(weight) ~ Diet * factor(Time), ChickWeight, id = "Chick", time = "Time")
#' fit
#' anova(fit)
#' head(fit$candidates)
#'
#' # As an analysis plan would have it.
#' plan <- update(fit, covariance = c("us", "toeph", "ar1h", "cs"), errors = "kenward-roger")
#' anova(plan, type = "III")
#' @export
covchol_gls <- function(formula, data, id, time, ..., reml = TRUE, covariance = NULL, group = NULL,
                        weights = NULL, errors = NULL, subset = NULL) {
  absent <- c(formula = missing(formula), data = missing(data), id = missing(id))
  absent <- names(which(c(absent, time = missing(time))))
  if (length(absent)) {
    abort(
      "argument", "Give ", enumerate(absent), ", as in ",
      "covchol_gls(y ~ arm * visit, data, id = \"subject\", time = \"visit\")."
    )
  }
  columns <- list(
    id = check_column_name(id, "id"), time = check_column_name(time, "time"),
    group = check_column_name(group, "group", optional = TRUE),
    weights = check_column_name(weights, "weights", optional = TRUE)
  )
  plan <- new_gls_plan(check_gls_estimator(list(...)), reml, covariance, !is.null(group))
  plan$errors <- check_gls_errors(errors, plan)
  formula <- check_gls_formula(formula, parent.frame())
  long <- read_long_table(formula, data, columns, substitute(subset))
  names <- possible_structures(plan$names, long)
  long <- with_visits(long, plan$default || (length(names) && all(names %in% timed_structures)))
  trial <- new_trial(long, plan$reml, plan$control)
  structure <- if (plan$default) {
    select_structure(trial)
  } else if (length(names)) {
    fit_named_structure(trial, names)
  } else {
    fit_named_estimator(trial, plan$estimator)
  }
  warn_about_structure(trial, structure)
  inference <- mean_inference(trial, structure, plan$errors)
  fit <- new_gls(long, trial, structure, inference, plan$errors)
  fit$call <- portable_call(match.call(), long$terms)
  if (plan$errors == "sandwich") {
    sandwich <- gls_sandwich(fit)
    fit[c("vcov", "sandwich")] <- list(sandwich$vcov, sandwich[c("x", "influence")])
  }
  fit["misfit"] <- list(find_misfit(fit, trial, inference$plug_in))
  if (!plan$default && is.null(errors)) {
    report_plug_in_errors(trial, structure, inference, plug_in_remedy(fit))
  }
  if (!is.null(fit$misfit)) inform("mean_misfit", describe_misfit(fit))
  fit
}

# What the caller asked for, checked: the `default` covariance, or the `names` of structures, or
# else the `estimator`.
new_gls_plan <- function(estimator, reml, covariance, grouped) {
  default <- is_default_estimator(estimator)
  if (!is.null(covariance) && !default) {
    abort("argument", "Give `covariance`, or an estimator of covchol() in `...`, but not both.")
  }
  if (is_unstructured_estimator(estimator)) covariance <- "us"
  if (grouped && !default && is.null(covariance)) refuse_with_estimator("group")
  list(
    default = default && is.null(covariance), estimator = estimator,
    names = if (!is.null(covariance)) check_covariance_names(covariance),
    reml = check_flag(reml, "reml"),
    control = check_control(if (is.null(estimator$control)) list() else estimator$control)
  )
}

check_gls_errors <- function(errors, plan) {
  if (is.null(errors)) {
    return(if (plan$default) "widened" else "model")
  }
  errors <- check_choice(errors, "errors", error_types)
  if (errors == "kenward-roger") {
    if (!plan$reml) abort("argument", "Kenward and Roger's `errors` need `reml = TRUE`.")
    if (!plan$default && is.null(plan$names)) refuse_with_estimator("errors = \"kenward-roger\"")
  }
  errors
}

refuse_with_estimator <- function(arg) {
  abort(
    "argument", "`", arg, "` does not go with an estimator of covchol(). Name a structure in ",
    "`covariance`, or use the default."
  )
}

new_gls <- function(long, trial, structure, inference, errors) {
  basis <- trial$unit * trial$basis
  coefficients <- stats::setNames(rep(NA_real_, ncol(long$x)), colnames(long$x))
  coefficients[trial$kept] <- trial$least_squares + drop(basis %*% inference$coefficients)
  to_data <- function(matrix) basis %*% tcrossprod(matrix, basis)
  shifts <- inference$shifts
  for (k in seq_len(NCOL(shifts) * !is.null(shifts))) {
    shifts[, k] <- to_data(matrix(shifts[, k], ncol(basis)))
  }
  sigma <- lapply(structure$sigma, `*`, trial$unit^2)
  covariance <- structure[["covariance"]]
  at_maximum <- is.null(covariance)
  if (at_maximum) {
    subjects <- tabulate(long$group[!duplicated(long$subject)])
    covariance <- Map(as_covchol, sigma, subjects, list(long$visits), list(structure))
    covariance <- if (is.null(long$groups)) covariance[[1L]] else `names<-`(covariance, long$groups)
  }
  fit <- list(
    format_version = gls_format_version, call = NULL, coefficients = coefficients,
    covariance = covariance, structure = structure$label, candidates = structure$candidates,
    reml = trial$reml, at_maximum = at_maximum, errors = errors,
    converged = structure$status == "converged" && (at_maximum || covariance$converged),
    loglik = trial_loglik(trial, inference$deviance),
    parameters = if (at_maximum) length(structure$theta) else attr(stats::logLik(covariance), "df"),
    sigma = sigma, process = saved_process(structure, trial$unit), vcov = to_data(inference$vcov),
    estimate = if (at_maximum) saved_estimate(structure),
    plug_in = to_data(inference$plug_in), shifts = shifts, sandwich = NULL, misfit = NULL,
    freedom = trial$freedom, null_space = trial$null_space,
    fitted = as.vector(long$x %*% replace(coefficients, -trial$kept, 0)) + long$offset,
    assign = attr(long$x, "assign"), contrasts = attr(long$x, "contrasts")
  )
  kept <- c(
    "terms", "xlevels", "frame", "data", "used", "id", "time", "group_by", "weight_by", "subject",
    "visit", "group", "at", "root_weight", "visits", "groups", "times", "own"
  )
  `class<-`(c(fit, long[kept]), "covchol_gls")
}

# A structure's matrix as a fit of covchol(): its Cholesky factor, laid out in that object's saved
# format 2, which check_fit() brings up to date.
as_covchol <- function(sigma, n, visits, structure) {
  p <- nrow(sigma)
  scale <- stats::setNames(sqrt(diag(sigma)), visits)
  factor <- t(chol(stats::cov2cor(sigma)))
  k <- as.integer(min(structure[["bands"]], p - 1L))
  free <- row(factor) > col(factor) & row(factor) <= col(factor) + k & factor != 0
  tuning <- list(method = "band", penalty = NA_character_, lambda = NA_real_, k = k, shrink = 0)
  if (structure$label == "unstructured" && is.null(structure$candidates)) {
    tuning[1:4] <- list("grad_lik", "l1", 0, NA_integer_)
  }
  outcome <- list(converged = structure$status == "converged", rank = NA_integer_)
  fit <- c(list(format_version = 2L), tuning, outcome, list(
    auto = FALSE, inflation = 1, members = 0L, refit = FALSE, select = "none", center = FALSE,
    na = "fail", mean = 0 * scale, scale = scale, n = as.double(n), at_bound = integer(),
    loglik = -n * (sum(log(diag(factor) * scale)) + p * (1 + log(2 * pi)) / 2), order = seq_len(p),
    model = sparse_model(diag(factor), row(factor)[free], col(factor)[free], factor[free]),
    path = list2DF(c(tuning, list(nonzero = sum(free), score = NA_real_), outcome)), chosen = 1L,
    ml = FALSE, structure = structure$label
  ))
  check_fit(`class<-`(fit, "covchol"))
}

# do.call() leaves values in the call, and a formula or a function brings its environment along.
portable_call <- function(call, terms) {
  if (is.function(call[[1L]])) call[[1L]] <- quote(covchol_gls)
  call$formula <- as.call(as.list(stats::formula(terms)))
  if (!is.language(call$data)) call$data <- quote(data)
  call
}
