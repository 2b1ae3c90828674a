# method = "auto": the best of a sparse search, and of bands of any width and shrinkage. The full
# band is the shrunken sample covariance.

# From nearly diagonal to the sample covariance itself.
auto_shrinks <- c(
  0.95, 0.88, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.22, 0.15, 0.1, 0.06, 0.03, 0.015, 6e-3, 2e-3, 5e-4,
  1e-4, 1e-5, 0
)

# Multiples of the search's charge that held-out rows choose among.
auto_charges <- c(1.5, 1, 0.7, 0.5, 0.35)

# The most lines that the descent over width and shrinkage adds.
auto_rounds <- 4L

auto_candidates <- function(study) {
  given <- study$plan$shrink
  shrink <- if (is.null(given)) 0 else given
  charges <- if (is.null(study$splits)) 1 else auto_charges
  sparse <- new_line("grad_lik", "l0", charges, shrink, if (length(charges) > 1L) 1L)
  if (!is.null(study$penalty_weights) || study$p == 1L) {
    return(score_lines(list(sparse), study))
  }
  full <- study$p - 1
  try_full <- is.null(given) && widest_band(study, 1) == full
  lines <- c(list(sparse, width_line(study, shrink)), if (try_full) list(shrink_line(study, full)))
  candidates <- score_lines(lines, study)
  if (is.null(given)) candidates <- descend_bands(candidates, study, if (try_full) full)
  repeated <- duplicated(paste(candidates$method, candidates$value, candidates$shrink))
  candidates <- take_candidates(candidates, !repeated)
  if (study$plan$select == "gcv") {
    banded <- candidates$method == "band"
    candidates$score[banded] <- candidates$score[banded] + band_handicap(study)
  }
  candidates
}

width_line <- function(study, shrink) {
  new_line("band", NA_character_, width_grid(widest_band(study, shrink)), shrink, 2L)
}

shrink_line <- function(study, width) {
  shrinks <- auto_shrinks[auto_shrinks > 0 | width <= supported_width(study, 0)]
  new_line("band", NA_character_, width, shrinks, 1L)
}

# From the best band so far, tries its other shrinkages and then its other widths, in turn.
descend_bands <- function(candidates, study, widths_tried) {
  shrinks_tried <- 0
  for (round in seq_len(auto_rounds)) {
    best <- which.min(ifelse(candidates$method == "band" & candidates$value > 0, candidates$score, NA))
    if (!length(best) || seconds_left(study$plan) == 0) break
    width <- candidates$value[best]
    shrink <- candidates$shrink[best]
    if (!width %in% widths_tried) {
      line <- shrink_line(study, width)
      widths_tried <- c(widths_tried, width)
    } else if (!shrink %in% shrinks_tried) {
      line <- width_line(study, shrink)
      shrinks_tried <- c(shrinks_tried, shrink)
    } else {
      break
    }
    candidates <- join_candidates(candidates, score_lines(list(line), study))
  }
  candidates
}

# The best of many bands gains a few units of deviance by chance. It must gain more than that to
# displace the sparse fit, whose zeros can be read, unless that would cost much in prediction.
band_handicap <- function(study) min(12 / study$moments$n, 0.02 * study$p)
