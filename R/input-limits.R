# Detection limits. A cell at or beyond its limit is a gap that is known to lie beyond it.
#
# `limits` is NULL if no cell is, and otherwise list(sides, values), two matrices like the table.
# `sides` is -1 for a cell below its limit, 1 for one above and 0 for any other, and `values` has
# their limits.

has_limit <- function(left, right) any(left > -Inf) || any(right < Inf)

# A number, one for each column, or a matrix. NA means no limit, which is `none`.
check_limit <- function(limit, arg, none) {
  if (is.data.frame(limit)) limit <- as.matrix(limit)
  if (!length(limit) || !(is.numeric(limit) || all(is.na(limit))) || length(dim(limit)) > 2L) {
    refuse(arg, "a number, one for each column, or a numeric matrix like the table", limit)
  }
  values <- replace(as.double(limit), is.na(limit), none)
  if (any(values == -none)) {
    abort("argument", "`", arg, "` must not be ", -none, ". Use ", none, " for no limit.")
  }
  if (is.matrix(limit)) matrix(values, nrow(limit)) else values
}

# One checked `limit`, as a matrix like `x`.
limit_matrix <- function(limit, arg, x, x_arg) {
  fits <- if (is.matrix(limit)) identical(dim(limit), dim(x)) else length(limit) %in% c(1L, ncol(x))
  if (!fits) {
    shape <- if (is.matrix(limit)) {
      paste(dim(limit), collapse = " by ")
    } else {
      paste("of length", length(limit))
    }
    abort(
      "argument", "`", arg, "` is ", shape, ". Give one number, one for each of the ",
      count_of(ncol(x), "column"), " of `", x_arg, "`, or a ", nrow(x), " by ", ncol(x), " matrix."
    )
  }
  if (is.matrix(limit)) limit else outer(rep(1, nrow(x)), rep_len(limit, ncol(x)))
}

find_limits <- function(x, left, right, x_arg = "x") {
  if (identical(left, -Inf) && identical(right, Inf)) {
    return(NULL)
  }
  left <- limit_matrix(left, "left", x, x_arg)
  right <- limit_matrix(right, "right", x, x_arg)
  crossed <- which(colSums(left >= right) > 0)
  if (length(crossed)) {
    abort(
      "argument", "`left` must be below `right`, but is not in ",
      name_columns(colnames(x), ncol(x), crossed),
      ". Cells at or below `left`, and at or above `right`, are the ones that were not measured."
    )
  }
  sides <- unname((x >= right & right < Inf) - (x <= left & left > -Inf)) + 0
  sides[is.na(sides)] <- 0
  if (any(sides != 0)) {
    list(sides = sides, values = ifelse(sides < 0, left, ifelse(sides > 0, right, 0)))
  }
}

take_limits <- function(limits, rows = TRUE, columns = TRUE) {
  if (!is.null(limits)) lapply(limits, function(part) part[rows, columns, drop = FALSE])
}

# `x` with each cell that is beyond a limit at that limit, or as a gap.
held_at_limits <- function(x, limits) {
  if (is.null(limits)) x else replace(x, limits$sides != 0, limits$values[limits$sides != 0])
}

as_gaps <- function(x, limits) if (is.null(limits)) x else replace(x, limits$sides != 0, NA)

check_some_are_measured <- function(x, limits) {
  beyond <- colSums(limits$sides != 0)
  unmeasured <- which(beyond > 0 & colSums(!is.na(x)) - beyond < least_cells)
  if (length(unmeasured)) {
    abort(
      "limits", "Fewer than ", least_cells, " values in ",
      name_columns(colnames(x), ncol(x), unmeasured),
      " of `x` lie between the limits, so there is no mean or variance to estimate. Drop such ",
      "columns, or check `left` and `right`."
    )
  }
}

# The field `limits` of a fit. A matrix is about the training rows alone, and is not kept.
limits_record <- function(spec, cells) {
  if (has_limit(spec$left, spec$right)) {
    list(
      left = if (is.matrix(spec$left)) -Inf else spec$left,
      right = if (is.matrix(spec$right)) Inf else spec$right,
      count = if (is.null(cells$limits)) {
        0
      } else {
        sum(colSums(cells$limits$sides != 0) * cells$weights)
      }
    )
  }
}
