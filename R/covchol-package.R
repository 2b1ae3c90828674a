#' @aliases covchol-package NULL
#' @keywords internal
#' @useDynLib covchol, .registration = TRUE
"_PACKAGE"
