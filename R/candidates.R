# Lines of candidates: list(method, penalty, values, shrinks, patience), sparsest first.
# A line with a patience ends early once its score has turned; one without is fitted whole.

new_line <- function(method, penalty, values, shrinks, patience = NULL) {
  count <- max(length(values), length(shrinks))
  list(
    method = method, penalty = penalty, values = rep_len(as.double(values), count),
    shrinks = rep_len(as.double(shrinks), count), patience = patience
  )
}

# A score can rise and then fall far lower. With this few columns, and rows enough for a dense fit,
# it costs little to look at the whole grid.
max_thorough_columns <- c(band = 50L, lasso = 50L, grad_lik = 20L, grad_frob = 20L)

# The line of a named method.
named_line <- function(study) {
  plan <- study$plan
  shrink <- if (is.null(plan$shrink)) default_shrink(study) else plan$shrink
  if (plan$method == "band") {
    given <- check_widths(plan$k, study, shrink)
    values <- if (is.null(given)) width_grid(widest_band(study, shrink)) else given
  } else {
    given <- plan$lambda
    values <- if (is.null(given)) lambda_grid(study, shrink) else given
  }
  thorough <- study$p <= max_thorough_columns[[plan$method]] && study$moments$n >= 2 * study$p
  patience <- if (thorough) length(values) + 1L else 3L
  new_line(plan$method, plan$penalty, values, shrink, if (is.null(given)) patience)
}

# The penalised likelihood has no minimum when S is singular, and is unstable when it nearly is.
# The other methods are the paper's, without shrinkage.
default_shrink <- function(study) {
  plan <- study$plan
  if (plan$method != "grad_lik") {
    return(0)
  }
  constrained <- identical(plan$lambda, 0) && !is.null(study$penalty_weights)
  if (plan$fixed && (constrained || is_regular(study$moments$root))) {
    return(0)
  }
  most <- if (plan$penalty == "l1") 0.05 else 0.01
  signif(most * min(study$p / study$moments$n, 1), 2L)
}

degrees_of_freedom <- function(moments, plan) max(moments$n - plan$center, 1)

# From the least lambda that gives a diagonal fit down to 1e-4 of it, in steps of 13% that grow
# later, where the fits change slowly. Unequal units spread the entries' thresholds by up to their
# ratio cubed, and the grid goes that much further.
lambda_grid <- function(study, shrink) {
  plan <- study$plan
  request <- list(
    root = solver_root(study$moments, plan), method = plan$method, penalty = plan$penalty,
    solver = "default", weights = study$penalty_weights
  )
  largest <- (1 - shrink) * core("largest_lambda", request, plan$threads)
  depths <- 0.14 * 0:99 + 6.4e-5 * (0:99)^3
  deepest <- depths[40L] + 3 * diff(range(log(solver_units(study$moments, plan))))
  if (largest > 0) largest * (1 + 1e-9) * exp(-depths[depths <= deepest]) else 1
}

# Every width up to 10, then steps of a quarter.
width_grid <- function(widest) {
  widths <- c(0:10, round(10 * 1.25^seq_len(max(log(max(widest, 1) / 10, 1.25), 0))))
  c(widths[widths < widest], widest)
}

# A grid's band has at most this many entries, which allows a full one up to 2,000 variables.
max_band_entries <- 2e6

# Without shrinkage, the last residual must keep a degree of freedom.
supported_width <- function(study, shrink) {
  rows <- if (shrink == 0) floor(degrees_of_freedom(study$moments, study$plan)) - 1
  min(study$p - 1, rows)
}

widest_band <- function(study, shrink) {
  p <- study$p
  affordable <- if (p * (p - 1) / 2 > max_band_entries) max(max_band_entries %/% p, 10)
  # A criterion on the training rows rewards residuals that have few degrees of freedom left.
  in_sample <- study$plan$select %in% criterion_rules && shrink == 0
  trusted <- if (in_sample) degrees_of_freedom(study$moments, study$plan) %/% 2
  min(supported_width(study, shrink), affordable, trusted)
}

check_widths <- function(k, study, shrink) {
  # Rows of fractional weight can give S a higher rank than their total suggests.
  regular <- !is.null(k) && is_regular(study$moments$root)
  widest <- if (regular) study$p - 1 else supported_width(study, shrink)
  if (any(k > widest)) {
    few_rows <- max(k) < study$p
    abort(
      "argument", "`k` is ", max(k), ", but ", count_of(study$p, "column"),
      if (few_rows) c(" and ", count_of(study$moments$n, "row")), " allow at most ", widest,
      ". Use a smaller `k`", if (few_rows) ", or a positive `shrink`", "."
    )
  }
  k
}
