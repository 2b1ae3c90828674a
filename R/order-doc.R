#' Learning the order of the variables
#'
#' A factor that is sparse in one order fills in under another, and a curve with shuffled columns
#' has no band. `covchol(x, order = "learn")` looks for a better order before it fits. It works with
#' every `method`, and from `cov`. The result depends on neither random numbers nor threads.
#'
#' `fit$order` holds the order, as column numbers. Results come back in the columns' own order, so
#' `coef(fit)[fit$order, fit$order]` is the triangular one. `plot()` draws that.
#'
#' @section The search:
#' There are three candidates.
#' * **The given order.**
#' * **An order for a sparse factor.** The next source is always the variable whose removal best
#'   explains the correlations among its neighbours. Variables then move past their parents and
#'   children while that removes entries, and the best parts of three such searches are merged. It
#'   is given up if the factor is far from sparse, and is not tried for a `method` that fits bands.
#' * **A chain**, for curves: a short path through the correlations, improved by 2-opt and Or-opt
#'   moves so that each variable is well predicted by the one before it. Common factors are
#'   allowed for when it is compared with the given order.
#'
#' Each is scored by its deviance plus a charge for each parameter, as in BIC. A learnt order also
#' pays twice the log of the number of choices that it made: \eqn{2 \log 2} for the direction of
#' each entry, or \eqn{2 \log(p! / 2)} for a chain. So the given order stays unless another is
#' clearly better, and the fit is then the one that you would get without `"learn"`. Otherwise each
#' fold of a cross-validation repeats the winning search on its own training rows, so that no order
#' is scored on the rows that chose it.
#'
#' @section What is known in advance:
#' With `"learn"`, `pattern` may allow an entry in both directions, or be an undirected graph, and
#' the search picks the direction. A pair that is allowed in one direction keeps it, and a pair that
#' is allowed in neither is never joined. For variables in tiers, such as waves of a survey, use
#' `pattern = outer(tier, tier, ">=")`. With a `pattern`, no chain is tried.
#'
#' `penalty_factor` plays no part in the search. Fill in both of its triangles, since either may be
#' read.
#'
#' @section What can be identified:
#' Every order gives an exact factor of every covariance matrix, so only sparsity tells orders
#' apart, and many orders tie.
#' * Variables with no path of entries between them can come in either order. Ties follow the given
#'   order, so do not read `fit$order` as a ranking.
#' * An entry \eqn{t_{ij}} can be turned round at no cost when the sources of \eqn{i} and \eqn{j}
#'   feed the same other variables, and no other path leads from \eqn{j} to \eqn{i}. A lone
#'   correlated pair is the simplest case. The data do fix the directions when one source feeds two
#'   variables that are otherwise unrelated: with either of those first, a third entry is needed.
#' * A chain fits exactly as well backwards. A cycle, such as the hours of a day, may be cut
#'   anywhere.
#' * Which pairs are joined is better determined than the directions, but weak entries are missed,
#'   and a wrong direction brings false entries with it.
#' * An order is not evidence of cause. A common cause that was not measured shows as entries among
#'   its effects, in some direction.
#'
#' [covchol_boot()] learns the order again in each resample, and reports how often each pair is
#' joined, and in which direction. A fit in a new order has no standard errors, which would ignore
#' the search.
#'
#' @seealso [as.igraph.covchol()] for the graph, and `vignette("model", "covchol")`.
#' @examples
#' set.seed(1)
#' x <- sim_gaussian(200, sim_factor(40, density = 0.08))[, sample(40)]
#' covchol(x)
#' fit <- covchol(x, order = "learn")
#' fit
#' plot(fit)
#'
#' # The first 20 columns are known to come before the others.
#' tier <- rep(1:2, each = 20)
#' covchol(x, order = "learn", pattern = outer(tier, tier, ">="))$order
#' @name covchol-order
NULL
