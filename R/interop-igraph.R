#' The graph of a fit
#'
#' Methods for `igraph::as.igraph()`. There is an arc \eqn{j \to i}{j -> i}, from source to
#' variable, for each entry \eqn{t_{ij}} of the model below the diagonal. The graph of a fit can be
#' given back to [covchol()] as `pattern`. [covchol-order] says what its directions mean.
#'
#' @param x A fit from [covchol()], or a result of [covchol_boot()].
#' @param frequency A number from 0 to 1: the least share of resamples in which a pair is joined.
#' @param ... Not used.
#' @return A directed graph, with a vertex for each column of the data, in the columns' own order.
#'   Vertices have a `name` and a `position` in the model's order.
#'
#'   A fit's arcs have an `estimate` (the entry, on the data's scale) and a `correlation` (of the
#'   variable with the source). They have no `weight`, which igraph would take for a positive
#'   length. A factor that is dense, as for most curves, gives a complete graph.
#'
#'   A bootstrap's arcs run in the commoner direction, and have the shares `joined`, `forward` and
#'   `backward` of [as.data.frame()][covchol_boot-methods].
#' @examplesIf requireNamespace("igraph", quietly = TRUE)
#' set.seed(1)
#' fit <- covchol(sim_gaussian(200, sim_factor(12, density = 0.2)), order = "learn")
#' graph <- igraph::as.igraph(fit)
#' igraph::as_data_frame(graph)
#' plot(graph)
#' @exportS3Method igraph::as.igraph
as.igraph.covchol <- function(x, ...) { # nolint: object_name_linter.
  fit <- check_fit(x, "x")
  check_no_dots(...)
  entries <- correlation_entries(fit)
  arcs <- which(entries$row > entries$column & (entries$value != 0 | fit$ml))
  row <- entries$row[arcs]
  correlation <- entries$value[arcs]
  variable_graph(
    fit, fit$order[entries$column[arcs]], fit$order[row],
    list(estimate = correlation * entries$sd[row], correlation = correlation)
  )
}

#' @rdname as.igraph.covchol
#' @exportS3Method igraph::as.igraph
as.igraph.covchol_boot <- function(x, frequency = 0.5, ...) { # nolint: object_name_linter.
  boot <- check_boot(x)
  frequency <- check_number(frequency, "frequency", 0, 1)
  check_no_dots(...)
  pairs <- boot_pairs(boot)
  pairs <- pairs[pairs$joined >= frequency, ]
  variable_graph(boot$fit, pairs$from, pairs$to, as.list(pairs[c("joined", "forward", "backward")]))
}

# `from` and `to` are column numbers, since names may repeat.
variable_graph <- function(fit, from, to, attributes) {
  p <- length(fit$mean)
  graph <- igraph::add_vertices(
    igraph::make_empty_graph(), p,
    attr = list(name = column_labels(names(fit$mean), p), position = order(fit$order))
  )
  igraph::add_edges(graph, c(rbind(from, to)), attr = lapply(attributes, unname))
}
