# A classifier may come from a file, so every method checks it before use.

# Raise this when the meaning or layout of a field changes. Each class's fit has its own version.
classifier_format_version <- 2L

# The classifier in the present format.
check_classifier <- function(object, arg = "object") {
  version <- if (is.list(object)) object[["format_version"]]
  check_format_version(version, arg, classifier_format_version)
  if (version < 2) object <- classifier_from_format_1(object)
  classes <- names(object[["fits"]])
  if (!is.list(object[["fits"]]) || length(classes) < 2L || anyDuplicated(classes)) {
    abort_damaged(arg, "fits")
  }
  object$fits <- check_class_fits(object$fits, paste0(arg, "$fits"))
  check_fields(object, classifier_rules(object$fits, classes), arg)
  for (i in seq_along(object[["blend"]]$others)) {
    fits <- check_class_fits(object$blend$others[[i]], paste0(arg, "$blend$others[[", i, "]]"))
    if (!same_variables(c(fits, object$fits))) abort_damaged(arg, "blend")
    object$blend$others[[i]] <- fits
  }
  object
}

check_class_fits <- function(fits, arg) {
  Map(check_fit, fits, paste0(arg, "[[", seq_along(fits), "]]"))
}

# Format 1 used every column, no factors, and its best candidate alone, with plain posteriors.
classifier_from_format_1 <- function(object) {
  object[c("blend", "columns", "xlevels")] <- list(NULL)
  tuning <- object[["tuning"]]
  if (is.data.frame(tuning) && is.numeric(tuning[["score"]])) {
    object$tuning$weight <- as.double(seq_len(nrow(tuning)) %in% which.min(tuning$score))
  }
  object$format_version <- 2L
  object
}

classifier_rules <- function(fits, classes) {
  p <- length(fits[[1L]]$mean)
  by_class <- function(value) {
    are_numbers(value, length(classes)) && identical(names(value), classes) && min(value) >= 0 &&
      sum(value) > 0
  }
  list(
    fits = same_variables, prior = by_class, counts = by_class,
    means = function(value) is.numeric(value) && identical(dim(value), c(length(classes), p)),
    lev = function(value) is.character(value) && all(classes %in% value) && !anyDuplicated(value),
    pool = within_range(0, 1),
    tuning = optional(function(value) has_numbers(value, c("score", "weight"))),
    terms = optional(function(value) inherits(value, "terms")),
    xlevels = optional(function(value) {
      is.list(value) && !is.null(names(value)) && all(vapply(value, is.character, NA))
    }),
    columns = optional(function(value) is.logical(value) && identical(sum(value), p)),
    blend = optional(function(value) valid_blend(value, classes))
  )
}

same_variables <- function(fits) {
  length(unique(lapply(fits, function(fit) list(length(fit$mean), names(fit$mean))))) == 1L
}

valid_blend <- function(blend, classes) {
  if (!is.list(blend) || !is.list(blend[["others"]])) {
    return(FALSE)
  }
  of_classes <- function(fits) is.list(fits) && identical(names(fits), classes)
  all(
    vapply(blend$others, of_classes, NA),
    are_numbers(blend[["weights"]], length(blend$others) + 1L) && all(blend$weights > 0),
    are_numbers(blend[["floor"]], 1L) && blend$floor >= 0 && blend$floor < 1,
    has_numbers(blend[["reliability"]], c("confidence", "accuracy", "share", "rows"))
  )
}
