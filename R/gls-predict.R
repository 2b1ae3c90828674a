#' Predict the mean, or a subject's missed visits
#'
#' `type = "mean"` gives the fitted mean for each row's covariates. `type = "conditional"` also
#' uses the visits at which the row's subject was seen, so it fills missed visits and forecasts
#' later ones.
#'
#' A subject's seen visits are the rows of `newdata` that hold an outcome, and these come back as
#' they are. A subject with no outcome in `newdata` is looked up by id in the fitted data, and one
#' who is in neither gets the mean.
#'
#' Standard errors allow for the estimated coefficients, and intervals use the t distribution.
#'
#' @param object A fit from [covchol_gls()].
#' @param newdata A data frame with the covariates. Prediction intervals also need the time, which
#'   must be among the fitted visits, and `"conditional"` needs the time and the id. `NULL` means
#'   the rows that were fitted or, for `"conditional"`, all rows of the fit's data, with those whose
#'   outcome is `NA`.
#' @param type A string: `"mean"` or `"conditional"`.
#' @param interval A string. `"confidence"` is for the expected value, and `"prediction"` for an
#'   outcome.
#' @param level A number between 0 and 1: the intervals' coverage.
#' @param se.fit `TRUE` to return standard errors too.
#' @param ... Not used.
#' @return As for [predict.lm()]: a named vector, or with an `interval` a matrix with the columns
#'   `fit`, `lwr` and `upr`. With `se.fit`, a list of that (`fit`), the standard errors of the
#'   expected values (`se.fit`) and their degrees of freedom (`df`). A row with a missing covariate
#'   gives `NA`, and so, with a warning, does one whose mean the data cannot estimate.
#' @examples
#' fit <- covchol_gls(log(weight) ~ Diet * factor(Time), ChickWeight, id = "Chick", time = "Time")
#' predict(fit, data.frame(Diet = c("1", "3"), Time = 21), interval = "confidence")
#'
#' # Chick 16 was small, and was last weighed on day 12.
#' later <- data.frame(Chick = "16", Diet = "1", Time = c(14, 21))
#' exp(predict(fit, later))
#' exp(predict(fit, later, type = "conditional", interval = "prediction"))
#' @export
predict.covchol_gls <- function(object, newdata = NULL, type = c("mean", "conditional"),
                                interval = c("none", "confidence", "prediction"), level = 0.95,
                                se.fit = FALSE, ...) { # nolint: object_name_linter.
  fit <- check_gls(object)
  type <- check_choice(type, "type", c("mean", "conditional"))
  interval <- check_choice(interval, "interval", c("none", "confidence", "prediction"))
  level <- check_number(level, "level", min = 0, max = 1, open = TRUE)
  with_errors <- check_flag(se.fit, "se.fit")
  check_no_dots(...)
  newdata <- gls_newdata(fit, newdata, all_rows = type == "conditional")
  rows <- gls_mean_rows(fit, newdata)
  if (type == "conditional" || interval == "prediction") {
    rows$visit <- match_visits(fit, newdata)
    rows$variance <- diag(fit$sigma)[rows$visit]
  }
  if (type == "conditional") rows <- condition_on_visits(fit, newdata, rows)
  result <- stats::setNames(rows$value, rownames(newdata))
  if (interval == "none" && !with_errors) {
    return(result)
  }
  variance <- pmax(contrast_variances(rows$x, fit$vcov), 0) + 0 * result
  df <- satterthwaite(fit, rows$x)
  if (interval != "none") {
    margin <- if (interval == "confidence") {
      stats::qt((1 + level) / 2, df) * sqrt(variance)
    } else {
      freedom <- pmax(fit$freedom[rows$visit], 1)
      stats::qt((1 + level) / 2, freedom) * sqrt(variance + rows$variance)
    }
    result <- cbind(fit = result, lwr = result - margin, upr = result + margin)
  }
  if (with_errors) list(fit = result, se.fit = sqrt(variance), df = df) else result
}

gls_newdata <- function(fit, newdata, all_rows) {
  if (is.null(newdata)) {
    return(if (all_rows) without_new_levels(fit, fit$data) else fit$data[fit$used, , drop = FALSE])
  }
  if (!is.data.frame(newdata)) refuse("newdata", "a data frame", newdata)
  needed <- intersect(all.vars(stats::delete.response(fit$terms)), names(fit$data))
  absent <- setdiff(needed, names(newdata))
  if (length(absent)) {
    abort("column", "`newdata` lacks ", enumerate(absent), ", which the formula uses.")
  }
  as.data.frame(newdata)
}

# A level or a visit that occurs only in rows that were left out cannot be predicted.
without_new_levels <- function(fit, data) {
  variables <- as.list(attr(fit$terms, "variables"))[-1L]
  factors <- unlist(lapply(variables[names(fit$frame) %in% names(fit$xlevels)], all.vars))
  for (name in intersect(c(fit$time, factors), names(data))) {
    data[[name]][!data[[name]] %in% data[[name]][fit$used]] <- NA
  }
  data
}

# list(x, value): each row's estimated columns of the model matrix, and its mean.
gls_mean_rows <- function(fit, newdata) {
  terms <- stats::delete.response(fit$terms)
  frame <- with_formula_errors(
    stats::model.frame(terms, newdata, na.action = stats::na.pass, xlev = fit$xlevels), "newdata"
  )
  with_formula_errors(stats::.checkMFClasses(attr(terms, "dataClasses"), frame), "newdata")
  x <- unname(stats::model.matrix(terms, frame, fit$contrasts))
  leak <- abs(x %*% fit$null_space) > 1e-6 * (abs(x) %*% abs(fit$null_space)) + 1e-9
  unknown <- which(rowSums(leak) > 0)
  if (length(unknown)) {
    warn(
      "not_estimable", "The mean of ", count_of(length(unknown), "row"), " (",
      enumerate(unknown, ""), ") depends on aliased coefficients, so it is NA. The data hold no ",
      "such combination of covariates."
    )
    x[unknown, ] <- NA
  }
  x <- x[, is_estimated(fit), drop = FALSE]
  list(x = x, value = drop(x %*% fit$coefficients[is_estimated(fit)]) + frame_offset(frame))
}

match_visits <- function(fit, newdata) {
  times <- key_column(newdata, fit$time, "time", "newdata")
  distinct <- unique(times[!is.na(times)])
  names <- visit_names(distinct)
  unknown <- setdiff(names, c(fit$visits, ""))
  if (length(unknown)) {
    abort(
      "time", "`newdata` has the time ", enumerate(unknown, "\""), ", but the covariance covers ",
      "only the visits ", enumerate(fit$visits, "\"", limit = 12L), "."
    )
  }
  match(names, fit$visits)[match(times, distinct)]
}

# Adds A r to the mean of each unseen row, for its subject's residuals r and the weights
# A = Sigma[new, seen] Sigma[seen, seen]^-1. The result depends on the coefficients through x - A X.
condition_on_visits <- function(fit, newdata, rows) {
  ids <- id_keys(key_column(newdata, fit$id, "id", "newdata"))
  outcome <- new_outcome(fit, newdata)
  seen <- seen_visits(fit, ids, outcome, rows)
  wanted <- which(is.na(outcome) & ids %in% seen$id)
  subject <- match(seen$id, seen$id)
  targets <- split(wanted, factor(match(ids[wanted], seen$id), seq_along(subject)))
  for (group in visit_patterns(subject, seen$visit)) {
    own <- targets[subject[group$rows[1L, ]]]
    at <- unlist(own, use.names = FALSE)
    if (!length(at)) next
    across <- fit$sigma[group$visits, , drop = FALSE]
    weights <- solve(across[, group$visits, drop = FALSE], across, tol = 0)
    visit <- rows$visit[at]
    rows$variance[at] <- pmax(rows$variance[at] - colSums(weights * across)[visit], 0)
    for (j in seq_along(group$visits)) {
      source <- rep(group$rows[j, ], lengths(own))
      weight <- weights[j, visit]
      rows$value[at] <- rows$value[at] + weight * seen$residual[source]
      rows$x[at, ] <- rows$x[at, , drop = FALSE] - weight * seen$x[source, , drop = FALSE]
    }
  }
  known <- which(!is.na(outcome))
  rows$value[known] <- outcome[known]
  rows$variance[known] <- 0
  rows$x[known, ] <- 0
  rows
}

new_outcome <- function(fit, newdata) {
  response <- attr(fit$terms, "predvars")[[2L]]
  if (!all(intersect(all.vars(response), names(fit$data)) %in% names(newdata))) {
    return(rep(NA_real_, nrow(newdata)))
  }
  outcome <- with_formula_errors(eval(response, newdata, environment(fit$terms)), "newdata")
  if (!(is.numeric(outcome) || is.logical(outcome)) || any(is.infinite(outcome))) {
    abort("outcome", "The outcome in `newdata` must be finite numbers, or NA where it is unseen.")
  }
  as.double(outcome)
}

# The visits to condition on: those of `newdata` with an outcome, and the fitted ones of its other
# subjects.
seen_visits <- function(fit, ids, outcome, rows) {
  given <- which(!is.na(outcome - rows$value) & !is.na(ids) & !is.na(rows$visit))
  check_one_row_a_visit(
    match(ids[given], ids), rows$visit[given], ids[given], fit$visits, given, "newdata"
  )
  fitted_ids <- id_keys(fit$data[[fit$id]])[fit$used]
  recalled <- which(fitted_ids %in% ids & !fitted_ids %in% ids[given])
  list(
    id = c(ids[given], ids[match(fitted_ids[recalled], ids)]),
    visit = c(rows$visit[given], fit$visit[recalled]),
    residual = c((outcome - rows$value)[given], gls_residuals(fit, "response")[recalled]),
    x = rbind(rows$x[given, , drop = FALSE], estimated_columns(fit)[recalled, , drop = FALSE])
  )
}
