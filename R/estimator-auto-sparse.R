# The sparse search within "auto". On curves it would run for minutes and lose, so it is first
# judged by the stepwise regressions with which it starts, then by a rough search, and is run in
# full only once it has won.

# The first look is at this many leading variables, and each later one at four times as many. The
# factor of leading variables does not depend on the rest, and a loser shows itself early.
first_block <- 48L

# A lead of this much loss for each variable, on one split of at least `rows`, ends the contest.
far_ahead <- list(loss = 0.25, rows = 20)

# The most loss for each variable that the search is taken to gain on its start. On true sparse
# factors with up to five entries a row it gains less.
most_search_gain <- 0.4

# How the sparse family stands on the first split against a quick "ar_lowrank" if `dense`, and else
# against the diagonal: "far ahead", "in reach" or "behind".
sparse_lead <- function(data, spec, selection, resources, dense) {
  p <- length(data$order)
  splits <- selection$splits(1L)
  rows <- if (length(splits)) splits[[1L]]$held_out$n else data$moments$n
  sizes <- first_block * 4^(0:9)
  for (size in c(if (dense) sizes[sizes <= p / 2], p)) {
    if (out_of_time(resources)) {
      return("behind")
    }
    # Twice the standard error of a Gaussian loss for each variable.
    noise <- 2 * sqrt(2 / (rows * size))
    lead <- block_lead(size, noise, data, splits, spec, resources, dense)
    if (dense && is_clearly_behind(lead, noise)) {
      return("behind")
    }
  }
  if (is_far_ahead(lead, rows)) "far ahead" else "in reach"
}

# The sparse family's lead in loss for each of the first `size` variables. NULL for a block with few
# entries, which is not judged: it was cheap, and the next will be too.
block_lead <- function(size, noise, data, splits, spec, resources, dense) {
  part <- leading_variables(list(data = data), size, resources$threads)$data
  parts <- lapply(splits, leading_variables, size, resources$threads)
  score <- function(solver) score_search(1, part, parts, spec, resources, solver)
  sparse <- score("stepwise")
  if (size < length(data$order) && isTRUE(sparse$nonzero <= size)) {
    return(NULL)
  }
  rival <- quick_rival(part, parts, spec, resources, dense)
  lead <- (rival - sparse$score) / size
  # The search gains little on a start that has only about one entry a row.
  improvable <- lead > -most_search_gain && sparse$nonzero > 1.5 * size
  if (dense && isTRUE(lead <= -noise && improvable)) {
    lead <- max(lead, (rival - score("rough")$score) / size)
  }
  lead
}

is_far_ahead <- function(lead, rows) isTRUE(lead > far_ahead$loss) && rows >= far_ahead$rows

is_clearly_behind <- function(lead, noise) !is.null(lead) && !isTRUE(lead > -noise)

quick_rival <- function(data, splits, spec, resources, dense) {
  if (!dense) {
    return(score_on_splits(new_grid(band_tunings(0L)), data, splits, spec, resources)$score)
  }
  assess <- function(tunings) assess_ar_lowrank(tunings, data, splits, spec, resources)
  widths <- intersect(c(0L, 2L, 8L), useful_widths(data$moments, resources$threads))
  bands <- best_shrinks(widths, ar_shrink_grid(spec$given$shrink, Inf), assess)
  best <- unique(c(1L, which.min(bands$score)))
  min(assess(ar_tunings(bands$k[best], bands$shrink[best]))$score, bands$score)
}

# A split, or list(data), of the first `size` variables in the model's order.
leading_variables <- function(split, size, threads) {
  if (size == length(split$data$order)) {
    return(split)
  }
  first <- seq_len(size)
  leading <- function(moments, root = moments$root[, first, drop = FALSE]) {
    list(n = moments$n, mean = moments$mean[first], scale = moments$scale[first], root = root)
  }
  moments <- leading(split$data$moments)
  if (nrow(moments$root) > size) {
    rows <- moments$root * sqrt(nrow(moments$root))
    moments$root <- row_moments(rows, NULL, first, FALSE, threads = threads)$root
  }
  list(
    data = new_data(NULL, list(order = first), moments),
    held_out = if (!is.null(split$held_out)) leading(split$held_out)
  )
}

score_search <- function(strictness, data, splits, spec, resources, solver) {
  grid <- search_grid(strictness, c(spec$given$shrink, 0)[1L])
  score_on_splits(grid, data, splits, spec, resources, solver)
}

# The `rivals` (or the diagonal), and before them the sparse fit if it beats them on `splits`.
sparse_winner <- function(data, spec, selection, resources, splits, rivals) {
  clear <- is.null(rivals)
  if (clear) rivals <- band_candidates(data, spec, splits, resources, FALSE, NULL)
  # Where it is the only family, a search that overfits is made stricter before it is given up.
  for (strictness in if (is.null(data$penalty_weights)) 1 else c(1, 2, 4)) {
    if (out_of_time(resources)) {
      return(rivals)
    }
    sparse <- score_search(
      strictness, data, splits, spec, resources, if (clear) "stepwise" else "rough"
    )
    # It pays no handicap while it is empty, and so wins a tie with the diagonal.
    sparse$score <- sparse$score + handicap(sparse$nonzero, data$moments) / 2 - 1e-9
    if (!isTRUE(sparse$score < min(rivals$score, na.rm = TRUE))) next
    lead <- (min(rivals$score, na.rm = TRUE) - sparse$score) / length(data$order)
    fitted <- full_search(strictness, sparse, lead, data, spec, selection, resources)
    if (!is.null(fitted)) {
      return(join_candidates(fitted, rivals))
    }
  }
  rivals
}

# The search on all rows, with the score of its `trial` on the splits, or NULL if it is not trusted.
# If `spec` asks for held-out rows, they tune its strictness.
full_search <- function(strictness, trial, lead, data, spec, selection, resources) {
  grids <- list(search_grid(strictness, trial$shrink), new_grid(band_tunings(0L)))
  fitted <- score_grids(grids, data, spec, list(rule = "gcv"), resources)
  if (!is_trusted(fitted, lead)) {
    return(NULL)
  }
  if (isTRUE(spec$select %in% held_out_rules) && strictness == 1) {
    grid <- search_grid(search_strictness, trial$shrink)
    return(score_grids(list(grid), data, spec, selection, resources))
  }
  fitted <- take_candidates(fitted, 1L)
  fitted[c("score", "se")] <- trial[c("score", "se")]
  fitted
}

# Whether the full search, which is the first of `fitted`, is expected to predict no worse than the
# diagonal, which is the second, and has variances within half of the sample's. With a `lead` that
# is worth more than that, it is kept, and warns if they are far off.
is_trusted <- function(fitted, lead) {
  model <- fitted$models[[1L]]
  !is.null(model) && isTRUE(fitted$score[1L] <= fitted$score[2L] + 1e-9) &&
    variance_ratio(model) <= if (lead > 0.05) 10 else 1.5
}
