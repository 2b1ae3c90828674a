# A repeated-measures fit may come from a file, so every method checks it before use.

# Raise this when the meaning or layout of a field changes, and convert the older layout in
# check_gls(). `covariance` has its own version.
gls_format_version <- 3L

check_gls <- function(object, arg = "object") {
  if (!inherits(object, "covchol_gls")) refuse(arg, "a fit from covchol_gls()", object)
  version <- if (is.list(object)) object[["format_version"]]
  if (!are_numbers(version, 1L) || version < 1) abort_damaged_gls(arg, "format_version")
  check_format_version(version, arg, gls_format_version)
  if (version == 1) {
    object <- tryCatch(migrate_gls(object), error = function(error) abort_damaged_gls(arg, "visit"))
  }
  # Format 2 lacks the `estimate`, which only a new fit can give.
  if (version <= 2) object[c("format_version", "estimate")] <- list(3L, NULL)
  rules <- gls_field_rules(object)
  for (field in names(rules)) {
    if (!isTRUE(rules[[field]](object[[field]]))) abort_damaged_gls(arg, field)
  }
  object
}

# Format 1 has common visits without their times, one covariance and no weights.
migrate_gls <- function(fit) {
  column <- fit$data[[fit$time]][fit$used]
  schedule <- suppressMessages(suppressWarnings(read_schedule(column, fit$time)))
  times <- if (identical(schedule$point, fit$visit)) schedule$times else seq_along(fit$visits) + 0
  chosen <- !is.null(fit$candidates)
  added <- list(
    format_version = 2L, at_maximum = chosen || identical(fit$structure, "unstructured"),
    errors = if (chosen) "widened" else "model", sigma = list(fit$sigma), own = FALSE,
    freedom = matrix(fit$freedom), times = times, at = times[fit$visit],
    group = rep(1L, length(column)), root_weight = rep(1, length(column))
  )
  fit[c("process", "sandwich", "misfit", "groups", "group_by", "weight_by")] <- list(NULL)
  replace(fit, names(added), added)
}

abort_damaged_gls <- function(arg, field) {
  abort(
    "damaged", "`", arg, "` is damaged: its field `", field, "` is missing or is not as ",
    "covchol_gls() left it. Fit the model again, or restore it from a good copy."
  )
}

is_matrix_of <- function(value, rows, cols = ncol(value)) {
  is.matrix(value) && is.double(value) && all(dim(value) == c(rows, cols)) && !anyNA(value)
}

# A test for each field. A test may rely on the fields before it.
gls_field_rules <- function(object) {
  p <- length(object[["visits"]])
  n <- length(object[["used"]])
  columns <- length(object[["coefficients"]])
  q <- sum(!is.na(object[["coefficients"]]))
  groups <- max(length(object[["groups"]]), 1L)
  optional <- function(rule) function(value) is.null(value) || rule(value)
  each <- function(count, rule) {
    function(value) is.list(value) && length(value) == count && all(vapply(value, rule, NA))
  }
  is_covariance <- function(value) inherits(value, "covchol")
  indices <- function(most) function(value) all(length(value) == n, are_indices(value, most))
  numbers <- function(length) function(value) are_numbers(value, length)
  is_column <- function(value) all(is_scalar(value), value %in% names(object[["data"]]))
  list(
    coefficients = function(value) all(is.double(value), q > 0L, !is.null(names(value))),
    visits = is.character,
    groups = optional(is.character),
    covariance = if (is.null(object[["groups"]])) is_covariance else each(groups, is_covariance),
    errors = function(value) is_scalar(value) && value %in% c("widened", error_types),
    at_maximum = is_true_or_false, own = is_true_or_false,
    times = function(value) are_numbers(value, p) && !is.unsorted(value, strictly = TRUE),
    process = optional(function(value) is.list(value) && are_numbers(value[["times"]], p)),
    estimate = optional(function(value) is.list(value) && are_numbers(value[["times"]], p)),
    structure = function(value) all(is_scalar(value), is.character(value)),
    candidates = function(value) inherits(value, c("NULL", "data.frame")),
    reml = is_true_or_false, converged = is_true_or_false,
    loglik = numbers(1L), parameters = numbers(1L), assign = numbers(columns),
    freedom = function(value) is_matrix_of(value, p, groups),
    sigma = each(groups, function(value) is_matrix_of(value, p, p)),
    vcov = function(value) is_matrix_of(value, q, q),
    plug_in = function(value) is_matrix_of(value, q, q),
    shifts = optional(function(value) is_matrix_of(value, q^2)),
    sandwich = optional(each(2L, function(value) is_matrix_of(value, n, q))),
    misfit = optional(function(value) is.list(value) && are_indices(value[["visit"]], p)),
    null_space = function(value) is_matrix_of(value, columns, columns - q),
    terms = function(value) inherits(value, "terms"),
    data = is.data.frame, id = is_column, time = is_column,
    group_by = optional(is_column), weight_by = optional(is_column),
    used = function(value) are_indices(value, nrow(object[["data"]])),
    frame = function(value) is.data.frame(value) && nrow(value) == n,
    fitted = numbers(n), at = numbers(n), root_weight = numbers(n),
    subject = indices(n), visit = indices(p), group = indices(groups)
  )
}
