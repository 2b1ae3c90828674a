#' Summarise a repeated-measures fit
#'
#' `print()` shows the data, the order of the visits, the covariance and the coefficients.
#' `summary()` adds t tests, and `confint()` gives the intervals that go with them.
#'
#' The degrees of freedom are Satterthwaite's, which allow for the estimation of the covariance's
#' parameters, and for one coefficient are also Kenward and Roger's. With more than 500 parameters,
#' they are the residual degrees of freedom of the average visit, unless `errors` is
#' `"kenward-roger"`. Sandwich errors have Bell and McCaffrey's.
#'
#' Unless `errors` is given, the default covariance widens the standard errors, by Kackar and
#' Harville's term for the estimated parameters, taken twice as by Kenward and Roger, and by the
#' spread of the coefficients over the structures that came close, each with its Akaike weight.
#' Those structures lower the degrees of freedom too, as far as their standard errors differ. Where
#' the chosen structure pools the scale of common visits, the errors are those of its estimates when
#' each visit has its own, since a small study cannot tell that one visit varies more.
#'
#' Where the covariance is a sum, `summary()` shows its variance components: a subject's `level` and
#' `slope`, the `serial` process, and `noise`. As in nlme, the level is that at time 0, but for
#' dates it is that at the first visit. The slope is for one unit of the time, which is a day for
#' dates and for labels in mixed units, and a second for date-times. If the scale changes with time,
#' all are given on that of the first visit. Under `"cs"` the level's variance may be negative.
#'
#' @param object,x A fit from [covchol_gls()], or for `print()` also its summary.
#' @param digits A whole number: the significant digits to show.
#' @param parm Names or numbers of coefficients. All of them, if missing.
#' @param level A number between 0 and 1: the intervals' coverage.
#' @param ... Not used.
#' @return `print()` returns `x` invisibly. `summary()` returns a list of class
#'   `summary.covchol_gls`, whose element `coefficients` is a matrix with a row for each coefficient
#'   that is not aliased. Its element `components` is a data frame of the variance components, with
#'   the columns `component`, `variance`, `sd` and `correlation`, after any `group`. It is `NULL` if
#'   the covariance is not a sum. `confint()` returns a matrix of lower and upper limits.
#' @seealso [covchol_gls-methods] for the parts of a fit.
#' @examples
#' fit <- covchol_gls(uptake ~ Type * factor(conc) + Treatment, CO2, id = "Plant", time = "conc")
#' summary(fit)
#' confint(fit, "Treatmentchilled")
#' @export
summary.covchol_gls <- function(object, ...) {
  fit <- check_gls(object)
  check_no_dots(...)
  table <- gls_coefficient_table(fit)[is_estimated(fit), ]
  coefficients <- as.matrix(table[c("estimate", "std.error", "df", "statistic", "p.value")])
  rownames(coefficients) <- table$term
  colnames(coefficients) <- c("Estimate", "Std. Error", "df", "t value", "Pr(>|t|)")
  visits <- rbind(tabulate(fit$visit, length(fit$visits)), t(stats::sigma(fit)))
  rownames(visits) <- c(if (fit$own) "rows nearby" else "subjects", trimws(paste("SD", fit$groups)))
  structure(
    list(
      facts = gls_facts(fit), coefficients = coefficients, visits = visits,
      aliased = names(which(!is_estimated(fit))), converged = fit$converged,
      components = variance_components(fit)
    ),
    class = "summary.covchol_gls"
  )
}

#' @rdname summary.covchol_gls
#' @export
print.covchol_gls <- function(x, digits = 4L, ...) {
  fit <- check_gls(x, "x")
  digits <- check_digits(digits)
  print_gls_facts(gls_facts(fit), fit$converged)
  cat("\nCoefficients:\n")
  print(fit$coefficients, digits = digits)
  invisible(x)
}

#' @rdname summary.covchol_gls
#' @export
print.summary.covchol_gls <- function(x, digits = 4L, ...) {
  digits <- check_digits(digits)
  print_gls_facts(x$facts, x$converged)
  if (ncol(x$visits) <= max_visits_shown) {
    cat("\nBy visit:\n")
    shown <- rbind(format(x$visits[1L, ]), format(x$visits[-1L, , drop = FALSE], digits = 3L))
    dimnames(shown) <- dimnames(x$visits)
    print(shown, quote = FALSE, right = TRUE)
  }
  if (!is.null(x$components)) print_components(x$components, digits)
  cat("\nCoefficients:\n")
  table <- x$coefficients
  table[, "df"] <- round(table[, "df"], 1L)
  stars <- x$converged && isTRUE(getOption("show.signif.stars"))
  stats::printCoefmat(table, digits = digits, signif.stars = stars, cs.ind = 1:2, tst.ind = 4L)
  if (length(x$aliased)) {
    writeLines(strwrap(paste0("Aliased, and not estimated: ", enumerate(x$aliased), ".")))
  }
  invisible(x)
}

print_components <- function(components, digits) {
  cat("\nVariance components:\n")
  shown <- lapply(Filter(function(column) !all(is.na(column)), components), function(column) {
    ifelse(is.na(column), "", vapply(column, format, "", digits = digits))
  })
  print(list2DF(shown), row.names = FALSE)
  writeLines(strwrap(as.character(attr(components, "notes"))))
}

max_visits_shown <- 24L

gls_facts <- function(fit) {
  p <- length(fit$visits)
  visits <- fit$visits
  if (p > max_visits_shown) visits <- c(utils::head(visits, 12L), "...", utils::tail(visits, 3L))
  loglik <- stats::logLik(fit)
  c(
    Formula = deparse1(stats::formula(fit)),
    Data = describe_rows(fit),
    if (!fit$own) c(Visits = paste(visits, collapse = " < ")),
    Covariance = paste0(
      fit$structure, if (!is.null(fit$groups)) paste0(", for each `", fit$group_by, "`"), " (",
      count_of(fit$parameters, "parameter"),
      if (!is.null(fit$candidates)) paste(", best of", nrow(fit$candidates)), ")"
    ),
    Weights = fit$weight_by,
    Errors = switch(fit$errors,
      model = "model-based",
      "kenward-roger" = "Kenward-Roger",
      sandwich = "bias-reduced sandwich"
    ),
    `Log-lik.` = sprintf("%.2f (AIC %.1f)", loglik, stats::AIC(loglik))
  ) |>
    structure(
      likelihood = if (fit$reml) "REML" else "maximum likelihood", misfit = describe_misfit(fit)
    )
}

# A visit counts as missed only if some subject attended them all.
describe_rows <- function(fit) {
  sizes <- tabulate(fit$subject)
  times <- length(unique(fit$at))
  missed <- 1 - mean(sizes) / times
  paste0(
    count_of(sum(sizes), "row"), ", ", count_of(length(sizes), "subject"), ", ",
    if (max(sizes) < times) {
      paste(
        paste(unique(range(sizes)), collapse = " to "), "visits each, at",
        count_of(times, "distinct time")
      )
    } else {
      paste0(count_of(times, "visit"), if (missed > 0) sprintf(" (%.2g%% missed)", 100 * missed))
    }
  )
}

print_gls_facts <- function(facts, converged) {
  cat("Repeated measures, fitted by ", attr(facts, "likelihood"), "\n", sep = "")
  leads <- paste0("  ", format(paste0(names(facts), ":")), " ")
  indent <- strrep(" ", nchar(leads[1L]))
  for (i in seq_along(facts)) {
    writeLines(strwrap(facts[[i]], getOption("width"), initial = leads[i], prefix = indent))
  }
  if (!converged) cat("The covariance did not converge, so the tests cannot be trusted.\n")
  writeLines(strwrap(as.character(attr(facts, "misfit"))))
}
