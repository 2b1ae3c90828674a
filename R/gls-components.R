# The parts of a covariance that is a sum, in the units of the outcome and of the time.

# The standard deviations in a `process`, relative to its scale, for one `group`. The core stores
# those of the random coefficients and the noise as their inverse sinh.
process_parameters <- function(process, group, groups) {
  theta <- matrix(process$theta, ncol = groups)[, group]
  scales <- if (is.null(process[["degree"]])) length(process$times) else process$degree + 1L
  sizes <- c(
    scale = scales, serial = process$kind != "independent",
    random = c(0, 1, 3)[process$random + 1L], noise = process$noise,
    noise_trend = isTRUE(process[["noise_trend"]]), pace = isTRUE(process[["pace"]])
  )
  split(theta, factor(rep(names(sizes), sizes), names(sizes)))
}

# The `variance` at the first visit, and the `correlation` of the first two, under a process of this
# `kind` alone.
serial_part <- function(process, kind, theta) {
  serial <- if (kind != "independent") c(theta$serial, theta$pace)
  alone <- list(
    kind = kind, times = process$times, degree = process[["degree"]], random = 0L, noise = FALSE,
    pace = length(serial) > 1L, theta = c(theta$scale, serial)
  )
  rows <- list(subject = c(1L, 1L, 2L), group = rep(1L, 3L), at = process$times[c(1L, 2L, 2L)])
  given <- condition_subjects(alone, process$times, rows, cbind(c(1, 0, 0)), c(TRUE, FALSE, FALSE))
  variances <- given$variance[c(1L, 3L)]
  list(
    variance = variances[1L], correlation = given$values[2L] * sqrt(variances[1L] / variances[2L])
  )
}

counts_visits <- function(fit) !isTRUE(all.equal(fit$process$times, time_axis(fit$times)))

has_dates <- function(fit) inherits(with_dates(fit$data[[fit$time]][fit$used]), c("Date", "POSIXt"))

# The core's time runs from -1/2 to 1/2. It is `start` where a subject's level is measured, and
# grows by `rate` with each unit of the time.
slope_axis <- function(fit) {
  p <- length(fit$times)
  times <- if (counts_visits(fit)) visit_axis(p) else fit$times
  origin <- if (has_dates(fit)) times[1L] else 0
  rate <- (p - 1) / p / (times[p] - times[1L])
  list(start = (1 - p) / (2 * p) + rate * (origin - times[1L]), rate = rate)
}

# The covariance of a subject's level, or level and slope, in one `group`. NULL if there are none.
random_covariance <- function(fit, group) {
  if (identical(fit$structure, named_label("cs"))) {
    return(matrix(fit$sigma[[group]][2L], dimnames = list("(Intercept)", "(Intercept)")))
  }
  process <- fit$process
  if (is.null(process) || !process$random) {
    return(NULL)
  }
  theta <- process_parameters(process, group, length(fit$sigma))
  sd <- sinh(theta$random)
  loadings <- rbind("(Intercept)" = sd[1L])
  if (process$random == 2L) {
    axis <- slope_axis(fit)
    loadings <- rbind(c(sd[1L], 0) + axis$start * sd[2:3], axis$rate * sd[2:3])
    rownames(loadings) <- c("(Intercept)", fit$time)
  }
  serial_part(process, "independent", theta)$variance * tcrossprod(loadings)
}

component_row <- function(component, variance, correlation = NA_real_) {
  sd <- if (variance >= 0) sqrt(variance) else NA_real_
  data.frame(component, variance, sd, correlation)
}

group_components <- function(fit, group) {
  random <- random_covariance(fit, group)
  level <- if (length(random)) component_row("level", random[1L])
  process <- fit$process
  if (is.null(process)) {
    return(rbind(level, component_row("noise", fit$sigma[[group]][1L] - random[1L])))
  }
  slope <- if (length(random) > 1L) {
    component_row("slope", random[4L], random[2L] / sqrt(random[1L] * random[4L]))
  }
  theta <- process_parameters(process, group, length(fit$sigma))
  part <- serial_part(process, process$kind, theta)
  if (process$kind == "independent") {
    return(rbind(level, slope, component_row("noise", part$variance)))
  }
  noise <- if (process$noise) {
    first <- (1 / length(fit$times) - 1) / 2
    share <- sinh(theta$noise)^2 * exp(sum(theta$noise_trend) * first)
    component_row("noise", share * serial_part(process, "independent", theta)$variance)
  }
  rbind(level, slope, component_row("serial", part$variance, part$correlation), noise)
}

has_constant_scale <- function(fit) is.null(fit$process) || isTRUE(fit$process[["degree"]] == 0)

# A data frame with a row for each component in each group, or NULL if the covariance is no sum. Its
# attribute `notes` says what the figures refer to.
variance_components <- function(fit) {
  is_sum <- !is.null(fit$process) || identical(fit$structure, named_label("cs"))
  if (!is_sum || length(fit$visits) < 2L) {
    return(NULL)
  }
  by_group <- lapply(seq_along(fit$sigma), group_components, fit = fit)
  table <- do.call(rbind, by_group)
  if (!is.null(fit$groups)) {
    table <- cbind(group = rep(fit$groups, each = nrow(by_group[[1L]])), table)
  }
  structure(table, notes = component_notes(fit, table$component))
}

component_notes <- function(fit, components) {
  visits <- vapply(fit$visits[1:2], show_text, "")
  from_first <- "slope" %in% components && (counts_visits(fit) || has_dates(fit))
  c(
    if (!has_constant_scale(fit) || isTRUE(fit$process[["noise_trend"]])) {
      paste0("The scale changes with time, and is taken at ", visits[1L], ".")
    },
    if ("slope" %in% components) {
      paste0(
        "The level is at ", if (from_first) visits[1L] else "time 0",
        ", and the slope is for each ", if (counts_visits(fit)) "visit" else "unit of time",
        ", with its correlation to the level."
      )
    },
    if ("serial" %in% components) {
      paste0("The serial correlation is between ", visits[1L], " and ", visits[2L], ".")
    }
  )
}
