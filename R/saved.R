# What the checks of all saved objects share. An object may have been saved by another version of
# the package, or edited.

check_format_version <- function(version, arg, newest) {
  if (!are_numbers(version, 1L) || version < 1 || version != round(version)) {
    abort_damaged(arg, "format_version")
  }
  if (version > newest) {
    abort(
      "version", "`", arg, "` was saved by a newer version of covchol (format ", version,
      "; this version reads up to ", newest, "). Update the package, or fit it again."
    )
  }
}

# `rules` has a test for each field, which may rely on the fields before it.
check_fields <- function(object, rules, arg) {
  for (field in names(rules)) {
    if (!isTRUE(rules[[field]](object[[field]]))) abort_damaged(arg, field)
  }
  object
}

optional <- function(rule) function(value) is.null(value) || rule(value)

one_of <- function(...) function(value) is_scalar(value) && value %in% c(...)

within_range <- function(min, max = Inf) {
  function(value) are_numbers(value, 1L) && value >= min && value <= max
}

abort_damaged <- function(arg, field) {
  abort(
    "damaged", "`", arg, "` is damaged: its field `", field, "` is missing or is not as covchol ",
    "left it. Fit it again, or restore it from a good copy."
  )
}
