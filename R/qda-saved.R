# A classifier may come from a file, so every method checks it before use.

check_classifier <- function(object, arg = "object") {
  damaged <- function(field) {
    abort(
      "damaged", "`", arg, "` is not a valid covchol_qda classifier: its `", field,
      "` is missing or damaged. Fit it again."
    )
  }
  version <- if (is.list(object)) object[["format_version"]]
  if (!is.numeric(version) || length(version) != 1L || !isTRUE(version >= 1)) {
    damaged("format_version")
  }
  if (version > 1) {
    abort(
      "version", "`", arg, "` was saved in format ", version, " by a newer covchol, and this one ",
      "reads format 1. Update covchol, or fit it again."
    )
  }
  fits <- object[["fits"]]
  classes <- names(fits)
  if (!is.list(fits) || length(classes) < 2L || anyDuplicated(classes)) damaged("fits")
  for (i in seq_along(fits)) check_fit(fits[[i]], paste0(arg, "$fits[[", i, "]]"))
  valid <- valid_classifier_fields(object, classes)
  if (!all(valid)) damaged(names(valid)[!valid][1L])
  invisible(object)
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
