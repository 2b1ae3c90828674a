#' The estimators, defined
#'
#' What each `method` and `penalty` of [covchol()] computes, and how it is tuned.
#'
#' There are \eqn{N} rows and \eqn{p} variables. Columns are centred and scaled to unit variance,
#' with divisor \eqn{N}, and the estimate is scaled back by row. \eqn{S} is their covariance, after
#' any shrinkage, and \eqn{\Omega = (T T^t)^{-1}}. The diagonal of \eqn{T} is never penalised, and
#' stays at or above `min_diag`. Sums over \eqn{i > j} are weighted by `penalty_factor`.
#'
#' @section The paper's methods:
#' * `"grad_lik"` minimises
#'   \eqn{2 \sum_i \log t_{ii} + \mathrm{tr}(T^{-1} S T^{-t}) + \lambda \sum_{i>j} |t_{ij}|}{
#'   2 sum log t_ii + tr(T^-1 S T^-t) + lambda sum |t_ij|}.
#'   With `lambda = 0` and a `pattern`, that is the graph's maximum likelihood estimate.
#' * `"grad_frob"` minimises
#'   \eqn{\|T T^t - S\|_F^2 + \lambda \sum_{i>j} |t_{ij}|}{||T T^t - S||^2 + lambda sum |t_ij|}.
#'   Its fits are often nearly singular: use `refit = TRUE` before any likelihood or prediction.
#' * `"lasso"` minimises, for each variable in turn,
#'   \eqn{\|x_i - \sum_{j<i} l_{ij} e_j\|^2 / (2N) + \lambda \sum_j |l_{ij}|}{
#'   ||x_i - sum l_ij e_j||^2 / (2N) + lambda sum |l_ij|} over the earlier residuals \eqn{e_j}. Then
#'   \eqn{t_{ii}^2 = \|e_i\|^2 / N}{t_ii^2 = ||e_i||^2 / N} and \eqn{t_{ij} = l_{ij} t_{jj}}.
#' * `"band"` does the same by least squares on the `k` previous residuals.
#'
#' Neither matrix loss is convex in \eqn{T}. A converged fit is a stationary point, and another
#' start (one `lambda` alone, in place of a path) or the other solver can reach another.
#'
#' @section Penalties in standard errors:
#' The noise in an entry varies over orders of magnitude between rows, which `"scaled"` and `"mcp"`
#' allow for. Each is a fixed point: \eqn{T} is stationary when the scales are held at their own
#' values.
#'
#' * For `"grad_lik"`, the slope of `"scaled"` in an entry of row \eqn{i} is
#'   \eqn{\lambda \sqrt{\Omega_{ii}}}{lambda sqrt(Omega_ii)}. `"mcp"` subtracts from that
#'   \eqn{2 \Omega_{ii} / 3}{2 Omega_ii / 3} times the entry's size.
#' * For `"lasso"`, on residuals of unit variance, the slope is \eqn{\lambda t_{ii}}. `"mcp"`
#'   subtracts a third of the entry's size.
#'
#' The slope stops at zero. A threshold of \eqn{z} standard errors is
#' \eqn{\lambda = 2 z / \sqrt{N}}{lambda = 2 z / sqrt(N)} for `"grad_lik"`, and half that for
#' `"lasso"`.
#'
#' `refit = TRUE` keeps the winner's pattern and maximises the likelihood on it. It uses shrinkage
#' only if you gave `shrink`, or `"auto"` chose it.
#'
#' @section Tuning:
#' A grid falls from the least `lambda` that gives a diagonal fit, and each fit starts from the one
#' before. It ends once the score has clearly turned, or the fit has more entries than a quarter of
#' the data's cells. So it can miss a later gain, such as a band's at a seasonal lag. A named method
#' goes on past any turn if there are twice as many rows as variables, and at most 50 of those (20
#' for the matrix losses). Values that you give are all fitted.
#'
#' `"bic"` is \eqn{N} times the likelihood loss on the unshrunken data, plus \eqn{\log N} for each
#' entry. `"ebic"` adds \eqn{\log p} for each, except in a band, whose width is a single choice.
#' Both judge a `"grad_frob"` fit by a least-squares refit of its pattern. Held-out rows are scored
#' about the training mean. A count of `folds` deals rows out in turn, so give labels if
#' neighbouring rows are dependent.
#'
#' Both criteria judge a fit on its own rows, which flatter a nearly singular one. So their grid of
#' widths stops at half the rows, and their charge is never less than the optimism that generalised
#' cross-validation finds.
#'
#' `shrink = NULL` means 0, except for a tuned `"grad_lik"` or one on a singular \eqn{S}, where the
#' objective would be unstable or unbounded. There it is \eqn{0.05 \min(p / N, 1)}, or a fifth of
#' that with a scaled penalty. With `lambda = 0` and a `pattern` it is always 0.
#'
#' @section The sparse search:
#' `penalty = "l0"` seeks, stepwise, the pattern that minimises the deviance plus a charge for each
#' entry: \eqn{\log N}, and twice the log of the odds against an entry. The fit is that pattern's
#' maximum likelihood estimate, with residuals within `tol` in units of
#' \eqn{\sqrt{\Omega_{ii}}}{sqrt(Omega_ii)}. Its `lambda` is the charge over the degrees of
#' freedom, and a given `lambda` fixes the charge. A given `select` chooses among multiples of it.
#' On curves whose factor is dense the search is slow, and it warns if its variances are far from
#' the sample's.
#'
#' @section A band times low rank:
#' `"ar_lowrank"` fits \eqn{\Sigma = W^{-1} (I + U C U^t) W^{-t}}{Sigma = W^-1 (I + U C U') W^-t}.
#' Row \eqn{i} of \eqn{W} is the regression of variable \eqn{i} on the `k` before it, over its
#' residual standard deviation, which is at least `min_diag`. \eqn{U} holds up to `rank` principal
#' directions of the innovations \eqn{X W^t}. The band takes the local smoothness, and the directions
#' take what it cannot see, such as a level common to a whole curve. With `k = 0` it is a factor
#' model, and with `rank = 0` it is the banded precision of Bickel and Levina (2008).
#'
#' * The variances along \eqn{U}, and one for all other directions, are those of held-out rows, made
#'   non-increasing. Without rows, or with over 100 for each column, they come from the
#'   quadratic-inverse shrinkage of Ledoit and Wolf (2022), which assumes Gaussian rows.
#' * With neither `k` nor `rank` given, widths up to 32 and shrinkage down to `1e-9` are tried, with
#'   and without averaging each regression with its neighbours'. The fit is then an average of the
#'   precisions of up to eight good candidates, with the best one's variance along the leading
#'   principal components.
#' * Last, a variance that is off the sample's by more than a factor of 1.5 is corrected, by the
#'   change of rank one that costs the likelihood least. So a fit can have more directions than its
#'   `rank`.
#' * With `k`, `shrink` and a `lambda` of at most 1, the fit is instead
#'   \eqn{(1 - \lambda) S + \lambda (W^t W)^{-1}}{(1 - lambda) S + lambda (W'W)^-1}, which
#'   [covchol_qda()] uses.
#'
#' @section The automatic choice:
#' `"auto"` compares the sparse search, `"ar_lowrank"`, bands of up to 32 diagonals and the diagonal
#' fit by their likelihood loss in five-fold cross-validation. Copies and near copies of a row share
#' a fold, and a fold that holds a wild row counts for less. Without rows, or with over 100 for each
#' column, generalised cross-validation estimates that loss from \eqn{S} (`select` is then reported
#' as `"gcv"`), so `x` and its `cov` can give different fits.
#'
#' * The sparse search is first tried roughly, on one fold and on ever more leading variables. If it
#'   is far behind it is dropped, and if it is far ahead the others are. The amount of work depends
#'   on the data alone. A family that was dropped is not in the fit's `path`.
#' * A fit with entries must beat the diagonal by more than chance would. A narrow band is forgiven
#'   the cost of estimating its coefficients, for the sake of its zeros.
#' * With `pattern` or `penalty_factor`, only the search and the diagonal compete. With `refit`,
#'   `"bic"` or `"ebic"`, which need a pattern, `"ar_lowrank"` does not.
#' * When `max_time` runs out, the fit is the best that was scored, and the diagonal always is.
#'
#' @section Missing values:
#' `na = "em"` alternates the expected mean and covariance of the complete rows with the chosen
#' estimator on them, until no standardised moment changes by more than `tol`. Tuning is redone in
#' the first iterations and then kept. `"band"`, `"lasso"` and `"grad_frob"` do not maximise a
#' likelihood, so they also stop when a step would lower that of the observed cells. EM holds dense
#' p by p matrices, gives no standard errors, and cannot hold rows out.
#'
#' @name covchol-methods
NULL
