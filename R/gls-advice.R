# Remedies for a fit's messages. Each names only what the fit lacks, and what its arguments allow.

# The formula's variables, as a logical matrix with a row for each and a column for each term.
term_variables <- function(fit) {
  uses <- attr(fit$terms, "factors")
  if (length(uses)) uses > 0 else matrix(FALSE, ncol(fit$frame), 0L)
}

# For each variable of the model frame, the number of ways in which it lets the mean change with
# time: none unless it is a function of the time alone.
time_freedom <- function(fit) {
  first_at_time <- match(fit$at, fit$at)
  freedom <- vapply(fit$frame, function(variable) {
    values <- matrix(as.vector(variable), nrow(fit$frame))
    if (!isTRUE(all.equal(values, values[first_at_time, , drop = FALSE]))) {
      return(0)
    }
    if (is_text(variable)) length(unique(values)) - 1 else ncol(values)
  }, 0)
  unname(freedom * (rowSums(term_variables(fit)) > 0))
}

has_visit_means <- function(fit) max(time_freedom(fit)) >= length(fit$visits) - 1L

# A term that would give the mean more freedom over time than it has, or NULL.
freer_time_term <- function(fit) {
  column <- fit$data[[fit$time]]
  name <- deparse(as.name(fit$time), backtick = TRUE)
  if (fit$own) {
    paste0("splines::ns(", name, ", ", max(4, 2 * max(time_freedom(fit))), ")")
  } else if (!has_visit_means(fit)) {
    if (is_text(column)) name else paste0("factor(", name, ")")
  }
}

# The covariates that share no term with the freest function of time.
covariates_without_time <- function(fit) {
  uses <- term_variables(fit)
  freedom <- time_freedom(fit)
  with_time <- uses[which.max(freedom), ] & max(freedom) > 0
  lacking <- freedom == 0 & rowSums(uses) > 0 & rowSums(uses[, with_time, drop = FALSE]) == 0
  names(fit$frame)[lacking]
}

misfit_remedy <- function(fit) {
  freedom <- time_freedom(fit)
  term <- freer_time_term(fit)
  lacking <- covariates_without_time(fit)
  if (!is.null(term)) {
    has_covariates <- any(freedom == 0 & rowSums(term_variables(fit)) > 0)
    c(
      "give the mean a freer shape, such as ", term,
      if (has_covariates) " and its interactions with the covariates", "."
    )
  } else if (length(lacking)) {
    c(
      "add the interaction of `", names(fit$frame)[which.max(freedom)], "` with ",
      enumerate(lacking), "."
    )
  } else {
    c(
      "look for outliers, for a covariate that is missing or that responds to earlier outcomes, ",
      "or for drop-out that depends on the outcome. The mean is already free at each visit."
    )
  }
}

# Whether the least squares residuals differ between visits by more than chance, within subjects.
misses_visit_means <- function(fit) {
  residual <- qr.resid(qr(estimated_columns(fit)), gls_residuals(fit, "response"))
  within <- residual - stats::ave(residual, fit$subject)
  statistic <- function(values) abs(mean(values)) / sqrt(stats::var(values) / length(values))
  any(tapply(within, fit$visit, statistic) > misfit_threshold, na.rm = TRUE)
}

# A covariance that takes up a pattern in the mean has small errors that no adjustment repairs.
plug_in_remedy <- function(fit) {
  if (!is.null(fit$misfit)) {
    return(c("The covariance has taken up a pattern in the mean, so ", misfit_remedy(fit)))
  }
  term <- freer_time_term(fit)
  if (!is.null(term) && misses_visit_means(fit)) {
    return(c(
      "The mean changes between visits in a way that the formula lacks, and the covariance has ",
      "taken that up. Add ", term, " to the formula, and any interactions that it needs."
    ))
  }
  adjustment <- if (fit$at_maximum) {
    c("`errors = \"kenward-roger\"`", if (!fit$reml) " with `reml = TRUE`,", " or ")
  }
  c(
    "Few subjects or selective drop-out do that. To allow for it, use ", adjustment,
    "the default covariance."
  )
}

describe_misfit <- function(fit) {
  misfit <- fit$misfit
  if (!is.null(misfit)) {
    paste0(
      "The formula misses the mean, by up to ", signif(max(abs(misfit$range[, misfit$visit])), 3L),
      if (fit$own) " near time " else " at visit ", show_text(fit$visits[misfit$visit]),
      ", and the covariance magnifies that: the fit is up to ", signif(misfit$moved, 2L),
      " standard errors from least squares. Do not rely on it. See plot(), and ",
      paste(misfit_remedy(fit), collapse = "")
    )
  }
}
