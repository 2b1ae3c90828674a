# A fit conditioned on the observed cells of rows.

# Rows go to the core in blocks of about `cells` cells, which bounds the working memory.
row_blocks <- function(x, cells = 5e6) {
  size <- max(cells %/% ncol(x), 1)
  firsts <- seq(1, by = size, length.out = ceiling(nrow(x) / size))
  lapply(firsts, function(first) first:min(first + size - 1, nrow(x)))
}

# Here and below, `limits` are those of input-limits.R for the gaps of `x` that have one.
score_rows <- function(fit, x, type, blocks = row_blocks(x), limits = NULL) {
  score <- function(rows) {
    condition_rows(fit, x[rows, , drop = FALSE], "scores", take_limits(limits, rows))[[type]]
  }
  as.double(unlist(lapply(blocks, score)))
}

# list(fit, se.fit, distance), for an `output` of condition_rows().
fill_rows <- function(fit, x, output, blocks = row_blocks(x), limits = NULL) {
  with_error <- output == "errors"
  check_memory(
    8 * length(x) * (1 + with_error), paste("Predicting", count_of(nrow(x), "row")),
    "Give fewer rows at a time."
  )
  colnames(x) <- names(fit$mean)
  error <- if (with_error) x
  distance <- numeric(nrow(x))
  for (rows in blocks) {
    block <- x[rows, , drop = FALSE]
    given <- condition_rows(fit, block, output, take_limits(limits, rows))
    gaps <- is.na(block)
    if (output == "innovations") {
      block[!gaps] <- from_model(given$values, fit$order)[!gaps]
    } else {
      block[gaps] <- from_model(given$values, fit$order, fit$scale, fit$mean)[gaps]
    }
    x[rows, ] <- block
    distance[rows] <- given$mahalanobis
    if (with_error) error[rows, ] <- from_model(given$errors, fit$order, fit$scale)
  }
  list(fit = x, se.fit = error, distance = distance)
}

# A column for each row of `x`, with NA for the constant variables.
standard_scores <- function(fit, x) (t(x) - fit$mean) / replace(fit$scale, fit$scale == 0, NA)

# The cells of each row that the fit conditions on.
count_observed <- function(fit, x) rowSums(!is.na(x[, fit$scale > 0, drop = FALSE]))

# The core takes observations as columns, standardised and in model order. This undoes that.
from_model <- function(z, order, scale = 1, mean = 0) {
  t(z[order(order), , drop = FALSE] * scale + mean)
}

# Conditions the fit on the observed cells of each row of `x`. Besides each row's scores, `output`
# can ask for "innovations", "response" (the conditional means) or "errors" (those and their
# standard deviations), which come in the core's layout. A column that was constant in training says
# nothing of the others, and counts as missing.
condition_rows <- function(fit, x, output, limits = NULL) {
  p <- ncol(x)
  z <- standard_scores(fit, x)[fit$order, , drop = FALSE]
  if (any(is.infinite(z))) {
    column <- fit$order[which(rowSums(is.infinite(z)) > 0)[1L]]
    abort(
      "infinite", "Column `", column_labels(names(fit$mean), p)[column], "` of `newdata` has a ",
      "value that is infinite on the fit's scale. Correct it, or set it to NA."
    )
  }
  log_scale <- log(replace(fit$scale, fit$scale == 0, 1)[fit$order])
  if (anyNA(z)) {
    size <- core("conditioning_room", list(model = fit$model, rows = z))
    check_memory(
      8 * size * min(default_threads(), nrow(x)),
      paste("Conditioning a row on", count_of(ceiling(size / p), "scattered cell")),
      "Rows whose gaps all come after their last observed variable need none."
    )
    log_scale <- drop(log_scale %*% !is.na(z))
  } else {
    log_scale <- sum(log_scale)
  }
  if (!is.null(limits)) {
    values <- standard_scores(fit, limits$values)[fit$order, , drop = FALSE]
    sides <- t(limits$sides)[fit$order, , drop = FALSE] * !is.na(values)
    limits <- list(sides = sides, values = replace(values, is.na(values), 0))
  }
  given <- core("condition", list(model = fit$model, rows = z, limits = limits, output = output))
  given$logdensity <- given$logdensity - log_scale
  given
}
