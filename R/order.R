# order = "learn". The data start in the given order, and `data$learnt` then says where their order
# came from: "kept", or the search that replaced it, "sparse" or "chain".

learns_order <- function(order) is.character(order) && identical(as.vector(order), "learn")

# An `order` that repeats one `search`, from the column numbers `start`.
learn_from <- function(start, search) structure("learn", start = start, search = search)

is_reordered <- function(learnt) !is.null(learnt) && learnt != "kept"

# The arcs of `pattern`, which may go both ways. An undirected edge does.
open_arcs <- function(pattern, names, p) {
  if (inherits(pattern, "igraph")) {
    need_package("igraph", "A graph given as `pattern`")
    if (!igraph::is_directed(pattern)) pattern <- igraph::as_adjacency_matrix(pattern)
  }
  if (!is.null(pattern)) pattern_arcs(pattern, names, p)
}

# The arcs, with each variable numbered by its position in `order`.
arcs_by_position <- function(arcs, order) {
  if (!is.null(arcs)) lapply(arcs, function(ends) match(ends, order))
}

# The given order, changed only as far as the arcs that go one way demand.
starting_order <- function(spec, arcs, names, p) {
  start <- attr(spec$order, "start")
  start <- if (is.null(start)) seq_len(p) else check_order(start, names, p)
  arcs <- arcs_by_position(arcs, start)
  one_way <- !(arcs$row + as.double(p) * arcs$column) %in% (arcs$column + as.double(p) * arcs$row)
  start[ancestral_order(lapply(arcs, `[`, one_way), column_labels(names, p)[start])]
}

# As resolve_structure(), with only those arcs that run forwards in `order`.
structure_in_order <- function(order, arcs, spec, names) {
  entries <- if (!is.null(arcs)) {
    forwards <- match(arcs$row, order) > match(arcs$column, order)
    place_arcs(lapply(arcs, `[`, forwards), order, column_labels(names, length(order)))
  }
  weights <- if (!is.null(spec$penalty_factor)) {
    penalty_weights(spec$penalty_factor, entries, order, names)
  } else if (!is.null(entries)) {
    c(list(default = Inf), entries, list(value = rep(1, length(entries$row))))
  }
  list(order = order, weights = weights)
}

starting_structure <- function(spec, names, p) {
  arcs <- open_arcs(spec$pattern, names, p)
  structure_in_order(starting_order(spec, arcs, names, p), arcs, spec, names)
}

# The data in the order that their moments suggest, if the spec asks for that. The search starts
# from the given order, whichever the data are in. `search` repeats one search, briefly.
with_learnt_order <- function(data, spec, resources, search = attr(spec$order, "search")) {
  if (!learns_order(spec$order)) {
    return(data)
  }
  moments <- data$moments
  p <- length(data$order)
  # The three starts of the sparse search each hold up to five copies of the root.
  check_memory(120 * length(moments$root), paste("Learning the order of", count_of(p, "column")))
  arcs <- open_arcs(spec$pattern, data$names, p)
  start <- starting_order(spec, arcs, data$names, p)
  request <- list(
    root = moments$root[, match(start, data$order), drop = FALSE],
    freedom = degrees_of_freedom(moments, spec$center), pattern = arcs_by_position(arcs, start),
    sparse = "pattern" %in% spec$estimator$takes, search = search,
    like = match(data$order, start)
  )
  searched <- core("order", request, resources$threads, seconds_left(resources))
  order <- start[searched$order]
  if (!identical(order, data$order)) {
    moved <- match(order, data$order)
    moments[c("mean", "scale", "root")] <-
      list(moments$mean[moved], moments$scale[moved], searched$root)
  }
  structure <- c(structure_in_order(order, arcs, spec, data$names), learnt = searched$search)
  new_data(data$names, structure, moments, data$rows)
}

# An order that was learnt from all rows would flatter itself on held-out ones, so the `training`
# rows learn their own. The given order owes nothing to the rows, and serves every fold.
with_fold_order <- function(training, spec, resources) {
  if (!is_reordered(training$learnt)) {
    return(training)
  }
  with_learnt_order(training, spec, resources, training$learnt)
}
