# Splits of the rows into a part that trains and a part that scores. None uses random numbers.

default_folds <- 5L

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

# For each split, a function that gives the weight held out of each row. Row r covers the stretch
# from the weight before it to the weight through it, and a count deals each unit of that line to
# the next fold. So a row of weight 2 is split exactly as two copies of it would be.
held_out_weights <- function(weights, select, folds) {
  total <- sum(weights)
  through <- c(0, cumsum(weights))
  if (select == "holdout") {
    return(list(function() diff(pmax(through - floor(total / 2), 0))))
  }
  if (length(folds) > 1L) {
    labels <- unique(folds[weights > 0])
    if (length(labels) < 2L) abort("folds", "`folds` must label at least two groups of rows.")
    return(lapply(labels, function(label) function() weights * (folds == label)))
  }
  if (is.null(folds)) folds <- max(2, min(default_folds, floor(total)))
  if (folds > max(total, 2)) {
    abort("folds", "`folds` is ", folds, ", but there are only ", count_of(total, "row"), ".")
  }
  lapply(seq_len(folds) - 1L, function(fold) {
    function() diff(through %/% folds + pmin(pmax(through %% folds - fold, 0), 1))
  })
}

# For each split, list(data, held_out): the data that trains, and the moments of the other rows
# about its mean and in its units.
split_data <- function(data, spec, rule, resources) {
  x <- data$rows$x
  weights <- row_weights(data$rows)
  splits <- held_out_weights(weights, rule, data$rows$folds)
  check_memory(
    8 * (length(data$moments$root) * length(splits) + length(x)),
    paste("Cross-validation with", count_of(length(splits), "fold")), "Use fewer `folds`."
  )
  moments_of <- function(weights, order, about = NULL) {
    if (sum(weights) == 0) abort("folds", "There are too few rows to hold any out.")
    moments <- row_moments(x, weights, order, spec$center, about, resources$threads)
    if (is.null(moments)) {
      abort("scale", "Some held-out rows of `x` are too extreme to score. Check them for errors.")
    }
    moments
  }
  lapply(splits, function(held_out) {
    held_out <- held_out()
    kept <- weights - held_out
    kept[kept < 1e-9 * weights] <- 0
    moments <- fill_constant(moments_of(kept, data$order), data$moments$scale)
    training <- with_moments(data, moments, list(x = x, weights = kept))
    training <- with_fold_order(training, spec, resources)
    list(data = training, held_out = moments_of(held_out, training$order, training$moments))
  })
}
