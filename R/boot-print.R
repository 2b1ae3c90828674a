#' Print and summarise a bootstrap
#'
#' `print()` shows the fit and the entries that are selected most often, or the pairs if the order
#' was learnt. `summary()` adds how stable the fit's own entries are, and intervals for the means.
#'
#' @param x,object A result of [covchol_boot()], or its summary.
#' @param ... Not used.
#' @return `summary()` gives a list of class `summary.covchol_boot`. Its field `stability` is a
#'   table of the pairs that any fit joins, by whether the fit to all rows does and by the share of
#'   resamples that do, or `NULL` for a dense fit. `print()` returns `x` invisibly.
#' @seealso [covchol_boot-methods] for the full tables.
#' @examples
#' set.seed(1)
#' summary(covchol_boot(attitude, "lasso", penalty = "mcp", times = 50))
#' @export
summary.covchol_boot <- function(object, ...) {
  boot <- check_boot(object, "object")
  check_no_dots(...)
  means <- if (!is.null(boot[["means"]])) mean_table(boot)
  structure(
    list(
      facts = boot_facts(boot), notes = boot_notes(boot), level = boot$level,
      stability = if (!is_dense(boot$fit$model)) stability_table(boot),
      leading = leading_rows(boot), means = means
    ),
    class = "summary.covchol_boot"
  )
}

#' @rdname summary.covchol_boot
#' @export
print.summary.covchol_boot <- function(x, ...) {
  print_facts(x$facts, x$notes)
  if (sum(x$stability)) {
    cat("\nPairs of variables, by the share of resamples that join them:\n")
    print(x$stability)
  }
  print_leading(x$leading, x$level)
  if (!is.null(x$means)) {
    which <- if (nrow(x$means) > rows_shown) paste("The first", rows_shown) else "The"
    cat("\n", which, " means, with ", 100 * x$level, "% intervals:\n", sep = "")
    print(utils::head(x$means, rows_shown), digits = 3L, row.names = FALSE)
  }
  invisible(x)
}

#' @rdname summary.covchol_boot
#' @export
print.covchol_boot <- function(x, ...) {
  boot <- check_boot(x)
  print_facts(boot_facts(boot), boot_notes(boot))
  print_leading(leading_rows(boot), boot$level)
  invisible(x)
}

rows_shown <- 10L

# Whether every fit is dense, so that frequencies of selection say nothing.
is_all_dense <- function(boot) boot$dense == boot$times

boot_facts <- function(boot) {
  facts <- fit_facts(boot$fit)
  off <- boot$entries$row != boot$entries$column
  c(
    facts[names(facts) %in% c("Data", "Order", "Method", "Tuning", "Non-zero")],
    Bootstrap = paste0(
      count_of(boot$times, "resample"),
      if (boot$failed) paste0(" (and ", boot$failed, " that could not be fitted)")
    ),
    Intervals = paste(
      "exclude zero for", count_of(sum(off & excludes_zero(boot$entries)), "entry", "entries"),
      "off the diagonal, each taken alone"
    ),
    if (!is.null(boot[["neighbours"]])) {
      c(Adjacent = describe_shares(boot, "pair", "pairs"))
    } else if (!is.null(boot$fit$learnt)) {
      c(Joined = describe_shares(boot, "pair", "pairs"))
    } else if (!is_all_dense(boot)) {
      c(Selected = describe_shares(boot, "entry", "entries"))
    }
  )
}

excludes_zero <- function(entries) entries$lower > 0 | entries$upper < 0

describe_shares <- function(boot, one, many) {
  joined <- boot_pairs(boot)$joined
  paste0(
    count_of(sum(joined >= 0.9), one, many), " in at least 90% of the resamples, ",
    format(sum(joined >= 0.5), big.mark = ","), " in at least half, ",
    format(sum(joined > 0), big.mark = ","), " in any"
  )
}

boot_notes <- function(boot) {
  remedy <- "For informative selection frequencies, use `penalty = \"l0\"`."
  c(
    fit_notes(boot$fit),
    if (boot$held_band) paste("Every resample used this band.", remedy),
    if (boot$dense) {
      paste("The factor is dense in", boot$dense, "of the", boot$times, "resamples.", remedy)
    },
    if (identical(boot$fit$learnt, "kept")) {
      "The resamples start from the given order too, so their directions are no test of it."
    },
    if (identical(boot$fit$learnt, "chain")) {
      "A chain fits as well backwards, and each resample's was turned to run as the fit's does."
    }
  )
}

stability_table <- function(boot) {
  pairs <- boot_pairs(boot)
  p <- as.double(length(boot$fit$mean))
  pair_of <- function(a, b) pmin(a, b) + p * pmax(a, b)
  fitted <- pair_of(boot$entries$row, boot$entries$column)[boot$entries$estimate != 0]
  inside <- pair_of(pairs$from, pairs$to) %in% fitted
  shares <- c("under 10%", "10 to 50%", "50 to 90%", "90% or more")
  table(
    factor(inside, c(TRUE, FALSE), c("in the fit", "not in the fit")),
    cut(pairs$joined, c(0, 0.1, 0.5, 0.9, Inf), shares, right = FALSE)
  )
}

# The entries off the diagonal, the most often selected first, and among equals the largest.
most_selected <- function(entries, count) {
  off <- which(entries$row != entries$column)
  utils::head(off[order(-entries$frequency[off], -abs(entries$estimate[off]))], count)
}

leading_rows <- function(boot) {
  if (!is.null(boot$fit$learnt)) {
    return(utils::head(pair_table(boot), rows_shown))
  }
  table <- boot_table(boot, most_selected(boot$entries, rows_shown))
  table[!names(table) %in% c("term", "std.error", if (is_all_dense(boot)) "frequency")]
}

print_leading <- function(table, level) {
  if (!nrow(table)) {
    return(invisible())
  }
  if ("joined" %in% names(table)) {
    cat("\nThe pairs joined most often, and in which direction:\n")
  } else {
    which <- if ("frequency" %in% names(table)) "entries selected most often" else "largest entries"
    cat("\nThe ", which, ", with ", 100 * level, "% intervals:\n", sep = "")
  }
  print(table, digits = 3L, row.names = FALSE)
}
