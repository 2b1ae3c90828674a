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
#' With `k` or `rank` given, `"ar_lowrank"` is one member of that definition (steps 2 and 3), with
#' no far lag and decays of zero. Its folds are dealt in turn. With `k = 0` it is a factor model,
#' and with `rank = 0` the banded precision of Bickel and Levina (2008). A variance that is off the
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
#' Neither matrix loss is convex, so a fit is one stationary point of several. Another start or
#' solver can reach another, and on nearly collinear curves so can another processor, or a change in
#' the last digits of the data. On one table of growth curves, two such fits were 22% apart. Report
#' the fit itself, and not only its `lambda`.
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
#' `na = "em"` assumes that cells are missing at random: whether one is missing may depend on the
#' cells that were seen, but not on its own value. One EM algorithm serves every method.
#' 1. It starts from the fit in which each variable is regressed on the one before it. If the
#'    default's fit to interpolated rows beats where that ends, it starts again from there.
#' 2. The E-step gives each gap its conditional mean, and adds the gaps' conditional covariance to
#'    \eqn{S}. With more columns than rows, draws from a fixed seed stand for that covariance.
#'    Momentum carries each fill on along its last move, the more so the less of its column is seen.
#' 3. The M-step is the default's best member, or its sparse winner. A member's band is kept, and
#'    only its variances are tuned again, until a step gains at most a quarter of what the last
#'    search did. Shrinkage would compound from
#'    step to step, so where \eqn{N > 4p} that fit has only the weight \eqn{4p / N}, and \eqn{S} the
#'    rest.
#' 4. Each fold runs the same EM on its training rows alone. The held-out rows tune the M-step. EM
#'    stops when the log-likelihood of the observed cells stops rising, or after 25 steps. That is
#'    the held-out rows', mixed with the training rows' by the weight that \eqn{S} has. If the
#'    variables are only weakly correlated, EM goes on with the sparse search as its M-step while
#'    that gains.
#' 5. The method that you asked for is tuned on the expected \eqn{S}, and fitted to it once.
#'
#' Maximum likelihood has no shrinkage, and goes on as its own M-step until it converges. That
#' applies to `lambda = 0`, to `refit = TRUE`, and to a `"band"` with no diagonals or with all.
#' With collinear columns, or no more rows than columns, it may have no maximum: give a positive
#' `shrink`.
#'
#' A column with under three cells is taken as independent of the others. With under about 20 rows
#' of very smooth curves, interpolating each row can fill its gaps far better. To compare groups
#' under drop-out, use [covchol_lm()] or [covchol_gls()], which give tests.
#'
#' @section Detection limits:
#' A cell at or beyond `left` or `right` is a gap that is known to lie there, and needs no `na =
#' "em"`. Only the E-step changes: it takes the mean and covariance of the truncated normal
#' distribution, by expectation propagation. With one such cell in a row that is exact, as in a
#' Tobit model.
#'
#' The result leans on the normal tail, which the data cannot show. So transform skewed data first,
#' such as concentrations by their logarithm, and the limits with them. A column needs three values
#' between its limits.
#'
#' @section Outlying cells and rows:
#' Each row is judged by a fit that has seen neither it nor the outliers among the others.
#' * A cell has two distances, in standard deviations: from what the rest of its row predicts, and
#'   from its column's median (or 1, if that is more). It is a gross outlier if their geometric mean
#'   is above 7, or more in a skewed column. So a large value that its neighbours explain is data,
#'   and a small spike in a smooth curve is not. No standard deviation counts as less than the noise
#'   of rounding to the column's step, or than 0.003 of the column's own.
#' * A row is outlying if its Mahalanobis distance, or its distance from the medians, is a discovery
#'   at a false discovery rate of 5% on the log scale. It is a gross outlier if most of its cells
#'   are also far out in their columns' own standard deviations: by a half from what the row
#'   predicts, and twice as far as is usual, or by three from the median.
#'
#' `robust = TRUE` treats such cells as missing and leaves such rows out, and lists both in the
#' field `wild`. It resists up to a quarter of the rows, and about 4% of a column's cells, or up to
#' a quarter if they stand well apart, as a code for missing values does. Beyond that it warns of a
#' breakdown. A column in which under five cells differ from the median has nothing to judge them
#' by, so they stay. The fit describes the usual rows only: if the odd ones are genuine, as holidays
#' are, it predicts new rows worse than the plain fit does.
#'
#' @section False entries:
#' Heavy tails, copies of rows and serial correlation make chance correlations larger. Unless
#' `lambda` is given, the sparse search multiplies its penalty by the factor that they add to their
#' variance. That is estimated from the rows' joint kurtosis, their number of copies and their
#' autocorrelation.
#'
#' For every selected pattern, `print()` gives an estimate of the share of its entries that are
#' false. Each entry's z value, freed of its shrinkage and divided by the root of that factor, is
#' taken to be either standard normal or from a wider normal distribution. The estimate is the mean
#' chance of the first. It is rough with few entries, and tends to be too low when the columns are
#' not normal. See [covchol_boot()] for a stricter list of edges.
#'
#' @name covchol-methods
NULL
