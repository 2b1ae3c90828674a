# EM for "ar_lowrank", which also gives every other estimator a smooth start.
#
# Each fold has its own fit, which fills the rows that the fold holds out. The likelihood of their
# observed cells chooses among candidates, and says when to stop.
#
# With few variables each fold runs its own exact EM. With many, a fit with many directions would
# fill its training rows from their own last filling, and never move. There every row keeps the
# filling that it got when held out, and the gaps are drawn, which needs no p by p matrix.
max_exact_crossfit <- 40L

# The last E-step keeps the conditional means apart from this many draws, which removes most of the
# draws' noise. Few rows need more, and can afford them.
last_draws <- function(cells) if (ncol(cells$z) <= 64L) 4L else 2L

# The iterations that tune the estimator anew. The others only estimate it.
retuning_iterations <- c(1L, 3L, 6L, 11L, 18L, 28L, 42L)

# list(data, selection): the expected data of all rows, and a selection on its folds. `spec` is for
# "ar_lowrank".
crossfit_gaps <- function(cells, data, spec, resources) {
  exact <- length(data$order) <= max_exact_crossfit
  start <- chain_estimate(cells, data$order)
  folds <- gap_folds(cells, start, data, "cv", TRUE, resources$threads)
  expect <- crossfit_e_step(folds, exact, cells, data, spec, resources)
  expected <- expect(rep(list(start), length(folds) + 1L), 0L)
  progress <- start_progress("EM iterations", NA, resources$progress)
  on.exit(progress$done())
  logliks <- leader <- NULL
  most <- min(if (exact) 60L else 24L, spec$control$max_iter)
  for (iteration in seq_len(most)) {
    last <- iteration == most || has_levelled(logliks, exact, cells) || out_of_time(resources)
    retune <- last || iteration %in% retuning_iterations
    leader <- next_leader(if (!retune) leader, expected, spec, resources, average = last)
    estimates <- lapply(training_sets(expected, exact), ar_estimate, leader, spec, resources)
    # If rounding breaks a step, the one before it stands.
    following <- tryCatch(
      expect(estimates, 100L * iteration, last),
      covchol_error_numerical = function(error) NULL
    )
    if (is.null(following)) break
    expected <- following
    if (last) break
    logliks <- c(logliks, expected$loglik)
    progress$tick(iteration)
  }
  expected
}

# The E-step, as a function from the folds' estimates to their splits and a selection on those.
crossfit_e_step <- function(folds, exact, cells, data, spec, resources) {
  function(estimates, seed, last = FALSE) {
    reorder <- if (last) function(training) with_fold_order(training, spec, resources) else identity
    found <- if (exact) {
      separate_splits(estimates, folds, cells, data, resources$threads, reorder)
    } else {
      shared_splits(estimates, folds, cells, data, resources$threads, reorder, seed, last)
    }
    found$selection <- gap_selection(found$splits, cells, spec, resources)
    found
  }
}

# Each fold's training data, and then the whole if the next E-step needs a fit to it.
training_sets <- function(expected, exact) {
  trained <- lapply(expected$splits, `[[`, "data")
  if (exact || !length(trained)) c(trained, list(expected$data)) else trained
}

ar_estimate <- function(data, candidate, spec, resources) {
  as_estimate(fit_ar_lowrank(candidate, data, spec, NULL, resources), data, spec)
}

# The weights that each fold holds out. None, where rows are not worth holding out.
gap_folds <- function(cells, estimate, data, rule, by_group, threads) {
  p <- length(data$order)
  filled <- if (by_group) expect_part(cells, estimate, cells$weights, threads, 0L)$filled
  moments <- list(n = sum(cells$weights), mean = numeric(p), scale = rep(1, p))
  rows <- list(x = filled, weights = cells$weights, folds = cells$folds)
  whole <- with_moments(data, moments, rows)
  worthwhile <- !by_group || predictive_rule(whole) == "cv"
  folds <- if (worthwhile) data_folds(whole, rule, by_group, threads)
  lapply(folds, function(held_out) held_out())
}

# A split of expected data. It also has the `weights` that train and those that are `held` out.
gap_split <- function(training_parts, held_part, held, cells, data, threads, reorder) {
  training <- reorder(expected_data(data, training_parts, cells, threads))
  list(
    data = training, held = held, weights = training_weights(cells$weights, held),
    held_out = pooled_moments(list(held_part), cells, training$order, threads, training$moments),
    loglik = held_part$loglik
  )
}

# list(data, splits, loglik), where each fold's estimate fills all its rows, and the last of the
# `estimates` fills those of the whole.
separate_splits <- function(estimates, folds, cells, data, threads, reorder, draws = NULL) {
  part <- function(estimate, weights) expect_part(cells, estimate, weights, threads, draws)
  splits <- Map(function(estimate, held) {
    training <- part(estimate, training_weights(cells$weights, held))
    gap_split(list(training), part(estimate, held), held, cells, data, threads, reorder)
  }, estimates[seq_along(folds)], folds)
  whole <- part(estimates[[length(estimates)]], cells$weights)
  logliks <- if (length(splits)) vapply(splits, `[[`, 0, "loglik") else whole$loglik
  expected <- expected_data(data, list(whole), cells, threads)
  list(data = expected, splits = splits, loglik = sum(logliks))
}

# The same, where each row is filled by the estimate of the fold that holds it out. Until the `last`
# step, a drawn row stands in for its mean and its noise.
shared_splits <- function(estimates, folds, cells, data, threads, reorder, seed, last) {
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
    data = expected_data(data, parts, cells, threads),
    splits = lapply(seq_along(folds), function(i) {
      gap_split(parts[-i], parts[[i]], folds[[i]], cells, data, threads, reorder)
    }),
    loglik = sum(vapply(parts, `[[`, 0, "loglik"))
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
      sum(vapply(splits, function(split) {
        estimate <- ar_estimate(split$data, take_candidates(shortlist, i), spec, resources)
        tryCatch(
          -2 * observed_loglik(cells, estimate, split$held, resources$threads),
          covchol_error_numerical = function(error) Inf
        )
      }, 0))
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

# The best candidate on the `expected` data: the `leader` with new variances, or without one the
# winner of a whole search.
next_leader <- function(leader, expected, spec, resources, average) {
  if (!is.null(leader) && is.null(spec$given$lambda)) {
    tuning <- tunings_of(leader)
    if (is.null(spec$given$rank) && tuning$rank > 0L) tuning$rank <- NA_integer_
    return(assess_ar_lowrank(tuning, expected$data, expected$splits, spec, resources))
  }
  found <- ar_lowrank_candidates(expected$data, spec, expected$selection, resources, FALSE)
  leader <- take_candidates(found, choose_candidate(found, "cv"))
  if (!average && length(leader$members[[1L]]) > 1L) {
    leader$members <- list(list(replace(leader$members[[1L]][[1L]], "weight", 1)))
  }
  leader
}

# Whether the held-out log-likelihood has stopped rising. Drawn gaps make it noisy, and then a gain
# counts if it is a thousandth for each cell. An exact one can follow a rare column's slow progress.
has_levelled <- function(logliks, exact, cells) {
  gain <- if (exact) 0.1 else 1e-3 * sum(cells$counts)
  length(logliks) > 4L && max(utils::tail(logliks, 4L)) < max(utils::head(logliks, -4L)) + gain
}
