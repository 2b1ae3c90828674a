# method = "ar_lowrank": an autoregressive band, times a low-rank correction of its innovations.
#
# Besides its results, a candidate has `members`: what the core needs to fit it. That is its own
# tuning and variances, or for an average those of each member, with their weights.

ar_lowrank_estimator <- function() {
  new_estimator(
    "ar_lowrank", c("k", "rank", "lambda"),
    describe = function(fit) "an autoregressive band times a low-rank correction",
    is_fixed = function(given) {
      length(given$k) == 1L && !is.null(given$shrink) && length(given$rank) <= 1L &&
        length(given$lambda) <= 1L
    },
    rule = predictive_rule, holds_out = TRUE, check = check_ar_lowrank,
    candidates = ar_lowrank_candidates, fit = fit_ar_lowrank
  )
}

check_ar_lowrank <- function(spec) {
  where <- "for method \"ar_lowrank\""
  if (spec$refit) abort_unused("refit", c(where, ", which has no pattern"), "Drop it.")
  if (isTRUE(spec$select %in% criterion_rules)) {
    abort_unused(
      paste0("select = \"", spec$select, "\""), c(where, ", since it cannot choose shrinkage"),
      "Leave `select` out, or use \"cv\"."
    )
  }
  if (held_out_loss_kind(spec) != "likelihood") abort_unused("control$score", where, "Drop it.")
  check_ar_lambda(spec)
}

check_ar_lambda <- function(spec) {
  lambda <- spec$given$lambda
  if (!is.null(lambda) && !(length(lambda) == 1L && lambda > 0 && lambda <= 1 && is_fixed(spec))) {
    abort(
      "argument", "For method \"ar_lowrank\", `lambda` must be one number above 0 and at most 1, ",
      "given with one `k` and a `shrink`. Leave it out to have the variances estimated."
    )
  }
}

# Steps of about a half. Spectra need shrinkage down to 1e-9, just above rounding error.
ar_widths <- c(0L, 1L, 2L, 3L, 5L, 8L, 13L, 20L, 32L)
ar_shrinks <- c(0.6, 0.3, 0.1, 0.01, 1e-3, 1e-4, 1e-6, 1e-9)

# Ways to average a regression with its neighbours': the share of the way to their mean, and the
# factor by which a neighbour's weight falls with each step. The values of `smooth_filters` and
# `smooth_variances` in a tuning index these.
ar_smoothers <- list(c(1, 0.3), c(1, 0.6), c(0.7, 0.85), c(1, 0.85), c(0.7, 0.97), c(1, 0.97))

ar_tunings <- function(k, shrink, rank = NA, ...) {
  new_tunings("ar_lowrank", k = k, shrink = shrink, rank = rank, ...)
}

ar_records <- function(tunings) {
  lapply(core_tunings(tunings), function(record) {
    for (field in intersect(c("smooth_filters", "smooth_variances"), names(record))) {
      record[[field]] <- ar_smoothers[[record[[field]]]]
    }
    record
  })
}

check_ar_memory <- function(moments, tunings, threads) {
  p <- length(moments$mean)
  widths <- unique(tunings$k)
  rows <- nrow(moments$root)
  check_memory(
    8 * min(threads, default_folds) * (p * (sum(widths) + 3 * max(widths) + 9) + 5 * rows^2),
    paste0("A band of ", max(widths), " diagonals on ", count_of(p, "column")), "Use a smaller `k`."
  )
}

# The `tunings`, scored on `splits`, or without those by their estimated loss on new Gaussian rows.
assess_ar_lowrank <- function(tunings, data, splits, spec, resources) {
  moments <- data$moments
  # The core shares a recursion among neighbours of one shrinkage.
  tunings <- take_candidates(tunings, order(-tunings$shrink))
  check_ar_memory(moments, tunings, resources$threads)
  records <- ar_records(tunings)
  roots <- lapply(splits, function(split) {
    list(training = split$data$moments$root, held_out = split$held_out$root, n = split$held_out$n)
  })
  request <- list(
    root = moments$root, n = moments$n, freedom = degrees_of_freedom(moments, spec$center),
    min_diag = spec$control$min_diag, tunings = records, splits = if (length(roots)) roots,
    least_variance = max(data$rows$resolution, 1e-4 * spec$control$min_diag^2)
  )
  found <- core("ar_lowrank_assess", request, resources$threads)
  by_split <- function(field) do.call(rbind, lapply(found, `[[`, field))
  pooled <- pool_losses(by_split("log_det"), tempered(by_split("distance")), splits, moments)
  variances <- lapply(found, `[[`, "variances")
  tunings$rank <- lengths(variances) - 1L
  p <- length(moments$mean)
  candidates <- new_candidates(
    tunings, pooled,
    nonzero = ifelse(tunings$k + tunings$rank > 0L, p * (p - 1) / 2, 0)
  )
  # All rows do better than a split's. Half of that is claimed, since too sure costs more than too
  # wide.
  held_out <- if (length(splits)) (1 - splits[[1L]]$data$moments$n / moments$n) / 2 else 0
  member <- function(record, variances) {
    list(c(record, list(variances = variances, weight = 1, held_out = held_out)))
  }
  candidates$members <- Map(member, records, variances)
  candidates
}

fit_ar_lowrank <- function(candidate, data, spec, selection, resources, start = NULL) {
  moments <- data$moments
  tuning <- tunings_of(candidate)
  blend <- if (!is.na(tuning$lambda)) tuning$lambda
  if (is.null(candidate$members[[1L]]) && is.null(blend)) {
    candidate <- assess_ar_lowrank(tuning, data, selection$splits(), spec, resources)
  }
  members <- if (is.null(blend)) candidate$members[[1L]] else ar_records(tuning)
  ranks <- if (is.null(blend)) member_ranks(members) else nrow(moments$root)
  check_memory(
    8 * (length(moments$mean) * 4 * (sum(ranks) + tuning$k + 9) + 5 * nrow(moments$root)^2),
    paste("A correction of rank", sum(ranks), "on", count_of(length(moments$mean), "column")),
    "Give a smaller `rank`."
  )
  request <- list(
    root = moments$root, tunings = members, lambda = blend, min_diag = spec$control$min_diag
  )
  found <- core("ar_lowrank_fit", request, resources$threads)
  if (!is.null(blend)) candidate$rank <- length(found$model$gains)
  candidate[c("models", "loss", "converged")] <- list(list(found$model), found$loss, TRUE)
  candidate
}

member_ranks <- function(members) lengths(lapply(members, `[[`, "variances")) - 1L

check_ar_sizes <- function(given, p) {
  for (arg in c("k", "rank")) {
    if (any(given[[arg]] >= p)) {
      abort(
        "argument", "`", arg, "` is ", max(given[[arg]]), ", but ", count_of(p, "column"),
        " allow at most ", p - 1L, ". Use a smaller `", arg, "`."
      )
    }
  }
}

ar_lowrank_candidates <- function(data, spec, selection, resources, keep) {
  given <- spec$given
  p <- length(data$order)
  check_ar_sizes(given, p)
  if (!is.null(given$lambda)) {
    tuning <- ar_tunings(given$k, given$shrink, c(given$rank, NA)[1L], lambda = given$lambda)
    return(new_candidates(tuning, list(score = 0), nonzero = p * (p - 1) / 2))
  }
  assess <- function(tunings, count = Inf) {
    assess_ar_lowrank(tunings, data, selection$splits(count), spec, resources)
  }
  shrinks <- ar_shrink_grid(given$shrink, p, sum(data$rows$resolution))
  if (is.null(given$k) && is.null(given$rank)) {
    found <- search_ar_lowrank(data$moments, shrinks, assess, resources)
    if (!is.null(selection$rescore) && !out_of_time(resources)) found <- selection$rescore(found)
    return(with_average(found, data$moments))
  }
  if (!is.null(given$k)) check_widths(given$k, data$moments, spec$center, c(given$shrink, 1)[1L])
  widths <- if (is.null(given$k)) useful_widths(data$moments, resources$threads) else given$k
  bands <- best_shrinks(widths, shrinks, assess)
  ranks <- if (is.null(given$rank)) NA else given$rank
  each <- rep(seq_along(widths), each = length(ranks))
  found <- assess(ar_tunings(bands$k[each], bands$shrink[each], ranks))
  distinct_candidates(take_candidates(found, order(found$k)))
}
