# A classifier may come from a file, so every method checks it before use.

# Raise this when the meaning or layout of a field changes. Each class's fit has its own version.
classifier_format_version <- 2L

# The classifier in the present format.
check_classifier <- function(object, arg = "object") {
  check_classifier_version(if (is.list(object)) object[["format_version"]], arg)
  if (object$format_version < 2) object <- classifier_from_format_1(object)
  fits <- object[["fits"]]
  classes <- names(fits)
  if (!is.list(fits) || length(classes) < 2L || anyDuplicated(classes)) {
    abort_damaged_classifier(arg, "fits")
  }
  object$fits <- check_class_fits(fits, paste0(arg, "$fits"))
  valid <- valid_classifier_fields(object, classes)
  if (!all(valid)) abort_damaged_classifier(arg, names(valid)[!valid][1L])
  for (i in seq_along(object[["blend"]]$others)) {
    fits <- check_class_fits(object$blend$others[[i]], paste0(arg, "$blend$others[[", i, "]]"))
    if (!same_variables(c(fits, object$fits))) abort_damaged_classifier(arg, "blend")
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

check_classifier_version <- function(version, arg) {
  if (!are_numbers(version, 1L) || version < 1) abort_damaged_classifier(arg, "format_version")
  if (version > classifier_format_version) {
    abort(
      "version", "`", arg, "` was saved by a newer version of covchol (format ", version,
      "; this version reads up to ", classifier_format_version, "). Update the package, or fit it ",
      "again."
    )
  }
}

abort_damaged_classifier <- function(arg, field) {
  abort(
    "damaged", "`", arg, "` is damaged: its field `", field, "` is missing or is not as ",
    "covchol_qda() left it. Fit the classifier again, or restore it from a good copy."
  )
}

valid_classifier_fields <- function(object, classes) {
  by_class <- function(value) {
    is.numeric(value) && identical(names(value), classes) && all(is.finite(value) & value >= 0) &&
      sum(value) > 0
  }
  levels <- object[["lev"]]
  pool <- object[["pool"]]
  c(
    fits = same_variables(object$fits),
    prior = by_class(object[["prior"]]),
    counts = by_class(object[["counts"]]),
    means = is.numeric(object[["means"]]) &&
      identical(dim(object$means), c(length(classes), length(object$fits[[1L]]$mean))),
    lev = is.character(levels) && all(classes %in% levels) && !anyDuplicated(levels),
    pool = is.numeric(pool) && isTRUE(pool >= 0 & pool <= 1),
    valid_optional_fields(object, classes)
  )
}

valid_optional_fields <- function(object, classes) {
  rules <- list(
    tuning = function(value) has_numbers(value, c("score", "weight")),
    terms = function(value) inherits(value, "terms"),
    xlevels = function(value) {
      is.list(value) && !is.null(names(value)) && all(vapply(value, is.character, NA))
    },
    columns = function(value) {
      is.logical(value) && identical(sum(value), length(object$fits[[1L]]$mean))
    },
    blend = function(value) valid_blend(value, classes)
  )
  vapply(names(rules), function(name) is.null(object[[name]]) || rules[[name]](object[[name]]), NA)
}

same_variables <- function(fits) {
  length(unique(lapply(fits, function(fit) list(length(fit$mean), names(fit$mean))))) == 1L
}

has_numbers <- function(table, columns) {
  is.data.frame(table) && all(vapply(columns, function(name) is.numeric(table[[name]]), NA))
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
