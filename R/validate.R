# A fit may have been saved by another version of the package, or edited. Every method checks it
# before use, so that nothing malformed reaches the core.

# Raise this when the meaning or layout of a field changes, and convert the older layout in
# migrate_fit().
fit_format_version <- 2L

check_fit <- function(object, arg = "object") {
  if (!inherits(object, "covchol")) refuse(arg, "a fit from covchol()", object)
  if (!is.list(object)) abort_damaged(arg, "format_version")
  check_format_version(object[["format_version"]], arg)
  object <- migrate_fit(object)
  p <- length(object[["mean"]])
  rules <- field_rules(object, p)
  for (field in names(rules)) {
    if (!isTRUE(rules[[field]](object[[field]]))) abort_damaged(arg, field)
  }
  object
}

# Format 1 has a `factor`, which is the sparse kind of `model`, and no `rank`.
migrate_fit <- function(fit) {
  if (fit[["format_version"]] == 1) {
    names(fit)[names(fit) == "factor"] <- "model"
    if (is.list(fit[["model"]])) fit$model <- c(list(kind = "sparse"), fit$model)
    fit$rank <- NA_integer_
    if (is.data.frame(fit[["path"]])) fit$path$rank <- rep(NA_integer_, nrow(fit$path))
    # Its "auto" did not record the charge of a sparse search.
    if (identical(fit[["penalty"]], "l0")) fit$strictness <- 0
    fit$format_version <- 2L
  }
  fit
}

check_format_version <- function(version, arg, newest = fit_format_version) {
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

abort_damaged <- function(arg, field) {
  abort(
    "damaged", "`", arg, "` is damaged: its field `", field, "` is missing or is not as covchol() ",
    "left it. Fit the model again, or restore it from a good copy."
  )
}

# A test for each field. A test may rely on the fields before it.
field_rules <- function(object, p) {
  one_of <- function(...) function(value) is_scalar(value) && value %in% c(...)
  optional <- function(rule) function(value) is.null(value) || rule(value)
  list(
    mean = function(value) p > 0L && are_doubles(value, p),
    scale = function(value) are_doubles(value, p) && all(value > 0),
    order = function(value) are_indices(value, p) && length(value) == p && !anyDuplicated(value),
    model = function(value) is.list(value) && is_model_of(value, p),
    n = function(value) are_numbers(value, 1L) && value > 0,
    inflation = function(value) are_numbers(value, 1L),
    method = one_of(all_methods[-1L]),
    penalty = one_of("l1", "scaled", "mcp", "l0", NA),
    select = one_of("ebic", "bic", "cv", "cv1se", "holdout", "gcv", "none"),
    na = one_of("fail", "omit", "em"),
    lambda = is_tuning_value, k = is_tuning_value, shrink = is_tuning_value,
    unseen = optional(is_tuning_value), rank = is_tuning_value, members = optional(is_tuning_value),
    strictness = optional(is_tuning_value),
    auto = is_true_or_false, refit = is_true_or_false, center = is_true_or_false,
    converged = is_true_or_false, ml = is_true_or_false,
    at_bound = function(value) !length(value) || are_indices(value, p),
    loglik = function(value) is_scalar(value) && is.numeric(value),
    path = is_path_table,
    learnt = optional(one_of("kept", "sparse", "chain")),
    chosen = function(value) length(value) == 1L && are_indices(value, nrow(object[["path"]])),
    std_error = optional(function(value) is_parallel_to(value, object[["model"]]))
  )
}

is_plain <- function(value) is.atomic(value) && !is.object(value) && is.null(dim(value))

is_scalar <- function(value) is_plain(value) && length(value) == 1L

is_true_or_false <- function(value) isTRUE(value) || isFALSE(value)

is_tuning_value <- function(value) {
  is_scalar(value) && (is.na(value) || (is.numeric(value) && value >= 0))
}

are_numbers <- function(value, length) {
  is_plain(value) && is.numeric(value) && length(value) == length && all(is.finite(value))
}

are_doubles <- function(value, length) is.double(value) && are_numbers(value, length)

are_indices <- function(value, max) {
  is_plain(value) && is.integer(value) && !anyNA(value) && all(value >= 1L & value <= max)
}

is_model_of <- function(model, p) {
  switch(if (is_scalar(model[["kind"]])) as.character(model$kind) else "",
    sparse = is_factor_of(model, p),
    ar_lowrank = is_ar_lowrank_of(model, p),
    FALSE
  )
}

is_ar_lowrank_of <- function(model, p) {
  band <- model[["band"]]
  is_table_of(band, p) && is_table_of(model[["directions"]], p) && nrow(band) > 0L &&
    all(band[nrow(band), ] > 0) && are_gains(model[["gains"]], nrow(model$directions))
}

is_table_of <- function(value, p) {
  is.matrix(value) && is.double(value) && ncol(value) == p && is.finite(sum(value))
}

are_gains <- function(value, rank) are_doubles(value, rank) && all(value > -1)

is_factor_of <- function(factor, p) {
  is.list(factor) && are_doubles(factor[["diagonal"]], p) && all(factor[["diagonal"]] > 0) &&
    are_doubles(factor[["value"]], length(factor[["row"]])) &&
    are_sorted_entries(factor[["row"]], factor[["column"]], p)
}

# Strictly below the diagonal, by column and then by row, and none twice.
are_sorted_entries <- function(row, column, p) {
  are_indices(row, p) && are_indices(column, p) && length(row) == length(column) &&
    all(row > column) && !is.unsorted(row + as.double(p) * column, strictly = TRUE)
}

is_parallel_to <- function(value, factor) {
  is.list(value) && all(vapply(c("diagonal", "value"), function(part) {
    is.double(value[[part]]) && length(value[[part]]) == length(factor[[part]])
  }, NA))
}

is_path_table <- function(path) {
  numeric <- c("lambda", "k", "shrink", "nonzero", "score", "converged")
  is.data.frame(path) && all(c("method", "penalty", numeric) %in% names(path)) &&
    all(lengths(path) == nrow(path)) && all(vapply(unclass(path)[numeric], holds_numbers, NA))
}
