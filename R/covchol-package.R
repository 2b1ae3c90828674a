#' @keywords internal
#' @useDynLib covchol, .registration = TRUE
"_PACKAGE"
