# method = "band": least squares on the `k` previous innovations.

band_estimator <- function() {
  new_estimator(
    "band", "k",
    describe = function(fit) {
      if (!is_full_band(fit$method, fit$k, length(fit$mean))) {
        return("banded least squares")
      }
      paste("the full", if (isTRUE(fit$shrink > 0)) "shrunken" else "sample", "covariance")
    },
    grid = function(data, spec, rule, resources) {
      shrink <- c(spec$given$shrink, 0)[1L]
      k <- check_widths(spec$given$k, data$moments, spec$center, shrink)
      if (is.null(k)) k <- width_grid(widest_band(data$moments, spec$center, shrink, rule))
      named_grid(band_tunings(k, shrink), spec$given$k, data$moments, thorough = 50L)
    },
    # A width adds a whole diagonal, whose gain by chance varies little, so there is no selection to
    # charge for. BIC's log N for each entry would drop diagonals of weak but real entries.
    rule = function(data) "gcv",
    is_likelihood = function(tuning, data) {
      tuning$shrink == 0 && (tuning$k == 0L || tuning$k >= length(data$order) - 1L)
    },
    by_entry = FALSE, squares = function(task) 0,
    entries = function(task) {
      k <- vapply(task$tunings, `[[`, 0L, "k")
      sizes <- k * (ncol(task$root) - (k + 1) / 2)
      if (task$keep) sum(sizes) else max(sizes)
    }
  )
}

band_tunings <- function(k, shrink = 0) new_tunings("band", k = k, shrink = shrink)

# A band that spans every entry is no band: it is the sample covariance, shrunken or not.
is_full_band <- function(method, k, p) method == "band" & !is.na(k) & k >= p - 1 & p > 1

# Every width up to 10, then steps of a quarter.
width_grid <- function(widest) {
  widths <- c(0:10, round(10 * 1.25^seq_len(max(log(max(widest, 1) / 10, 1.25), 0))))
  c(widths[widths < widest], widest)
}

# A grid's band has at most this many entries, which allows a full one up to 2,000 variables.
max_band_entries <- 2e6

# Without shrinkage, the last residual must keep a degree of freedom.
supported_width <- function(moments, center, shrink) {
  rows <- if (shrink == 0) floor(degrees_of_freedom(moments, center)) - 1
  min(length(moments$mean) - 1, rows)
}

widest_band <- function(moments, center, shrink, rule) {
  p <- length(moments$mean)
  affordable <- if (p * (p - 1) / 2 > max_band_entries) max(max_band_entries %/% p, 10)
  # A criterion on the training rows rewards residuals that have few degrees of freedom left.
  trusted <- if (rule %in% criterion_rules && shrink == 0) degrees_of_freedom(moments, center) %/% 2
  min(supported_width(moments, center, shrink), affordable, trusted)
}

check_widths <- function(k, moments, center, shrink) {
  p <- length(moments$mean)
  # Rows of fractional weight can give S a higher rank than their total suggests.
  regular <- !is.null(k) && is_regular(moments$root)
  widest <- if (regular) p - 1 else supported_width(moments, center, shrink)
  if (any(k > widest)) {
    few_rows <- max(k) < p
    abort(
      "argument", "`k` is ", max(k), ", but ", count_of(p, "column"),
      if (few_rows) c(" and ", count_of(moments$n, "row")), " allow at most ", widest,
      ". Use a smaller `k`", if (few_rows) ", or a positive `shrink`", "."
    )
  }
  k
}
