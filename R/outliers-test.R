# What covchol_outliers() learns from its table, and keeps for predict().
#
# A test is list(format_version, screen, typical, distances, worst_cells, names, p, used, constants,
# na, group_size). `distances` and `worst_cells` are the two scores of each row of the table. `used`
# are the columns that vary, and `constants` the values of the others.

outlier_format_version <- 1L

# The share of a test's level that goes to the distance, and not to the worst cell.
distance_share <- 0.9

# The standard deviation of the logarithm of the worst of many normal cells' strengths is above
# this.
least_worst_spread <- 0.1

new_outlier_test <- function(screened, constant, names, p, na, group_size) {
  test <- list(
    format_version = outlier_format_version, screen = screened$screen,
    typical = screened$verdict$typical, names = names, p = p,
    used = if (is.null(constant)) seq_len(p) else constant$used,
    constants = unname(constant$mean[-c(constant$used, p + 1L)]), na = na,
    group_size = group_size
  )
  c(test, lapply(row_scores_for_test(screened$scores, test), `[`, screened$informative))
}

# list(distances, worst_cells): the logarithms that are tested, from score_screened().
row_scores_for_test <- function(scores, test) {
  cells <- pmax(colSums(!is.na(scores$residuals)), 1)
  list(
    distances = distance_scores(scores$distance, cells, test$typical),
    worst_cells = worst_cell_scores(scores, test$screen$powers)
  )
}

# Each cell's residual, or its level if that is further out.
further_out <- function(scores) {
  ifelse(abs(scores$levels) > abs(scores$residuals), scores$levels, scores$residuals)
}

# The logarithm of the greatest strength of a cell in each row, without the cells that are `aside`.
worst_cell_scores <- function(scores, powers, aside = FALSE) {
  strength <- cell_strength(further_out(scores), scores$levels, powers)
  bounded_log(pmax(column_quantiles(strength * !aside, 1), 0, na.rm = TRUE))
}

# A new row is judged against all the rows of the table, since it may be like any of them.
new_p_values <- function(test, scores) {
  p_values <- function(...) reference_p_values(..., new_weight = test$group_size)
  joined_p_values(row_scores_for_test(scores, test), test, test$typical, p_values)
}

# A row of the table is judged against the others, without the outlying rows and the wild cells.
table_p_values <- function(test, screened) {
  scores <- screened$scores
  usual <- screened$informative & !screened$verdict$outlying
  references <- list(
    distances = distance_scores(scores$rest, scores$seen, test$typical)[usual],
    worst_cells = worst_cell_scores(scores, test$screen$powers, scores$wild)[usual]
  )
  among_others <- function(logs, reference, least) {
    p_values <- reference_p_values(logs, reference, least)
    others <- reference[-which.max(reference)]
    is_largest <- logs == max(reference) & logs > max(others) + 1e-6
    replace(p_values, is_largest, reference_p_values(max(reference), others, least))
  }
  joined_p_values(row_scores_for_test(scores, test), references, test$typical, among_others)
}

# Bonferroni's rule for the two `logs` of each row, whose own p-values come from `p_values()`.
joined_p_values <- function(logs, references, typical, p_values) {
  of_distance <- p_values(logs$distances, references$distances, least_log_spread(typical$cells))
  of_worst <- p_values(logs$worst_cells, references$worst_cells, least_worst_spread)
  pmin(of_distance / distance_share, of_worst / (1 - distance_share), 1)
}

# The mean over the folds of the scores of rows that no fold has seen.
score_new_rows <- function(screen, x, threads) {
  z <- cells_in_units(x, screen$units)
  by_fold <- lapply(seq_along(screen$estimates), function(fold) {
    score_screened(screen, z, rep(fold, ncol(z)), array(FALSE, dim(z)), threads)
  })
  mean_of <- function(field) Reduce(`+`, lapply(by_fold, `[[`, field)) / length(by_fold)
  sapply(c("distance", "residuals", "levels"), mean_of, simplify = FALSE)
}

check_outlier_test <- function(test) {
  if (!is.list(test)) {
    abort(
      "damaged",
      "`object` holds no fits to score new rows with. It was made by an older version of ",
      "covchol, or has lost its attributes. Call covchol_outliers() on the table again."
    )
  }
  check_format_version(test[["format_version"]], "object", outlier_format_version)
  size <- length(test[["used"]])
  is_reference <- function(value) length(value) > 1L && are_doubles(value, length(value))
  rules <- list(
    p = within_range(1), used = function(value) size > 0L && are_indices(value, test$p),
    constants = function(value) length(value) == test$p - size, na = one_of("fail", "omit", "em"),
    group_size = within_range(1), distances = is_reference, worst_cells = is_reference,
    typical = function(value) {
      are_numbers(unlist(value[c("cells", "ratio")], use.names = FALSE), 2L)
    },
    screen = function(value) is.list(value) && is_screen_of(value, size)
  )
  check_fields(test, rules, "object")
}

is_screen_of <- function(screen, p) {
  estimates <- screen[["estimates"]]
  columns <- c(screen[["units"]], screen[["frames"]])
  all(
    length(estimates) > 0L, vapply(estimates, is_estimate_of, NA, p), length(columns) == 5L,
    lengths(columns) == p, identical(dim(screen[["powers"]]), c(p, 2L))
  )
}

is_estimate_of <- function(estimate, p) {
  is.list(estimate) && is.list(estimate[["model"]]) && is_model_of(estimate$model, p) &&
    all(lengths(estimate[c("mean", "scale", "order")]) == p, are_indices(estimate[["order"]], p))
}
