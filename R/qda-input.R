# The checks at the door of covchol_qda().

# The arguments that are passed on to covchol(), without those that are NULL.
check_settings <- function(settings) {
  given <- if (is.null(names(settings))) rep("", length(settings)) else names(settings)
  if (!all(nzchar(given)) || anyDuplicated(given)) {
    abort("argument", "Name each argument after `CV`, and give it once: `method = \"band\"`.")
  }
  barred <- intersect(given, c("cov", "n", "center"))
  if (length(barred)) {
    abort(
      "argument", "A classifier estimates each class's mean from its rows, so it cannot take ",
      enumerate(barred, last = "or"), "."
    )
  }
  if (any(c("left", "right") %in% given)) {
    abort_unused("left` or `right", "in a classifier, which takes no detection limits", "Drop it.")
  }
  unknown <- setdiff(given, names(formals(covchol)))
  if (length(unknown)) {
    abort(
      "argument", "Unused argument ", enumerate(unknown),
      ". Check its spelling against the help pages of covchol_qda() and covchol()."
    )
  }
  settings <- Filter(Negate(is.null), settings)
  if (!is.null(settings[["method"]])) {
    settings$method <- check_method(settings$method)
  }
  if (!is.null(settings[["robust"]])) settings$robust <- check_flag(settings$robust, "robust")
  if (!is.null(settings[["control"]])) settings$control <- check_control(settings$control)
  if (!is.null(settings[["folds"]])) {
    select <- predictive_defaults(settings, 0L)[["select"]]
    if (!isTRUE(select %in% c("cv", "cv1se"))) {
      abort_unused("folds", "without cross-validation", "Drop it, or set `select` to \"cv\".")
    }
  }
  settings
}

settings_for_gaps <- function(settings, pool) {
  if (isTRUE(pool > 0)) {
    abort(
      "argument", "With a named estimator, `pool` needs complete rows. Drop it, or use ",
      "`na = \"omit\"`."
    )
  }
  c(settings, na = "em")
}

check_grouping <- function(grouping, n_rows, table = "x") {
  if (is.data.frame(grouping) && length(grouping) == 1L) grouping <- grouping[[1L]]
  grouping <- check_labels(grouping, "grouping")
  if (length(grouping) != n_rows) {
    abort(
      "argument", "`grouping` has ", count_of(length(grouping), "label"), " and `", table, "` has ",
      count_of(n_rows, "row"), ". Give one label for each row."
    )
  }
  warn_if_twin_labels(levels(droplevels(grouping)), "`grouping`")
  # A spreadsheet's blank cell arrives as "".
  factor(grouping, setdiff(levels(grouping), c("", NA)), ordered = FALSE)
}

# The usable rows: list(x, class, weights, folds, kept). `class` has no unused levels, `folds` is
# NULL unless it labels the rows, and `kept` indexes the rows as they were given.
training_rows <- function(x, grouping, weights, folds, na) {
  folds <- check_folds(folds, nrow(x))
  rows <- list(
    x = x, class = grouping, weights = if (is.null(weights)) rep(1, nrow(x)) else weights,
    folds = if (length(folds) > 1L) folds, kept = seq_len(nrow(x))
  )
  if (!all(is.finite(x))) rows <- take_rows(rows, clean_rows(x, weights, na)$kept)
  if (anyNA(rows$class) && na == "fail") {
    abort(
      "missing", "`grouping` is missing in ", count_of(sum(is.na(rows$class)), "row"),
      ". Use `na = \"omit\"` to drop such rows."
    )
  }
  rows <- take_rows(rows, !is.na(rows$class) & rows$weights > 0)
  rows$class <- droplevels(rows$class)
  rows
}

take_rows <- function(rows, index) {
  lapply(rows, function(part) if (is.matrix(part)) part[index, , drop = FALSE] else part[index])
}

class_counts <- function(rows) vapply(split(rows$weights, rows$class), sum, 0)

class_sizes <- function(rows) pmin(class_counts(rows), tabulate(rows$class, nlevels(rows$class)))

# Each class must have `needed` rows, and the largest `largest`.
check_classes <- function(rows, needed, largest) {
  sizes <- class_sizes(rows)
  if (max(sizes, 0) < largest) needed <- largest
  if (length(sizes) < 2L) {
    abort(
      "classes", "The usable rows hold ", count_of(length(sizes), "class", "classes"),
      ", and a classifier needs two. Use covchol() for one group of rows."
    )
  }
  if (any(sizes < needed)) {
    abort(
      "classes", "Too few rows in class ", enumerate(names(sizes)[sizes < needed]),
      ": each class needs at least ", needed, ". Drop the rows of such a class, or merge it with ",
      "another.", if (any(rows$weights != 1)) " Weights count rows, so do not normalise them."
    )
  }
}

# Whether each column is used, named as the columns are, or NULL if all are. A column is left out
# unless at least `least` of its cells differ from its usual value.
varying_columns <- function(x, least = 1) {
  differing <- count_differing(x)
  constant <- differing < if (any(differing >= least)) least else 1
  if (all(constant)) {
    abort("constant", "Every column is constant, so none says anything of the class.")
  }
  if (any(constant)) {
    inform(
      "constant", "Left out the constant ", if (any(differing[constant] > 0)) "or nearly constant ",
      name_columns(colnames(x), ncol(x), which(constant)),
      ", which can say nothing sure of the class."
    )
    stats::setNames(!constant, colnames(x))
  }
}

# The arguments that refer to the columns as they were given, for those that are `used`.
settings_for_columns <- function(settings, used) {
  p <- length(used)
  if (!is.null(settings[["order"]])) {
    order <- check_order(settings$order, names(used), p)
    settings$order <- match(order[used[order]], which(used))
  }
  if (!is.null(settings[["pattern"]])) {
    arcs <- pattern_arcs(settings$pattern, names(used), p)
    pattern <- matrix(FALSE, p, p)
    pattern[cbind(arcs$row, arcs$column)] <- TRUE
    settings$pattern <- pattern[used, used, drop = FALSE]
  }
  factor <- settings[["penalty_factor"]]
  if (identical(dim(factor), c(p, p))) {
    at <- locate_variables(dimnames(factor), p, names(used), p, "penalty_factor")
    settings$penalty_factor <- factor[at$row[used], at$column[used], drop = FALSE]
  }
  if (is.numeric(settings[["k"]])) {
    settings$k <- unique(ifelse(settings$k < p, pmin(settings$k, sum(used) - 1L), settings$k))
  }
  settings
}

# For each column, how many cells differ from its median.
count_differing <- function(x) {
  colSums(x != rep(core("frames", list(x = x))$median, each = nrow(x)), na.rm = TRUE)
}

# One probability for each class that has rows, named.
check_prior <- function(prior, counts, levels) {
  if (is.null(prior)) {
    return(counts / sum(counts))
  }
  labels <- names(prior)
  prior <- check_number(prior, "prior", 0, 1, several = TRUE)
  if (is.null(labels)) labels <- if (length(prior) == length(levels)) levels else names(counts)
  matched <- all(names(counts) %in% labels) && all(labels %in% levels) && !anyDuplicated(labels)
  if (length(labels) != length(prior) || !matched) {
    abort("argument", "`prior` needs one probability for each of ", enumerate(names(counts)), ".")
  }
  if (abs(sum(prior) - 1) > 1e-5) {
    abort("argument", "`prior` sums to ", format(sum(prior)), ". Divide it by its sum.")
  }
  prior <- stats::setNames(prior[match(names(counts), labels)], names(counts))
  if (!any(prior > 0)) abort("argument", "`prior` must be above 0 for a class that has rows.")
  prior / sum(prior)
}

# A Frobenius fit is often nearly singular, so it is refitted, and extended BIC judges that refit.
# Other methods are tuned on held-out rows, if there are enough.
predictive_defaults <- function(settings, n_rows) {
  fixed <- length(settings[["lambda"]]) == 1L || length(settings[["k"]]) == 1L
  frobenius <- identical(settings[["method"]], "grad_frob")
  if (frobenius && is.null(settings[["refit"]])) settings$refit <- TRUE
  hold_out <- !is.null(settings[["folds"]]) ||
    (n_rows >= 10L && !frobenius && is.null(settings[["na"]]))
  if (is.null(settings[["select"]]) && !fixed && hold_out) settings$select <- "cv"
  settings
}
