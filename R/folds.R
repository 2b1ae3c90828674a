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

# The most rows that are searched for near copies, and the most columns that are compared.
max_compared <- c(rows = 5000L, columns = 96L)

# Up to `most` numbers from 1 to `count`, evenly spread.
evenly_spaced <- function(count, most) {
  if (count <= most) seq_len(count) else round(seq(1, count, length.out = most))
}

# For each row, the first one that it is a copy or near copy of. NA for a row of no weight.
find_copies <- function(data, threads) {
  counted <- which(row_weights(data$rows) > 0)
  groups <- rep(NA_integer_, nrow(data$rows$x))
  groups[counted] <- counted[first_copies(length(counted), length(data$order), function(at) {
    cells <- t(data$rows$x[counted, data$order[at], drop = FALSE])
    (cells - data$moments$mean[at]) / data$moments$scale[at]
  }, threads)]
  groups
}

# The same for `count` rows of `p` variables. `points(at)` gives their standardised cells in the
# variables `at`, with a column for each row.
first_copies <- function(count, p, points, threads) {
  if (count > max_compared[["rows"]]) {
    return(seq_len(count))
  }
  core("copies", list(points = points(evenly_spaced(p, max_compared[["columns"]]))), threads)
}

# Labels for more groups than this are dealt to the default number of folds.
max_labelled_folds <- 10L

# As held_out_weights(). With `by_group`, a row is never split from its copies, whether they stand
# as its weight or as other rows, and NULL means that there are too few groups to hold any out.
data_folds <- function(data, rule, by_group, threads) {
  weights <- row_weights(data$rows)
  folds <- data$rows$folds
  if (by_group && rule != "holdout") {
    labelled <- length(folds) > 1L
    groups <- if (labelled) folds else find_copies(data, threads)
    distinct <- unique(groups[weights > 0])
    if (is.null(folds) && length(distinct) < default_folds) {
      return(NULL)
    }
    if (!labelled) held_out_weights(weights, rule, folds)
    if (!labelled || length(distinct) > max_labelled_folds) {
      count <- if (length(folds) == 1L) folds else default_folds
      folds <- (match(groups, distinct, nomatch = 1L) - 1L) %% count
    }
  }
  splits <- held_out_weights(weights, rule, folds)
  check_memory(
    8 * (length(data$moments$root) * length(splits) + length(data$rows$x)),
    paste("Cross-validation with", count_of(length(splits), "fold")), "Use fewer `folds`."
  )
  splits
}

# list(data, held_out): the data that trains when the weights `held_out` are taken away, and the
# moments of those rows about its mean and in its units.
split_data <- function(data, held_out, spec, resources) {
  x <- data$rows$x
  moments_of <- function(weights, order, about = NULL) {
    if (sum(weights) == 0) abort("folds", "There are too few rows to hold any out.")
    moments <- row_moments(x, weights, order, spec$center, about, resources$threads)
    if (is.null(moments)) {
      abort("scale", "Some held-out rows of `x` are too extreme to score. Check them for errors.")
    }
    moments
  }
  kept <- training_weights(row_weights(data$rows), held_out)
  moments <- fill_constant(moments_of(kept, data$order), data$moments$scale)
  training <- with_moments(data, moments, list(x = x, weights = kept))
  training <- with_fold_order(training, spec, resources)
  scored <- moments_of(held_out, training$order, training$moments)
  if (spec_estimator(spec)$holds_out) scored$root <- without_wild_cells(scored$root, held_out)
  list(data = training, held_out = scored)
}

# A held-out cell this many training standard deviations out is wild under any candidate. The rarest
# genotype among 100 rows stands at 10.
wild_cell <- 10

# The `root` of held-out rows, with any that holds a wild cell scaled down until it does not. A root
# that is not the rows themselves stands for so many that one does little harm.
without_wild_cells <- function(root, weights) {
  shares <- weights[weights > 0] / sum(weights)
  if (nrow(root) != length(shares) || max(root, -min(root)) <= wild_cell * sqrt(min(shares))) {
    return(root)
  }
  root * pmin(wild_cell * sqrt(shares) / apply(abs(root), 1L, max), 1)
}

training_weights <- function(weights, held_out) {
  kept <- weights - held_out
  replace(kept, kept < 1e-9 * weights, 0)
}
