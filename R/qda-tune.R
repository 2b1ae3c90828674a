# The default classifier: an average of the candidates that best classify held-out rows, with
# posteriors that are calibrated on them.

# Each member of the average costs a fit for each class, and accuracy levels off by this many.
blend_steps <- 6L

# With few rows, a fifth held out costs much accuracy, and more folds cost little time.
few_rows <- 150L

# This many rows measure an accuracy to better than 0.01.
max_scored_rows <- 4000L

# list(tuning, floor, reliability). `tuning` is the table of candidates, with each one's `score`
# alone, which is Inf where it could not be fitted, and its `weight` in the average.
tune_classifier <- function(rows, prior, pool, settings) {
  shrink <- settings[["shrink"]]
  if (!is.null(shrink)) shrink <- check_number(shrink, "shrink", 0, 1)
  control <- if (is.null(settings[["control"]])) covchol_control() else settings$control
  order <- resolve_structure(NULL, settings[["order"]], NULL, colnames(rows$x), ncol(rows$x))$order
  rows$x <- unname(rows$x)[, order, drop = FALSE]
  if (!is.null(rows$blind)) rows$blind <- unname(rows$blind)[, order, drop = FALSE]
  tuning <- classifier_candidates(rows, pool, shrink)
  groups <- if (is.null(rows$folds)) class_copies(rows, control_threads(control))
  folds <- class_folds(rows, groups, settings[["folds"]])
  scored <- setdiff(rows_to_score(rows$class), which(rows$tiny))
  densities <- held_out_densities(rows, folds, scored, tuning, control)
  held <- take_rows(rows[c("class", "weights")], scored)
  counts <- class_counts(held)
  # Each class counts as much as its prior.
  importance <- unname(held$weights * (prior / counts)[held$class])
  # A copy of a row is no new evidence.
  if (!is.null(groups)) counts <- counts * distinct_shares(groups[scored], held$class)
  request <- list(
    densities = densities, class = as.integer(held$class), importance = proportions(importance),
    log_prior = log(prior), doubt = 1 / (counts + 2), steps = blend_steps
  )
  tuning[c("score", "weight")] <- core("blend", request, control_threads(control))
  used <- tuning$weight > 0
  if (!any(used)) {
    abort("scale", "No classifier could be fitted. Check `x` for errors, or raise `shrink`.")
  }
  # Laplace's rule of succession: n rows cannot show that errors are rarer than 1 in n + 2.
  floor <- 2 / (sum(counts) + 2)
  blended <- matrix(densities[, used, drop = FALSE] %*% tuning$weight[used], length(scored))
  posterior <- posteriors_from(blended, prior, floor)
  correct <- max.col(posterior, "first") == as.integer(held$class)
  list(tuning = tuning, floor = floor, reliability = reliability(posterior, correct, importance))
}

# For each row, the first one of its class that it is a copy or near copy of, as technical
# replicates are. A class that this would leave with too few groups to tune on keeps its rows apart.
class_copies <- function(rows, threads) {
  alone <- seq_along(rows$class)
  if (!are_enough_to_compare(ncol(rows$x))) {
    return(alone)
  }
  centred <- centre_classes(rows)
  moments <- list(mean = centred$means[1L, ], scale = centred$unit)
  points <- row_points(list(order = seq_along(centred$unit), rows = rows, moments = moments), alone)
  keys <- paste(first_copies(points, threads), as.integer(rows$class))
  groups <- match(keys, keys)
  enough <- tabulate(rows$class[groups == alone], nlevels(rows$class)) >= 3L
  ifelse(enough[rows$class], groups, alone)
}

distinct_shares <- function(groups, class) c(tapply(!duplicated(groups), class, mean, default = 0))

# For each fold, whether each row is held out. Unless the rows are labelled, their `groups` are
# dealt out class by class. A row stays whole, whatever its weight, since it must not be scored by a
# fit that has seen it. The rows of a tiny class always train.
class_folds <- function(rows, groups, folds) {
  labels <- rows$folds
  if (is.null(labels)) {
    if (is.null(folds)) folds <- constant("folds") * (1L + (length(unique(groups)) < few_rows))
    counted <- which(rows$weights > 0 & !rows$tiny)
    labels <- deal_groups(groups, counted[order(rows$class[counted])], folds)
  }
  labels <- match(labels, unique(labels[order(rows$class)])) * !rows$tiny
  if (max(labels) < 2L) abort("folds", "`folds` must label at least two groups of rows.")
  lapply(seq_len(max(labels)), function(label) {
    held <- labels == label
    confined <- setdiff(levels(rows$class), rows$class[!held])
    if (length(confined)) {
      abort(
        "argument", "`folds` puts all of class ", enumerate(confined), " in one fold. Spread each ",
        "class over at least two."
      )
    }
    held
  })
}

# Evenly spaced rows of each class, so that a rare class keeps all of its own.
rows_to_score <- function(class) {
  if (length(class) <= max_scored_rows) {
    return(seq_along(class))
  }
  most <- ceiling(max_scored_rows / nlevels(class))
  spaced <- function(rows) rows[evenly_spaced(length(rows), most)]
  sort(unlist(lapply(split(seq_along(class), class), spaced), use.names = FALSE))
}

# The points of a calibration curve: the rows in order of confidence, in up to 10 groups of at least
# 10, with each group's mean `confidence`, `accuracy`, `share` of the weight and number of `rows`.
reliability <- function(posterior, correct, weights = rep(1, length(correct))) {
  confidence <- posterior[cbind(seq_along(correct), max.col(posterior, "first"))]
  kept <- which(weights > 0 & !is.na(correct))
  groups <- min(max(length(kept) %/% 10L, 1L), 10L)
  group <- ceiling(groups * rank(confidence[kept], ties.method = "max") / length(kept))
  terms <- cbind(weights * cbind(confidence, correct, 1), 1)
  sums <- unname(rowsum(terms[kept, , drop = FALSE], group))
  data.frame(
    confidence = sums[, 1L] / sums[, 3L], accuracy = sums[, 2L] / sums[, 3L],
    share = sums[, 3L] / sum(sums[, 3L]), rows = as.integer(sums[, 4L])
  )
}
