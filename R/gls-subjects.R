# What a covariance says of each subject's rows.

# `rows` holds each row's `subject`, `group` and place `at` on the axis of `times`. Returns the
# `values` of `table` as the innovations of the rows that were `seen`, and the expectations of the
# others, and each row's `variance` given the seen ones before it. With `draw`, the cells of the
# other rows are taken for their innovations.
condition_subjects <- function(structure, times, rows, table, seen = TRUE, draw = FALSE,
                               groups = 1L) {
  seen <- rep_len(seen, nrow(table))
  sorted <- order(rows$subject, !seen, rows$at)
  starts <- !duplicated(rows$subject[sorted])
  subject <- cumsum(starts)
  sizes <- as.double(tabulate(subject, sum(starts)))
  check_memory(
    16 * max(sizes, 0)^2 + 40 * length(table),
    paste("A subject with", count_of(max(sizes), "row")), "Give fewer rows at a time."
  )
  conditional <- core("gls_condition", list(
    structure = structure, theta = matrix(structure$theta, ncol = groups),
    table = unname(table)[sorted, , drop = FALSE], draw = draw, sizes = sizes,
    times = map_times(rows$at[sorted], times, structure$times),
    seen = as.double(tabulate(subject[seen[sorted]], length(sizes))),
    group = rows$group[sorted][starts]
  ), threads = 1L)
  back <- order(sorted)
  variance <- pmax(conditional$variance[back], 0)
  list(values = conditional$values[back, , drop = FALSE], variance = variance)
}

# condition_subjects() under a fit, for rows that also hold the `root_weight`.
condition_on_fit <- function(fit, rows, table, seen = TRUE, draw = FALSE) {
  structure <- if (is.null(fit$process)) given_structure(fit$sigma) else fit$process
  table <- table * rows$root_weight^seen
  groups <- length(fit$sigma)
  conditional <- condition_subjects(structure, fit$times, rows, table, seen, draw, groups)
  list(
    values = conditional$values / rows$root_weight^!seen,
    variance = conditional$variance / rows$root_weight^2
  )
}

# The variance of each row by itself.
row_variances <- function(fit, rows) {
  rows$subject <- seq_along(rows$at)
  condition_on_fit(fit, rows, matrix(0, length(rows$at)), seen = FALSE)$variance
}

fitted_rows <- function(fit) unclass(fit)[c("subject", "group", "at", "root_weight")]

whiten_subjects <- function(fit, table) {
  condition_on_fit(fit, fitted_rows(fit), as.matrix(table))$values
}

gls_outcome <- function(fit) as.double(fit$frame[[1L]])

gls_residuals <- function(fit, type) {
  residual <- gls_outcome(fit) - fit$fitted
  switch(type,
    response = residual,
    pearson = residual / sqrt(row_variances(fit, fitted_rows(fit))),
    c(whiten_subjects(fit, residual))
  )
}

is_estimated <- function(fit) !is.na(fit$coefficients)

estimated_columns <- function(fit) {
  x <- stats::model.matrix(fit$terms, fit$frame, fit$contrasts)
  dimnames(x) <- NULL
  x[, is_estimated(fit), drop = FALSE]
}

contrast_variances <- function(contrasts, matrix) rowSums((contrasts %*% matrix) * contrasts)
