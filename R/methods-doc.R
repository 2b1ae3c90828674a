#' The estimators, and how they are tuned
#'
#' What each `method` and `penalty` of [covchol()] is for, and what it computes. Each section starts
#' with the idea and ends with the exact definition. `vignette("covchol")` has a table of which
#' function suits which data.
#'
#' @section The problem:
#' With \eqn{p} variables, a covariance matrix has \eqn{p (p + 1) / 2} entries to estimate. From
#' \eqn{N} rows the sample covariance is noisy unless \eqn{N} is far above \eqn{p}, and has no
#' inverse when \eqn{N \le p}. Every method here trades a little bias for less noise, by using the
#' order of the variables.
#'
#' Write the variables as \eqn{x = \mu + T e}, where \eqn{T} is lower triangular and the hidden
#' sources \eqn{e} are independent with unit variance. Source \eqn{i} is what is new in variable
#' \eqn{i}, given those before it: its innovation. Then \eqn{\Sigma = T T^t}, which is positive
#' definite for any \eqn{T} with a positive diagonal. The methods differ in what they assume:
#'
#' | assumption | method | tuning |
#' | --- | --- | --- |
#' | A source feeds only the next few variables | `"band"` | the width `k` |
#' | A source feeds few variables, anywhere | `"grad_lik"`, `"grad_frob"`, `"lasso"` | `lambda` |
#' | Neighbours and common factors predict a variable | `"ar_lowrank"` | `k`, `shrink`, `rank` |
#' | One of these, but which is not known | `"auto"` | none |
#'
#' In the formulas, columns are centred and scaled to unit variance, with divisor \eqn{N}, and the
#' estimate is scaled back by row. \eqn{S} is their covariance, after any shrinkage, and
#' \eqn{\Omega = (T T^t)^{-1}}. The likelihood loss is
#' \eqn{\log \det \Sigma + \mathrm{tr}(\Omega S)}{log det Sigma + tr(Omega S)}: minus twice the
#' normal log-likelihood of a row, up to a constant. The diagonal of \eqn{T} is never penalised, and
#' stays at or above `min_diag`. Sums over \eqn{i > j} are weighted by `penalty_factor`.
#'
#' @section The automatic choice:
#' `covchol(x)` fits several kinds of model to part of the rows, and keeps the one that best
#' predicts the others. `print()` names the winner, and `plot(fit, "path")` shows how far behind the
#' rest were. The winner need not be sparse: for a pattern in any case, use `penalty = "l0"`.
#'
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
#' @section A band times low rank:
#' Spectra and growth curves are smooth, and whole curves move up and down together. Their \eqn{T}
#' has no zeros, but each variable is predicted well by a few before it. `"ar_lowrank"` fits those
#' regressions first. Their residuals would be uncorrelated if that were the whole story, so it then
#' looks for the few directions in which they are not, and gives each a variance of its own.
#' `plot(fit)` shows both parts.
#'
#' `"ar_lowrank"` fits \eqn{\Sigma = W^{-1} (I + U C U^t) W^{-t}}{Sigma = W^-1 (I + U C U') W^-t}.
#' Row \eqn{i} of \eqn{W} is the regression of variable \eqn{i} on the `k` before it, over its
#' residual standard deviation, which is at least `min_diag`. \eqn{U} holds up to `rank` principal
#' directions of the innovations \eqn{X W^t}. The band takes the local smoothness, and the
#' directions take what it cannot see, such as a level common to a whole curve. With `k = 0` it is a
#' factor model, and with `rank = 0` it is the banded precision of Bickel and Levina (2008).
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
#' @section The sparse search:
#' A zero at \eqn{t_{ij}} says that source \eqn{j} does not feed variable \eqn{i}. The search adds
#' and drops entries as stepwise regression does, and keeps one only if it improves the fit by more
#' than a fixed charge. The entries that it keeps are not shrunk.
#'
#' `penalty = "l0"` seeks, stepwise, the pattern that minimises the deviance plus a charge for each
#' entry: \eqn{\log N}, and twice the log of the odds against an entry. The fit is that pattern's
#' maximum likelihood estimate, with residuals within `tol` in units of
#' \eqn{\sqrt{\Omega_{ii}}}{sqrt(Omega_ii)}. Its `lambda` is the charge over the degrees of
#' freedom, and a given `lambda` fixes the charge. A given `select` chooses among multiples of it.
#' On curves whose factor is dense the search is slow, and it warns if its variances are far from
#' the sample's.
#'
#' @section The paper's methods:
#' These are the four estimators that Córdoba et al. (2020) compare. Three add a lasso penalty to a
#' measure of misfit: the larger `lambda` is, the more entries are exactly zero, and the more the
#' others are shrunk. `"grad_lik"` measures misfit by the likelihood, `"grad_frob"` by the squared
#' error of the covariance, and `"lasso"` by one regression at a time. `"band"` sets the zeros by
#' their distance from the diagonal.
#'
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
#' The paper's penalty, `"l1"`, treats all entries alike. But a variable that earlier ones predict
#' closely has its entries estimated far more precisely, so one `lambda` is too harsh for some rows
#' and too lenient for others. `"scaled"` penalises each entry in units of its standard error.
#' `"mcp"` also eases off as an entry grows, so that clear entries are not shrunk.
#'
#' Each is a fixed point: \eqn{T} is stationary when the scales are held at their own values. The
#' slope is the penalty's derivative in the size of an entry.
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
#' Leave out `lambda` or `k`, and a grid of values is fitted. Each fit is a candidate, `select` says
#' how candidates are scored, and the lowest score wins. `fit$path` lists them, and [covchol_path()]
#' keeps their fits.
#'
#' * `"ebic"` and `"bic"` score a fit on its own rows, plus a charge for each entry. They need one
#'   pass over the grid. `"ebic"` charges more, so its fits are sparser.
#' * `"cv"` scores it on rows that were held out, which takes one more pass for each fold. `"cv1se"`
#'   takes the sparsest fit within one standard error of the best, and `"holdout"` uses one split.
#'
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
#' Shrinkage pulls the correlations in \eqn{S} towards zero, which makes a singular \eqn{S} positive
#' definite. For the paper's methods, `shrink = NULL` means 0, except for a tuned `"grad_lik"` or
#' one on a singular \eqn{S}, where the objective would be unstable or unbounded. There it is
#' \eqn{0.05 \min(p / N, 1)}, or a fifth of that with a scaled penalty. With `lambda = 0` and a
#' `pattern` it is always 0.
#'
#' @section Missing values:
#' `na = "em"` uses every observed cell, and assumes that the others are missing at random. It
#' alternates the expected moments of the complete rows with the estimator on those moments.
#' Candidates are compared by the likelihood of the observed cells, and `select` may hold rows out.
#'
#' * `"ar_lowrank"` starts from a chain of regressions on neighbours. Each fold of the
#'   cross-validation has its own fit, and EM ends when the held-out likelihood stops rising. Above
#'   40 variables the gaps are drawn at random, from a fixed seed that leaves R's stream alone. That
#'   fit is also where `"auto"` and the tuned methods start.
#' * With few rows, a straight line between a gap's neighbours is often a steadier filling than the
#'   fit's own. So `"auto"` and a tuned `"ar_lowrank"` also try gaps that lie mostly on such lines,
#'   and keep them unless the held-out cells do clearly worse. The means stay those of EM. This step
#'   alone depends on the columns' relative units.
#' * That filling hides a sparse factor, so `"auto"` also gives `"l0"` a few steps of its own EM,
#'   and takes it if the held-out cells clearly prefer it.
#' * `"l0"` searches from the smooth fit and, unless a column is seldom seen, from independent
#'   columns, and keeps the better by EBIC. Its EM ends early if it would halve a diagonal entry
#'   that only a few rows determine.
#' * The other estimators iterate until no standardised moment changes by more than `tol`. Their
#'   E-step is exact, except that `"band"`, `"lasso"` and `"l0"` without shrinkage use fixed draws
#'   when there are over 500 variables and three for each row, and so hold no p by p matrix.
#' * `"band"` and `"lasso"` maximise no likelihood, so they also stop when a step would lower that
#'   of the observed cells. `"grad_frob"` could diverge, and takes one step from the smooth fit.
#' * The criteria charge an entry by the number of rows in which its rarer variable is seen.
#' * A column with under three cells is taken as independent of the others, with a message.
#' * The maximum likelihood fit of a `pattern` has standard errors, from the observed information.
#'   If the pattern joins two columns that no row has together, a warning names them, and there are
#'   none.
#'
#' @name covchol-methods
NULL
