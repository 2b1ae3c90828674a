# The EM that fills the gaps for every estimator. "Missing values" in ?"covchol-methods" states it.
#
# Its M-step is the default. Beside the EM on all rows, each fold has one of its own on its training
# rows. So its held-out rows stay unseen: through a shared filling they would leak back, and every
# fit would look too good. They tune each M-step, and say when to stop.
#
# A filling is list(estimates, offsets, folds, loglik, shared, iterations, ending). `estimates` has
# the fit of each fold and last that of all rows, and `offsets` what each takes from the cells for
# rows that have means of their own. `loglik` is their filling_loglik(), and `shared` the
# shared_variance() of all. `ending` says why EM stopped, if it was cut short.

# EM has converged when a step changes the held-out log-likelihood by less than least_gain(), or
# when this many steps have not raised it by that.
em_patience <- 2L

# Where the gains go on beyond this many steps, they are a few thousandths of the loss at each.
em_most_steps <- 25L

# A band that the search has found is kept until a step gains at most this share of what the
# search's own step gained.
gain_share_for_search <- 0.25

# The default counts for this many rows for each column, in the fit that fills.
prior_rows_per_column <- 4

# Conditioning a sparse factor on one row's g gaps can take p g^2 multiplications. Sparse factors
# compete in the M-step only if a pass over the rows takes at most this many.
max_sparse_conditioning <- 1e10

# The sparse search has a turn of its own if the variables share less than this, by
# shared_variance(). The paper's sparse factors have under 1.
max_shared_for_search <- 3

# The spec of the default, with what the caller's `spec` says of the data.
default_spec <- function(spec, method = "auto", penalty = NULL) {
  control <- spec$control[c("max_iter", "min_diag")]
  new_spec(method, penalty = penalty, center = spec$center, control = control)
}

can_condition_sparsely <- function(cells) {
  nrow(cells$z) * sum(colSums(is.na(cells$z))^2) <= max_sparse_conditioning
}

# The filling of the `cells`. `row_means` is NULL if all rows have one mean. Otherwise it is a
# function(x, weights) that gives the filled rows their means, such as those of their classes.
fill_gaps <- function(cells, data, spec, resources, row_means = NULL) {
  p <- nrow(cells$z)
  check_memory(
    8 * (30 * length(cells$z) + 8 * is.null(likelihood_draws(cells)) * p^2),
    paste("EM on", count_of(p, "variable")), "Use `na = \"omit\"`, or fewer columns."
  )
  filler <- default_spec(spec, if (can_condition_sparsely(cells)) "auto" else "ar_lowrank")
  data[c("penalty_weights", "learnt")] <- list(NULL)
  check_fit_size(data, filler, resources)
  improve <- function(start, filler) {
    improve_filling(start, filler, cells, data, resources, row_means)
  }
  chain <- chain_filling(cells, data, resources$threads)
  filling <- improve(chain, filler)

  # On few and smooth rows, EM from the chain can settle far from the data.
  if (is.null(filling$ending) && length(chain$folds$held_out)) {
    lines <- line_filling(chain, filler, cells, data, resources, row_means)
    if (lines$loglik > filling$loglik) filling <- improve(lines, filler)
  }

  # Rows that a dense fit has filled favour a dense fit, so only their observed cells can judge a
  # sparse one.
  whole <- filling$estimates[[length(filling$estimates)]]
  may_be_sparse <- filler$method == "auto" && is.null(filling$ending) && !is_sparse(whole$model)
  if (may_be_sparse && filling$shared < max_shared_for_search) {
    filling <- improve(filling, default_spec(spec, "grad_lik", "l0"))
  }
  filling
}

# The `filler`'s fit to rows that are filled by straight lines, on the folds of another `start`.
line_filling <- function(start, filler, cells, data, resources, row_means) {
  rows <- lines_in_folds(cells, start$folds, data$order)
  filling <- maximisation_step(start, rows, NULL, filler, cells, data, resources, row_means)
  filling$loglik <- filling_loglik(expect_in_folds(filling, cells, resources$threads, 0L), cells)
  filling
}

chain_filling <- function(cells, data, threads) {
  start <- chain_estimate(cells, data$order)
  folds <- filling_folds(start, cells, data, threads)
  start_without <- function(held_out) {
    chain_estimate(weighted_cells(cells, cells$weights - held_out), data$order)
  }
  starts <- c(lapply(folds$held_out, start_without), list(start))
  list(estimates = starts, offsets = vector("list", length(starts)), folds = folds, iterations = 0L)
}

# The best filling that EM reaches from `best`, with the estimator of the `filler` as its M-step. A
# start that has a `loglik` must be beaten at once.
improve_filling <- function(best, filler, cells, data, resources, row_means) {
  progress <- start_progress("EM iterations", NA, resources$progress)
  on.exit(progress$done())
  draws <- affordable_draws(cells, 1L)
  expect <- function(filling) expect_in_folds(filling, cells, resources$threads, draws)
  current <- best
  expectations <- before <- expect(current)
  current$loglik <- filling_loglik(expectations, cells)
  logliks <- rep(best$loglik, em_patience)
  kept <- NULL
  for (step in seq_len(em_most_steps)) {
    best$ending <- why_em_ends(current$iterations, filler$control, resources)
    if (!is.null(best$ending)) break
    rows <- Map(with_momentum, expectations, before, list(cells))
    current <- maximisation_step(current, rows, kept, filler, cells, data, resources, row_means)
    # Only the last fills are still needed, and the rest would double the memory.
    before <- lapply(expectations, function(fold) list(training = fold$training["means"]))
    rows <- expectations <- NULL
    expectations <- expect(current)
    loglik <- filling_loglik(expectations, cells)
    gain <- loglik - current$loglik
    current$loglik <- loglik
    if (is.null(kept)) gain_for_search <- gain_share_for_search * abs(gain)
    kept <- if (gain > gain_for_search) current$estimates[[1L]]$member
    if (all(current$loglik > logliks)) best <- current
    logliks <- c(logliks, current$loglik)
    progress$tick(step)
    optimism <- expectations[[length(expectations)]]$training$loglik - current$loglik
    if (has_levelled(logliks, least_gain(optimism, cells))) break
  }
  replace(best, "iterations", current$iterations)
}

# The `filling` with each estimate fitted anew to its expected `rows`. `kept` is as in fit_folds().
maximisation_step <- function(filling, rows, kept, filler, cells, data, resources, row_means) {
  if (!is.null(row_means)) {
    filling$offsets <- lapply(rows, fold_means, row_means, cells)
    rows <- Map(shift_means, rows, filling$offsets, -1)
  }
  expected <- data_in_folds(rows, cells, data, filling$folds, filler, resources)
  filling$estimates <- lapply(fit_folds(expected, filler, resources, kept), less_shrunken)
  filling$shared <- shared_variance(expected$moments$root, expected$moments$n)
  filling$iterations <- filling$iterations + 1L
  filling
}

# What EM climbs. To stop at the held-out rows' peak is itself a shrinkage, so where there are rows
# to spare the training rows count too, with the weight that S has in the fit that fills.
filling_loglik <- function(expectations, cells) {
  share <- shrunken_share(nrow(cells$z), sum(cells$weights))
  training <- expectations[[length(expectations)]]$training$loglik
  share * held_out_loglik(expectations, cells) + (1 - share) * training
}

shrunken_share <- function(p, n) min(prior_rows_per_column * p / n, 1)

# A gain that is far within the fit's own error. With many rows that is a hundredth for each column.
# With few, the `optimism` of the training rows' log-likelihood shows a far larger error.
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

# Where a share f of a column is observed, plain EM closes only that share of its error at each
# step. Nesterov's momentum, which carries each fill on along its last move, makes it the root of f.
with_momentum <- function(fold, before, cells) {
  root <- sqrt(cells$counts / sum(cells$weights))
  means <- fold$training$means
  momentum <- down_columns((1 - root) / (1 + root), means)
  fold$training$means <- means + momentum * (means - before$training$means)
  fold
}

# Whatever shrinks the fit that fills is applied again at each step. So where there are rows to
# spare, that fit has only a share of its own covariance, and the rest is their sample covariance.
less_shrunken <- function(estimate) {
  moments <- estimate$moments
  estimate$moments <- NULL
  p <- length(moments$mean)
  share <- shrunken_share(p, moments$n)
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
  whole <- lapply(filling[c("estimates", "offsets")], `[`, last)
  whole$folds <- filling$folds["seeds"]
  drawn <- with_draws_added(expect_in_folds(whole, cells, threads, 1L)[[1L]]$training)
  t(t(drawn$means) * cells$scale + cells$mean)
}
