# Splits of rows with gaps, and the selection on them.
#
# A filling is list(parts, whole, folds). `whole` numbers the parts that make up all rows. Each fold
# is list(training, scored, held): the numbers of its parts, and the weights that it holds out.

# Each fold's estimate fills all its rows, and the last of the `estimates` fills those of the whole.
separate_filling <- function(estimates, folds, cells, threads, draws = NULL) {
  count <- length(folds)
  weights <- c(lapply(folds, training_weights, weights = cells$weights), folds, list(cells$weights))
  fillers <- estimates[c(seq_len(count), seq_len(count), length(estimates))]
  list(
    parts = Map(expect_part, list(cells), fillers, weights, threads, list(draws)),
    whole = 2L * count + 1L,
    folds = lapply(seq_len(count), function(i) {
      list(training = i, scored = count + i, held = folds[[i]])
    })
  )
}

# Each row is filled by the estimate of the fold that holds it out. Until the `last` step, a drawn
# row stands in for its mean and its noise.
shared_filling <- function(estimates, folds, cells, threads, seed, last) {
  held <- if (length(folds)) folds else list(cells$weights)
  draws <- if (last) last_draws(cells) else 1L
  parts <- lapply(seq_along(held), function(i) {
    part <- expect_part(cells, estimates[[i]], held[[i]], threads, draws, seed + i)
    if (!last) {
      part[c("filled", "noise")] <- list(part$filled + part$noise / sqrt(part$weights), NULL)
    }
    part
  })
  list(
    parts = parts, whole = seq_along(parts),
    folds = lapply(seq_along(folds), function(i) list(training = -i, scored = i, held = folds[[i]]))
  )
}

# list(data, splits, selection, loglik, filling). A split also has the `weights` that train and
# those that are `held` out, and with `reorder` its own order.
expected_splits <- function(filling, cells, data, spec, resources, reorder = TRUE) {
  threads <- resources$threads
  parts <- filling$parts
  splits <- lapply(filling$folds, function(fold) {
    training <- expected_data(data, parts[fold$training], cells, threads)
    if (reorder) training <- with_fold_order(training, spec, resources)
    held_out <- pooled_moments(parts[fold$scored], cells, training$order, threads, training$moments)
    list(
      data = training, held = fold$held, weights = training_weights(cells$weights, fold$held),
      held_out = held_out
    )
  })
  scored <- if (length(splits)) vapply(filling$folds, `[[`, 0L, "scored") else filling$whole
  list(
    data = expected_data(data, parts[filling$whole], cells, threads), splits = splits,
    selection = gap_selection(splits, cells, spec, resources),
    loglik = sum(vapply(parts[scored], `[[`, 0, "loglik")), filling = filling
  )
}

# A selection on `splits` of expected data. Filled cells favour whatever resembles the fit that
# filled them, so the best and the simplest candidates of "ar_lowrank" are scored again on the
# observed cells alone. Their scores keep the scale of the others.
gap_selection <- function(splits, cells, spec, resources,
                          rule = if (length(splits)) "cv" else "gcv") {
  rescore <- function(candidates) {
    shortlist <- take_candidates(candidates, worth_rescoring(candidates, min(dim(cells$z))))
    deviance <- vapply(seq_along(shortlist$score), function(i) {
      sum(held_out_deviances(take_candidates(shortlist, i), splits, cells, spec, resources))
    }, 0)
    rows <- mean(cells$counts) * sum(unlist(lapply(splits, `[[`, "held"))) / sum(cells$weights)
    shortlist$score <- min(shortlist$score) + (deviance - min(deviance)) / rows
    shortlist
  }
  list(
    rule = rule, splits = function(count = Inf) utils::head(splits, count),
    rescore = if (length(splits)) rescore
  )
}

# For each split, minus twice the log density of its held-out observed cells under a `candidate` of
# "ar_lowrank".
held_out_deviances <- function(candidate, splits, cells, spec, resources) {
  vapply(splits, function(split) {
    estimate <- ar_estimate(split$data, candidate, spec, resources)
    tryCatch(
      -2 * observed_loglik(cells, estimate, split$held, resources$threads),
      covchol_error_numerical = function(error) Inf
    )
  }, 0)
}

# The three best, the best with no directions, and where the eigenproblems are of small `order`
# two more and the best of each narrow width.
worth_rescoring <- function(candidates, order) {
  ranked <- order(candidates$score, na.last = NA)
  first <- function(which) ranked[which[ranked]][1L]
  k <- candidates$k
  of_width <- function(width) first(k == width)
  wanted <- c(
    utils::head(ranked, 3L), first(candidates$rank == 0L), first(k %in% 1:3),
    if (order <= small_eigenproblem) c(ranked[4:5], vapply(c(0L, 1L, 2L, 3L, 5L), of_width, 0L))
  )
  sort(unique(wanted))
}
