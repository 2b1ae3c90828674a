# What is known in advance: the variable order, the arcs allowed and the penalty on each entry.
# An arc j -> i is the entry [i, j], so arcs are held as list(row = heads, column = tails).

# `order[m]` is the column at model position m. `weights` lists penalty factors of entries below
# the diagonal, in model order and by column, and every other entry has `weights$default`.
resolve_structure <- function(pattern, order, penalty_factor, names, p) {
  # Only a message needs these.
  delayedAssign("labels", column_labels(names, p))
  arcs <- if (!is.null(pattern)) pattern_arcs(pattern, names, p)
  ancestral <- ancestral_order(arcs, labels)
  order <- if (is.null(order)) ancestral else check_order(order, names, p)
  entries <- if (!is.null(arcs)) place_arcs(arcs, order, labels)
  weights <- if (!is.null(penalty_factor)) {
    penalty_weights(penalty_factor, entries, order, names)
  } else if (!is.null(entries)) {
    c(list(default = Inf), entries, list(value = rep(1, length(entries$row))))
  }
  list(order = order, weights = weights)
}

check_order <- function(order, names, p) {
  if (identical(as.vector(order), "learn") && p > 1L) {
    abort(
      "order", "This function cannot learn an order. Learn it first, and give the result as ",
      "`order`: covchol(x, order = \"learn\")$order."
    )
  }
  labels <- column_labels(names, p)
  if (is_text(order)) {
    given <- valid_text(as.character(order))
    if (anyDuplicated(labels)) {
      abort(
        "order", "`order` cannot go by name, because more than one column is called `",
        labels[anyDuplicated(labels)], "`. Give column numbers."
      )
    }
    order <- match(given, labels)
    if (anyNA(order)) {
      abort(
        "order", "`order` has ", enumerate(given[is.na(order)]), ", but the data have no such ",
        "column. Check the spelling."
      )
    }
  } else {
    order <- check_count(order, "order", min = 1L, max = p, several = TRUE)
  }
  counts <- tabulate(order, p)
  if (any(counts != 1L)) {
    faults <- c(
      if (any(counts > 1L)) paste("repeats", enumerate(labels[counts > 1L])),
      if (any(counts == 0L)) paste("leaves out", enumerate(labels[counts == 0L]))
    )
    abort(
      "order", "`order` must list every column once, but it ", paste(faults, collapse = " and "),
      "."
    )
  }
  order
}

# The arcs between different variables, indexed by the data's columns.
pattern_arcs <- function(pattern, names, p) {
  graph <- if (inherits(pattern, "igraph")) igraph_arcs(pattern) else matrix_arcs(pattern)
  at <- locate_variables(graph$dimnames, graph$size, names, p, "pattern")
  row <- match(graph$row, at$row)
  column <- match(graph$column, at$column)
  if (anyNA(row) || anyNA(column)) {
    strangers <- c(
      at$row_names[graph$row[is.na(row)]], at$column_names[graph$column[is.na(column)]]
    )
    abort(
      "match", "`pattern` has entries for ", enumerate(unique(valid_text(strangers))),
      ", but the data have no such column. Remove them from `pattern`."
    )
  }
  keep <- row != column & !duplicated(row + as.double(p) * column)
  list(row = row[keep], column = column[keep])
}

igraph_arcs <- function(graph) {
  need_package("igraph", "A graph given as `pattern`")
  ends <- igraph::as_edgelist(graph, names = FALSE)
  if (!igraph::is_directed(graph) && nrow(ends)) {
    direct <- intersect(c("as_directed", "as.directed"), getNamespaceExports("igraph"))[1L]
    abort(
      "pattern", "`pattern` is an undirected graph, but the model needs to know which end of each ",
      "edge is the source. Direct it, as with igraph::", direct, "(graph, \"acyclic\")."
    )
  }
  vertices <- igraph::vertex_attr(graph, "name")
  list(
    row = ends[, 2L], column = ends[, 1L], size = igraph::vcount(graph),
    dimnames = list(if (!is.null(vertices)) as.character(vertices), NULL)
  )
}

matrix_arcs <- function(pattern) {
  pattern <- check_square(pattern, "pattern", "a square logical matrix or an igraph graph")
  if (anyNA(pattern)) {
    abort("pattern", "`pattern` has missing values. Use TRUE for an arc, and FALSE for none.")
  }
  find <- if (isS4(pattern)) Matrix::which else which
  cells <- find(pattern != 0, arr.ind = TRUE, useNames = FALSE)
  list(row = cells[, 1L], column = cells[, 2L], size = nrow(pattern), dimnames = dimnames(pattern))
}

# A Matrix object stays one, so that it is never made dense.
check_square <- function(value, arg, expected) {
  if (is.data.frame(value)) value <- as_double_matrix(value, arg)
  if (!is_matrix_object(value) && !(is.matrix(value) && holds_numbers(value))) {
    refuse(arg, expected, value)
  }
  if (nrow(value) != ncol(value)) {
    abort(
      "argument", "`", arg, "` must be ", expected, ", but has ", count_of(nrow(value), "row"),
      " and ", count_of(ncol(value), "column"), "."
    )
  }
  if (isS4(value)) value else unclass(value)
}

# The row and the column of a square object that belong to each variable. Names on one side serve
# for both.
locate_variables <- function(dimnames, size, names, p, arg) {
  rows <- if (has_names(dimnames[[1L]])) dimnames[[1L]] else dimnames[[2L]]
  columns <- if (has_names(dimnames[[2L]])) dimnames[[2L]] else rows
  locate <- function(given) {
    wanted <- if (has_names(names)) names else default_names(given, p)
    if (has_names(given) && has_names(wanted)) {
      return(match_names(wanted, given, arg, "entry"))
    }
    if (size != p) {
      abort(
        "match", "`", arg, "` is for ", count_of(size, "variable"), ", but the data have ", p,
        ". Give it one row and column, or one vertex, for each column of the data."
      )
    }
    seq_len(p)
  }
  list(row = locate(rows), column = locate(columns), row_names = rows, column_names = columns)
}

# A graph made from an edge list names its vertices "2", "1", "3" as it meets them. For data
# without names, these are column numbers.
default_names <- function(given, p) {
  forms <- list(as.character(seq_len(p)), column_labels(NULL, p))
  Find(function(names) setequal(names, given), forms)
}

# Depth first: takes the columns in turn, and puts each one's unplaced ancestors just before it.
# A parent that is still on the stack closes a cycle.
ancestral_order <- function(arcs, labels) {
  p <- length(labels)
  if (all(arcs$row > arcs$column)) {
    return(seq_len(p))
  }
  parents <- split(arcs$column, factor(arcs$row, seq_len(p)))
  position <- stack <- integer(p)
  entered <- logical(p)
  placed <- 0L
  for (start in seq_len(p)) {
    depth <- as.integer(!entered[start])
    stack[1L] <- start
    while (depth) {
      vertex <- stack[depth]
      entered[vertex] <- TRUE
      waiting <- parents[[vertex]][position[parents[[vertex]]] == 0L]
      if (length(waiting)) {
        parent <- min(waiting)
        if (entered[parent]) abort_cycle(labels[stack[depth:match(parent, stack)]])
        depth <- depth + 1L
        stack[depth] <- parent
      } else {
        placed <- placed + 1L
        position[vertex] <- placed
        depth <- depth - 1L
      }
    }
  }
  order(position)
}

abort_cycle <- function(cycle) {
  shown <- paste0("`", c(cycle[length(cycle)], cycle), "`")
  if (length(shown) > 21L) shown <- c(shown[1:15], "...", utils::tail(shown, 5L))
  abort(
    "cycle", "`pattern` must be acyclic, but has the cycle ", paste(shown, collapse = " -> "),
    ". Remove one of these arcs.",
    if (length(cycle) == 2L) " Of a symmetric matrix, keep one half: pattern & lower.tri(pattern)."
  )
}

# The arcs as entries of the triangular factor, sorted by column and then by row.
place_arcs <- function(arcs, order, labels) {
  position <- order(order)
  row <- position[arcs$row]
  column <- position[arcs$column]
  wrong <- which(row < column)
  if (length(wrong)) {
    ends <- labels[c(arcs$column[wrong[1L]], arcs$row[wrong[1L]])]
    abort(
      "order", "`pattern` has the arc `", ends[1L], "` -> `", ends[2L], "`, but `order` puts `",
      ends[2L], "` first. Change one of them, or leave `order` out to have it worked out."
    )
  }
  sorted <- order(column, row)
  list(row = row[sorted], column = column[sorted])
}

# Only the entries that the model can have are read: those of the pattern, or else all that are
# below the diagonal in model order. The commoner of 1 and Inf is left implicit.
penalty_weights <- function(penalty_factor, entries, order, names) {
  p <- length(order)
  penalty_factor <- check_square(penalty_factor, "penalty_factor", "a square numeric matrix")
  at <- locate_variables(dimnames(penalty_factor), nrow(penalty_factor), names, p, "penalty_factor")
  restricted <- !is.null(entries)
  if (!restricted) {
    check_memory(
      24 * p^2, "A penalty factor for every entry", "Restrict the entries with `pattern`."
    )
    below <- p - seq_len(p)
    entries <- list(row = sequence(below, seq_len(p) + 1L), column = rep(seq_len(p), below))
  }
  cells <- cbind(order[entries$row], order[entries$column])
  value <- as.double(penalty_factor[cbind(at$row[cells[, 1L]], at$column[cells[, 2L]])])
  bad <- which(is.na(value) | value < 0)
  if (length(bad)) {
    labels <- column_labels(names, p)[cells[bad[1L], ]]
    abort(
      "argument", "`penalty_factor` is ", format(value[bad[1L]]), " in row `", labels[1L],
      "`, column `", labels[2L], "`. Use 0 for a free entry, a positive number to scale its ",
      "penalty, or Inf to force a zero."
    )
  }
  default <- if (restricted || sum(value == Inf) > sum(value == 1)) Inf else 1
  listed <- value != default
  list(
    default = default, row = entries$row[listed], column = entries$column[listed],
    value = value[listed]
  )
}
