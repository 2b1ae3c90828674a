#' The estimators, and how they are tuned
#'
#' What each `method` and `penalty` of [covchol()] computes. `vignette("covchol")` says which to
#' use.
#'
#' @section Notation:
#' There are \eqn{N} rows of \eqn{p} variables, \eqn{x = \mu + T e}, with \eqn{T} lower triangular
#' and independent sources \eqn{e}. So \eqn{\Sigma = T T^t} and \eqn{\Omega = \Sigma^{-1}}. Columns
#' are centred and scaled with divisor \eqn{N}, and \eqn{S} is their covariance after any shrinkage.
#' The likelihood loss is \eqn{\log \det \Sigma + \mathrm{tr}(\Omega S)}{log det Sigma + tr(Omega
#' S)}. The diagonal of \eqn{T} is never penalised, and stays at or above `min_diag`.
#'
#' @section The default:
#' [covchol-default] defines `"auto"`, and `"ar_lowrank"` when neither `k` nor `rank` is given.
#'
#' @section One band times low rank:
#' With `k` or `rank` given, `"ar_lowrank"` is one member of that definition (steps 2 and 3), with no
#' far lag and decays of zero. Its folds are dealt in turn. With `k = 0` it is a factor model, and
#' with `rank = 0` the banded precision of Bickel and Levina (2008). A variance that is off the
#' sample's by a factor of 1.5 is then corrected by a change of rank one.
#'
#' With `k`, `shrink` and `lambda` given, the fit is instead
#' \eqn{(1 - \lambda) S + \lambda (W^t W)^{-1}}{(1 - lambda) S + lambda (W'W)^-1}.
#'
#' @section The sparse search:
#' `penalty = "l0"` adds and drops entries stepwise, to minimise the deviance plus, for each entry,
#' \eqn{\log N} and twice the log of the odds against an entry. The fit is that pattern's maximum
#' likelihood estimate. Its `lambda` is that penalty over the degrees of freedom, and a given
#' `select` chooses among multiples of it. On curves whose factor is dense the search is slow.
#'
#' @section The paper's methods:
#' These are from Córdoba et al. (2020). Sums over \eqn{i > j} are weighted by `penalty_factor`.
#'
#' * `"grad_lik"` minimises the likelihood loss plus
#'   \eqn{\lambda \sum_{i>j} |t_{ij}|}{lambda sum |t_ij|}. With `lambda = 0` and a `pattern`, that
#'   is the graph's maximum likelihood estimate.
#' * `"grad_frob"` minimises \eqn{\|T T^t - S\|_F^2}{||T T^t - S||^2} plus the same. Its fits are
#'   often nearly singular: use `refit = TRUE` before any likelihood or prediction.
#' * `"lasso"` minimises, for each variable in turn,
#'   \eqn{\|x_i - \sum_{j<i} l_{ij} e_j\|^2 / (2N) + \lambda \sum_j |l_{ij}|}{
#'   ||x_i - sum l_ij e_j||^2 / (2N) + lambda sum |l_ij|} over the earlier residuals \eqn{e_j}. Then
#'   \eqn{t_{ii}^2 = \|e_i\|^2 / N}{t_ii^2 = ||e_i||^2 / N} and \eqn{t_{ij} = l_{ij} t_{jj}}.
#' * `"band"` does the same by least squares on the `k` previous residuals.
#'
#' The penalty shrinks the entries that it keeps. `refit = TRUE` fits them again by maximum
#' likelihood, and then each `lambda` is scored by its refit.
#'
#' Where all the variables share a component, `"grad_lik"` and `"lasso"` erase most of it. Use the
#' default, or leave the first few sources unpenalised: `penalty_factor = 1 * (col(diag(p)) > 5)`.
#' That can make `"grad_frob"` singular. A refit is no remedy, and can make a variance of
#' `"grad_lik"` 20 times too large. Every sparse fit warns if a variance is off the sample's by more
#' than a factor of \eqn{1.5 \exp(4 \sqrt{2 / N})}{1.5 exp(4 sqrt(2 / N))}.
#'
#' Neither matrix loss is convex, so a fit is one stationary point of several. Another start or solver
#' can reach another, and on nearly collinear curves so can another processor, or a change in the last
#' digits of the data. On one table of growth curves, two such fits were 22% apart. Report the fit
#' itself, and not only its `lambda`.
#'
#' `"scaled"` penalises each entry in units of its standard error, and `"mcp"` also eases off as an
#' entry grows. For `"grad_lik"` the penalty's slope in row \eqn{i} is
#' \eqn{\lambda \sqrt{\Omega_{ii}}}{lambda sqrt(Omega_ii)}, from which `"mcp"` takes
#' \eqn{2 \Omega_{ii} |t_{ij}| / 3}{2 Omega_ii |t_ij| / 3}. For `"lasso"`, on residuals of unit
#' variance, it is \eqn{\lambda t_{ii}}, less a third of the entry's size. A threshold of \eqn{z}
#' standard errors is \eqn{\lambda = 2 z / \sqrt{N}}{lambda = 2 z / sqrt(N)}, or half that for
#' `"lasso"`.
#'
#' @section Tuning:
#' A grid runs from the diagonal fit towards denser ones, and unless the problem is small it ends
#' once the score has clearly turned. So it can miss a later gain, such as a band's at a seasonal
#' lag. Values that you give are all fitted.
#'
#' `"bic"` is \eqn{N} times the likelihood loss, plus \eqn{\log N} for each entry. `"ebic"` adds
#' \eqn{\log p} for each, except in a band. Neither adds less than the optimism that generalised
#' cross-validation finds, and both judge `"grad_frob"` by a refit of its pattern. For these methods
#' a count of `folds` deals rows out in turn, so give labels if rows are dependent.
#'
#' `shrink = NULL` means 0, except for a tuned `"grad_lik"` or one on a singular \eqn{S}. There it
#' is \eqn{0.05 \min(p / N, 1)}, or a fifth of that with a scaled penalty. `refit = TRUE` shrinks
#' only if you gave `shrink`, or `"auto"` chose it.
#'
#' @section Missing values:
#' `na = "em"` assumes that cells are missing at random. A first EM fills each row from a fit that
#' has not seen it, by draws from a fixed seed that leave R's random numbers alone. The estimator is
#' tuned on those rows, and a sparse winner then runs its own EM.
#'
#' `"band"`, `"lasso"` and `"l0"` stop when the likelihood of the observed cells stops rising.
#' `"grad_frob"` could diverge, and takes one step. A column with under three cells is taken as
#' independent of the others. Regularisation shrinks the effect of a column that marks groups, so
#' compare groups with [covchol_gls()].
#'
#' @section Wild cells and rows:
#' Each row is judged by a fit that has seen neither it nor the faults of the others. A cell has two
#' distances, in standard deviations: from what the rest of its row predicts, and from its column's
#' median (or 1, if that is more). It is wild if their geometric mean is above 7, or more in a
#' skewed table. So a large value that its neighbours explain is data, and a small spike in a smooth
#' curve is not. A row is wild if most of its cells are odd, and it is either out by half a column's
#' spread or far from every other row.
#'
#' `robust = TRUE` treats wild cells as missing and leaves wild rows out. Up to a quarter of the
#' rows, and about 4% of a column, can be wild. A lone value in an otherwise constant column
#' has nothing to be judged by, and stays. The fit then describes the usual rows only: if the
#' odd ones are genuine, as holidays are, it predicts new rows worse than the plain fit does.
#'
#' @name covchol-methods
NULL
