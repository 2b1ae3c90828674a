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
#' Both criteria judge a fit on its own rows, so their grid of widths stops at half the rows. With
#' fewer rows than columns they can still choose a nearly singular fit, above all `"bic"` and with
#' `refit`. Prefer `covchol(x)` or `"cv"` there.
#'
#' `shrink = NULL` means 0, except for a tuned `"grad_lik"` or one on a singular \eqn{S}, where the
#' objective would be unstable or unbounded. There it is \eqn{0.05 \min(p / N, 1)}, or a fifth of
#' that with a scaled penalty. With `lambda = 0` and a `pattern` it is always 0.
#'
#' @section The automatic choice:
#' `"auto"` compares two families by their estimated loss on new rows.
#'
#' * One sparse fit, reported as `"grad_lik"` with penalty `"l0"`. A stepwise search seeks the
#'   pattern that minimises the deviance plus, for each entry, \eqn{\log N} and twice the log of the
#'   odds against an entry. The fit is that pattern's maximum likelihood estimate, with residuals
#'   within `tol` in units of \eqn{\sqrt{\Omega_{ii}}}{sqrt(Omega_ii)}. Its `lambda` is the charge
#'   over the degrees of freedom. With a `pattern` or `penalty_factor`, this is the only family.
#' * Bands of any width and shrinkage. The full band is the shrunken sample covariance, and is tried
#'   up to 2,000 variables. Wider bands are not tried once the sparse fit is far ahead.
#'
#' The estimate is generalised cross-validation (`select` is then reported as `"gcv"`), which needs
#' only \eqn{S} and \eqn{N}, with a small charge for choosing. It assumes Gaussian rows. If the
#' innovations have clearly heavier tails, five-fold cross-validation takes its place, so there `x`
#' and its `cov` can give different fits. `select = "cv"` always cross-validates, and also tunes the
#' sparse fit's charge for prediction. `"bic"` and `"ebic"` cannot choose shrinkage, so with them
#' the bands have none unless you give `shrink`.
#'
#' With few rows every fit is overconfident. If new rows are expected to have a mean squared
#' Mahalanobis distance of \eqn{c p} with \eqn{c > 1.1}, the covariance is multiplied by
#' \eqn{c - 0.1}, at most 2. The fit reports that as `inflation`. The named methods never do this,
#' nor does `"auto"` with `refit`, missing cells, `"bic"` or `"ebic"`.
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
