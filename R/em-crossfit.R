# EM for an estimator that holds rows out. Each fold has its own fit, and the likelihood of the
# held-out rows' observed cells says when to stop.
#
# A fit with many directions would fill its own rows from their last filling, and never move. So
# each row is filled by the fit that holds it out, and gets a fresh draw at each step.

# With given tuning values and no more variables than this, each fold runs an exact EM of its own.
max_exact_crossfit <- 40L

is_exact_crossfit <- function(cells, spec) {
  nrow(cells$z) <= max_exact_crossfit && is_fixed(spec)
}

# The data that `spec` expects when its EM has settled.
crossfit <- function(cells, data, spec, resources) {
  state <- crossfit_state(cells, data, spec, resources)
  retunes <- min(dim(cells$z)) <= 160L
  history <- next_estimates(state$following, state$estimates, spec, resources, retunes)
  dealt <- state$following$rows$dealt
  threads <- resources$threads
  if (is_exact_crossfit(cells, spec)) {
    return(expected_in_folds(history[[1L]], cells, data, dealt, threads))
  }
  expect <- function(estimates, draws) {
    expected_data(estimates, cells, data, threads, draws, dealt, seed = em_seed(history))$rows
  }
  rows <- expect(history[[1L]], few_draws(cells))
  # Tuned steps differ by chance, so the last few fillings are averaged.
  earlier <- if (!is_fixed(spec)) utils::head(history[-length(history)], 3L)[-1L]
  for (estimates in earlier) rows$x <- rows$x + expect(estimates, 0L)$x
  rows$x <- rows$x / (1 + length(earlier))
  moments <- sample_moments(rows, cells$weights, data$order, cells$center, NULL, threads)
  with_moments(data, moments, rows)
}

# The M-step, put before the `history` of earlier ones. With given tuning values the rank may rise
# only at ever rarer steps, so that it cannot swing to and fro.
next_estimates <- function(data, history, spec, resources, retunes = FALSE) {
  rank <- attr(history[[1L]], "rank")
  retunes <- retunes || length(history) %in% c(1L, 3L, 6L, 11L, 18L, 28L, 42L)
  capped <- !is.null(spec$given$rank) || identical(rank, 0L)
  if (is_fixed(spec) && is.null(spec$given$lambda) && capped && !retunes) spec$given$rank <- rank
  c(list(fold_estimates(data, spec, resources)), history)
}

em_seed <- function(history) 100L * (length(history) - 1L) + 1L

# The last state of that EM, whose `estimates` has those of each step, latest first.
crossfit_state <- function(cells, data, spec, resources) {
  data[c("penalty_weights", "learnt")] <- list(NULL)
  threads <- resources$threads
  exact <- is_exact_crossfit(cells, spec)
  screened <- !exact && !is.null(data$start)
  start <- if (screened) data$start else chain_start(cells, data, is_fixed(spec), threads)
  expect <- function(history) {
    if (exact) {
      return(expected_in_folds(history[[1L]], cells, data, start$dealt, threads))
    }
    expected_data(history[[1L]], cells, data, threads, 1L, start$dealt, TRUE, em_seed(history))
  }
  step <- function(data, previous) {
    history <- next_estimates(data, previous$estimates, spec, resources)
    # If rounding breaks a step, the one before it stands.
    tryCatch(
      list(data = data, estimates = history, following = expect(history)),
      covchol_error_numerical = function(error) previous
    )
  }
  first <- expect(list(start$estimates))
  state <- list(data = first, estimates = list(start$estimates), following = first)
  if (!screened) state <- step(first, state)
  rule <- crossfit_stopping(cells, is_fixed(spec), exact)
  # The screen for wild cells has done most of the work, if they are the only gaps.
  if (screened && mean(is.na(cells$z)) < 0.03) rule$most <- 4L
  most <- max(min(rule$most, spec$control$max_iter) - 1L, 1L)
  iterate_em(step, state, cells, resources, -Inf, most, FALSE, rule$levelled)
}

# list(most, levelled). Draws make the likelihood noisy, so it gets a few steps in which to gain a
# thousandth for each cell. A step that tunes anew is dear, except with few rows, where EM is
# slowest.
crossfit_stopping <- function(cells, fixed, exact) {
  gain <- if (exact) 0.1 else 1e-3 * sum(cells$counts)
  if (fixed) {
    return(list(most = if (exact) 60L else 24L, levelled = levelling(gain, 4L)))
  }
  levelled <- function(logliks) abs(diff(logliks[1:2])) < gain || levelling(gain, 3L)(logliks)
  list(most = min(max(1e5 %/% length(cells$z), 10), 40), levelled = levelled)
}

# list(estimates, dealt): a first estimate, and the folds of the rows that it fills.
chain_start <- function(cells, data, fixed, threads) {
  estimates <- list(chain_estimate(cells, data$order))
  rough <- expected_data(estimates, cells, data, threads, 0L)
  dealt <- if (predictive_rule(rough) == "cv") default_folds(rough, threads)
  labels <- fold_labels(dealt$labels, cells$weights)
  if (length(labels)) estimates <- stats::setNames(rep(estimates, length(labels)), labels)
  list(estimates = estimates, dealt = as.list(dealt))
}

# The data that the last of the `estimates` expects, with the `splits` that each fold's own expects.
expected_in_folds <- function(estimates, cells, data, dealt, threads) {
  expect <- function(estimate, weights) {
    kept <- weights > 0
    own <- replace(cells, c("z", "weights"), list(cells$z[, kept, drop = FALSE], weights[kept]))
    expected_data(list(estimate), own, data, threads, dealt = dealt)
  }
  whole <- expect(estimates[[length(estimates)]], cells$weights)
  held_out <- if (!is.null(dealt$labels)) held_out_weights(cells$weights, "cv", dealt$labels)
  whole$splits <- Map(function(estimate, held) {
    training <- expect(estimate, cells$weights - held)
    rows <- expect(estimate, held)$rows
    about <- training$moments
    moments <- sample_moments(rows, rows$weights, data$order, cells$center, about, threads)
    list(data = training, held_out = moments, loglik = rows$loglik)
  }, rep_len(estimates, length(held_out)), held_out)
  if (length(held_out)) whole$rows$loglik <- sum(vapply(whole$splits, `[[`, 0, "loglik"))
  whole
}

# The estimator of `spec`, tuned on `data` and fitted to the training rows of each of its folds, by
# the fold's label. Data that bring their own `splits` get a fit to all rows too.
fold_estimates <- function(data, spec, resources) {
  selection <- new_selection(data, spec, resources)
  candidates <- spec$estimator$candidates(data, spec, selection, resources, FALSE)
  winner <- take_candidates(candidates, choose_candidate(candidates, selection$rule))
  winner$models <- list(NULL)
  # The best member of an average fills gaps as well as the whole does.
  winner$members <- lapply(winner$members, function(own) lapply(own[1L], replace, "weight", 1))
  labels <- data$rows$dealt$labels
  splits <- if (spec$estimator$holds_out && is.null(spec$select)) selection$splits()
  if (is.null(splits) && !is.null(labels)) {
    held_out <- held_out_weights(data$rows$weights, "cv", labels)
    splits <- lazy_splits(held_out, data, spec, resources)()
  }
  fit <- function(own) as_estimate(final_estimate(winner, own, spec, resources), own, spec)
  fits <- lapply(splits, function(split) fit(split$data))
  names(fits) <- fold_labels(labels, data$rows$weights)
  if (is.null(splits) || !is.null(data$splits)) fits <- c(fits, list(fit(data)))
  structure(fits, rank = winner$rank)
}
