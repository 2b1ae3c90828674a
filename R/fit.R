# From the data and the spec to the object that the user gets.

# A list of the winner's fit, or with `all` of every candidate's, after their warnings. Only a fit
# that is `for_user` keeps what its statements of error need.
fit_data <- function(data, spec, resources, all = FALSE, for_user = FALSE) {
  check_fit_size(data, spec, resources)
  constant <- data$constant
  wild <- if (spec$robust) without_wild(data, spec, resources)
  if (spec$robust) data <- wild$data
  gaps <- if (has_gaps(data)) expect_gaps(data, spec, resources)
  cells <- gaps$cells
  if (!is.null(gaps)) data <- gaps$data
  data <- with_learnt_order(data, spec, resources)
  data$memo <- new.env(parent = emptyenv())

  net <- net_of_shrunk(spec, data$moments)
  split_cells <- function(held_out, ...) split_gaps(held_out, cells, ...)
  selection <- new_selection(data, net, resources, if (is.null(cells)) split_data else split_cells)
  scored <- spec$estimator$candidates(data, net, selection, resources, all)
  chosen <- choose_candidate(scored, selection$rule)
  candidates <- if (all) take_candidates(scored, !is.na(scored$score)) else scored
  wanted <- if (all) seq_along(candidates$score) else chosen
  states <- lapply(wanted, function(i) {
    candidate <- take_candidates(candidates, i)
    if (is.null(cells)) {
      return(list(candidate = final_estimate(candidate, data, net, resources), data = data))
    }
    estimate_with_gaps(candidate, data, gaps, net, resources)
  })
  if (!is.null(cells)) {
    candidates$nonzero[wanted] <- unlist(lapply(states, function(state) state$candidate$nonzero))
  }

  path <- path_table(candidates, selection$rule)
  fits <- Map(new_fit, states, wanted, MoreArgs = list(net, selection, path, cells))
  warn_about_fits(fits, states, scored, cells, spec, resources)
  lapply(fits, function(fit) {
    fit$wild <- wild$table
    fit$limits <- limits_record(spec, cells)
    if (for_user) {
      fit$false_share <- fit_false_share(fit, data, resources$threads)
      if (fit$ml) fit$sampling_inflation <- chance_inflation(data, resources$threads, TRUE)
      fit$training <- kept_training(data, gaps, spec, resources$threads)
    }
    with_constant_columns(with_whole_shrink(fit, spec, data$moments), constant)
  })
}

path_table <- function(candidates, rule) {
  # Only an average has weights, and only if it has won.
  best <- which.min(candidates$score)
  if (!isTRUE(candidates$weight[best] > 0)) candidates$weight[] <- NA
  list2DF(c(candidates[c("method", "penalty", "lambda", "k", "shrink", "nonzero")], list(
    score = candidates$score + if (rule == "none") NA else 0, converged = candidates$converged,
    rank = candidates$rank, weight = candidates$weight
  )))
}

# Whether the fit is the maximum likelihood estimate of a pattern that was fixed in advance.
is_maximum_likelihood <- function(candidate, spec) {
  is_fixed(spec) && candidate$method == "grad_lik" && identical(spec$given$lambda, 0) &&
    candidate$shrink == 0
}

# `state` holds the `candidate` and the `data` that it was fitted to. With gaps it is the last state
# of EM on the `cells`.
new_fit <- function(state, chosen, spec, selection, path, cells) {
  candidate <- state$candidate
  data <- state$data
  moments <- data$moments
  p <- length(data$order)
  model <- candidate$models[[1L]]
  units <- solver_units(moments, spec)
  model <- rescale_model(model, 1 / units)
  ml <- is_maximum_likelihood(candidate, spec) && !is_reordered(data$learnt)
  if (ml) model <- with_pattern(model, data$penalty_weights)
  in_columns <- function(values) stats::setNames(values[order(data$order)], data$names)
  deviance <- candidate$loss + 2 * sum(log(moments$scale / units)) + p * log(2 * pi)
  searched <- candidate$method == "ar_lowrank" && is_searched(spec)
  fit <- structure(
    list(
      format_version = fit_format_version, call = NULL, method = candidate$method,
      auto = spec$method == "auto", penalty = candidate$penalty, lambda = candidate$lambda,
      k = candidate$k, shrink = candidate$shrink, rank = candidate$rank, inflation = 1,
      members = if (searched) member_table(candidate$members[[1L]]),
      strictness = if (!is.na(candidate$strictness)) {
        candidate$strictness / chance_inflation(data, 1L)
      },
      refit = spec$refit,
      select = selection$rule, effective_share = effective_share(selection), center = spec$center,
      na = spec$na,
      mean = in_columns(moments$mean), scale = in_columns(moments$scale), n = moments$n,
      converged = candidate$converged && is.null(state$ending),
      at_bound = sort(data$order[at_bound(model, spec$control$min_diag)]),
      loglik = -moments$n * deviance / 2, order = data$order, model = model, path = path,
      chosen = as.integer(chosen), ml = ml, learnt = data$learnt,
      std_error = if (ml && is.null(cells)) standard_errors(model, moments),
      # Lets anova() tell apart data with equal means and variances, whatever the model's order.
      checksum = if (ml) sum((moments$root %*% sin(data$order))^2)
    ),
    class = "covchol"
  )
  if (is.null(cells)) fit else with_observed_likelihood(fit, state$loglik, cells)
}

with_observed_likelihood <- function(fit, loglik, cells) {
  fit$loglik <- loglik
  if (fit$ml) {
    known <- replace(cells$z, is.na(cells$z), 0)
    fit$checksum <- mean(abs(log(cells$scale)) + log1p(abs(cells$mean) / cells$scale)) +
      stats::weighted.mean(crossprod(known, sin(seq_len(nrow(known))))^2, cells$weights)
    fit$unseen <- sum(!seen_together(fit, cells))
    fit["std_error"] <- list(if (!fit$unseen && is.null(cells$limits)) errors_with_gaps(fit, cells))
  }
  fit
}

# Only a sparse model's diagonal is held at the bound. A band's is scaled afterwards.
at_bound <- function(model, min_diag) {
  if (is_sparse(model)) model$diagonal <= min_diag * (1 + 1e-6) else FALSE
}

# The factor with every entry that `weights` allows, since one estimated as exactly zero is still a
# parameter.
with_pattern <- function(factor, weights) {
  p <- length(factor$diagonal)
  key <- function(entries) entries$row - 1 + as.double(p) * (entries$column - 1)
  allowed <- if (identical(weights$default, Inf)) {
    key(weights)[is.finite(weights$value)]
  } else {
    columns <- seq_len(p)
    every <- list(row = sequence(p - columns, columns + 1L), column = rep(columns, p - columns))
    setdiff(key(every), key(weights)[is.infinite(weights$value)])
  }
  value <- numeric(length(allowed))
  value[match(key(factor), allowed)] <- factor$value
  sparse_model(factor$diagonal, as.integer(allowed %% p + 1), as.integer(allowed %/% p + 1), value)
}

warn_about_fits <- function(fits, states, candidates, cells, spec, resources) {
  control <- spec$control
  failed <- sum(is.na(candidates$score))
  if (failed) {
    warn("candidate", "Left out ", count_of(failed, "candidate"), " whose arithmetic overflowed.")
  }
  check_variances(fits, candidates)
  unconverged <- sum(!vapply(fits, `[[`, NA, "converged"))
  stopped <- Find(function(state) !is.null(state$ending), states)
  if (!is.null(stopped)) {
    warn_about_em(stopped)
  } else if (out_of_time(resources)) {
    warn(
      "time", "Stopped after `max_time` = ", control$max_time, " seconds, with the best fit so ",
      "far. Raise `max_time` in covchol_control() to finish."
    )
  } else if (unconverged) {
    warn(
      "convergence", if (length(fits) > 1L) count_of(unconverged, "fit") else "The fit",
      " did not converge to `tol` = ", control$tol, " within `max_iter` = ", control$max_iter,
      " iterations. Raise either in covchol_control(), or use a larger `lambda` or `shrink`."
    )
  }
  if (!is.null(cells)) warn_about_gaps(fits[[which.max(vapply(fits, count_nonzero, 0))]], cells)
}
