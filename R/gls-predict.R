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
#' Any time may be asked for, if the formula allows it and the fit's times are numbers, dates or
#' labels such as `"Week 4"`. The default's sums of components, `"ar1"`, `"ar1h"`, `"sp_exp"` and
#' `"slope"` are defined at all times. Any other covariance is extended between two visits by an
#' AR(1) process with their correlation, and beyond the visits by the nearest such process. The
#' scale stays level outside the fitted times, and no data check a prediction there. Nor do they
#' check one that lies much closer to a seen visit than the fitted visits lie to each other: its
#' interval can be too narrow.
#'
#' @param object A fit from [covchol_gls()].
#' @param newdata A data frame with the covariates. Prediction intervals also need the time and
#'   any `group`, and `"conditional"` needs those and the id. Without the column of `weights`, each
#'   weight is 1. `NULL` means the rows that were fitted or, for `"conditional"`, all rows of the
#'   fit's data, with those whose outcome is `NA`.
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
  if (type == "conditional" || interval == "prediction") rows <- c(rows, place_rows(fit, newdata))
  if (type == "conditional") {
    rows <- condition_on_visits(fit, newdata, rows)
  } else if (interval == "prediction") {
    placed <- which(rows$placed)
    rows$variance[placed] <- row_variances(fit, lapply(rows[row_keys], `[`, placed))
  }
  result <- stats::setNames(rows$value, rownames(newdata))
  if (interval == "none" && !with_errors) {
    return(result)
  }
  variance <- pmax(contrast_variances(rows$x, fit$vcov), 0) + 0 * result
  df <- contrast_freedom(fit, rows$x)
  if (interval != "none") {
    margin <- if (interval == "confidence") {
      stats::qt((1 + level) / 2, df) * sqrt(variance)
    } else {
      stats::qt((1 + level) / 2, variance_freedom(fit, rows)) * sqrt(variance + rows$variance)
    }
    result <- cbind(fit = result, lwr = result - margin, upr = result + margin)
  }
  if (with_errors) list(fit = result, se.fit = sqrt(variance), df = df) else result
}

# The degrees of freedom behind each row's variance: those of its visit or, where the visits share a
# smooth scale, of the best attended one.
variance_freedom <- function(fit, rows) {
  if (fit$own) {
    return(typical_freedom(fit))
  }
  freedom <- pmax(fit$freedom, 1)
  if (is.null(fit$process[["degree"]])) {
    freedom[cbind(nearest_visit(rows$at, fit$times), rows$group)]
  } else {
    apply(freedom, 2L, max)[rows$group]
  }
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

# A level that occurs only in rows that were left out cannot be predicted.
without_new_levels <- function(fit, data) {
  variables <- as.list(attr(fit$terms, "variables"))[-1L]
  factors <- unlist(lapply(variables[names(fit$frame) %in% names(fit$xlevels)], all.vars))
  text_time <- if (is_text(data[[fit$time]])) fit$time
  for (name in intersect(c(text_time, fit$group_by, factors), names(data))) {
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

row_keys <- c("at", "group", "root_weight")

# The `row_keys` of new rows, whether each is `placed` by having them all, and room for a
# `variance`.
place_rows <- function(fit, newdata) {
  n <- nrow(newdata)
  times <- key_column(newdata, fit$time, "time", "newdata")
  at <- place_times(times, fit$data[[fit$time]][fit$used], fit$at, fit$time)
  group <- rep(1L, n)
  if (!is.null(fit$groups)) {
    labels <- id_keys(as.character(key_column(newdata, fit$group_by, "group", "newdata")))
    group <- match(labels, fit$groups)
    unknown <- unique(labels[is.na(group) & !is.na(labels)])
    if (length(unknown)) {
      abort(
        "group", "`newdata` has the group ", enumerate(unknown, "\""), ", but there is a ",
        "covariance only for ", enumerate(fit$groups, "\""), "."
      )
    }
  }
  # A missed visit often has no weight.
  weights <- if (!is.null(fit$weight_by)) newdata[[fit$weight_by]]
  if (!is.null(weights)) weights <- replace(weights, is.na(weights), 1)
  list(
    at = at, group = group, placed = !is.na(at + group), variance = rep(NA_real_, n),
    root_weight = sqrt(check_row_weights(weights, seq_len(n), fit$weight_by, "newdata"))
  )
}

# The rows of `newdata` that are `wanted`, since they have no outcome, after the rows to condition
# them on: the others of `newdata` and, with `recall`, the fitted ones of subjects who have none.
# `table` holds the residual and the model matrix, and `seen` marks the rows to condition on.
with_seen_rows <- function(fit, newdata, rows, outcome, recall = TRUE) {
  ids <- id_keys(key_column(newdata, fit$id, "id", "newdata"))
  usable <- rows$placed & !is.na(rows$value)
  given <- which(usable & !is.na(outcome) & !is.na(ids))
  wanted <- which(usable & is.na(outcome))
  check_one_row_a_time(ids[given], rows$at[given], newdata[[fit$time]][given], given, "newdata")
  fitted_ids <- id_keys(fit$data[[fit$id]])[fit$used]
  recalled <- which(recall & fitted_ids %in% ids & !fitted_ids %in% ids[given])
  new <- c(given, wanted)
  joined <- Map(function(old, key) c(old[recalled], key[new]), fit[row_keys], rows[row_keys])
  # A row with no id is a subject of its own.
  subject <- ifelse(is.na(ids), seq_along(ids), match(ids, ids))
  joined$subject <- c(match(fitted_ids[recalled], ids), subject[new])
  check_one_group(joined$group[!is.na(ids[joined$subject])], stats::na.omit(ids[joined$subject]),
                  fit$group_by, "newdata")
  table <- rbind(
    cbind(gls_residuals(fit, "response"), estimated_columns(fit))[recalled, , drop = FALSE],
    cbind(outcome - rows$value, rows$x)[new, , drop = FALSE]
  )
  seen <- seq_len(nrow(table)) <= length(recalled) + length(given)
  c(joined, list(table = table, seen = seen, wanted = wanted))
}

# Adds A r to the mean of each unseen row, for its subject's residuals r and the weights
# A = Sigma[new, seen] Sigma[seen, seen]^-1. The result depends on the coefficients through x - A X.
condition_on_visits <- function(fit, newdata, rows) {
  outcome <- new_outcome(fit, newdata)
  joined <- with_seen_rows(fit, newdata, rows, outcome)
  conditional <- condition_on_fit(fit, joined, joined$table, joined$seen)
  shift <- conditional$values[!joined$seen, , drop = FALSE]
  wanted <- joined$wanted
  rows$value <- replace(outcome, wanted, rows$value[wanted] + shift[, 1L])
  rows$x[wanted, ] <- rows$x[wanted, , drop = FALSE] - shift[, -1L, drop = FALSE]
  rows$x[!is.na(outcome), ] <- 0
  rows$variance <- replace(0 * outcome, wanted, conditional$variance[!joined$seen])
  rows
}

has_outcome <- function(fit, newdata) {
  all(intersect(all.vars(fit$terms[[2L]]), names(fit$data)) %in% names(newdata))
}

new_outcome <- function(fit, newdata) {
  if (!has_outcome(fit, newdata)) {
    return(rep(NA_real_, nrow(newdata)))
  }
  response <- attr(fit$terms, "predvars")[[2L]]
  outcome <- with_formula_errors(eval(response, newdata, environment(fit$terms)), "newdata")
  if (!(is.numeric(outcome) || is.logical(outcome)) || any(is.infinite(outcome))) {
    abort("outcome", "The outcome in `newdata` must be finite numbers, or NA where it is unseen.")
  }
  as.double(outcome)
}
