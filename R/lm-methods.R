#' Methods for a regression
#'
#' What can be asked of a fit from [covchol_lm()], besides [predict()][predict.covchol_lm],
#' [anova() and confint()][anova.covchol_lm].
#'
#' @param x,object A fit from [covchol_lm()], or for `print()` also its summary.
#' @param digits A count: the significant digits to show.
#' @param formula. A formula that says what to change, as in [update.formula()].
#' @param evaluate `FALSE` to get the new call in place of its result.
#' @param ... For `update()`, named arguments of [covchol_lm()] to change. For `plot()`, graphical
#'   parameters for [par()]. Otherwise not used.
#' @return `coef()`, `fitted()` and `residuals()` are shaped as for [lm()]: vectors for a number,
#'   and for a curve matrices with a column for each point. A gap has the residual `NA`. `sigma()`
#'   gives the root mean square of each point's held-out errors. `summary()` adds the tests of
#'   `anova()` to what `print()` says.
#'
#'   `tidy()` has a row for each coefficient and point: `term`, for a curve `response`, `estimate`
#'   and `penalised`, and with `conf.int = TRUE` the `std.error`, `conf.low` and `conf.high` of
#'   `confint()`. `glance()` has one row: `nobs`, `responses`, `df`, and the `rmse` and `r.squared`
#'   of the held-out forecasts. `augment()` adds `.fitted` to the rows, and `.resid` if they hold
#'   the response. For a curve those are matrix columns.
#' @examplesIf requireNamespace("pls", quietly = TRUE)
#' fit <- covchol_lm(octane ~ NIR, pls::gasoline)
#' summary(fit)
#' plot(fit)
#' @name covchol_lm-methods
#' @export
print.covchol_lm <- function(x, digits = 4L, ...) {
  print_lm_facts(lm_facts(check_lm(x, "x"), check_digits(digits)))
  invisible(x)
}

print_lm_facts <- function(facts) {
  force(facts)
  cat("Regression with ordered variables\n")
  print_fact_lines(facts)
}

lm_facts <- function(fit, digits) {
  design <- fit$design
  sizes <- tabulate(design$assign[design$penalised])
  accuracy <- forecast_accuracy(fit)
  c(
    Formula = deparse1(stats::formula(design$terms)),
    Data = paste0(
      count_of(nrow(fit$y), "row"),
      if (design$is_curve) paste(" of", count_of(ncol(fit$y), "point")),
      if (!is.null(fit$groups)) paste(", held out in", count_of(max(fit$groups), "group")),
      if (anyNA(fit$y)) paste0(", with ", count_of(sum(is.na(fit$y)), "gap"), " handled by EM"),
      if (fit$dropped) paste0("; ", count_of(fit$dropped, "row"), " dropped for missing values")
    ),
    Unpenalised = count_of(length(fit$leverage$free), "coefficient"),
    Ridge = if (length(fit$penalties)) {
      paste0(
        enumerate(paste0(names(fit$penalties), " (", sizes[sizes > 0L], " columns)"), ""),
        ", which count as ",
        format(fit$df - length(fit$leverage$free), digits = 3L), " coefficients"
      )
    },
    `Held out` = paste0(
      "root mean squared error ", format(accuracy$rmse, digits = digits), ", R-squared ",
      format(accuracy$r.squared, digits = digits)
    ),
    Errors = if (design$is_curve) describe_method(fit$covariance)
  )
}

forecast_accuracy <- function(fit) {
  errors <- cbind(fit$held_out)
  y <- replace(fit$y, is.na(errors), NA)
  about_means <- y - rep(colMeans(y, na.rm = TRUE), each = nrow(y))
  square <- mean(errors^2, na.rm = TRUE)
  list(rmse = sqrt(square), r.squared = 1 - square / mean(about_means^2, na.rm = TRUE))
}

#' @rdname covchol_lm-methods
#' @export
summary.covchol_lm <- function(object, ...) {
  fit <- check_lm(object)
  check_no_dots(...)
  coefficients <- if (!fit$design$is_curve && !all(fit$design$penalised)) {
    bands <- suppressWarnings(
      coefficient_bands(fit, free_coefficients(fit, NULL), 0.95), classes = "covchol_warning_serial"
    )
    structure(
      do.call(cbind, bands),
      dimnames = list(rownames(bands$estimate), c("Estimate", "Std. Error", "2.5 %", "97.5 %"))
    )
  }
  structure(
    list(facts = lm_facts(fit, 4L), coefficients = coefficients, anova = anova.covchol_lm(fit)),
    class = "summary.covchol_lm"
  )
}

#' @rdname covchol_lm-methods
#' @export
print.summary.covchol_lm <- function(x, digits = 4L, ...) {
  digits <- check_digits(digits)
  print_lm_facts(x$facts)
  if (!is.null(x$coefficients)) {
    cat("\nUnpenalised coefficients:\n")
    print(x$coefficients, digits = digits)
  }
  if (NROW(x$anova)) {
    cat("\n")
    print(x$anova, digits = digits)
  }
  invisible(x)
}

#' @rdname covchol_lm-methods
#' @export
coef.covchol_lm <- function(object, ...) {
  fit <- check_lm(object)
  check_no_dots(...)
  as_response(
    structure(fit$coefficients, dimnames = list(colnames(fit$x), colnames(fit$y))), fit$design
  )
}

#' @rdname covchol_lm-methods
#' @export
fitted.covchol_lm <- function(object, ...) {
  fit <- check_lm(object)
  check_no_dots(...)
  as_response(fitted_curves(fit, fit$x, fit$offset), fit$design)
}

#' @rdname covchol_lm-methods
#' @export
residuals.covchol_lm <- function(object, ...) {
  fit <- check_lm(object)
  check_no_dots(...)
  as_response(fit$y - fitted_curves(fit, fit$x, fit$offset), fit$design)
}

#' @rdname covchol_lm-methods
#' @export
sigma.covchol_lm <- function(object, ...) {
  sqrt(colMeans(cbind(check_lm(object)$held_out)^2, na.rm = TRUE))
}

#' @rdname covchol_lm-methods
#' @export
nobs.covchol_lm <- function(object, ...) nrow(check_lm(object)$y)

#' @rdname covchol_lm-methods
#' @importFrom stats formula
#' @export
formula.covchol_lm <- function(x, ...) stats::formula(check_lm(x, "x")$design$terms)

#' @rdname covchol_lm-methods
#' @export
update.covchol_lm <- function(object, formula. = NULL, ..., # nolint: object_name_linter.
                              evaluate = TRUE) {
  fit <- check_lm(object)
  evaluate <- check_flag(evaluate, "evaluate")
  arguments <- as.list(fit$call)
  if (!is.null(formula.)) {
    if (!inherits(formula., "formula")) {
      refuse("formula.", "a formula, such as `. ~ . + x`", formula.)
    }
    arguments$formula <- as.call(as.list(stats::update.formula(formula.covchol_lm(fit), formula.)))
  }
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  if (sum(nzchar(names(changes))) < length(changes)) {
    abort("argument", "Name each argument to change, as in update(fit, data = other).")
  }
  for (name in names(changes)) arguments[[name]] <- changes[[name]]
  if (evaluate) eval(as.call(arguments), parent.frame()) else as.call(arguments)
}

#' @evalNamespace s3_directives_for("refuse_lm", "covchol_lm", "deviance", "df.residual",
#'   "logLik", "vcov", "weights")
refuse_lm <- function(...) {
  abort(
    "generic", get(".Generic"),
    "() has no meaning for a covchol_lm() fit. Use anova() and confint() for ",
    "inference, summary() for the held-out error, and the field `covariance` for the errors' ",
    "covariance."
  )
}
