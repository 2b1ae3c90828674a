# From a formula and a table to the response and the columns of a regression.
#
# A design is list(terms, xlevels, contrasts, variables, curve_names, assign, penalised, is_curve):
# what builds the same columns from new rows. `variables` are those that new rows must have. For
# each column, `assign` has the number of its term, and `penalised` says whether that holds a
# matrix.

# list(x, y, offset, labels, dropped, design) for the usable rows. `y` and `offset` are matrices.
lm_table <- function(formula, data, spec) {
  check_lm_arguments(formula, data)
  frame <- explain_formula("data", stats::model.frame(formula, data, na.action = stats::na.pass))
  terms <- stats::terms(frame)
  given_rows <- nrow(frame)
  labels <- check_folds(spec$folds, given_rows)
  y <- lm_response(frame, "data")
  check_covariates(frame[-1L], "data")
  kept <- usable_lm_rows(frame, y, spec$na)
  frame <- droplevels(frame[kept, , drop = FALSE])
  check_factors(frame[-1L])
  x <- explain_formula("data", stats::model.matrix(terms, frame))

  if (!ncol(x)) {
    abort("formula", "`formula` has no term on its right. For the mean alone, use `~ 1`.")
  }
  holds_curve <- vapply(
    as.list(attr(terms, "variables"))[-1L], mentions_matrix, NA, data, environment(formula)
  )
  holds_curve <- holds_curve & vapply(frame, is_plain_matrix, NA)
  in_term <- matrix(attr(terms, "factors"), length(holds_curve))
  variables <- all.vars(stats::delete.response(terms))
  environment(terms) <- needed_environment(
    setdiff(all.names(attr(terms, "predvars")), names(data)), environment(formula), given_rows
  )
  is_data <- function(name) NROW(look_up(name, data, environment(formula))) == given_rows
  design <- list(
    terms = terms, xlevels = stats::.getXlevels(terms, frame), contrasts = attr(x, "contrasts"),
    variables = Filter(is_data, variables), curve_names = lapply(frame[holds_curve], colnames),
    assign = attr(x, "assign"),
    penalised = attr(x, "assign") %in% which(colSums(in_term * holds_curve) > 0),
    is_curve = ncol(y) > 1L
  )
  y <- y[kept, , drop = FALSE]
  list(
    x = x[, , drop = FALSE], y = y, offset = lm_offset(frame, ncol(y)),
    labels = if (length(labels) > 1L) labels[kept],
    dropped = given_rows - length(kept), design = design
  )
}

check_lm_arguments <- function(formula, data) {
  if (!inherits(formula, "formula")) refuse("formula", "a formula, such as `octane ~ NIR`", formula)
  if (length(formula) != 3L) {
    abort("argument", "`formula` needs the response on its left, as in `y ~ x`.")
  }
  if (!is.null(data) && !is.list(data)) refuse("data", "a data frame or a list", data)
  is_absent <- function(name) {
    value <- look_up(name, data, environment(formula))
    is.null(value) || is.function(value)
  }
  # A function may be an argument, as in apply(x, 1, max), but not a whole term or the response.
  simple <- Filter(
    is.name, as.list(attr(stats::terms(formula, allowDotAsName = TRUE), "variables"))[-1L]
  )
  absent <- Filter(is_absent, setdiff(vapply(simple, as.character, ""), "."))
  if (length(absent)) {
    abort(
      "formula", "`data` has no column ", enumerate(absent), ". ",
      if (length(data)) names_found(data, absent[1L])
    )
  }
}

look_up <- function(name, data, env) if (name %in% names(data)) data[[name]] else get0(name, env)

# Whether an `expression` uses a matrix of several columns, by name or as in `table$name`.
mentions_matrix <- function(expression, data, env) {
  if (is.call(expression) && !as.character(expression[[1L]])[1L] %in% c("$", "[[")) {
    return(any(vapply(as.list(expression)[-1L], mentions_matrix, NA, data, env)))
  }
  is.language(expression) && nzchar(as.character(expression)[1L]) &&
    NCOL(tryCatch(eval(expression, data, env), error = function(error) NULL)) > 1L
}

is_plain_matrix <- function(variable) NCOL(variable) > 1L && !inherits(variable, c("basis", "poly"))

# The response of a model `frame`, as a matrix.
lm_response <- function(frame, arg) {
  y <- frame[[1L]]
  name <- names(frame)[1L]
  if (!(is.numeric(y) || is.logical(y)) || length(dim(y)) > 2L || !NCOL(y)) {
    abort(
      "formula", "The response `", name, "` must be numbers, or a matrix of them, and is of class ",
      class(y)[1L], ". To predict classes, use covchol_qda()."
    )
  }
  columns <- if (NCOL(y) > 1L) colnames(y) else name
  y <- matrix(as.double(y), nrow(frame), NCOL(y), dimnames = list(rownames(frame), columns))
  check_no_infinite(y, name)
  y
}

check_covariates <- function(variables, arg) {
  for (name in names(variables)) {
    values <- variables[[name]]
    if (is.matrix(values) && !(is.numeric(values) || is.logical(values))) {
      abort(
        "formula", "The matrix `", name, "` in `", arg, "` holds ", typeof(values),
        " values, and must hold numbers."
      )
    }
    if (is.numeric(values)) {
      check_no_infinite(
        if (is.matrix(values)) values else matrix(values, dimnames = list(NULL, name)), name
      )
    }
  }
}

usable_lm_rows <- function(frame, y, na) {
  has_covariates <- if (length(frame) > 1L) stats::complete.cases(frame[-1L]) else TRUE
  gaps <- rowSums(is.na(y))
  if (na == "fail" && any(gaps > 0 & gaps < ncol(y))) {
    abort(
      "missing", "The response `", names(frame)[1L], "` has gaps. Leave out `na`, or use \"omit\"."
    )
  }
  kept <- unname(which(has_covariates & if (na == "omit") gaps == 0 else gaps < ncol(y)))
  if (length(kept) < min_rows) {
    missing <- vapply(frame, function(values) sum(!stats::complete.cases(values)), 0)
    abort(
      "rows", "`data` has ", count_of(length(kept), "usable row"), ", and at least ", min_rows,
      " are needed.",
      if (any(missing > 0)) {
        c(" `", names(which.max(missing)), "` is missing in ", count_of(max(missing), "row"), ".")
      }
    )
  }
  kept
}

check_factors <- function(variables) {
  for (name in names(Filter(is_text, variables))) {
    values <- variables[[name]]
    count <- length(unique(values))
    if (count < 2L) {
      abort("formula", "`", name, "` has one level in the usable rows. Drop it from `formula`.")
    }
    if (count > length(values) - min_rows) {
      abort(
        "formula", "`", name, "` is text with ", count, " values in ",
        count_of(length(values), "row"),
        ", so it would fit them exactly. If it holds numbers, convert it. Otherwise drop it from ",
        "`formula`."
      )
    }
  }
}

lm_offset <- function(frame, p) {
  offsets <- frame[attr(attr(frame, "terms"), "offset")]
  for (name in names(offsets)) {
    if (!is.numeric(offsets[[name]]) || !NCOL(offsets[[name]]) %in% c(1L, p)) {
      abort("formula", "`", name, "` must be a number for each row, or a matrix like the response.")
    }
  }
  Reduce(`+`, lapply(offsets, as.double), matrix(0, nrow(frame), p))
}

# list(x, offset) for the rows of `newdata`, with NA where a covariate is missing.
lm_new_columns <- function(design, newdata, p) {
  if (!is.list(newdata)) {
    refuse(
      "newdata", "a data frame or a list with the formula's variables, each curve as one matrix",
      newdata
    )
  }
  absent <- setdiff(design$variables, names(newdata))
  if (length(absent)) {
    abort(
      "formula", "`newdata` has no column ", enumerate(absent), ". ",
      names_found(newdata, absent[1L])
    )
  }
  terms <- stats::delete.response(design$terms)
  frame <- explain_formula(
    "newdata", stats::model.frame(terms, newdata, na.action = stats::na.pass)
  )
  for (name in setdiff(names(frame), names(design$xlevels))) {
    frame[[name]] <- as_trained_numbers(
      frame[[name]], name, attr(terms, "dataClasses")[[name]], design$curve_names[[name]]
    )
  }
  for (name in names(design$xlevels)) {
    frame[[name]] <- as_trained_factor(frame[[name]], name, design$xlevels[[name]])
  }
  check_covariates(frame, "newdata")
  x <- explain_formula("newdata", stats::model.matrix(terms, frame, design$contrasts))
  list(x = x[, , drop = FALSE], offset = lm_offset(frame, p))
}

# `kind` is the variable's class as model.frame() recorded it, and `columns` are a curve's names.
as_trained_numbers <- function(values, name, kind, columns) {
  if (is.logical(values) && kind != "logical" && all(is.na(values))) {
    storage.mode(values) <- "double"
  }
  if (stats::.MFclass(values) != kind) {
    describe <- function(kind) sub("^nmatrix[.](.*)", "a matrix of \\1 columns", kind)
    abort(
      "formula", "`", name, "` was ", describe(kind), " in the fit, and in `newdata` it is ",
      describe(stats::.MFclass(values)), ".",
      if (startsWith(kind, "nmatrix")) " For one row, use `[i, , drop = FALSE]`."
    )
  }
  as_trained_order(values, columns)
}

# A matrix that has just these `columns`, by name, is put in their order.
as_trained_order <- function(values, columns) {
  is_shuffled <- length(columns) && !anyDuplicated(columns) && setequal(colnames(values), columns)
  if (is_shuffled) values[, match(columns, colnames(values)), drop = FALSE] else values
}

as_trained_factor <- function(values, name, levels) {
  unseen <- setdiff(as.character(values), c(levels, NA))
  if (length(unseen)) {
    abort(
      "level", "`", name, "` has the new level ", enumerate(valid_text(unseen), "\""),
      " in `newdata`, and the fit ",
      "knows only ", enumerate(valid_text(levels), "\""), ". Correct it, or drop those rows."
    )
  }
  factor(as.character(values), levels)
}

# The known cells of the response in `newdata`, as a matrix like the fit's `y`.
lm_new_response <- function(design, newdata, y, rows) {
  formula <- stats::formula(design$terms)[-3L]
  name <- deparse1(formula[[2L]])
  if (!any(all.vars(formula) %in% names(newdata))) {
    abort(
      "formula", "`type = \"conditional\"` needs the response `", name,
      "` in `newdata`, with NA for its unknown cells."
    )
  }
  frame <- explain_formula(
    "newdata", stats::model.frame(formula, newdata, na.action = stats::na.pass)
  )
  known <- lm_response(frame, "newdata")
  if (nrow(known) != rows) {
    abort("formula", "`", name, "` and the covariates in `newdata` differ in their rows.")
  }
  if (design$is_curve) {
    match_newdata(known, colnames(y), ncol(y), name, partial = TRUE)
  } else {
    match_newdata(unname(known), NULL, 1L, name)
  }
}

response_label <- function(fit) deparse1(fit$design$terms[[2L]])

response_labels <- function(fit) column_labels(colnames(fit$y), ncol(fit$y))
