# na = "em": fits to rows with gaps, chosen by the likelihood of their observed cells.

fit_with_gaps <- function(data, spec, resources) gap_fits(data, spec, resources, FALSE)[[1L]]

fits_with_gaps <- function(data, spec, resources) gap_fits(data, spec, resources, TRUE)

# The winner's fit, or with `all` that of every candidate.
gap_fits <- function(data, spec, resources, all) {
  cells <- observed_cells(data, spec$center)
  check_memory(
    8 * 30 * length(cells$z), paste("EM on", count_of(nrow(cells$z), "variable")),
    "Use `na = \"omit\"`, or fewer columns."
  )
  if (learns_order(spec$order)) {
    data <- with_learnt_order(smooth_start(cells, data, spec, resources)$data, spec, resources)
  }
  choose <- if (spec_estimator(spec)$holds_out) crossfitted_candidates else observed_candidates
  found <- choose(cells, data, spec, resources)
  candidates <- found$candidates
  chosen <- choose_candidate(candidates, found$rule)
  if (all) candidates <- take_candidates(candidates, !is.na(candidates$score))
  wanted <- if (all) seq_along(candidates$score) else chosen
  states <- lapply(wanted, function(i) found$finish(take_candidates(candidates, i)))
  for (field in c("nonzero", "converged")) {
    candidates[[field]][wanted] <- unlist(lapply(states, function(state) state$candidate[[field]]))
  }
  path <- path_table(candidates, found$rule)
  fits <- Map(new_gap_fit, states, wanted, MoreArgs = list(cells, spec, found$rule, path))
  warn_about_gap_fits(fits, states, found$candidates, cells, spec$control, resources)
  fits
}

new_gap_fit <- function(state, chosen, cells, spec, rule, path) {
  fit <- new_fit(state$candidate, state$data, spec, rule, path, chosen)
  fit$converged <- fit$converged && is.null(state$ending)
  fit$loglik <- state$loglik
  if (fit$ml) {
    known <- replace(cells$z, is.na(cells$z), 0)
    fit$checksum <- mean(abs(log(cells$scale)) + log1p(abs(cells$mean) / cells$scale)) +
      stats::weighted.mean(crossprod(known, sin(seq_len(nrow(known))))^2, cells$weights)
    fit$unseen <- sum(!seen_together(fit, cells))
    fit$std_error <- if (!fit$unseen) errors_with_gaps(fit, cells)
  }
  fit
}

# The expected data under "ar_lowrank", with its splits.
smooth_start <- function(cells, data, spec, resources) {
  crossfit_gaps(cells, data, smooth_spec(spec), resources)
}

smooth_spec <- function(spec) {
  if (spec$method == "ar_lowrank") {
    return(spec)
  }
  control <- spec$control[c("max_iter", "min_diag")]
  new_spec("ar_lowrank", order = spec$order, center = spec$center, control = control)
}

# Conditioning a sparse fit on one row's g gaps can take p g^2 multiplications. "auto" iterates only
# while a pass over the rows takes at most this many.
max_auto_conditioning <- 1e10

# For "auto" and "ar_lowrank": list(candidates, rule, finish), where `finish(candidate)` gives the
# last state of its EM. Candidates are scored on what each fold's fit expects of its held-out rows.
# By EM's inequality, one that gains there on that fit also gains on the observed cells.
crossfitted_candidates <- function(cells, data, spec, resources) {
  threads <- resources$threads
  expected <- smooth_start(cells, data, spec, resources)
  if (!is_fixed(spec) && !learns_order(spec$order)) {
    expected <- with_lines_if_no_worse(expected, cells, data, smooth_spec(spec), resources)
  }
  selection <- asked_selection(expected, cells, data, spec, resources)
  affordable <- nrow(cells$z) * sum(colSums(is.na(cells$z))^2) <= max_auto_conditioning
  iterates <- affordable && is.null(expected$on_lines)
  finish <- function(candidate) {
    if (candidate$method != "ar_lowrank" && iterates) {
      control <- spec$control
      tuning <- tunings_of(candidate)
      return(run_em(
        tuning, expected$data, cells, cells$weights, spec, resources, control$tol, control$max_iter
      ))
    }
    candidate <- final_estimate(candidate, expected$data, spec, selection, resources)
    estimate <- as_estimate(candidate, expected$data, spec)
    loglik <- observed_loglik(cells, estimate, cells$weights, threads)
    list(candidate = candidate, data = expected$data, loglik = loglik)
  }
  candidates <- spec_estimator(spec)$candidates(expected$data, spec, selection, resources, FALSE)
  if (iterates && is_open_to_challenge(spec)) {
    candidates <- with_sparse_challenger(candidates, expected, cells, data, spec, resources)
  }
  chooses <- any(!is_fixed(spec), !is.null(spec$select))
  list(candidates = candidates, rule = if (chooses) selection$rule else "none", finish = finish)
}

# The smooth start's own selection, unless `spec$select` asks for splits that it lacks.
asked_selection <- function(expected, cells, data, spec, resources) {
  selection <- expected$selection
  lacks_folds <- isTRUE(spec$select %in% held_out_rules) && !length(expected$splits)
  if (identical(spec$select, "holdout") || lacks_folds) {
    splits <- asked_splits(expected, cells, data, spec, resources)
    selection <- gap_selection(splits, cells, spec, resources)
  }
  if (!is.null(spec$select)) selection$rule <- spec$select
  selection
}

# The splits that `spec$select` asks for, with their gaps filled by the fit behind a smooth start.
asked_splits <- function(expected, cells, data, spec, resources) {
  smooth <- new_spec("ar_lowrank", center = spec$center)
  leader <- next_leader(NULL, expected, smooth, resources, average = TRUE)
  estimate <- ar_estimate(expected$data, leader, smooth, resources)
  folds <- gap_folds(cells, estimate, data, spec$select, FALSE, resources$threads)
  draws <- if (length(data$order) > max_exact_crossfit) last_draws(cells)
  estimates <- rep(list(estimate), length(folds) + 1L)
  filling <- separate_filling(estimates, folds, cells, resources$threads, draws)
  expected_splits(filling, cells, data, spec, resources)$splits
}

warn_about_gap_fits <- function(fits, states, candidates, cells, control, resources) {
  stopped <- Find(function(state) !is.null(state$ending), states)
  if (is.null(stopped)) {
    warn_about_fits(fits, candidates, control, resources)
  } else {
    warn(
      stopped$ending, "EM stopped after ", count_of(stopped$iterations, "iteration"),
      ", with the moments still changing by ", format(stopped$change, digits = 2L), ". Raise `",
      if (stopped$ending == "time") "max_time" else "max_iter", "` or `tol` in covchol_control(), ",
      "or drop the columns with most gaps."
    )
  }
  densest <- fits[[which.max(vapply(fits, count_nonzero, 0))]]
  if (is_sparse(densest$model)) {
    warn_if_undetermined(densest, cells)
    warn_if_never_together(densest, cells)
  }
}

# A column that is seen no more often than it has coefficients can be fitted exactly.
warn_if_undetermined <- function(fit, cells) {
  p <- length(fit$order)
  parents <- tabulate(fit$model$row, p)
  counts <- cells$counts[fit$order]
  rare <- parents > 0 & counts < sum(cells$weights) & counts <= parents + cells$center
  if (fit$shrink == 0 && any(rare & !cells$independent[fit$order])) {
    warn(
      "undetermined", "Too few cells are observed to determine the entries of ",
      name_columns(names(fit$mean), p, sort(fit$order[rare]), "column"), ", so forecasts there ",
      "will be overconfident. Use a sparser fit, or a positive `shrink`."
    )
  }
}

# For each entry of a sparse fit, whether some row has both its variables.
seen_together <- function(fit, cells) {
  row <- fit$order[fit$model$row]
  column <- fit$order[fit$model$column]
  seen <- !is.na(cells$z)
  together <- logical(length(row))
  for (i in seq_len(ncol(seen))) {
    left <- which(!together)
    if (!length(left)) break
    together[left] <- seen[row[left], i] & seen[column[left], i]
  }
  together
}

# A penalty decides an entry that the rows say nothing of. Without one, the start of EM does.
warn_if_never_together <- function(fit, cells) {
  apart <- if (!isTRUE(fit$lambda > 0)) which(!seen_together(fit, cells))
  if (length(apart)) {
    labels <- column_labels(names(fit$mean), length(fit$mean))[fit$order]
    quoted <- paste0("`", labels, "`")
    pairs <- paste(quoted[fit$model$column[apart]], "with", quoted[fit$model$row[apart]])
    warn(
      "never_together", "No row has ", enumerate(pairs, "", "or"), ", so the data say nothing of ",
      "such a pair's covariance, and its estimate is arbitrary. Leave the pair out of `pattern`, ",
      "or use covchol(x, na = \"em\"), whose structure fills it in."
    )
  }
}
