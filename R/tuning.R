# Tuning values travel as one record of parallel vectors, with an element for each candidate and NA
# where a value has no meaning. A set of candidates is such a record with results beside it.

# `strictness` multiplies the charge that the sparse search sets itself, and then `lambda` only
# reports that charge.
new_tunings <- function(method, penalty = NA, lambda = NA, k = NA, shrink = 0, rank = NA,
                        strictness = NA) {
  values <- list(
    method = method, penalty = as.character(penalty), lambda = as.double(lambda),
    k = as.integer(k), shrink = as.double(shrink), rank = as.integer(rank),
    strictness = as.double(strictness)
  )
  lapply(values, rep_len, max(lengths(values)))
}

# The `tunings` with their `results`, any of which may be unknown. See select.R.
new_candidates <- function(tunings, results, nonzero = results$nonzero) {
  count <- count_candidates(tunings)
  known <- function(value, otherwise) if (is.null(value)) rep(otherwise, count) else value
  c(tunings, list(
    nonzero = as_count(nonzero), converged = known(results$converged, 1) %in% 1,
    loss = known(results$loss, NA_real_), score = replace(results$score, is.nan(results$score), NA),
    se = known(results$se, 0), models = known(results$models, list(NULL)),
    members = known(results$members, list(NULL)), weight = known(results$weight, 0)
  ))
}

# The tuning values of some candidates, or of a fit.
tunings_of <- function(object) {
  do.call(new_tunings, object[intersect(names(formals(new_tunings)), names(object))])
}

count_candidates <- function(candidates) length(candidates$method)

take_candidates <- function(candidates, which) lapply(candidates, `[`, which)

distinct_candidates <- function(candidates) {
  take_candidates(candidates, !duplicated(do.call(paste, tunings_of(candidates))))
}

join_candidates <- function(first, second) {
  if (is.null(first) || is.null(second)) c(first, second) else Map(c, first, second[names(first)])
}

# For the core: a list of records, each without the values that have no meaning.
core_tunings <- function(tunings) {
  tunings$lambda[!is.na(tunings$strictness)] <- NA
  lapply(.mapply(list, tunings, NULL), function(record) record[!is.na(record)])
}

# A grid holds candidates of one estimator, sparsest first, each fitted from the one before. With a
# `patience`, it ends once that many in a row are worse than the best; without, it is fitted whole.
new_grid <- function(tunings, patience = NULL) list(tunings = tunings, patience = patience)

# The grid of a named method. Values that the caller gave are all fitted.
#
# A score can rise and then fall far lower. With at most `thorough` columns, and rows enough for a
# dense fit, it costs little to look at the whole grid.
named_grid <- function(tunings, given, moments, thorough) {
  p <- length(moments$mean)
  whole <- p <= thorough && moments$n >= 2 * p
  new_grid(tunings, if (is.null(given)) if (whole) count_candidates(tunings) + 1L else 3L)
}
