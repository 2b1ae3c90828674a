# R registers these methods if car is loaded. Its defaults would take the rows for independent.

#' @exportS3Method car::Anova
Anova.covchol_gls <- function(mod, type = "II", ...) { # nolint: object_name_linter.
  check_no_dots(...)
  if (is_scalar(type) && type %in% 2:3) type <- strrep("I", as.integer(type))
  stats::anova(mod, type = check_choice(type, "type", c("II", "III")))
}

# The F test of anova(), in car's table. A caller who gives `error.df`, or asks for the chi-squared
# test, gets car's own.

# nolint start: object_name_linter.

#' @exportS3Method car::linearHypothesis
linearHypothesis.covchol_gls <- function(model, hypothesis.matrix, rhs = NULL,
                                         test = c("F", "Chisq"), ...) {
  fit <- check_gls(model, "model")
  test <- check_choice(test, "test", c("F", "Chisq"))
  table <- car::linearHypothesis.default(fit, hypothesis.matrix, rhs, test = test, ...)
  if (test == "Chisq" || "error.df" %in% ...names()) {
    return(table)
  }
  names <- names(which(is_estimated(fit)))
  rows <- hypothesis.matrix
  if (is.character(rows)) rows <- car::makeHypothesis(names, rows, rhs)
  contrasts <- t(rbind(rows)[, seq_along(names), drop = FALSE])
  reference <- f_reference(fit, whiten_contrasts(fit, contrasts))
  table$Res.Df <- reference[["df"]] + c(ncol(contrasts), 0)
  table$F <- reference[["scale"]] * table$F
  table[["Pr(>F)"]] <- stats::pf(table$F, ncol(contrasts), reference[["df"]], lower.tail = FALSE)
  table
}

# nolint end
