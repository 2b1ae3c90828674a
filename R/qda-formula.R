# From a formula and a table to the columns of a classifier, in training and in prediction.

# `data |> covchol_qda(class ~ .)` puts the data first.
#' @export
covchol_qda.data.frame <- function(x, grouping, ...) { # nolint: object_name_linter.
  by_position <- !missing(grouping) && inherits(grouping, "formula")
  if (!by_position && !"formula" %in% ...names()) {
    return(NextMethod())
  }
  call <- match.call()
  names(call)[names(call) == "x"] <- "data"
  if (by_position) names(call)[names(call) == "grouping"] <- "formula"
  call <- call[order(c(-1L, names(call)[-1L] != "formula"))]
  request <- call
  request[[1L]] <- quote(covchol::covchol_qda)
  # The data have been evaluated, and a pipe must not run twice.
  if (!missing(x)) request$data <- x
  result <- eval(request, parent.frame())
  if (inherits(result, "covchol_qda")) result$call <- generic_call(call)
  result
}

# list(x, grouping, weights, design). `design` is list(terms, xlevels): what
# design_columns() needs to build the same columns from new rows.
formula_rows <- function(formula, data, call, caller) {
  if (length(formula) != 3L) {
    abort("argument", "`formula` needs the class on its left, as in `class ~ .`.")
  }
  if (is.matrix(data)) data <- as.data.frame(data)
  check_response(formula, data)
  request <- call[c(1L, match(c("subset", "weights"), names(call), 0L))]
  request[[1L]] <- quote(stats::model.frame)
  request$na.action <- quote(stats::na.pass)
  request$data <- data
  frame <- explain_formula("data", {
    # Simplifying drops the variables that the formula subtracts.
    request$formula <- stats::formula(stats::terms(formula, data = data, simplify = TRUE))
    eval(request, caller)
  })
  terms <- stats::delete.response(stats::terms(frame))
  if (!length(attr(terms, "term.labels"))) {
    abort("argument", "`formula` has no variables on its right. Use `class ~ .` for all columns.")
  }
  variables <- frame[1L + seq_len(nrow(attr(terms, "factors")))]
  xlevels <- lapply(Filter(holds_categories, variables), category_levels)
  design <- list(terms = terms, xlevels = if (length(xlevels)) xlevels)
  x <- term_columns(design, variables, "data")
  given <- NROW(eval(formula[[2L]], data, environment(formula)))
  environment(design$terms) <- needed_environment(
    setdiff(all.names(attr(terms, "predvars")), names(data)), environment(formula), given
  )
  list(x = x, grouping = frame[[1L]], weights = stats::model.weights(frame), design = design)
}

explain_formula <- function(arg, code) {
  tryCatch(code, error = function(e) {
    abort(
      "formula", "The formula cannot be evaluated in `", arg, "`: ", conditionMessage(e),
      ". Check its variables against the column names."
    )
  })
}

# A response called `class` is always found, as R's function of that name.
check_response <- function(formula, data) {
  is_absent <- function(name) {
    value <- get0(name, environment(formula))
    is.null(value) || is.function(value)
  }
  response <- formula[[2L]]
  wanted <- if (!any(c("$", "@") %in% all.names(response))) all.vars(response)
  absent <- Filter(is_absent, setdiff(wanted, names(data)))
  if (length(absent) && is.list(data)) {
    available <- names_found(data, absent[1L])
    abort("formula", "`data` has no column ", enumerate(absent), ". ", available)
  }
}

# Text that is mostly numbers, or that seldom repeats, is a mistake or an ID. It is left for
# as_data_matrix() to explain. A factor was made on purpose, so its levels may be numbers.
holds_categories <- function(column) {
  if (!is_text(column) || !is.null(dim(column))) {
    return(FALSE)
  }
  text <- trimmed_text(column)
  text <- text[!is_blank(text)]
  numeric <- !is.factor(column) && mean(is_number_text(chartr(",", ".", text))) >= 0.5
  length(text) > 0L && length(unique(text)) <= length(text) / 2 && !numeric
}

category_levels <- function(column) {
  levels <- levels(factor(column))
  levels[!is_blank(trimmed_text(levels))]
}

# A factor with the training levels, whose coding does not depend on options("contrasts"). One of a
# single level becomes a constant.
as_category <- function(column, levels, name, arg) {
  text <- as.character(column)
  unseen <- unique(text[!is_blank(trimmed_text(text)) & !text %in% levels])
  if (length(unseen)) {
    abort(
      "level", "Column `", name, "` of `", arg, "` holds ", enumerate(valid_text(unseen), "\""),
      ", but the classifier knows only ", enumerate(valid_text(levels), "\""),
      ". Correct such cells, or set them to NA to classify their rows by the other columns."
    )
  }
  category <- factor(text, levels)
  if (length(levels) < 2L) {
    return(as.double(category))
  }
  attr(category, "contrasts") <- "contr.treatment"
  category
}

# The variables of a model frame as a matrix. A model matrix would turn any text into indicators, so
# it is built only once the variables are known to be numbers or categories.
term_columns <- function(design, variables, arg) {
  terms <- design$terms
  categories <- names(design$xlevels)
  numbers <- variables[!names(variables) %in% categories]
  x <- if (length(numbers)) as_data_matrix(numbers, arg)
  if (length(categories) || any(attr(terms, "order") > 1L)) {
    for (name in categories) {
      variables[[name]] <- as_category(variables[[name]], design$xlevels[[name]], name, arg)
    }
    # An intercept makes each factor's first level its baseline.
    attr(terms, "intercept") <- as.integer(length(categories) > 0L)
    attr(variables, "terms") <- terms
    x <- stats::model.matrix(terms, variables)
    x <- x[, attr(x, "assign") > 0L, drop = FALSE]
  }
  rownames(x) <- rownames(variables)
  x
}

# `newdata` with the formula's transformations and indicators applied, where it has any.
design_columns <- function(design, newdata) {
  terms <- design$terms
  plain <- all(vapply(as.list(attr(terms, "variables"))[-1L], is.name, NA)) &&
    all(attr(terms, "order") == 1L) && !any(startsWith(attr(terms, "dataClasses"), "nmatrix"))
  if (plain && is.null(design$xlevels)) {
    return(newdata)
  }
  if (is.numeric(newdata) && is.null(dim(newdata))) newdata <- t(newdata)
  frame <- explain_formula("newdata", {
    if (!is.list(newdata)) newdata <- as.data.frame(newdata)
    stats::model.frame(terms, newdata, na.action = stats::na.pass)
  })
  term_columns(design, frame, "newdata")
}

# A formula that reached the call as an object would bring its environment with it.
generic_call <- function(call) {
  call[[1L]] <- quote(covchol_qda)
  if (inherits(call$formula, "formula")) attributes(call$formula) <- NULL
  call
}
