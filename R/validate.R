# A fit may have been saved by another version of the package, or edited. Every method checks it
# before use, so that nothing malformed reaches the core.

# Raise this when the meaning or layout of a field changes, and convert the older layout in
# migrate_fit().
fit_format_version <- 4L

check_fit <- function(object, arg = "object") {
  if (!inherits(object, "covchol")) refuse(arg, "a fit from covchol()", object)
  check_format_version(if (is.list(object)) object[["format_version"]], arg, fit_format_version)
  object <- migrate_fit(object)
  check_fields(object, fit_rules(object, length(object[["mean"]])), arg)
}

migrate_fit <- function(fit) {
  migrations <- list(fit_from_format_1, fit_from_format_2, fit_from_format_3)
  while (fit[["format_version"]] < fit_format_version) {
    version <- as.integer(fit[["format_version"]])
    fit <- migrations[[version]](fit)
    fit$format_version <- version + 1L
  }
  fit
}

# Format 1 has a `factor`, which is the sparse kind of `model`, and no `rank`.
fit_from_format_1 <- function(fit) {
  names(fit)[names(fit) == "factor"] <- "model"
  if (is.list(fit[["model"]])) fit$model <- c(list(kind = "sparse"), fit$model)
  fit$rank <- NA_integer_
  if (is.data.frame(fit[["path"]])) fit$path$rank <- rep(NA_integer_, nrow(fit$path))
  # Its "auto" did not record the charge of a sparse search.
  if (identical(fit[["penalty"]], "l0")) fit$strictness <- 0
  fit
}

# Format 2 takes all rows as independent, and its bands have every lag.
fit_from_format_2 <- function(fit) {
  band <- if (is.list(fit[["model"]])) fit$model[["band"]]
  if (is.matrix(band)) fit$model$lags <- rev(seq_len(nrow(band))) - 1
  fit$worth <- 1
  fit
}

# Format 3 calls the `effective_share` of a row its `worth`, and records only the number of members.
fit_from_format_3 <- function(fit) {
  names(fit)[names(fit) == "worth"] <- "effective_share"
  count <- fit[["members"]]
  if (is_tuning_value(count)) {
    fit["members"] <- list(if (isTRUE(count > 0)) data.frame(weight = rep(NA_real_, count)))
  }
  if (is.data.frame(fit[["path"]])) fit$path$weight <- rep(NA_real_, nrow(fit$path))
  fit
}

fit_rules <- function(object, p) {
  list(
    mean = function(value) p > 0L && are_doubles(value, p),
    scale = function(value) are_doubles(value, p) && all(value >= 0) && any(value > 0),
    order = function(value) are_indices(value, p) && length(value) == p && !anyDuplicated(value),
    model = function(value) is.list(value) && is_model_of(value, p),
    n = function(value) are_numbers(value, 1L) && value > 0,
    inflation = function(value) are_numbers(value, 1L),
    method = one_of(setdiff(all_methods(), "auto")),
    penalty = one_of(all_penalties(), NA),
    select = one_of("ebic", "bic", "cv", "cv1se", "holdout", "gcv", "none"),
    na = one_of("fail", "omit", "em"),
    lambda = is_tuning_value, k = is_tuning_value, shrink = is_tuning_value,
    unseen = optional(is_tuning_value), rank = is_tuning_value,
    members = optional(function(value) has_numbers(value, "weight")),
    strictness = optional(is_tuning_value),
    auto = is_true_or_false, refit = is_true_or_false, center = is_true_or_false,
    converged = is_true_or_false, ml = is_true_or_false, effective_share = within_range(0, 1),
    wild = optional(function(value) has_numbers(value, c("row", "column"))),
    at_bound = function(value) !length(value) || are_indices(value, p),
    loglik = function(value) is_scalar(value) && is.numeric(value),
    limits = optional(function(value) {
      is.list(value) && all(vapply(value[c("left", "right", "count")], is.double, NA))
    }),
    false_share = optional(within_range(0, 1)), sampling_inflation = optional(within_range(1)),
    training = optional(function(value) is_training_of(value, sum(object[["scale"]] > 0))),
    path = is_path_table,
    learnt = optional(one_of("kept", "sparse", "chain")),
    chosen = function(value) length(value) == 1L && are_indices(value, nrow(object[["path"]])),
    std_error = optional(function(value) is_parallel_to(value, object[["model"]]))
  )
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
  is_table_of(band, p) && is_table_of(model[["directions"]], p) &&
    are_lags(model[["lags"]], nrow(band), p) && all(band[nrow(band), ] > 0) &&
    are_gains(model[["gains"]], nrow(model$directions))
}

are_lags <- function(lags, count, p) {
  are_doubles(lags, count) && all(lags %in% (seq_len(p) - 1)) && identical(lags[count], 0) &&
    !is.unsorted(-lags, strictly = TRUE)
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

is_training_of <- function(training, p) {
  x <- if (is.list(training)) training[["x"]]
  is_table_of(x, p) && are_doubles(training[["weights"]], nrow(x)) && all(
    training$weights > 0, are_indices(training[["drawn"]], length(x)),
    optional(function(labels) are_numbers(labels, nrow(x)))(training[["labels"]]),
    is.list(training[["settings"]]), names(training[["settings"]]) %in% names(formals(new_spec))
  )
}
