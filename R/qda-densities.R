# The log densities of held-out rows under the classifier's candidates. For each candidate they are
# a matrix of rows by classes, up to a constant, or NULL if a covariance is singular.

# The training residuals, and for each class the deviations of `held` from its mean and the scales
# of its constant columns. All are in units of the pooled standard deviations.
class_parts <- function(train, held) {
  centred <- centre_classes(train)
  rescale <- function(x) x / rep(centred$unit, each = nrow(x))
  classes <- lapply(seq_along(centred$counts), function(class) {
    list(
      deviations = rescale(held - rep(centred$means[class, ], each = nrow(held))),
      constant = centred$constant_scale[class, ] / centred$unit
    )
  })
  list(residuals = rescale(centred$residuals), counts = centred$counts, classes = classes)
}

side_by_side <- function(...) if (all(lengths(list(...)) > 0L)) cbind(...)

# For each row of dense_candidates().
dense_densities <- function(train, parts, pools, shrinks, control) {
  threads <- control_threads(control)
  check_tuning_memory(ncol(train$x)^2 * (length(parts$counts) + 2 + 2 * threads))
  residuals <- sqrt(train$weights) * parts$residuals
  scatters <- lapply(split(seq_along(train$class), train$class), function(own) {
    crossprod(residuals[own, , drop = FALSE])
  })
  with_covariance <- function(class, scatter, count) c(class, list(covariance = scatter / count))
  request <- list(
    classes = Map(with_covariance, parts$classes, scatters, parts$counts),
    pooled = Reduce(`+`, scatters) / sum(parts$counts), pools = as.double(pools), shrinks = shrinks
  )
  by_pool <- lapply(core("dense_densities", request, threads), function(by_class) {
    do.call(Map, c(side_by_side, by_class))
  })
  unlist(by_pool, recursive = FALSE)
}

# For each row of `candidates`, from sparse_candidates().
sparse_densities <- function(train, parts, candidates, control) {
  threads <- control_threads(control)
  p <- ncol(train$x)
  height <- if (any(candidates$shrink > 0)) p else min(nrow(train$x), p)
  check_tuning_memory(8 * height * p * threads)
  cells <- expand.grid(class = seq_along(parts$counts), i = seq_len(nrow(candidates)))
  tasks <- Map(function(class, i) {
    band <- candidates$method[i] == "band"
    c(parts$classes[[class]], list(
      weights = pooled_weights(train, parts$counts, class, candidates$pool[i]),
      method = candidates$method[i], penalty = if (!band) candidates$penalty[i],
      k = if (band) candidates$k[i], lambda = if (!band) candidates$lambda[i],
      shrink = candidates$shrink[i]
    ))
  }, cells$class, cells$i)
  request <- c(list(x = parts$residuals, tasks = tasks), control[c("tol", "max_iter", "min_diag")])
  found <- core("sparse_densities", request, threads, control$max_time)
  unname(lapply(split(found, cells$i), do.call, what = side_by_side))
}

check_tuning_memory <- function(values) {
  check_memory(8 * values, "Tuning the classifier", "Name a `method`.")
}
