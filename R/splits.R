# Splits of the rows into a part that trains and a part that scores. None uses random numbers.

# A count, or an integer label for each row.
check_folds <- function(folds, n_rows) {
  if (is.null(folds)) {
    return(NULL)
  }
  if (length(folds) == 1L) {
    return(check_count(folds, "folds", min = 2L))
  }
  if (!is.atomic(folds) || length(folds) != n_rows || anyNA(folds)) {
    expected <- paste0("a count, or one label for each of the ", n_rows, " rows with no NA")
    refuse("folds", expected, folds)
  }
  match(folds, unique(folds))
}

# For each split, the weight held out of each row. Row r covers the stretch from the weight before
# it to the weight through it, and a count of `folds` deals each unit of that line to the next fold.
# So a row of weight 2 is split exactly as two copies of it would be.
held_out_weights <- function(weights, rule, folds) {
  total <- sum(weights)
  through <- c(0, cumsum(weights))
  if (rule == "holdout") {
    return(list(diff(pmax(through - floor(total / 2), 0))))
  }
  if (length(folds) > 1L) {
    labels <- fold_labels(folds, weights)
    if (length(labels) < 2L) abort("folds", "`folds` must label at least two groups of rows.")
    return(lapply(labels, function(label) weights * (folds == label)))
  }
  if (is.null(folds)) folds <- max(2, min(constant("folds"), floor(total)))
  check_fold_count(folds, total)
  lapply(seq_len(folds) - 1L, function(fold) {
    diff(through %/% folds + pmin(pmax(through %% folds - fold, 0), 1))
  })
}

fold_labels <- function(folds, weights) sort(unique(folds[weights > 0]))

check_fold_count <- function(folds, total) {
  if (folds > max(total, 2)) {
    abort("folds", "`folds` is ", folds, ", but there are only ", count_of(total, "row"), ".")
  }
}

# A function that gives the splits for these weights `held_out`, and makes them only once.
lazy_splits <- function(held_out, data, spec, resources, make_split = split_data) {
  delayedAssign("splits", {
    check_memory(
      8 * (length(data$moments$root) * length(held_out) + length(data$rows$x)),
      paste("Cross-validation with", count_of(length(held_out), "fold")), "Use fewer `folds`."
    )
    lapply(held_out, make_split, data, spec, resources)
  })
  function() if (length(held_out)) splits
}

# list(data, held_out): the data that trains when the weights `held_out` are taken away, and the
# moments of those rows about its mean and in its units.
split_data <- function(held_out, data, spec, resources) {
  moments_of <- function(rows, weights, order, about = NULL) {
    if (sum(weights) == 0) abort("folds", "There are too few rows to hold any out.")
    moments <- sample_moments(rows, weights, order, spec$center, about, resources$threads)
    if (is.null(moments)) {
      abort("scale", "Some held-out rows of `x` are too extreme to score. Check them for errors.")
    }
    moments
  }
  kept <- row_weights(data$rows) - held_out
  kept[kept < 1e-9 * held_out] <- 0
  moments <- moments_of(data$rows, kept, data$order)
  # What is left of a column that only the held-out rows vary in may be rounding error.
  faint <- moments$scale > 0 & moments$scale < 1e-10 * data$moments$scale
  if (spec$estimator$holds_out && any(faint)) {
    moments <- moments_of(with_flat_columns(data$rows, data$order[faint], kept), kept, data$order)
  }
  moments <- fill_constant(moments, data$moments$scale)
  training <- with_fold_order(with_moments(data, moments), spec, resources)
  is_expected <- !is.null(data$rows$frame)
  rows <- data$rows
  if (spec$estimator$holds_out && is_expected) rows <- capped_means(rows, held_out, training)
  scored <- moments_of(rows, held_out, training$order, training$moments)
  if (spec$estimator$holds_out && !is_expected) scored$root <- capped_rows(scored$root, held_out)
  list(data = training, held_out = scored)
}

# The `rows`, with these `columns` constant at their values in the first row of positive weight.
with_flat_columns <- function(rows, columns, weights) {
  rows$x[, columns] <- rep(rows$x[which(weights > 0)[1L], columns], each = nrow(rows$x))
  if (!is.null(rows$noise)) rows$noise$x[, columns] <- 0
  rows
}

# The `root` of held-out rows, each scaled down until no cell is beyond the cap. A root that is not
# the rows themselves stands for so many that one does little harm.
capped_rows <- function(root, weights) {
  shares <- weights[weights > 0] / sum(weights)
  caps <- constant("held_out_cap") * sqrt(shares)
  if (nrow(root) != length(shares) || max(root, -min(root)) <= min(caps)) {
    return(root)
  }
  root * pmin(caps / apply(abs(root), 1L, max), 1)
}

# The same for `rows` that EM expects, whose root has their noise too: those that are `held_out`
# move towards the mean of the `training` data.
capped_means <- function(rows, held_out, training) {
  in_order <- in_frame(training$moments, rows$frame, training$order)
  units <- lapply(in_order, `[`, order(training$order))
  held <- which(held_out > 0)
  deviations <- t(rows$x[held, , drop = FALSE]) - units$mean
  sizes <- t(abs(deviations) / units$scale)
  largest <- sizes[cbind(seq_along(held), max.col(sizes, "first"))]
  shares <- pmin(constant("held_out_cap") / largest, 1)
  if (any(shares < 1)) {
    rows$x[held, ] <- t(deviations * down_columns(shares, deviations) + units$mean)
  }
  rows
}
