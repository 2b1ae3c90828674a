#' Bootstrap a fit
#'
#' Fits [covchol()] to resamples of the rows, tuning included, and records for each entry of the
#' factor how often it is selected and a percentile interval. The means get intervals too.
#'
#' The resamples are drawn from R's random stream before any is fitted, so [set.seed()] fixes the
#' result. They are fitted on the workers of a [future::plan()] when one is set, with the same
#' result.
#'
#' Copies of a row look like structure to the rule by which `method = "auto"` chooses between a
#' sparse factor and a band, so that choice is made once, on all the rows. After a sparse choice
#' each resample searches for its own pattern. After a band each resample uses the same `k` and
#' `shrink`, so only the intervals are informative; name a `method` to get frequencies. With a
#' `select` that holds rows out, every choice is made again.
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
#' is non-zero.
#'
#' An entry counts as zero in the resamples that do not select it. The intervals describe the spread
#' of the estimator, and are confidence intervals only as far as it is unbiased: the `"l1"` penalty
#' and `shrink` pull them towards zero, and `refit = TRUE` undoes much of that.
#'
#' @section With a learnt order:
#' With `order = "learn"`, each resample learns its own, and `as.data.frame(boot, type = "pairs")`
#' says how often each pair is joined, and in which direction. If the fit to all rows gave up the
#' given order, each resample repeats the winning search from a random order, so a direction that
#' the data leave open is taken about half the time. If it kept the given order, the resamples start
#' from that, and their directions mostly repeat it. An entry is zero in a resample that joins its
#' pair the other way.
#'
#' @param x A numeric matrix or data frame, as for [covchol()].
#' @param ... Arguments of [covchol()], by name except for `method`. `cov` and `n` are refused, as
#'   they have no rows to resample.
#' @param times A whole number, at least 2: how many resamples to draw.
#' @param level A number between 0 and 1: the coverage of the intervals.
#' @return A list of class `covchol_boot`, whose [methods][covchol_boot-methods] give the
#'   frequencies and intervals. Its fields include `fit` (the fit to all the rows), `times` (the
#'   number of resamples fitted), `failed` (the number left out) and `level`. Only entries that some
#'   fit selects take up memory.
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
  x <- as_data_matrix(x)
  fit <- do.call(covchol, c(list(quote(x)), settings))
  call <- match.call()
  fit$call <- call[!names(call) %in% c("times", "level")]
  fit$call[[1L]] <- quote(covchol)

  rows <- rows_to_resample(x, settings, fit)
  check_memory(
    times * (8 * nrow(rows$x) + 64 * (2 * ncol(x) + count_nonzero(fit))),
    paste("A bootstrap of", count_of(times, "resample")), "Lower `times`."
  )
  resamples <- lapply(draw_resamples(rows$weights, times, fit$select == "holdout"), function(n) {
    order <- if (is_reordered(fit$learnt)) learn_from(sample.int(ncol(x)), fit$learnt)
    list(counts = n, order = order)
  })
  draws <- map_tasks(
    resamples, fit_resample,
    rows = rows, settings = resample_settings(settings, fit),
    label = "Bootstrap", progress = settings[["control"]]$progress
  )
  fitted <- usable_draws(draws)
  structure(
    list(
      format_version = boot_format_version, call = call, fit = fit, times = length(fitted),
      failed = times - length(fitted), level = level, entries = summarise_draws(fitted, fit, level),
      means = do.call(rbind, lapply(fitted, `[[`, "mean")),
      dense = sum(vapply(fitted, `[[`, NA, "dense"))
    ),
    class = "covchol_boot"
  )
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

# list(x, weights, folds, mean, scale) for the rows that `fit` used. `folds` is NULL without
# cross-validation, and otherwise a count or a label for each row.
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
  if (is.null(folds) && fit$select %in% c("cv", "cv1se")) folds <- default_folds
  if (length(folds) > 1L) folds <- folds[kept]
  list(
    x = x, weights = weights[kept], folds = folds, mean = unname(fit$mean),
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
  second <- if (by_halves) held_out_weights(weights, "holdout", NULL)[[1L]]() else 0
  first_size <- if (by_halves) size %/% 2 else size
  lapply(seq_len(times), function(i) {
    draw(first_size, pmax(weights - second, 0)) + draw(size - first_size, second)
  })
}

# Whether "auto" chose its kind of model by a rule that takes copies of a row for new rows.
chose_in_sample <- function(fit) fit$auto && !fit$select %in% held_out_rules

holds_band <- function(fit) chose_in_sample(fit) && fit$method == "band"

resample_settings <- function(settings, fit) {
  if (is.null(settings[["control"]])) settings$control <- covchol_control()
  settings$control$progress <- FALSE
  settings$weights <- NULL
  if (holds_band(fit)) {
    settings[c("method", "k", "shrink")] <- fit[c("method", "k", "shrink")]
    settings$select <- NULL
  } else if (chose_in_sample(fit)) {
    settings$penalty <- "l0"
    settings$select <- NULL
  } else if (fit$auto) {
    settings$select <- fit$select
  }
  settings
}

# The non-zero entries of one resample's factor and its means, standardised as the full data are, or
# the error that its rows caused.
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
  entries <- entries_by_cell(fit)
  list(
    cell = entries$cell, value = entries$value * unname(fit$scale / rows$scale)[entries$row],
    mean = unname(fit$mean - rows$mean) / rows$scale, dense = fit$model$kind != "sparse",
    converged = fit$converged
  )
}

fit_counts <- function(counts, rows, settings) {
  drawn <- which(counts > 0L)
  settings$folds <- resample_folds(rows$folds, drawn)
  settings$weights <- counts[drawn]
  settings$constant_scale <- rows$scale * sqrt(.Machine$double.eps)
  do.call(function(...) fit_rows(rows$x[drawn, , drop = FALSE], ...), settings)
}

# One label for each distinct row, which takes all its copies into that fold.
resample_folds <- function(folds, drawn) {
  if (length(folds) == 1L) rep_len(seq_len(folds), length(drawn)) else folds[drawn]
}

# The non-zero entries of the factor, in the columns' own order. `cell` is the position in the p by
# p matrix, as a double because p^2 can pass the largest integer.
entries_by_cell <- function(fit) {
  entries <- stored_entries(fit)
  present <- entries$value != 0
  row <- fit$order[entries$row[present]]
  column <- fit$order[entries$column[present]]
  list(row = row, cell = row + entries$p * (column - 1), value = entries$value[present])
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

# list(row, column, estimate, frequency, lower, upper, spread) for each entry that `fit` or a draw
# selects. `row` and `column` are columns of the data, and `spread` is the standard deviation.
summarise_draws <- function(draws, fit, level) {
  own <- entries_by_cell(fit)
  p <- length(fit$mean)
  times <- length(draws)
  cell <- unlist(lapply(draws, `[[`, "cell"))
  cells <- sort(unique(c(cell, own$cell)))
  entry <- match(cell, cells)
  value <- unlist(lapply(draws, `[[`, "value"))
  bounds <- sparse_quantiles(value, entry, length(cells), times, tail_probabilities(level))
  estimate <- own$value[match(cells, own$cell)]
  selected <- tabulate(entry, length(cells))
  sums <- function(values) replace(double(length(cells)), selected > 0L, rowsum(values, entry))
  average <- sums(value) / times
  squares <- sums((value - average[entry])^2) + (times - selected) * average^2
  list(
    row = as.integer((cells - 1) %% p + 1), column = as.integer((cells - 1) %/% p + 1),
    estimate = replace(estimate, is.na(estimate), 0), frequency = selected / times,
    lower = bounds[[1L]], upper = bounds[[2L]], spread = sqrt(squares / (times - 1))
  )
}

tail_probabilities <- function(level) (1 + c(-1, 1) * level) / 2

# quantile() of each of `count` samples of `size` values, given only their non-zero values and the
# sample that each belongs to. Sorted, a sample is its negative values, its zeros, then the rest.
sparse_quantiles <- function(value, sample, count, size, probabilities) {
  sorted <- value[order(sample, value)]
  nonzero <- tabulate(sample, count)
  negative <- tabulate(sample[value < 0], count)
  before <- cumsum(as.double(nonzero)) - nonzero
  zeros <- size - nonzero
  at_rank <- function(rank) {
    above <- rank > negative + zeros
    stored <- above | rank <= negative
    replace(double(count), stored, sorted[(before + rank - above * zeros)[stored]])
  }
  lapply(1 + (size - 1) * probabilities, function(rank) {
    low <- at_rank(floor(rank))
    low + (rank - floor(rank)) * (at_rank(ceiling(rank)) - low)
  })
}
