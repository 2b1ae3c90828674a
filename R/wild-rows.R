# What makes a row outlying, and what makes it wild.
#
# A row has two mean squares: that of its innovations, which is its distance over its number of
# cells, and that of its cells' levels. It is outlying if either is a discovery among the rows at
# this false discovery rate, when their logarithms are taken as normal.
outlying_rate <- 0.05

# An outlying row is wild if most of its cells are also this many of their columns' spreads from
# what the rest of the row predicts, and twice as far as is usual, or that many from the medians.
# Real tables have rare and genuine rows that break some fine relation, and so will new rows.
wild_spreads <- c(errors = 0.5, levels = 3)

# list(outlying, wild, typical) for the rows that have these `scores`, from score_screened(). The
# `usual` ones are the reference, and at most a quarter of the `informative` ones are outlying.
judge_whole_rows <- function(scores, usual, informative) {
  typical <- typical_row(scores$rest[usual], scores$seen[usual])
  sizes <- lapply(scores[names(wild_spreads)], function(cells) replace(abs(cells), scores$wild, NA))
  log_p_values <- function(logs) {
    log_tail(logs, upper_half_fit(logs[usual], least_log_spread(typical$cells)))
  }
  of_distance <- log_p_values(distance_scores(scores$rest, scores$seen, typical))
  of_levels <- log_p_values(bounded_log(pmax(colMeans(sizes$levels^2, TRUE), 0, na.rm = TRUE)))
  is_discovery <- function(logs) stats::p.adjust(exp(logs), "BH") < outlying_rate
  outlying <- (is_discovery(of_distance) | is_discovery(of_levels)) &
    in_top_quarter(-pmin(of_distance, of_levels), informative)
  sizes$errors[which(abs(scores$residuals) <= 2 * stats::qnorm(0.75))] <- 0
  is_far <- function(sizes, limit) pmax(column_quantiles(sizes, 0.5), 0, na.rm = TRUE) > limit
  wild <- outlying & Reduce(`|`, Map(is_far, sizes, wild_spreads))
  list(outlying = outlying, wild = wild, typical = typical)
}

# Rows that are tied at the edge all stay out of the quarter.
in_top_quarter <- function(values, among) {
  values > sort(values, decreasing = TRUE)[sum(among) %/% 4L + 1L] + 1e-6
}

# The standard deviation of the logarithm of a mean square of normal `cells`, in its upper half.
least_log_spread <- function(cells) {
  log(stats::qchisq(stats::pnorm(2), cells) / stats::qchisq(0.5, cells)) / 2
}

# The logarithm of each squared `distance` over its number of `cells`. A row with gaps gets the
# distance that is as rare among chi-squared values for the `typical` row: list(cells, ratio).
distance_scores <- function(distance, cells, typical) {
  distance <- distance / typical$ratio
  other <- cells != typical$cells
  rarity <- stats::pchisq(distance[other], cells[other], lower.tail = FALSE, log.p = TRUE)
  distance[other] <- stats::qchisq(
    pmax(rarity, -1e50), typical$cells, lower.tail = FALSE, log.p = TRUE
  )
  bounded_log(distance / typical$cells)
}

bounded_log <- function(values) log(pmin(pmax(values, 1e-10), 1e100))

typical_row <- function(distance, cells) {
  ratio <- stats::median(distance / stats::qchisq(0.5, cells))
  list(cells = column_quantiles(cbind(cells), 0.5), ratio = max(ratio, 1e-100))
}

# How far each row is from the columns' medians, in its levels or in its bends, whichever is
# further. No group of rows can hide from this.
crude_outlyingness <- function(x) {
  robust_z <- function(x) {
    centred <- x - rep(column_quantiles(x, 0.5), each = nrow(x))
    spread <- column_quantiles(abs(centred), 0.5)
    average <- colMeans(abs(centred), TRUE)
    centred / rep(ifelse(spread > 1e-9 * average, spread, average), each = nrow(x))
  }
  size <- function(z) robust_z(cbind(bounded_log(rowMeans(z^2, TRUE))))
  z <- robust_z(x)
  bends <- if (ncol(z) > 2L) size(robust_z(t(diff(t(z), differences = 2L)))) else NA
  drop(pmax(size(z), bends, -Inf, na.rm = TRUE))
}
