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

# A test for each field. A test may rely on the fields before it.
gls_field_rules <- function(object) {
  p <- length(object[["visits"]])
  n <- length(object[["used"]])
  columns <- length(object[["coefficients"]])
  q <- if (is.numeric(object[["coefficients"]])) sum(!is.na(object[["coefficients"]])) else 0L
  has_shape <- function(value, rows, cols = ncol(value)) {
    is.matrix(value) && is.double(value) && all(dim(value) == c(rows, cols)) && !anyNA(value)
  }
  is_column <- function(value) is_scalar(value) && value %in% names(object[["data"]])
  list(
    coefficients = function(value) q > 0L && !is.null(names(value)),
    visits = function(value) is.character(value) && p > 0L,
    covariance = function(value) inherits(value, "covchol"),
    structure = function(value) is_scalar(value) && is.character(value),
    candidates = function(value) is.null(value) || is.data.frame(value),
    reml = is_true_or_false, converged = is_true_or_false,
    loglik = function(value) are_numbers(value, 1L),
    parameters = function(value) are_numbers(value, 1L),
    sigma = function(value) has_shape(value, p, p),
    vcov = function(value) has_shape(value, q, q),
    shifts = function(value) is.null(value) || has_shape(value, q^2),
    null_space = function(value) has_shape(value, columns, columns - q),
    freedom = function(value) are_numbers(value, p),
    assign = function(value) are_numbers(value, columns),
    terms = function(value) inherits(value, "terms"),
    data = is.data.frame, id = is_column, time = is_column,
    used = function(value) are_indices(value, nrow(object[["data"]])),
    frame = function(value) is.data.frame(value) && nrow(value) == n,
    fitted = function(value) are_numbers(value, n),
    subject = function(value) length(value) == n && are_indices(value, n),
    visit = function(value) length(value) == n && are_indices(value, p)
  )
}
