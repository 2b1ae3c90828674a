#' Bootstrap a fit
#'
#' Fits [covchol()] to resamples of the rows, tuning included, and records for each entry of the
#' factor how often it is selected and a percentile interval. The means get intervals too.
#'
#' The resamples are drawn from R's random stream before any is fitted, so [set.seed()] fixes the
#' result. They are fitted on the workers of a [future::plan()] when one is set, with the same
#' result.
#'
#' `method = "auto"` chooses the kind of model once, on all the rows, so that the resamples can be
#' compared. After a sparse or a diagonal choice each resample searches for its own pattern. After a
#' band each resample uses the same `k` and `shrink`, and after `"ar_lowrank"` it is tuned again. In
#' those two cases only the intervals are informative; use `penalty = "l0"` to get frequencies. With
#' a `select` that holds rows out, every choice is made again.
#'
#' A resample is a weight for each row, so the copies of a row are never on both sides of a
#' cross-validation split. For `select = "holdout"` each half is resampled separately. A row of
#' weight `w` counts as `w` observations that are drawn separately.
#' With `na = "omit"` the complete rows are resampled. A column that is constant in a resample gets
#' entries of zero there, and a diagonal of nearly zero. A resample that cannot be fitted, such as
#' one with too few distinct rows, is left out with a warning. `max_time` applies to each fit.
#'
#' @section Reading the result:
#' A resample has the data's sampling noise and its own on top, so it selects more false entries
#' than the data do. Take a frequency as a measure of stability, not as a probability that the entry
#' is non-zero. For a list of edges to report, use `penalty = "l0"` and keep the entries whose
#' frequency is at least 0.9. Under 5% of those were false in each of our simulations, with heavy
#' tails, skewed columns or gaps. That rule misses weak entries, and needs independent rows.
#'
#' **The intervals of penalised entries do not cover.** An entry counts as zero in the resamples
#' that do not select it, and a penalty or `shrink` pulls it towards zero in all. So the intervals
#' describe the spread of the estimator, and not where the truth lies: for `"grad_lik"`, 95%
#' intervals held from 6% to 26% of the true entries. `refit = TRUE` and `penalty = "l0"` undo much
#' of that pull. The intervals of the means do cover.
#'
#' @section With a learnt order:
#' With `order = "learn"`, each resample learns its own, and `as.data.frame(boot, type = "pairs")`
#' says how often each pair is joined, and in which direction. An entry is zero in a resample that
#' joins its pair the other way. What the directions mean depends on the fit to all rows.
#' * If it found an order for a sparse factor, each resample searches from a random order. A
#'   direction that the data leave open is then taken about half the time.
#' * If it found a chain, which fits as well backwards, each resample's chain is turned to run the
#'   same way.
#' * If it kept the given order, the resamples start from that, and mostly repeat its directions.
#'
#' A dense factor joins every pair, so there a pair counts as joined when it is adjacent in the
#' order.
#'
#' @param x A numeric matrix or data frame, as for [covchol()].
#' @param ... Arguments of [covchol()], by name except for `method`. `cov` and `n` are refused, as
#'   they have no rows to resample.
#' @param times A whole number, at least 2: how many resamples to draw.
#' @param level A number between 0 and 1: the coverage of the intervals.
#' @return A list of class `covchol_boot`, whose [methods][covchol_boot-methods] give the
#'   frequencies and intervals. Its fields include `fit` (the fit to all the rows), `times` (the
#'   number of resamples fitted), `failed` (the number left out) and `level`. Only entries that some
#'   fit selects take up memory, which for `"ar_lowrank"` is all of them.
#' @examples
#' set.seed(1)
#' boot <- covchol_boot(attitude, "lasso", penalty = "mcp", times = 50)
#' boot
#' subset(as.data.frame(boot), row != column & frequency > 0.8)
#' confint(boot, type = "mean")
#' plot(boot)
#' plot(boot, type = "intervals")
#' @export
covchol_boot <- function(x, ..., times = 200, level = 0.95) {
  settings <- boot_settings(list(...))
  if (missing(x)) abort("argument", "Give the rows to resample as `x`.")
  times <- check_count(times, "times", min = 2L)
  level <- check_number(level, "level", 0, 1, open = TRUE)
  fit <- do.call(covchol, c(list(quote(x)), settings))
  # covchol() has said all there is to say about the table.
  x <- suppressMessages(suppressWarnings(as_data_matrix(x)))
  call <- match.call()
  fit$call <- call[!names(call) %in% c("times", "level")]
  fit$call[[1L]] <- quote(covchol)

  rows <- rows_to_resample(x, settings, fit)
  warn_if_dependent_rows(rows$x, fit)
  kept <- length(unlist(fit$model, use.names = FALSE)) + 4 * ncol(x) + nrow(rows$x)
  check_memory(
    8 * (2 * times * kept + 3 * (16 + times * (1 - level)) * count_nonzero(fit)),
    paste("A bootstrap of", count_of(times, "resample")), "Lower `times`."
  )
  counts <- draw_resamples(rows$weights, times, fit$select == "holdout")
  held <- held_settings(fit, settings[["select"]])
  draws <- map_tasks(
    lapply(counts, function(counts) list(counts = counts, order = resample_order(fit))),
    fit_resample,
    rows = rows, settings = resample_settings(settings, held),
    label = "Bootstrap", progress = settings[["control"]]$progress
  )
  fitted <- usable_draws(draws)
  structure(
    list(
      format_version = boot_format_version, call = call, fit = fit, times = length(fitted),
      failed = times - length(fitted), level = level, entries = summarise_draws(fitted, fit, level),
      means = do.call(rbind, lapply(fitted, `[[`, "mean")),
      neighbours = if (!is.null(fit$learnt) && !is_sparse(fit$model)) count_neighbours(fitted),
      dense = sum(!vapply(fitted, function(draw) is_sparse(draw$model), NA)),
      held_band = identical(held$method, "band")
    ),
    class = "covchol_boot"
  )
}

warn_if_dependent_rows <- function(x, fit) {
  x <- x[seq_len(min(nrow(x), constant("most_copy_rows"))), , drop = FALSE]
  if (anyNA(x)) x <- fill_rows(fit, x, "response")$fit
  varying <- which(fit$scale > 0)
  columns <- varying[evenly_spaced(length(varying), constant("most_copy_columns"))]
  points <- standard_scores(fit, x)[columns, , drop = FALSE]
  if (fit$effective_share < 1 || row_dependence(points, 1L) > most_harmless_inflation) {
    warn(
      "serial", "The rows of `x` have copies, or each is like the one before, and the bootstrap ",
      "draws them as independent. Its intervals will be too narrow, and its frequencies too high. ",
      "Average the copies, or thin the rows."
    )
  }
}

boot_settings <- function(settings) {
  given <- if (is.null(names(settings))) rep("", length(settings)) else names(settings)
  if (length(given) && !nzchar(given[1L])) given[1L] <- "method"
  if (!all(nzchar(given)) || anyDuplicated(given)) {
    abort("argument", "Name each argument after `method`, and give it once: `times = 100`.")
  }
  unknown <- setdiff(given, names(formals(covchol)))
  if (length(unknown)) do.call(check_no_dots, stats::setNames(as.list(unknown), unknown))
  settings <- Filter(Negate(is.null), stats::setNames(settings, given))
  if (any(c("cov", "n") %in% names(settings))) {
    abort(
      "argument", "The bootstrap resamples rows, and `cov` with `n` has none. Give the rows as ",
      "`x`. For a fixed `pattern`, summary() of the fit gives standard errors from `cov`."
    )
  }
  settings
}

# list(limits, x, weights, folds, by_group, mean, scale) for the rows that `fit` used. `limits` are
# any detection limits that are matrices. `folds` is NULL, a count or a label for each row. With
# `by_group`, the estimator keeps a row's copies together.
rows_to_resample <- function(x, settings, fit) {
  weights <- check_weights(settings[["weights"]], nrow(x))
  if (is.null(weights)) weights <- rep(1, nrow(x))
  kept <- which(weights > 0)
  if (!all(is.finite(x))) {
    # covchol() has already told the user of these rows.
    kept <- intersect(kept, suppressMessages(clean_rows(x, weights, fit$na))$kept)
  }
  if (length(kept) < nrow(x)) x <- x[kept, , drop = FALSE]
  folds <- settings[["folds"]]
  by_group <- fit$auto || estimator_of(fit)$holds_out
  if (is.null(folds) && !by_group && fit$select %in% c("cv", "cv1se")) folds <- constant("folds")
  if (length(folds) > 1L) folds <- folds[kept]
  by_cell <- Filter(function(limit) length(dim(limit)) == 2L, settings[c("left", "right")])
  list(
    limits = lapply(by_cell, function(limit) limit[kept, , drop = FALSE]),
    x = x, weights = weights[kept], folds = folds, by_group = by_group, mean = unname(fit$mean),
    scale = unname(fit$scale)
  )
}

# For each resample, how many times each row is drawn.
draw_resamples <- function(weights, times, by_halves) {
  size <- round(sum(weights))
  if (size > .Machine$integer.max) {
    abort(
      "argument", "`weights` sum to ", format(size), ", and a resample holds at most ",
      count_of(.Machine$integer.max, "observation"), ". Check that they are counts of rows."
    )
  }
  draw <- function(size, weights) if (size) as.vector(stats::rmultinom(1L, size, weights)) else 0L
  second <- if (by_halves) held_out_weights(weights, "holdout", NULL)[[1L]] else 0
  first_size <- if (by_halves) size %/% 2 else size
  lapply(seq_len(times), function(i) {
    draw(first_size, pmax(weights - second, 0)) + draw(size - first_size, second)
  })
}

# The settings that hold each resample to the kind of model that "auto" chose, if any do.
held_settings <- function(fit, select) {
  if (!fit$auto || isTRUE(select %in% held_out_rules)) {
    NULL
  } else if (identical(fit$penalty, "l0") || count_nonzero(fit) == 0) {
    list(penalty = "l0")
  } else {
    unclass(fit)[c("method", if (fit$method == "band") c("k", "shrink"))]
  }
}

resample_settings <- function(settings, held) {
  if (is.null(settings[["control"]])) settings$control <- covchol_control()
  settings$control$progress <- FALSE
  settings$weights <- NULL
  if (length(held)) settings$select <- NULL
  settings[names(held)] <- held
  settings
}

# How a resample learns its order, if the fit gave up the given one. Ties follow the start.
resample_order <- function(fit) {
  if (is_reordered(fit$learnt)) {
    learn_from(if (fit$learnt == "chain") fit$order else sample.int(length(fit$order)), fit$learnt)
  }
}

# One resample's model, order, scales and means, in the full data's standard units, or the error
# that its rows caused.
fit_resample <- function(resample, rows, settings) {
  counts <- resample$counts
  if (!is.null(resample$order)) settings$order <- resample$order
  fit <- tryCatch(
    suppressWarnings(fit_counts(counts, rows, settings), classes = "covchol_warning"),
    covchol_error = function(error) {
      if (inherits(error, c("covchol_error_memory", "covchol_error_panic"))) stop(error) else error
    }
  )
  if (inherits(fit, "error")) {
    return(fit)
  }
  unit <- replace(rows$scale, rows$scale == 0, 1)
  list(
    model = fit$model, order = fit$order, scale = unname(fit$scale) / unit,
    mean = unname(fit$mean - rows$mean) / unit, converged = fit$converged
  )
}

fit_counts <- function(counts, rows, settings) {
  drawn <- which(counts > 0L)
  if (!rows$by_group || length(rows$folds) > 1L) {
    settings$folds <- resample_folds(rows$folds, drawn)
  }
  settings$weights <- counts[drawn]
  settings[names(rows$limits)] <- take_limits(rows$limits, drawn)
  settings$constant_scale <- rows$scale * sqrt(.Machine$double.eps)
  do.call(function(...) fit_rows(rows$x[drawn, , drop = FALSE], ...), settings)
}

# One label for each distinct row, which takes all its copies into that fold.
resample_folds <- function(folds, drawn) {
  if (length(folds) == 1L) rep_len(seq_len(folds), length(drawn)) else folds[drawn]
}

usable_draws <- function(draws) {
  failed <- vapply(draws, inherits, NA, "error")
  if (any(failed)) {
    (if (sum(!failed) < 2L) abort else warn)(
      "resample", sum(failed), " of the ", length(draws), " resamples could not be fitted. A ",
      "resample has only about 63% of the distinct rows, so use more rows or a smaller model. ",
      "The first error: ", conditionMessage(draws[failed][[1L]])
    )
  }
  draws <- draws[!failed]
  stalled <- sum(!vapply(draws, `[[`, NA, "converged"))
  if (stalled) {
    warn(
      "convergence", "The fits of ", stalled, " of the ", length(draws), " resamples did not ",
      "converge. Raise `max_iter` or `max_time` in covchol_control()."
    )
  }
  draws
}
