# R registers this method if car is loaded. Its default would take the rows for independent.

#' @exportS3Method car::Anova
Anova.covchol_gls <- function(mod, type = "II", ...) { # nolint: object_name_linter.
  check_no_dots(...)
  if (is_scalar(type) && type %in% 2:3) type <- strrep("I", as.integer(type))
  stats::anova(mod, type = check_choice(type, "type", c("II", "III")))
}
