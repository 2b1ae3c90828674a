# Splits of the rows into a part that trains and a part that scores. None uses random numbers.

default_folds <- 5L

# Labels for more groups than this are dealt to the default number of folds.
max_labelled_folds <- 10L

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

# A fold from 1 to `count` for each row. The rows of one of the `groups` stay together. Groups are
# dealt out in turn, through one `class` after another, or else in `blocks` of consecutive ones.
deal_groups <- function(groups, weights, count, class = NULL, blocks = FALSE) {
  counted <- which(weights > 0)
  if (!is.null(class)) counted <- counted[order(class[counted])]
  distinct <- unique(groups[counted])
  place <- match(groups, distinct, nomatch = 1L) - 1
  1 + if (blocks) (place * count) %/% length(distinct) else place %% count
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
  if (is.null(folds)) folds <- max(2, min(default_folds, floor(total)))
  check_fold_count(folds, total)
  lapply(seq_len(folds) - 1L, function(fold) {
    diff(through %/% folds + pmin(pmax(through %% folds - fold, 0), 1))
  })
}

fold_labels <- function(folds, weights) unique(folds[weights > 0])

check_fold_count <- function(folds, total) {
  if (folds > max(total, 2)) {
    abort("folds", "`folds` is ", folds, ", but there are only ", count_of(total, "row"), ".")
  }
}

# list(labels, worth): the folds of an estimator that aims to predict. A row is never split from
# its copies, whether they stand as its weight or as other rows. `labels` is NULL if that leaves too
# few groups to hold any out.
#
# Unless the tuning values are `fixed`, rows that depend on those before them are held out in
# blocks, each `worth` less than one row, and rows that are all zero are not copies of each other.
deal_rows <- function(data, fixed, threads) {
  rows <- data$rows
  weights <- row_weights(rows)
  counted <- which(weights > 0)
  points <- row_points(data, counted)
  if (length(rows$folds) > 1L) {
    groups <- length(unique(rows$folds[counted]))
    labels <- rows$folds
    if (groups > max_labelled_folds) labels <- deal_groups(labels, weights, default_folds)
    in_blocks <- !fixed && length(rle(rows$folds[counted])$values) == groups
    return(list(labels = labels, worth = if (in_blocks) serial_worth(points) else 1))
  }
  first <- first_copies(points, threads)
  if (!fixed) first[attr(points, "blank")] <- which(attr(points, "blank"))
  if (is.null(rows$folds) && length(unique(first)) < default_folds) {
    return(list(labels = NULL))
  }
  count <- c(rows$folds, default_folds)[1L]
  check_fold_count(count, sum(weights))
  worth <- if (fixed) 1 else serial_worth(points[, unique(first), drop = FALSE])
  groups <- replace(integer(length(weights)), counted, first)
  list(labels = deal_groups(groups, weights, count, blocks = worth < 1), worth = worth)
}

# What one of the consecutive columns of `points` is worth, in independent ones, for estimating a
# variance. It is 1 unless their correlation is clearly above a quarter, since below that a
# neighbour explains under 6% of a held-out row.
serial_worth <- function(points) {
  count <- ncol(points)
  points <- points - rowMeans(points)
  r <- sum(points[, -1L] * points[, -count]) / sum(points^2)
  if (isTRUE(r > 0.25 + 2 / sqrt(count))) (1 - r^2) / (1 + r^2) else 1
}

# A function that gives the splits for these weights `held_out`, and makes them only once.
lazy_splits <- function(held_out, data, spec, resources) {
  delayedAssign("splits", {
    check_memory(
      8 * (length(data$moments$root) * length(held_out) + length(data$rows$x)),
      paste("Cross-validation with", count_of(length(held_out), "fold")), "Use fewer `folds`."
    )
    lapply(held_out, split_data, data, spec, resources)
  })
  function() if (length(held_out)) splits
}

# list(data, held_out): the data that trains when the weights `held_out` are taken away, and the
# moments of those rows about its mean and in its units.
split_data <- function(held_out, data, spec, resources) {
  moments_of <- function(weights, order, about = NULL) {
    if (sum(weights) == 0) abort("folds", "There are too few rows to hold any out.")
    moments <- sample_moments(data$rows, weights, order, spec$center, about, resources$threads)
    if (is.null(moments)) {
      abort("scale", "Some held-out rows of `x` are too extreme to score. Check them for errors.")
    }
    moments
  }
  kept <- row_weights(data$rows) - held_out
  kept[kept < 1e-9 * held_out] <- 0
  moments <- fill_constant(moments_of(kept, data$order), data$moments$scale)
  training <- with_fold_order(with_moments(data, moments), spec, resources)
  scored <- moments_of(held_out, training$order, training$moments)
  if (spec$estimator$holds_out) scored$root <- without_wild_cells(scored$root, held_out)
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
