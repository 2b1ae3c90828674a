# How "ar_lowrank" is tuned. A band alone is cheap to score, and its correction costs an
# eigenproblem for each split, so many bands are screened and a few get the correction.
#
# `assess(tunings, count)` gives candidates scored on the first `count` splits, or on all.

search_ar_lowrank <- function(moments, shrinks, assess, resources) {
  p <- length(moments$mean)
  plain <- best_shrinks(useful_widths(moments, resources$threads), shrinks, assess)
  if (out_of_time(resources)) {
    return(plain)
  }
  smoothed <- smoothed_bands(plain, shrinks, assess, p)
  bands <- join_candidates(plain, smoothed)
  order <- min(dim(moments$root))
  wanted <- worth_correcting(bands, order)
  if (order > small_eigenproblem) wanted <- after_probe(wanted, bands, assess, p)
  tunings <- tunings_of(take_candidates(bands, wanted))
  tunings$rank[] <- NA
  corrected <- if (length(wanted) && !out_of_time(resources)) assess(tunings)
  all <- distinct_candidates(join_candidates(bands, corrected))
  take_candidates(all, order(all$k, all$rank))
}

# The widths that could pay. A lag pays if its squared partial correlations average over 2 / N.
# Those of a moving average fade slowly, so this goes well past the last lag whose plain
# correlations are even half way there.
useful_widths <- function(moments, threads) {
  widest <- min(max(ar_widths), length(moments$mean) - 1L)
  squares <- core("lag_squares", list(root = moments$root, k = widest), threads)[-1L]
  last <- max(which(squares > 1.5 / moments$n), 0L)
  unique(pmin(ar_widths, widest)[ar_widths <= 4L * last + 2L])
}

# With at most this many variables a band costs next to nothing, and the search is finer.
few_variables <- 40L

ar_shrink_grid <- function(given, p, least = 0) {
  finer <- if (p <= few_variables) c(0.03, 0.003)
  shrinks <- sort(c(ar_shrinks, finer), decreasing = TRUE)
  if (is.null(given)) shrinks[shrinks >= min(least, 0.1)] else given
}

# For each of `widths`, the band alone at the best of `shrinks`.
best_shrinks <- function(widths, shrinks, assess) {
  tunings <- ar_tunings(widths, rep(shrinks, each = length(widths)), 0L)
  # Without a band there is nothing to shrink.
  if (length(shrinks) > 1L) tunings$shrink[tunings$k == 0L] <- 0
  best_by_width(assess(distinct_candidates(tunings)))
}

best_by_width <- function(candidates) {
  ranked <- order(candidates$k, candidates$score)
  take_candidates(candidates, ranked[!duplicated(candidates$k[ranked])])
}

# The `plain` bands again, with each regression averaged with its neighbours'. That lets a band be
# wider and less shrunken. Unless the variables are few, all widths get the smoothers that suit the
# one beyond the best plain width.
smoothed_bands <- function(plain, shrinks, assess, p) {
  banded <- take_candidates(plain, plain$k > 0L)
  if (!count_candidates(banded) || p < 4L) {
    return(NULL)
  }
  # The best for each width among `bands`, with `field` set to each of `values`.
  best_with <- function(bands, field, values) {
    tunings <- take_candidates(tunings_of(bands), rep(seq_along(bands$k), length(values)))
    tunings[[field]] <- rep(values, each = length(bands$k))
    best_by_width(assess(tunings))
  }
  less_shrunken <- function(bands) {
    tunings <- tunings_of(bands)
    tunings$shrink <- shrinks[pmin(match(tunings$shrink, shrinks) + 1L, length(shrinks))]
    distinct_candidates(join_candidates(tunings_of(bands), tunings))
  }
  options <- seq_along(ar_smoothers)
  beyond <- take_candidates(banded, min(which.min(plain$score), length(banded$k)))
  tried <- if (p <= few_variables) less_shrunken(banded) else beyond
  best <- best_with(best_with(tried, "smooth_filters", options), "smooth_variances", c(NA, options))
  if (p <= few_variables) {
    return(best)
  }
  all <- less_shrunken(banded)
  all$smooth_variances[] <- best$smooth_variances
  best_with(all, "smooth_filters", best$smooth_filters)
}

# An eigenproblem of up to this order costs less than screening the bands.
small_eigenproblem <- 64L

# Which `bands` get a correction, most promising first: none at all, the best of each sort, and
# narrower ones, which leave the correction more to do. A larger eigenproblem allows fewer.
worth_correcting <- function(bands, order) {
  ranked <- order(bands$score)
  plain <- is.na(bands$smooth_filters[ranked])
  wide <- bands$k[ranked] > 0L
  of_width <- function(k, sort) ranked[bands$k[ranked] == k & plain == sort]
  wanted <- c(
    of_width(0L, TRUE), ranked[wide][1L], of_width(1L, TRUE), ranked[wide & plain][1L],
    ranked[!plain][1L], of_width(3L, TRUE), of_width(2L, FALSE), of_width(5L, FALSE), ranked
  )
  count <- if (order <= 2.5 * small_eigenproblem) 6L else 4L
  if (order <= small_eigenproblem) count <- 16L
  utils::head(unique(wanted[!is.na(wanted)]), count)
}

# Corrects the first two of the `wanted` bands on one split, which flatters them. If even so neither
# gains, no band will. And no band at all is left out if it is too far behind to join an average.
after_probe <- function(wanted, bands, assess, p) {
  if (length(wanted) < 2L) {
    return(wanted)
  }
  tunings <- tunings_of(take_candidates(bands, wanted[c(1L, 2L, 2L)]))
  tunings$rank[1:2] <- NA
  probe <- assess(tunings, 1L)
  alone <- max(probe$score[probe$k > 0L])
  if (isTRUE(alone - min(probe$score) < min(0.005 * p, 1))) {
    return(NULL)
  }
  if (isTRUE(probe$score[probe$k == 0L] - min(probe$score) > 0.15 * p)) wanted[-1L] else wanted
}

# The most candidates in an average. Each adds its directions to the fit.
max_members <- 8L

# Merging directions of rank r takes p r^2 multiplications, and an average stops at this many.
max_merging_work <- 5e8

# The best candidate becomes the leader of an average. A member's weight falls by a factor e for
# each 0.1 of loss for a variable that it is behind, or for each 20 / N if that is less, so that
# with many rows only the best counts.
with_average <- function(candidates, moments) {
  p <- length(moments$mean)
  candidates$score <- candidates$score + handicap(candidates$nonzero, moments)
  ranked <- order(candidates$score, na.last = NA)
  behind <- (candidates$score[ranked] - candidates$score[ranked[1L]]) / p
  weights <- exp(-behind / min(0.1, 20 / moments$n))
  ranks <- cumsum(as.double(candidates$rank[ranked]))
  affordable <- p * pmin(ranks, p)^2 <= max_merging_work & seq_along(ranked) <= max_members
  # Each member with many directions costs a large eigenproblem.
  affordable <- affordable & ranks <= max(3 * ranks[1L], 300, if (moments$n <= 64) 800)
  count <- sum(affordable & weights > 0.2, na.rm = TRUE)
  # Where the diagonal leads, the others have found only noise.
  if (count > 1L && candidates$nonzero[ranked[1L]] > 0) {
    kept <- seq_len(count)
    candidates$members[[ranked[1L]]] <- Map(
      function(members, weight) replace(members[[1L]], "weight", weight),
      candidates$members[ranked[kept]], weights[kept] / sum(weights[kept])
    )
  }
  candidates
}
