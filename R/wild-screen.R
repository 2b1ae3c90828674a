# Every row, judged by a fit that has seen neither it nor the wild cells and rows of the others.
#
# A screen is list(estimates, units, frames, powers): the fit of each fold, the units of the cells
# that the fits read, each column's median and spread in those units, and their tail_powers().

# Later rounds move only rows near the threshold.
max_screening_rounds <- 4L

# list(screen, scores, verdict, rows, informative): score_screened() and judge_whole_rows() of the
# `rows` of positive weight, and whether each says anything of what is usual.
#
# Outliers of one kind would hide each other, so suspects do not train. At first those are the
# quarter of the rows that are furthest from the medians, and then the outlying rows.
screen_rows <- function(data, spec, resources) {
  check_fit_size(data, spec, resources)
  threads <- resources$threads
  rows <- which(row_weights(data$rows) > 0)
  cells <- cells_after_first_look(data, spec$center, threads)
  z <- cells_in_units(data$rows$x[rows, , drop = FALSE], cells)
  wild <- is.na(cells$z) & !is.na(z)
  # A cell that was set aside may come back.
  cells$reach <- pmax(cells$reach, column_quantiles(t(abs(z)), 1), na.rm = TRUE)
  frames <- core("frames", list(x = t(z)), threads)
  # No fit takes a variance as less than the noise of a typical column.
  typical_noise <- stats::median(frames$least_residual[frames$spread > 0])
  cells$resolution <- max(typical_noise^2, 0, na.rm = TRUE)
  off_median <- abs(z - frames$median) > 1e-9
  # Where most cells are one value, the others vary far more than a normal model says.
  excess_ties <- 1 - 2 * rowMeans(off_median, na.rm = TRUE)
  frames$least_residual <- pmax(frames$least_residual, excess_ties, na.rm = TRUE)
  screen <- list(units = cells[c("mean", "scale")], frames = frames, powers = tail_powers(data))
  # Rows that are all at the medians, such as dry days, do not say what is usual for the others.
  informative <- colSums(off_median, na.rm = TRUE) > 0
  if (sum(informative) < min_reference_rows / 2) informative[] <- TRUE

  rough <- rough_data(chain_estimate(cells, data$order), cells, data, threads)
  folds <- numbered_folds(default_folds(rough, threads), rough)
  if (is.null(folds$labels)) abort("rows", "`x` has too few distinct rows to say what is usual.")
  fold <- match(folds$labels, unique(folds$labels))
  cells$seeds <- folds$seeds
  suspect <- in_top_quarter(crude_outlyingness(t(cells$z[data$order, , drop = FALSE])), informative)
  training <- training_cells(cells, z, wild, suspect)
  screen$estimates <- rep(list(chain_estimate(training, data$order)), max(fold))
  for (round in seq_len(max_screening_rounds)) {
    screen$estimates <- refit_screen(screen, training, folds, fold, data, spec, resources)
    scores <- score_screened(screen, z, fold, wild, threads)
    verdict <- judge_whole_rows(scores, informative & !(suspect & round > 1L), informative)
    settled <- round > 1L && mean(verdict$outlying != suspect) <= 0.05 && all(suspect[verdict$wild])
    if (settled || out_of_time(resources)) break
    suspect <- verdict$outlying
    wild <- scores$wild
    training <- training_cells(cells, z, wild, suspect)
  }
  list(screen = screen, scores = scores, verdict = verdict, rows = rows, informative = informative)
}

cells_after_first_look <- function(data, center, threads) {
  look <- first_look(data, threads)
  # In a row that is wild throughout, no one cell is to blame.
  few <- tabulate(look$row)[look$row] <= most_wild_cells(length(data$order))
  aside <- cbind(look$row, look$column)[few, , drop = FALSE]
  observed_cells(with_cells_aside(data, aside, NULL, center, threads), center)
}

# The `cells` of the rows `z`, with the `wild` ones as gaps and no weight for the `suspect` rows.
training_cells <- function(cells, z, wild, suspect) {
  replace(cells, c("z", "weights"), list(replace(z, wild, NA), cells$weights * !suspect))
}

# The estimate of each `fold` after one step of EM, in which each row is filled by its own fold's.
refit_screen <- function(screen, cells, folds, fold, data, spec, resources) {
  threads <- resources$threads
  expect_fold <- function(estimate, rows) expect_rows(estimate, cells, threads, 1L, rows)
  expectation <- join_expectations(Map(expect_fold, screen$estimates, split(seq_along(fold), fold)))
  expectation$means <- within_reach(expectation$means, cells)
  estimates <- fit_folds(expected_data(expectation, cells, data, threads, folds), spec, resources)
  # A fold that has only suspects is held out of the last fit, which is to all the other rows.
  held_out <- fold_labels(folds$labels, cells$weights)
  trained <- match(unique(folds$labels), held_out, length(estimates))
  lapply(estimates[trained], `[`, c("model", "mean", "scale", "order"))
}
