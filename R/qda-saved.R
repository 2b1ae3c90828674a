# A classifier may come from a file, so every method checks it before use.

# Raise this when the meaning or layout of a field changes. Each class's fit has its own version.
classifier_format_version <- 1L

check_classifier <- function(object, arg = "object") {
  check_classifier_version(if (is.list(object)) object[["format_version"]], arg)
  fits <- object[["fits"]]
  classes <- names(fits)
  if (!is.list(fits) || length(classes) < 2L || anyDuplicated(classes)) {
    abort_damaged_classifier(arg, "fits")
  }
  object$fits[] <- Map(check_fit, fits, paste0(arg, "$fits[[", seq_along(fits), "]]"))
  valid <- valid_classifier_fields(object, classes)
  if (!all(valid)) abort_damaged_classifier(arg, names(valid)[!valid][1L])
  invisible(object)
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
  means <- lapply(object$fits, `[[`, "mean")
  levels <- object[["lev"]]
  pool <- object[["pool"]]
  tuning <- object[["tuning"]]
  c(
    fits = length(unique(lapply(means, function(mean) list(length(mean), names(mean))))) == 1L,
    prior = by_class(object[["prior"]]),
    counts = by_class(object[["counts"]]),
    means = is.numeric(object[["means"]]) && identical(dim(object$means)[1L], length(classes)),
    lev = is.character(levels) && all(classes %in% levels) && !anyDuplicated(levels),
    pool = is.numeric(pool) && isTRUE(pool >= 0 & pool <= 1),
    tuning = is.null(tuning) || (is.data.frame(tuning) && is.numeric(tuning[["score"]])),
    terms = is.null(object[["terms"]]) || inherits(object$terms, "terms")
  )
}
