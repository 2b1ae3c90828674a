# The folds of the estimators that aim to predict: step 1 of ?"covchol-default".
#
# `folds` is list(labels, effective_share): the fold of each row, or NULL if too few rows differ to
# hold any out, and what one row counts for if each depends on the one before. A row is never split
# from its copies, whether they stand as its weight or as other rows.

# Independent rows are dealt out in an order that does not depend on their own, or else `in_turn`.
# Rows that depend on those before them are held out in blocks.
default_folds <- function(data, threads, in_turn = FALSE) {
  rows <- data$rows
  weights <- row_weights(rows)
  counted <- which(weights > 0)
  points <- row_points(data, counted)
  turn <- function(groups) if (in_turn) counted else scrambled_rows(data, groups)
  if (length(rows$folds) > 1L) {
    in_runs <- !anyDuplicated(rle(rows$folds[counted])$values)
    labels <- labelled_folds(rows$folds, weights, turn(rows$folds))
    return(list(labels = labels, effective_share = if (in_runs) serial_share(points) else 1))
  }
  first <- copy_groups(points, threads)
  groups <- replace(integer(length(weights)), counted, first)
  count <- count_folds(rows$folds, groups, weights)
  if (is.null(count)) {
    return(list(labels = NULL, effective_share = 1))
  }
  share <- serial_share(points[, unique(first), drop = FALSE])
  labels <- if (share < 1) {
    block_groups(groups, counted, count)
  } else {
    deal_groups(groups, turn(groups), count)
  }
  list(labels = labels, effective_share = share)
}

# The folds of a band times low rank whose tuning values are all given. They are part of its
# definition, and must not change. In one column most rows have a near copy by chance.
fixed_folds <- function(data, threads) {
  rows <- data$rows
  weights <- row_weights(rows)
  counted <- which(weights > 0)
  if (length(rows$folds) > 1L) {
    return(list(labels = labelled_folds(rows$folds, weights, counted), effective_share = 1))
  }
  first <- first_copies(row_points(data, counted), threads, near = length(data$order) > 1L)
  groups <- replace(integer(length(weights)), counted, first)
  count <- count_folds(rows$folds, groups, weights)
  list(labels = if (!is.null(count)) deal_groups(groups, counted, count), effective_share = 1)
}

# The `given` number of folds, or else the default, or NULL if there are fewer `groups` than that.
count_folds <- function(given, groups, weights) {
  if (is.null(given) && length(unique(groups[weights > 0])) < constant("folds")) {
    return(NULL)
  }
  count <- if (is.null(given)) constant("folds") else given
  check_fold_count(count, sum(weights))
  count
}

labelled_folds <- function(labels, weights, turn) {
  few <- length(fold_labels(labels, weights)) <= max_labelled_folds
  if (few) labels else deal_groups(labels, turn, constant("folds"))
}

# A fold from 1 to `count` for each row. The `groups` are dealt out as they first appear among the
# row numbers `turn`.
deal_groups <- function(groups, turn, count) {
  1 + (match(groups, unique(groups[turn]), nomatch = 1L) - 1) %% count
}

# The same in blocks of consecutive groups.
block_groups <- function(groups, turn, count) {
  distinct <- unique(groups[turn])
  1 + ((match(groups, distinct, nomatch = 1L) - 1) * count) %/% length(distinct)
}

# A row of each of the `groups`, in an order that depends on their values alone. They are sorted by
# a fixed projection. A fixed shuffle follows, or else each fold would mirror the others along it.
scrambled_rows <- function(data, groups = seq_len(nrow(data$rows$x))) {
  counted <- which(row_weights(data$rows) > 0)
  sorted <- counted[order(project_rows(data)[counted])]
  firsts <- sorted[!duplicated(groups[sorted])]
  firsts[order(scramble(seq_along(firsts)))]
}

# A fixed combination of the standardised cells of each row, up to a constant.
project_rows <- function(data) {
  p <- length(data$order)
  frame <- data$rows$frame
  units <- if (is.null(frame)) data$moments else in_frame(data$moments, frame, data$order)
  weights <- numeric(p)
  weights[data$order] <- (scramble(seq_len(p)) - 0.5) / units$scale
  # R's own product, since the BLAS's threads would go on to spin against ours.
  saved <- options(matprod = "internal")
  on.exit(options(saved))
  drop(data$rows$x %*% weights)
}

# Numbers between 0 and 1 that look random, from whole numbers, by arithmetic that is exact
# everywhere.
scramble <- function(counts) {
  prime <- 67108859
  mixed <- (48271 * counts + 12345) %% prime
  for (round in 1:2) mixed <- (mixed * mixed + counts) %% prime
  mixed / prime
}

# What one of the consecutive columns of `points` counts for, in independent ones, for estimating a
# variance. It is 1 unless their correlation is two standard errors above the least that matters.
serial_share <- function(points) {
  count <- ncol(points)
  points <- points - rowMeans(points)
  r <- sum(points[, -1L] * points[, -count]) / sum(points^2)
  if (isTRUE(r > constant("serial_correlation") + 2 / sqrt(count))) (1 - r^2) / (1 + r^2) else 1
}
