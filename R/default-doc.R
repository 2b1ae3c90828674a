#' The default estimator
#'
#' What `covchol(x)` computes. In one sentence: a cross-validated average of banded autoregressions
#' (Bickel and Levina 2008), each with a low-rank correction of its residuals, unless a sparse
#' Cholesky factor predicts held-out rows better. Steps 1 to 5 are also `method = "ar_lowrank"`.
#'
#' There are \eqn{N} rows and \eqn{p} columns. The *loss* of \eqn{\Sigma} on some rows is
#' \eqn{\log \det \Sigma}{log det Sigma} plus their mean squared Mahalanobis distance.
#'
#' @section Step 1, folds:
#' The columns are centred and scaled with divisor \eqn{N}, and \eqn{S} is their correlation matrix.
#' The rows are split into five folds, and each fold's training rows are standardised anew. A
#' candidate's *score* is its mean loss on the held-out rows.
#'
#' @section Step 2, bands:
#' A band has a width \eqn{k}, a shrinkage \eqn{a}, and two decays \eqn{\rho} and \eqn{\tau}. Under
#' \eqn{S_a = (1 - a) S + a I}, regress each variable \eqn{i} on the \eqn{k} before it. Replace each
#' coefficient by its mean over the variables \eqn{j} that have the same lags, with weights
#' \eqn{\rho^{|i - j|}}{rho^|i - j|}. Take the variance of what these coefficients leave under
#' \eqn{S_a}, and average its logarithm in the same way, with \eqn{\tau}. Row \eqn{i} of \eqn{W} is
#' that residual over its standard deviation, so \eqn{W x} holds a row's *innovations*.
#'
#' A coordinate search over a grid ranks the bands by their scores. The best three are kept, and
#' also \eqn{W = I}. If the innovations are correlated at a far lag \eqn{l}, as on a grid, a band
#' that also has the lags \eqn{l - 1} to \eqn{l + k} is kept too. It may have two far lags.
#'
#' @section Step 3, members:
#' Let \eqn{W S W^t} have eigenvalues \eqn{d_j} and eigenvectors \eqn{u_j}. In each fold, take the
#' held-out innovations' mean square along the training rows' \eqn{u_j}, and average over the folds.
#' Isotonic regression makes these variances fall. The first \eqn{r} are \eqn{v_1, \ldots, v_r}, and
#' \eqn{v_0} is the mean in all other directions. The rank \eqn{r} is 0, or is chosen by AIC.
#'
#' All the rows do a little better than four fifths. So with \eqn{m} the mean of \eqn{d_j / v_j}
#' over all \eqn{p} directions, held between 0.1 and 1, \eqn{v_0} is multiplied by \eqn{m^{0.1}},
#' and each other \eqn{v_j} by the same power of \eqn{d_j / v_j}, held between \eqn{m} and 1. Then
#' \deqn{\Sigma_m = W^{-1} \left[v_0 I + \sum_{j \le r} (v_j - v_0) u_j u_j^t\right] W^{-t}.}{
#' Sigma_m = W^-1 [v_0 I + sum (v_j - v_0) u_j u_j'] W^-t.}
#' With \eqn{W = I} that is a factor model. A score is raised by a charge for chance,
#' \eqn{24 / N} or less in a small table, once for having lags and once for having directions. If
#' the best member has no lags, all that have some are dropped.
#'
#' @section Step 4, the average:
#' \deqn{\Sigma^{-1} = \sum_m w_m \Sigma_m^{-1}.}{Sigma^-1 = sum w_m Sigma_m^-1.}
#' A member whose score is \eqn{\Delta} behind the best has a weight in proportion to
#' \eqn{\exp(-\Delta / (p \min(20 / N, 0.1)))}{exp(-Delta / (p min(20 / N, 0.1)))}, or none if that
#' is under 0.2. Before those share the total, the factor model gets
#' \eqn{\min(\log(e_1 / e_0), 0.15)}{min(log(e_1 / e_0), 0.15)} if that is positive. Here \eqn{e_1}
#' and \eqn{e_0} are the squared errors with which the best member and the factor model forecast the
#' second half of held-out rows. `fit$members` lists the members and their weights.
#'
#' @section Step 5, the leading components:
#' A likelihood hardly sees the few directions that hold most of the variance. So take the first
#' \eqn{A} eigenvalues \eqn{\lambda} and eigenvectors \eqn{q} of \eqn{S}, where \eqn{A} is 16 or
#' half of all. Let \eqn{R} be the sum of the eigenvalues after the first \eqn{\min(A, 8)}, and
#' \eqn{t = (0.04 (p^2 + \sum \lambda^2) + R^2 / 2) / N}{t = (0.04 (p^2 + sum lambda^2) + R^2 / 2) /
#' N}. For each in turn, with \eqn{c = \Sigma q}, the misfit is
#' \eqn{f = 2 \|c - \lambda q\|^2 - (q^t c - \lambda)^2}{f = 2 |c - lambda q|^2 - (q'c - lambda)^2},
#' and with \eqn{s = \max(0, 1 - \sqrt{t / f})}{s = max(0, 1 - sqrt(t / f))},
#' \deqn{\Sigma \leftarrow \Sigma + s (\lambda q q^t - c c^t / q^t c).}{
#' Sigma <- Sigma + s (lambda q q' - c c' / q'c).}
#' Last, if the first eigenvalue is clear of the noise, above
#' \eqn{4 (1 + \sqrt{p / N})^2 (p - \lambda) / (p - 1)}{4 (1 + sqrt(p / N))^2 (p - lambda) / (p -
#' 1)}, the fit takes it as its own variance along \eqn{q}:
#' \deqn{\Sigma \leftarrow \Sigma + (\lambda - q^t c) c c^t / (q^t c)^2.}{
#' Sigma <- Sigma + (lambda - q'c) c c' / (q'c)^2.}
#'
#' @section Step 6, the sparse rivals:
#' The diagonal, the best `"band"` and the search of `penalty = "l0"` are scored on the same folds.
#' One of them is returned instead if it beats the best member. All but the diagonal pay the
#' charge for chance. A narrow `"band"` has up to \eqn{0.03 p} taken off its score
#' against a member of rank 0, for the sake of its zeros. The search is first tried on one fold and
#' on the leading variables, and dropped if it is clearly behind, or if its variances are far from
#' the sample's. With `pattern`, `penalty_factor`, `refit`, `"bic"` or `"ebic"`, only these compete.
#'
#' @section Details:
#' * The folds depend on the rows' values and not on their order. Near copies of a row share a fold.
#'   Rows that are correlated with the one before are held out in blocks, and count as fewer.
#' * No one held-out row decides: it is scaled down to cells of 10 standard deviations, and a fold's
#'   sum of squares counts by its logarithm beyond 10 times the median fold's.
#' * No residual standard deviation is below `min_diag`. Where columns have few values, as genotypes
#'   do, no direction has a variance much below \eqn{0.5 / N}.
#' * From `cov`, or with over 100 rows for each column, nothing is held out. Generalised
#'   cross-validation then gives the scores, and Ledoit and Wolf's (2022) shrinkage gives the
#'   \eqn{v_j}. No member then has more parameters than \eqn{S}. So `x` and its `cov` can give
#'   different fits.
#' * In a very wide table, members that would take the cost above \eqn{2 \times 10^9}{2e9}
#'   operations are left out.
#'
#' @references
#' Bickel, P. J. and Levina, E. (2008). Regularized estimation of large covariance matrices. *The
#' Annals of Statistics*, 36, 199-227.
#'
#' Ledoit, O. and Wolf, M. (2022). Quadratic shrinkage for large covariance matrices. *Bernoulli*,
#' 28, 1519-1547.
#' @examples
#' summary(covchol(volcano))
#' @name covchol-default
NULL
