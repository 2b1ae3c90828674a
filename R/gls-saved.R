# A repeated-measures fit may come from a file, so every method checks it before use.

# Raise this when the meaning or layout of a field changes. `covariance` has its own version.
gls_format_version <- 1L

check_gls <- function(object, arg = "object") {
  if (!inherits(object, "covchol_gls")) refuse(arg, "a fit from covchol_gls()", object)
  version <- if (is.list(object)) object[["format_version"]]
  if (!are_numbers(version, 1L) || version < 1) abort_damaged_gls(arg, "format_version")
  check_format_version(version, arg, gls_format_version)
  rules <- gls_field_rules(object)
  for (field in names(rules)) {
    if (!isTRUE(rules[[field]](object[[field]]))) abort_damaged_gls(arg, field)
  }
  object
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
  numbers <- function(length) function(value) are_numbers(value, length)
  is_column <- function(value) all(is_scalar(value), value %in% names(object[["data"]]))
  list(
    coefficients = function(value) all(is.double(value), q > 0L, !is.null(names(value))),
    visits = is.character,
    covariance = function(value) inherits(value, "covchol"),
    structure = function(value) all(is_scalar(value), is.character(value)),
    candidates = function(value) inherits(value, c("NULL", "data.frame")),
    reml = is_true_or_false, converged = is_true_or_false,
    loglik = numbers(1L), parameters = numbers(1L), freedom = numbers(p), assign = numbers(columns),
    sigma = function(value) is_matrix_of(value, p, p),
    vcov = function(value) is_matrix_of(value, q, q),
    plug_in = function(value) is_matrix_of(value, q, q),
    shifts = function(value) is.null(value) || is_matrix_of(value, q^2),
    null_space = function(value) is_matrix_of(value, columns, columns - q),
    terms = function(value) inherits(value, "terms"),
    data = is.data.frame, id = is_column, time = is_column,
    used = function(value) are_indices(value, nrow(object[["data"]])),
    frame = function(value) is.data.frame(value) && nrow(value) == n,
    fitted = numbers(n),
    subject = function(value) all(length(value) == n, are_indices(value, n)),
    visit = function(value) all(length(value) == n, are_indices(value, p))
  )
}
