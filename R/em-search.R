# The search for a pattern, `penalty = "l0"`, on rows with gaps. States are those of em-iterate.R.

# The smooth `start` passes its chance correlations on, so a search from independent columns
# competes with it. But that would hide the correlations of a column that is seen half as often as
# others.
searched_pattern <- function(tuning, start, cells, weights, search, spec, resources, max_iter) {
  starts <- list(start)
  if (all(cells$independent | cells$counts > max(cells$counts) / 2)) {
    training <- replace(cells, "weights", list(weights))
    starts[[2L]] <- independent_start(training, start, spec, resources)
  }
  states <- lapply(starts, function(from) search_with_gaps(tuning, from, cells, search, max_iter))
  criterion <- function(state) criterion_with_gaps(state, "ebic", cells, spec, resources)$score
  states[[which.min(vapply(states, criterion, 0))]]
}

# Gaps filled from a sparse fit agree with its zeros, so an entry that is left out early tends to
# stay out. The search therefore starts generously: the evidence for such an entry is diluted by
# about the square of the share of rows in which both its variables are seen.
search_with_gaps <- function(tuning, start, cells, search, max_iter) {
  generous <- generous_search(tuning, cells)
  state <- list(following = start)
  logliks <- NULL
  for (round in seq_len(min(max_generous_rounds, max(max_iter - 3L, 0L)))) {
    state <- search(generous, state$following)
    logliks <- c(logliks, state$loglik)
    if (has_levelled(logliks, FALSE, cells)) break
  }
  for (round in seq_len(min(3L, max_iter))) state <- search(tuning, state$following)
  state
}

max_generous_rounds <- 25L

generous_search <- function(tuning, cells) {
  seen <- mean(cells$counts) / sum(cells$weights)
  replace(tuning, "strictness", tuning$strictness * max(seen^4, 0.25))
}

# A function that says whether a later state of the `searched` pattern has collapsed.
#
# A row shows a variable's own source only if it has the variable and all its ancestors. Where
# hardly more rows do than the variable has coefficients, the likelihood can rise without bound as
# the diagonal entry falls to zero. So such an entry may lose no more than half its size.
collapse_test <- function(searched, cells, weights) {
  model <- searched$candidate$models[[1L]]
  p <- length(model$diagonal)
  shown <- t(!is.na(cells$z[searched$data$order, , drop = FALSE]))
  parents <- split(model$column, factor(model$row, seq_len(p)))
  for (j in seq_len(p)) {
    shown[, j] <- shown[, j] & rowSums(!shown[, parents[[j]], drop = FALSE]) == 0
  }
  frail <- drop(weights %*% shown) <= 2 * (lengths(parents) + 1) & lengths(parents) > 0L
  function(state) any(state$candidate$models[[1L]]$diagonal[frail] < model$diagonal[frail] / 2)
}
