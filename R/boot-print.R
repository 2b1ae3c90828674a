#' Print and summarise a bootstrap
#'
#' `print()` shows the fit and the entries that are selected most often, or the pairs if the order
#' was learnt. `summary()` adds how stable the fit's own entries are, and intervals for the means.
#'
#' @param x,object A result of [covchol_boot()], or its summary.
#' @param ... Not used.
#' @return `summary()` gives a list of class `summary.covchol_boot`. Its field `stability` is a
#'   table of the pairs that any fit joins, by whether the fit to all rows does and by the share of
#'   resamples that do. `print()` returns `x` invisibly.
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
      stability = stability_table(boot), leading = leading_rows(boot), means = means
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

boot_facts <- function(boot) {
  joined <- boot_pairs(boot)$joined
  facts <- fit_facts(boot$fit)
  unit <- if (is.null(boot$fit$learnt)) c("entry", "entries") else c("pair", "pairs")
  c(
    facts[names(facts) %in% c("Data", "Order", "Method", "Tuning", "Non-zero")],
    Bootstrap = paste0(
      count_of(boot$times, "resample"),
      if (boot$failed) paste0(" (and ", boot$failed, " that could not be fitted)")
    ),
    Selected = paste0(
      count_of(sum(joined >= 0.9), unit[1L], unit[2L]), " in at least 90% of them, ",
      format(sum(joined >= 0.5), big.mark = ","), " in at least half, ",
      format(sum(joined > 0), big.mark = ","), " in any"
    )
  )
}

boot_notes <- function(boot) {
  c(
    fit_notes(boot$fit),
    if (holds_band(boot$fit)) {
      "Every resample used this band, so name a `method` for frequencies that mean something."
    },
    if (boot$dense) {
      paste0(
        "In ", boot$dense, " of the ", boot$times, " resamples the factor is dense, and selects ",
        "every entry. The intervals hold, but for frequencies that mean something use ",
        "`penalty = \"l0\"` or another sparse method."
      )
    },
    if (identical(boot$fit$learnt, "kept")) {
      "The resamples start from the given order too, so their directions are no test of it."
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
  table[!names(table) %in% c("term", "std.error")]
}

print_leading <- function(table, level) {
  if (!nrow(table)) {
    return(invisible())
  }
  if ("joined" %in% names(table)) {
    cat("\nThe pairs joined most often, and in which direction:\n")
  } else {
    cat("\nThe entries selected most often, with ", 100 * level, "% intervals:\n", sep = "")
  }
  print(table, digits = 3L, row.names = FALSE)
}
