# The engine "covchol" of parsnip::discrim_quad(). covchol never loads parsnip: the engine is
# registered if parsnip is loaded already, or else when it is.

.onLoad <- function(libname, pkgname) {
  if (isNamespaceLoaded("parsnip")) register_parsnip_engine()
  setHook(packageEvent("parsnip", "onLoad"), register_parsnip_engine)
}

register_parsnip_engine <- function(...) {
  if ("covchol" %in% parsnip::get_from_env("discrim_quad")$engine) {
    return(invisible())
  }
  register <- function(setter, ...) {
    setter(model = "discrim_quad", mode = "classification", eng = "covchol", ...)
  }
  prediction <- function(post) {
    list(
      pre = NULL, post = post, func = c(fun = "predict"),
      args = list(object = quote(object$fit), newdata = quote(new_data))
    )
  }
  register(parsnip::set_model_engine)
  register(parsnip::set_dependency, pkg = "covchol")
  register(parsnip::set_fit, value = list(
    interface = "formula", protect = c("formula", "data", "weights"),
    func = c(pkg = "covchol", fun = "covchol_qda"), defaults = list()
  ))
  register(parsnip::set_encoding, options = list(
    predictor_indicators = "none", compute_intercept = FALSE, remove_intercept = FALSE,
    allow_sparse_x = FALSE
  ))
  register(parsnip::set_pred, type = "class", value = prediction(function(x, object) x$class))
  register(parsnip::set_pred, type = "prob", value = prediction(function(x, object) {
    as.data.frame(posterior_by_level(x), row.names = seq_along(x$class))
  }))
  register(parsnip::set_pred, type = "raw", value = prediction(NULL))
}
