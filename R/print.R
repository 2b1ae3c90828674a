#' Print and summarise a fit
#'
#' `print()` says what was fitted, how it was tuned and how sparse it is. `summary()` adds the
#' members of an average, or the shape of a pattern and a table of entries of the factor \eqn{T}.
#'
#' Standard errors are given for the maximum likelihood fit of a pattern that was fixed in advance:
#' `covchol(x, "grad_lik", lambda = 0, pattern = )`. They are not valid for entries that were
#' selected or shrunk with the same data, so other fits list their strongest entries instead. Use
#' [covchol_boot()] for those. A diagonal entry is positive by definition, and is not tested.
#'
#' @param x,object A fit from [covchol()], or for `print()` also its summary.
#' @param digits A whole number: the significant digits to show.
#' @param max_rows A number: the most rows of the table to show, or `Inf` for all.
#' @param ... Not used.
#' @return `print()` returns `x` invisibly. `nobs()` returns the number of rows that were used, or
#'   the sum of their weights, and `deviance()` minus twice the log-likelihood.
#'   `summary()` returns a list of class `summary.covchol`, whose element
#'   `coefficients` is a matrix of estimates, standard errors, z values and p values with a row for
#'   each entry of the pattern, or `NULL` when the fit has no standard errors.
#' @seealso [tidy.covchol()] for the same facts as data frames.
#' @examples
#' ratings <- USJudgeRatings[2:5]
#' fit <- covchol(ratings)
#' fit
#' summary(fit)
#'
#' # A chain, fixed in advance, has standard errors.
#' chain <- row(diag(4)) == col(diag(4)) + 1
#' summary(covchol(ratings, "grad_lik", lambda = 0, pattern = chain))
#' @export
summary.covchol <- function(object, ...) {
  fit <- check_fit(object)
  check_no_dots(...)
  has_errors <- !is.null(fit$std_error)
  if (has_errors) warn_if_not_normal(fit)
  structure(
    list(
      call = fit$call, notes = fit_notes(fit),
      facts = c(fit_facts(fit), pattern_facts(fit), Condition = describe_condition(fit)),
      members = listed_members(fit), coefficients = if (has_errors) coefficient_matrix(fit),
      strongest = if (!has_errors && is_sparse(fit$model)) strongest_entries(fit),
      caveat = if (!has_errors) why_no_errors(fit)
    ),
    class = "summary.covchol"
  )
}

# The print methods let `...` pass, because print() hands its own arguments to a list's elements.

#' @rdname summary.covchol
#' @export
print.covchol <- function(x, digits = 4L, ...) {
  fit <- check_fit(x, "x")
  print_facts(fit_facts(fit, check_digits(digits)), fit_notes(fit))
  invisible(x)
}

#' @rdname summary.covchol
#' @export
print.summary.covchol <- function(x, digits = 4L, max_rows = 30L, ...) {
  digits <- check_digits(digits)
  max_rows <- check_number(max_rows, "max_rows", min = 1, whole = TRUE, infinite = TRUE)
  if (is.call(x$call)) cat("Call:", short_call(x$call), "", sep = "\n")
  print_facts(x$facts, x$notes)
  if (!is.null(x$members)) {
    cat("\nMembers, as defined in ?\"covchol-default\":\n")
    print(x$members, digits = digits)
  }
  table <- if (is.null(x$coefficients)) x$strongest else x$coefficients
  shown <- if (!is.null(table)) table[seq_len(min(nrow(table), max_rows)), , drop = FALSE]
  if (!is.null(x$coefficients)) {
    cat("\nEntries of the factor:\n")
    stats::printCoefmat(shown, digits = digits, na.print = "")
    if (nrow(table) > max_rows) {
      cat("... and", count_of(nrow(table) - max_rows, "more row"), "in coef(summary(fit)).\n")
    }
  } else if (NROW(table)) {
    cat("\nStrongest entries below the diagonal:\n")
    print(shown, digits = digits)
  }
  if (!is.null(x$caveat)) cat("", strwrap(x$caveat), sep = "\n")
  invisible(x)
}

#' @rdname summary.covchol
#' @importFrom stats nobs
#' @export
nobs.covchol <- function(object, ...) check_fit(object)$n

check_digits <- function(digits) {
  if (is.null(digits)) 4L else check_count(digits, "digits", min = 1L, max = 22L)
}

# do.call() leaves the data themselves in the call, and the function in place of its name.
short_call <- function(call) {
  if (is.function(call[[1L]])) call[[1L]] <- quote(covchol)
  lines <- deparse(call, nlines = 4L)
  if (length(lines) == 4L) lines[4L] <- "    ..."
  lines
}

print_facts <- function(facts, notes) {
  force(facts)
  cat("Cholesky factor of a covariance matrix\n")
  print_fact_lines(facts)
  writeLines(strwrap(notes))
}

print_fact_lines <- function(facts) {
  leads <- paste0("  ", format(paste0(names(facts), ":")), " ")
  indent <- strrep(" ", nchar(leads[1L]))
  width <- max(getOption("width") - nchar(indent), 20L)
  for (i in seq_along(facts)) {
    writeLines(strwrap(facts[[i]], width, initial = leads[i], prefix = indent))
  }
}

describe_size <- function(fit) {
  paste0(count_of(length(fit$mean), "variable"), ", ", count_of(fit$n, "observation"))
}

fit_facts <- function(fit, digits = 4L) {
  p <- length(fit$mean)
  possible <- p * (p - 1) / 2
  nonzero <- count_nonzero(fit)
  c(
    Data = paste0(
      describe_size(fit),
      if (any(fit$scale == 0)) paste0(", ", count_of(sum(fit$scale == 0), "constant column")),
      if (!fit$center) ", not centred",
      switch(fit$na, omit = ", complete rows only", em = ", missing cells handled by EM")
    ),
    Limits = if (!is.null(fit$limits)) {
      paste(count_of(fit$limits$count, "cell"), "beyond a detection limit, handled by EM")
    },
    `Set aside` = describe_wild(fit$wild),
    Order = describe_learnt_order(fit),
    Method = describe_method(fit),
    Tuning = if (is.null(fit[["structure"]])) describe_tuning(fit, digits),
    Inflation = if (fit$inflation > 1) {
      paste("covariance multiplied by", signif(fit$inflation, 3L), "to allow for the few rows")
    },
    `Same fit` = describe_same_fit(fit),
    if (!is_sparse(fit$model) && is.null(fit$members)) structure_facts(fit$model),
    `Non-zero` = if (is_sparse(fit$model)) {
      paste0(
        format(nonzero, big.mark = ","), " of ", count_of(possible, "entry", "entries"),
        " below the diagonal",
        if (possible) paste0(" (", signif(100 * nonzero / possible, 3L), "%)")
      )
    },
    False = if (!is.null(fit$false_share)) {
      paste0(
        "about ", max(round(100 * fit$false_share), 1), "% of those are likely to be due to chance"
      )
    },
    `Log-lik.` = paste0(
      format(fit$loglik, digits = digits, nsmall = 1L),
      if (isTRUE(fit$limits$count > 0)) {
        ", with the approximate probability of the cells beyond limits"
      }
    ),
    Converged = if (fit$converged) "yes" else "no"
  )
}

describe_method <- function(fit) {
  if (is.character(fit[["structure"]])) {
    return(paste0(fit$structure, ", fitted by covchol_gls()"))
  }
  what <- if (fit$ml) "maximum likelihood for a fixed pattern" else estimator_of(fit)$describe(fit)
  paste0(
    if (fit$auto) "\"auto\" chose ", fit$method, ", ", what,
    if (fit$refit) ", refitted by maximum likelihood"
  )
}

describe_rule <- function(select) {
  c(
    ebic = "extended BIC", bic = "BIC", cv = "cross-validation", holdout = "held-out rows",
    cv1se = "cross-validation (one-standard-error rule)", gcv = "estimated predictive loss",
    none = "no rule"
  )[[select]]
}

describe_values <- function(lambda, k, shrink, digits = 4L, rank = NA) {
  values <- c(
    lambda = unname(lambda), k = unname(k), shrink = if (isTRUE(shrink > 0)) unname(shrink),
    rank = unname(rank)
  )
  values <- values[!is.na(values)]
  paste(names(values), vapply(values, format, "", digits = digits), sep = " = ", collapse = ", ")
}

describe_tuning <- function(fit, digits) {
  values <- describe_values(fit$lambda, fit$k, fit$shrink, digits, fit$rank)
  if (fit$select == "none") {
    return(values)
  }
  # The values are those of the best member, as in the fit's fields.
  if (NROW(fit$members) > 1L) values <- paste("the best member has", values)
  paste0(
    values, if (nzchar(values)) ", ", "from ", count_of(nrow(fit$path), "candidate"), " by ",
    describe_rule(fit$select),
    if (fit$effective_share < 1) {
      ", in blocks of consecutive rows, since each is like the one before"
    }
  )
}

# The members of an average, without the tuning values that none of them uses.
listed_members <- function(fit) {
  members <- fit$members
  if (!is.null(members) && !anyNA(members$weight)) {
    members[names(members) == "rank" | vapply(members, function(values) any(values != 0), NA)]
  }
}

# What a band times low rank has in place of a pattern.
structure_facts <- function(model) {
  lags <- rev(model$lags)[-1L]
  runs <- vapply(split(lags, cumsum(diff(c(-1, lags)) > 1)), function(run) {
    paste(unique(range(run)), collapse = " to ")
  }, "")
  c(
    Band = if (!length(lags)) {
      "none"
    } else if (max(lags) == length(lags)) {
      paste("each variable is regressed on the", max(lags), "before it")
    } else {
      paste("each variable is regressed on those at lags", enumerate(runs, ""))
    },
    `Low rank` = if (length(model$gains)) {
      paste("its residuals have their own variance in", count_of(length(model$gains), "direction"))
    } else {
      "none"
    }
  )
}

describe_wild <- function(wild) {
  if (!is.null(wild)) {
    rows <- sum(is.na(wild$column))
    paste(count_of(nrow(wild) - rows, "cell"), "and", count_of(rows, "row"), "as outliers")
  }
}

# The call that gives the fit that "auto" chose.
describe_same_fit <- function(fit) {
  values <- if (all(fit$auto, is.call(fit$call), fitted_whole_rows(fit))) naming_arguments(fit)
  # A method that fits bands would not look for the order of a sparse factor.
  if (is.null(values) || (identical(fit$learnt, "sparse") && !identical(fit$penalty, "l0"))) {
    return(NULL)
  }
  paste(trimws(short_call(naming_call(fit, values))), collapse = " ")
}

naming_call <- function(fit, values) {
  call <- fit$call
  call[[1L]] <- quote(covchol)
  if (fit$method != "ar_lowrank") call[c("select", "folds")] <- NULL
  if (fit$method == "band") call[c("pattern", "penalty_factor")] <- NULL
  if (values$shrink == 0 && fit$method != "ar_lowrank") values$shrink <- NULL
  values <- lapply(values, function(value) if (is.integer(value)) as.double(value) else value)
  as.call(utils::modifyList(as.list(call), values))
}

fit_notes <- function(fit) {
  c(
    character(),
    if (!fit$converged) {
      "The fit did not converge. Raise `max_iter` or `max_time` in covchol_control()."
    },
    if (length(fit$at_bound)) {
      paste0(
        "The diagonal is held at its lower bound `min_diag` for ",
        name_columns(names(fit$mean), length(fit$mean), fit$at_bound),
        ", which earlier variables predict almost exactly."
      )
    }
  )
}

pattern_facts <- function(fit) {
  p <- length(fit$mean)
  labels <- column_labels(names(fit$mean), p)[fit$order]
  present <- fit$model$value != 0
  row <- fit$model$row[present]
  column <- fit$model$column[present]
  reach <- tabulate(as.integer(column), p)
  diagonals <- core("diagonals", list(model = fit$model))
  explained <- 100 * pmax(1 - diagonals$pivots^2 / diagonals$variances, 0)
  c(
    Order = if (is.unsorted(fit$order) && is.null(fit$learnt)) enumerate_order(fit),
    if (count_nonzero(fit)) {
      c(
        Pattern = if (any(present)) {
          paste0(
            "bandwidth ", max(row - column), "; a variable has up to ",
            count_of(max(tabulate(row, p)), "earlier source"), "; the source of `",
            labels[which.max(reach)], "` reaches most (", count_of(max(reach), "later variable"),
            ")"
          )
        },
        Explained = sprintf(
          "earlier variables explain %s of the median variable's variance (at most %s)",
          near_whole(stats::median(explained)), near_whole(max(explained))
        )
      )
    }
  )
}

# A percentage, with the decimals that tell it from 100.
near_whole <- function(percent) {
  sprintf("%.*f%%", as.integer(min(max(1 - floor(log10(100 - percent)), 0), 8)), percent)
}

coefficient_matrix <- function(fit) {
  table <- entry_table(fit)
  matrix(
    unlist(table[c("estimate", "std.error", "statistic", "p.value")], use.names = FALSE),
    nrow(table),
    dimnames = list(table$term, c("Estimate", "Std. Error", "z value", "Pr(>|z|)"))
  )
}

# The standardised entry is the correlation of a variable with a source.
strongest_entries <- function(fit, count = 10L) {
  entries <- correlation_entries(fit)
  below <- which(entries$row > entries$column & entries$value != 0)
  top <- utils::head(below[order(-abs(entries$value[below]))], count)
  labels <- column_labels(names(fit$mean), entries$p)[fit$order]
  row <- entries$row[top]
  terms <- entry_terms(labels[row], labels[entries$column[top]])
  matrix(
    c(entries$value[top] * entries$sd[row], entries$value[top]), length(top), 2L,
    dimnames = list(terms, c("Estimate", "Standardised"))
  )
}

why_no_errors <- function(fit) {
  if (isTRUE(fit$unseen > 0)) {
    return(paste(
      "No standard errors: the pattern joins columns that no row has together. Leave such pairs",
      "out of `pattern`."
    ))
  }
  reason <- if (isTRUE(fit$limits$count > 0)) {
    "they are not computed for cells beyond a detection limit."
  } else if (fit$ml) {
    "the estimate is at the edge of the model, or its information matrix is singular or too large."
  } else if (any(fit$scale == 0)) {
    "the table has constant columns, which a fixed pattern must leave out."
  } else if (fit$select != "none" || isTRUE(fit$lambda > 0)) {
    "the fit was selected or penalised using the same data, so the usual ones would be too small."
  } else {
    "this is not the maximum likelihood estimate of a pattern."
  }
  paste0(
    "No standard errors: ", reason, " Use covchol_boot() for intervals",
    if (!fit$ml) ", or fit a `pattern` fixed in advance with \"grad_lik\" and `lambda = 0`", "."
  )
}

enumerate_order <- function(fit) {
  labels <- column_labels(names(fit$mean), length(fit$mean))
  enumerate(labels[fit$order], last = "then", limit = 8L)
}

describe_learnt_order <- function(fit) {
  if (!is.null(fit$learnt)) {
    switch(fit$learnt,
      kept = "learnt: the given order stays, as no other was clearly better",
      sparse = paste("learnt, for a sparse factor:", enumerate_order(fit)),
      chain = paste("learnt, as a chain that may run either way:", enumerate_order(fit))
    )
  }
}
