# The fits to the folds of a fit's training rows. Each repeats the fit, tuning included.
#
# They are made at the first need, and remembered: a fit itself must not change.

# The most recent ones are remembered, up to this many fits and bytes.
max_remembered_fits <- 32L
max_remembered_bytes <- 2e8

remembered <- new.env(parent = emptyenv())

# list(fits, fold, group_size): the fit that has not seen each fold, the fold of each training row,
# and their rows_per_group(). NULL if there are too few distinct rows, or if a fold cannot be
# fitted.
fold_fits <- function(fit) {
  key <- fit[c("training", "order", "scale")]
  entry <- Find(function(entry) identical(entry$key, key), remembered$entries)
  if (is.null(entry)) {
    folds <- tryCatch(
      suppressWarnings(fit_training_folds(fit), classes = "covchol_warning"),
      covchol_error = function(error) {
        if (inherits(error, c("covchol_error_memory", "covchol_error_panic"))) stop(error)
      }
    )
    entry <- list(key = key, folds = folds, bytes = utils::object.size(list(key, folds)))
    remember(entry)
  }
  entry$folds
}

remember <- function(entry) {
  entries <- utils::head(c(list(entry), remembered$entries), max_remembered_fits)
  bytes <- cumsum(vapply(entries, function(entry) as.double(entry$bytes), 0))
  remembered$entries <- entries[bytes <= max(max_remembered_bytes, bytes[1L])]
}

fit_training_folds <- function(fit) {
  spec <- do.call(new_spec, fit$training$settings)
  resources <- new_resources(spec$control)
  whole <- training_data(fit, TRUE, spec, resources$threads)
  labels <- default_folds(whole, resources$threads)$labels
  if (length(unique(labels)) > 1L) {
    fold <- match(labels, unique(labels))
    fit_without <- function(i) {
      data <- training_data(fit, fold != i, spec, resources$threads)
      fit_data(data, spec, resources)[[1L]][c("model", "mean", "scale", "order")]
    }
    fits <- lapply(seq_len(max(fold)), fit_without)
    list(fits = fits, fold = fold, group_size = rows_per_group(whole, resources$threads))
  }
}

# The data of some of the training `rows`, in the fit's order.
training_data <- function(fit, rows, spec, threads) {
  training <- fit$training
  varying <- which(fit$scale > 0)
  order <- match(intersect(fit$order, varying), varying)
  labels <- training$labels[rows]
  rows <- list(
    x = training$x[rows, , drop = FALSE], weights = training$weights[rows],
    folds = if (length(unique(labels)) > 1L) labels, gaps = FALSE
  )
  moments <- rough_moments(rows, order, spec$center, threads)
  moments <- fill_constant(moments, unname(fit$scale[varying])[order])
  rows$resolution <- variance_resolution(rows, moments$n)
  new_data(NULL, list(order = order, weights = training$penalty_weights), moments, rows)
}
