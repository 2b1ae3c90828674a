# method = "ar_lowrank": an autoregressive band, times a low-rank correction of its innovations.
#
# Besides its results, a candidate has `members`: the records from which the core fits it. The best
# candidate of a search has one for each member of its average.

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
    rank <- c(given$rank, NA)[1L]
    tuning <- new_tunings("ar_lowrank", NA, given$lambda, given$k, given$shrink, rank)
    return(new_candidates(tuning, list(score = 0), nonzero = p * (p - 1) / 2))
  }
  if (!is.null(given$k)) check_widths(given$k, data$moments, spec$center, c(given$shrink, 1)[1L])
  listed <- lapply(Filter(length, given[c("k", "rank")]), as.double)
  found <- search_in_core("ar_lowrank_search", listed, data, spec, selection, resources)
  if (length(listed)) distinct_candidates(found) else found
}

# The candidates that one of the core's searches finds, with these further `fields` in its request.
search_in_core <- function(operation, fields, data, spec, selection, resources) {
  moments <- data$moments
  p <- length(data$order)
  widest <- min(max(fields$k, if (is.null(fields$k)) 32), p)
  check_memory(
    8 * min(resources$threads, default_folds) * (p * (5 * widest + 9) + 5 * nrow(moments$root)^2),
    paste0("A band of ", widest, " diagonals on ", count_of(p, "column")), "Use a smaller `k`."
  )
  splits <- lapply(selection$splits(), function(split) {
    list(
      training = split$data$moments$root, held_out = split$held_out$root, n = split$held_out$n,
      log_units = log_units(split, moments, spec), weights = split$data$penalty_weights
    )
  })
  request <- c(sample_request(moments, spec), fields, list(
    splits = splits, weights = data$penalty_weights, shrink = spec$given$shrink,
    least_variance = max(data$rows$resolution, 1e-4 * spec$control$min_diag^2)
  ))
  bar <- start_progress("Candidates", progress = resources$progress)
  on.exit(bar$done())
  records <- core(operation, request, resources$threads, seconds_left(resources), bar$tick)

  field <- function(name) unlist(lapply(records, function(record) c(record[[name]], NA)[1L]))
  tunings <- do.call(new_tunings, sapply(names(formals(new_tunings)), field, simplify = FALSE))
  results <- sapply(c("nonzero", "score", "se", "converged", "loss"), field, simplify = FALSE)
  members <- lapply(records, function(record) c(record$member, selection["worth"]))
  averaged <- which(vapply(members, function(member) isTRUE(member$weight > 0), NA))
  results$members <- lapply(members, list)
  if (length(averaged)) results$members[[averaged[1L]]] <- members[averaged]
  results$converged[is.na(results$converged)] <- TRUE
  new_candidates(tunings, c(results, list(models = lapply(records, `[[`, "model"))))
}

# Whether the fit is left to the search. With `k` or `rank` given, it is that one model.
is_searched <- function(spec) is.null(c(spec$given$k, spec$given$rank))

fit_ar_lowrank <- function(candidate, data, spec, resources, start = NULL) {
  moments <- data$moments
  members <- as.list(candidate$members[[1L]])
  blend <- if (!is.na(candidate$lambda)) core_tunings(tunings_of(candidate))[[1L]]
  rank <- sum(lengths(lapply(members, `[[`, "variances")), if (!is.null(blend)) nrow(moments$root))
  check_memory(
    8 * (length(moments$mean) * 4 * (rank + candidate$k + 9) + 5 * nrow(moments$root)^2),
    paste("A correction of rank", rank, "on", count_of(length(moments$mean), "column")),
    "Give a smaller `rank`."
  )
  request <- list(
    root = moments$root, n = moments$n * if (is.null(blend)) members[[1L]]$worth else 1,
    members = members, blend = blend, average = is_searched(spec), min_diag = spec$control$min_diag
  )
  found <- core("ar_lowrank_fit", request, resources$threads)
  if (!is.null(blend)) candidate$rank <- length(found$model$gains)
  candidate[c("models", "loss", "converged")] <- list(list(found$model), found$loss, TRUE)
  candidate
}
