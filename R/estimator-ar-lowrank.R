# method = "ar_lowrank": an autoregressive band, times a low-rank correction of its innovations.
#
# Besides its results, a candidate has `members`: the records from which the core fits it. The best
# candidate of a search has one for each member of its average.

ar_lowrank_estimator <- function() {
  new_estimator(
    "ar_lowrank", c("k", "rank", "lambda"),
    describe = describe_ar_lowrank,
    is_fixed = function(given) {
      length(given$k) == 1L && !is.null(given$shrink) && length(given$rank) <= 1L &&
        length(given$lambda) <= 1L
    },
    rule = predictive_rule, holds_out = TRUE, check = check_ar_lowrank,
    candidates = ar_lowrank_candidates, fit = fit_ar_lowrank, check_size = check_ar_lowrank_size
  )
}

describe_ar_lowrank <- function(fit) {
  members <- fit$members
  has_lags <- nrow(fit$model$band) > 1L
  if (NROW(members) > 1L) {
    kind <- if (has_lags) "autoregressive bands times low rank" else "factor models"
    return(paste("a weighted average of", nrow(members), kind))
  }
  if (has_lags) "an autoregressive band times a low-rank correction" else "a factor model"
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

# The rank is not known before the search, so this counts the highest that it could give.
check_ar_lowrank_size <- function(data, spec, rule, resources) {
  given <- spec$given
  root <- data$moments$root
  p <- ncol(root)
  widest <- min(max(if (is.null(given$k)) constant("widest_band") else given$k), p)
  if (is.null(given$lambda)) {
    at_once <- min(resources$threads, constant("folds"))
    check_memory(
      8 * at_once * (p * (5 * widest + 9) + 5 * nrow(root)^2),
      paste0("A band of ", widest, " diagonals on ", count_of(p, "column")), "Use a smaller `k`."
    )
  }
  rank <- min(nrow(root), if (is.null(given$lambda) && length(given$rank)) max(given$rank))
  if (is_searched(spec)) {
    affordable <- floor(sqrt(constant("most_work") / p))
    rank <- max(rank, min(constant("most_members") * rank, affordable))
  }
  check_correction_memory(root, rank, widest)
}

check_correction_memory <- function(root, rank, k) {
  check_memory(
    8 * (ncol(root) * 4 * (rank + k + 9) + 5 * nrow(root)^2),
    paste("A correction of rank up to", rank, "on", count_of(ncol(root), "column")),
    "Give a smaller `rank`."
  )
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
  if (is_searched(spec)) {
    return(search_in_core("search_members", list(), data, spec, selection, resources))
  }
  listed <- lapply(Filter(length, given[c("k", "rank")]), as.double)
  distinct_candidates(search_in_core("score_members", listed, data, spec, selection, resources))
}

# The candidates that one of the core's searches finds, with these further `fields` in its request.
search_in_core <- function(operation, fields, data, spec, selection, resources) {
  moments <- data$moments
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
  count <- moments$n * effective_share(selection)
  members <- lapply(records, function(record) c(record$member, list(effective_rows = count)))
  averaged <- which(vapply(members, function(member) isTRUE(member$weight > 0), NA))
  results$weight <- vapply(members, function(member) c(member$weight, 0)[1L], 0)
  results$members <- lapply(members, list)
  if (length(averaged)) results$members[[averaged[1L]]] <- members[averaged]
  results$converged[is.na(results$converged)] <- TRUE
  new_candidates(tunings, c(results, list(models = lapply(records, `[[`, "model"))))
}

fit_ar_lowrank <- function(candidate, data, spec, resources, start = NULL) {
  root <- data$moments$root
  members <- candidate$members[[1L]]
  is_blend <- !is.na(candidate$lambda)
  ranks <- lengths(lapply(members, `[[`, "variances")) - 1L
  check_correction_memory(root, if (is_blend) nrow(root) else sum(ranks), candidate$k)
  fit_in_core <- function(operation, fields) {
    request <- c(list(root = root, min_diag = spec$control$min_diag), fields)
    core(operation, request, resources$threads)
  }
  if (is_blend) {
    result <- fit_in_core("fit_blend", core_tunings(tunings_of(candidate))[[1L]])
    candidate$rank <- length(result$model$gains)
  } else if (is_searched(spec)) {
    # A member that is fitted alone, as on a path, has all the weight.
    if (length(members) == 1L) candidate$members[[1L]][[1L]]$weight <- 1
    fields <- list(members = candidate$members[[1L]], n = members[[1L]]$effective_rows)
    result <- fit_in_core("fit_average", fields)
  } else {
    result <- fit_in_core("fit_member", list(member = members[[1L]]))
  }
  candidate[c("models", "loss", "converged")] <- list(list(result$model), result$loss, TRUE)
  candidate
}

# The field `members` of a fit, from the records of the core.
member_table <- function(members) {
  field <- function(name, at = 1L) vapply(members, function(member) member[[name]][at] + 0, 0)
  list2DF(list(
    weight = field("weight"), k = as.integer(field("k")), shrink = field("shrink"),
    rank = lengths(lapply(members, `[[`, "variances")) - 1L,
    coefficient_decay = field("coefficient_decay"), variance_decay = field("variance_decay"),
    far_lag_1 = as.integer(field("far_lags", 1L)), far_lag_2 = as.integer(field("far_lags", 2L))
  ))
}
