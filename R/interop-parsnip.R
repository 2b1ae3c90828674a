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
    func = c(pkg = "covchol", fun = "covchol_qda"),
    defaults = list(x = quote(structure(list(), class = "covchol_engine")))
  ))
  parsnip::set_model_arg(
    "discrim_quad", "covchol", "regularization_method", "regularization_method",
    func = list(pkg = "dials", fun = "regularization_method"), has_submodel = FALSE
  )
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

# parsnip calls only exported functions, so the class of `x` leads its call here. It gives frequency
# weights as integers, and importance weights as doubles.
#' @export
covchol_qda.covchol_engine <- function(x, formula, data, weights = NULL, # nolint: object_name.
                                       ..., regularization_method = NULL) {
  if (is.double(weights)) {
    weights <- check_weights(weights, length(weights)) / max(weights)
    weights <- weights * sum(weights) / sum(weights^2)
  }
  diagonal <- identical(regularization_method, "diagonal")
  if (!diagonal && !is.null(regularization_method)) {
    abort(
      "argument", "The engine \"covchol\" has only `regularization_method = \"diagonal\"`, not ",
      describe_value(regularization_method), ". Leave it out to have the covariances shrunk by ",
      "cross-validation, or give `shrink` or `pool` to set_engine()."
    )
  }
  settings <- c(list(...), if (diagonal) list(method = "band", k = 0))
  call <- as.call(c(quote(covchol_qda), formula = formula, data = quote(data), settings))
  result <- eval(as.call(c(as.list(call), list(weights = weights))))
  if (inherits(result, "covchol_qda")) result$call <- generic_call(call)
  result
}
