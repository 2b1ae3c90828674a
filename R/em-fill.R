# The EM that fills the gaps for every estimator. "Missing values" in ?"covchol-methods" states it.
#
# Its M-step is the default. Beside the EM on all rows, each fold has one of its own on its training
# rows. So its held-out rows stay unseen: through a shared filling they would leak back, and every fit
# would look too good. They tune each M-step, and say when to stop.
#
# A filling is list(estimates, offsets, folds, iterations, ending). `estimates` has the fit of each fold
# and last that of all rows, and `offsets` what each takes from the cells for rows that have means of
# their own. `ending` says why EM stopped, if it was cut short.

# EM has converged when a step changes the held-out log-likelihood by less than least_gain(), or when
# this many steps have not raised it by that.
em_patience <- 2L

# Where the gains go on beyond this many steps, they are a few thousandths of the loss at each.
em_most_steps <- 25L

# The default counts for this many rows for each column, in the fit that fills.
prior_rows_per_column <- 4

# Draws for each row in the last E-step, if the exact one is too large.
last_draws <- 4L

# Conditioning a sparse factor on one row's g gaps can take p g^2 multiplications. Sparse factors
# compete in the M-step only if a pass over the rows takes at most this many.
max_sparse_conditioning <- 1e10

# The spec of the default, with what the caller's `spec` says of the data.
default_spec <- function(spec, method = "auto") {
  new_spec(method, center = spec$center, control = spec$control[c("max_iter", "min_diag")])
}

filler_spec <- function(spec, cells) {
  work <- nrow(cells$z) * sum(colSums(is.na(cells$z))^2)
  default_spec(spec, if (work <= max_sparse_conditioning) "auto" else "ar_lowrank")
}

# The filling of the `cells`. `row_means` is NULL if all rows have one mean. Otherwise it is a
# function(x, weights) that gives the filled rows their means, such as those of their classes.
fill_gaps <- function(cells, data, spec, resources, row_means = NULL) {
  check_memory(
    8 * (30 * length(cells$z) + 8 * is.null(likelihood_draws(cells)) * nrow(cells$z)^2),
    paste("EM on", count_of(nrow(cells$z), "variable")),
    "Use `na = \"omit\"`, or fewer columns."
  )
  progress <- start_progress("EM iterations", NA, resources$progress)
  on.exit(progress$done())
  threads <- resources$threads
  filler <- filler_spec(spec, cells)
  check_fit_size(data, filler, resources)
  data[c("penalty_weights", "learnt")] <- list(NULL)
  draws <- affordable_draws(cells, 1L)

  start <- chain_estimate(cells, data$order)
  folds <- filling_folds(start, cells, data, threads)
  start_without <- function(held_out) chain_estimate(weighted_cells(cells, cells$weights - held_out), data$order)
  starts <- c(lapply(folds$held_out, start_without), list(start))
  best <- current <- list(estimates = starts, offsets = vector("list", length(starts)), folds = folds)
  expectations <- before <- expect_in_folds(current, cells, threads, draws)
  logliks <- double()
  ending <- NULL
  for (step in seq_len(em_most_steps)) {
    ending <- why_em_ends(step - 1L, spec$control, resources)
    if (!is.null(ending)) break
    rows <- Map(with_momentum, expectations, before, list(cells))
    if (!is.null(row_means)) {
      current$offsets <- lapply(rows, fold_means, row_means, cells)
      rows <- Map(shift_means, rows, current$offsets, -1)
    }
    expected <- data_in_folds(rows, cells, data, folds, filler, resources)
    current$estimates <- lapply(fit_folds(expected, filler, resources), less_shrunken)

    before <- expectations
    expectations <- expect_in_folds(current, cells, threads, draws)
    loglik <- held_out_loglik(expectations, cells)
    if (all(loglik > logliks)) best <- current
    logliks <- c(logliks, loglik)
    progress$tick(step)
    optimism <- expectations[[length(expectations)]]$training$loglik - loglik
    if (has_levelled(logliks, least_gain(optimism, cells))) break
  }
  c(best, list(iterations = length(logliks), ending = ending))
}

# For each estimate of a `filling`, the expectations of its `training` rows and of any `held_out` ones.
expect_in_folds <- function(filling, cells, threads, draws) {
  cells$seeds <- filling$folds$seeds
  expect_fold <- function(estimate, offsets, held_out) {
    about <- if (is.null(offsets)) cells else offset_cells(cells, t(offsets))
    expect <- function(rows) expect_rows(estimate, about, threads, draws, which(rows))
    is_held <- rep_len(held_out > 0, length(cells$weights))
    fold <- list(training = expect(!is_held))
    if (any(is_held)) {
      fold$held_out <- expect(is_held)
      fold$held_out$means <- within_reach(fold$held_out$means, cells)
    }
    shift_means(fold, offsets)
  }
  Map(expect_fold, unname(filling$estimates), filling$offsets, c(filling$folds$held_out, 0))
}

# The log-likelihood of the held-out rows' observed cells. So that a few odd rows cannot stop EM, a
# distance counts by its logarithm beyond the cap. Without folds, the training rows' own serves.
held_out_loglik <- function(expectations, cells) {
  parts <- Filter(length, lapply(expectations, `[[`, "held_out"))
  if (!length(parts)) {
    return(expectations[[1L]]$training$loglik)
  }
  gather <- function(field) unlist(lapply(parts, `[[`, field))
  distances <- gather("distances")
  seen <- pmax(colSums(!is.na(cells$z))[gather("rows")], 1)
  caps <- constant("held_out_cap") * seen * max(stats::median(distances / seen), 1)
  excess <- pmax(distances / caps, 1)
  sum(gather("loglik")) + sum(cells$weights[gather("rows")] * caps * (excess - 1 - log(excess))) / 2
}

shift_means <- function(fold, offsets, sign = 1) {
  for (part in names(fold)[!is.null(offsets)]) {
    fold[[part]]$means <- fold[[part]]$means + sign * offsets[fold[[part]]$rows, , drop = FALSE]
  }
  fold
}

# The means of all rows, from those that train in one `fold`.
fold_means <- function(fold, row_means, cells) {
  row_means(join_expectations(fold)$means, replace(cells$weights, fold$held_out$rows, 0))
}

# The data that the last of the `expectations` gives, with the `splits` that the others give.
data_in_folds <- function(expectations, cells, data, folds, spec, resources) {
  last <- length(expectations)
  expected <- expected_data(expectations[[last]]$training, cells, data, resources$threads, folds)
  split <- function(fold, held_out) {
    rows <- expected_rows(join_expectations(fold), cells, folds)
    split_data(held_out, with_moments(expected, expected$moments, rows), spec, resources)
  }
  delayedAssign("splits", Map(split, expectations[-last], folds$held_out))
  if (length(folds$held_out)) expected$splits <- function() splits
  expected
}

# A gain that is far within the fit's own error. With many rows that is a hundredth for each column. With
# few, the `optimism` of the training rows' log-likelihood shows a far larger error.
least_gain <- function(optimism, cells) {
  p <- nrow(cells$z)
  0.01 * p + 0.02 * min(p / sum(cells$weights), 1) * max(optimism, 0)
}

has_levelled <- function(logliks, least) {
  earlier <- utils::head(logliks, -em_patience)
  is_still <- isTRUE(abs(diff(utils::tail(logliks, 2L))) < least)
  is_still || (length(earlier) > 0L && max(logliks) < max(earlier) + least)
}

why_em_ends <- function(iterations, control, resources) {
  if (out_of_time(resources)) "time" else if (iterations >= control$max_iter) "convergence"
}

# The default's folds, from rows that a first estimate has filled.
filling_folds <- function(start, cells, data, threads) {
  rough <- rough_data(start, cells, data, threads)
  folds <- list(effective_share = 1)
  if (predictive_rule(rough) == "cv") folds <- default_folds(rough, threads)
  if (!is.null(folds$labels)) folds$held_out <- held_out_weights(cells$weights, "cv", folds$labels)
  numbered_folds(folds, rough)
}

# The `folds` with `seeds`, which number the rows of `data` in an order that does not depend on theirs.
numbered_folds <- function(folds, data) c(folds, list(seeds = order(scrambled_rows(data))))

# Where a share f of a column is observed, plain EM closes only that share of its error at each step.
# Nesterov's momentum, which carries each fill on along its last move, makes that the root of f.
with_momentum <- function(fold, before, cells) {
  root <- sqrt(cells$counts / sum(cells$weights))
  means <- fold$training$means
  momentum <- rep((1 - root) / (1 + root), each = nrow(means))
  fold$training$means <- means + momentum * (means - before$training$means)
  fold
}

# The M-step: the estimator of `spec`, tuned on `data` and fitted to the training rows of each fold,
# and last to all rows. Each estimate has the `moments` of its rows.
fit_folds <- function(data, spec, resources) {
  selection <- new_selection(data, spec, resources)
  candidates <- spec$estimator$candidates(data, spec, selection, resources, FALSE)
  winner <- take_candidates(candidates, choose_candidate(candidates, selection$rule))
  winner$models <- list(NULL)
  # The best member of an average fills gaps as well as the whole does.
  winner$members <- lapply(winner$members, `[`, 1L)
  labels <- data$rows$filling_folds$labels
  splits <- if (spec$estimator$holds_out && is.null(spec$select)) selection$splits()
  if (is.null(splits) && !is.null(labels)) {
    held_out <- held_out_weights(data$rows$weights, "cv", labels)
    splits <- lazy_splits(held_out, data, spec, resources)()
  }
  parts <- c(lapply(splits, `[[`, "data"), list(data))
  lapply(parts, function(part) {
    estimate <- as_estimate(final_estimate(winner, part, spec, resources), part, spec)
    c(estimate, part["moments"])
  })
}

# Whatever shrinks the fit that fills is applied again at each step. So where there are rows to spare,
# that fit has only a share of its own covariance, and the rest is their sample covariance.
less_shrunken <- function(estimate) {
  moments <- estimate$moments
  estimate$moments <- NULL
  p <- length(moments$mean)
  share <- prior_rows_per_column * p / moments$n
  if (share < 1) {
    shrunken <- model_times(estimate$model, diag(p), "covariance")
    sigma <- share * shrunken + (1 - share) * crossprod(moments$root)
    # Columns that are exact copies can leave no factor.
    upper <- tryCatch(chol(sigma), simpleError = function(error) NULL)
    if (!is.null(upper)) estimate$model <- dense_model(t(upper))
  }
  estimate
}

# The rows that a `filling` expects, for the estimator of `spec` to be tuned on and fitted to.
filled_data <- function(filling, cells, data, spec, resources) {
  draws <- affordable_draws(cells, last_draws)
  expectations <- expect_in_folds(filling, cells, resources$threads, draws)
  data_in_folds(expectations, cells, data, filling$folds, spec, resources)
}

# The rows that a `filling` gives with one draw in each gap, on the data's scale.
drawn_rows <- function(filling, cells, threads) {
  last <- length(filling$estimates)
  whole <- list(estimates = filling$estimates[last], offsets = filling$offsets[last], folds = filling$folds["seeds"])
  drawn <- with_draws_added(expect_in_folds(whole, cells, threads, 1L)[[1L]]$training)
  t(t(drawn$means) * cells$scale + cells$mean)
}
