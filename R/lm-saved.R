# A regression may come from a file, so every method checks it before use.

# Raise this when the meaning or layout of a field changes, and convert the older layout in
# check_lm(). `covariance` has its own version.
lm_format_version <- 1L

check_lm <- function(object, arg = "object") {
  if (!inherits(object, "covchol_lm")) refuse(arg, "a fit from covchol_lm()", object)
  check_format_version(if (is.list(object)) object[["format_version"]], arg, lm_format_version)
  check_fields(object, lm_rules(object), arg)
  object$covariance <- check_fit(object$covariance, paste0(arg, "$covariance"))
  object
}

is_double_matrix <- function(value, rows = nrow(value), columns = ncol(value)) {
  is.matrix(value) && is.double(value) && nrow(value) == rows && ncol(value) == columns
}

lm_rules <- function(fit) {
  n <- NROW(fit[["y"]])
  p <- NCOL(fit[["y"]])
  size <- NCOL(fit[["x"]])
  list(
    y = function(value) is_double_matrix(value) && length(value) > 0L,
    x = function(value) is_double_matrix(value, n) && all(is.finite(value)),
    offset = function(value) is_double_matrix(value, n, p), call = is.call,
    coefficients = function(value) is_double_matrix(value, size, p),
    design = function(value) is.list(value) && is_design_of(value, size),
    held_out = function(value) is.double(value) && NROW(value) == n && NCOL(value) == p,
    groups = optional(
      function(value) are_indices(value, n) && length(value) == n && all(tabulate(value) > 0L)
    ),
    dropped = within_range(0), df = within_range(0),
    penalties = function(value) {
      length(value) == length(unique(fit$design$assign[fit$design$penalised]))
    },
    leverage = function(value) {
      is.list(value) && is_leverage_of(value, size, sum(fit$design$penalised))
    },
    covariance = function(value) {
      inherits(value, "covchol") && is.list(value) && length(value[["mean"]]) == p
    }
  )
}

is_design_of <- function(design, size) {
  terms <- design[["terms"]]
  penalised <- design[["penalised"]]
  numbers <- 0:length(attr(terms, "term.labels"))
  are_numbers(design[["assign"]], size) && all(
    inherits(terms, "terms"), is_true_or_false(design[["is_curve"]]), design$assign %in% numbers,
    is.logical(penalised), length(penalised) == size, !anyNA(penalised)
  )
}

is_leverage_of <- function(parts, size, penalised) {
  free <- length(parts[["free"]])
  all(
    are_indices(parts[["free"]], size), is_double_matrix(parts[["root"]], free, free),
    is_double_matrix(parts[["along"]], free, penalised), length(parts[["scales"]]) == penalised,
    is_double_matrix(parts[["loadings"]], penalised, length(parts[["shares"]])),
    is_tuning_value(parts[["penalty"]]), are_numbers(parts[["mean_variance"]], 1L)
  )
}
