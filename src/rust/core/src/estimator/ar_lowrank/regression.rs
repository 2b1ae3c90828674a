//! The regression of each variable on those just before it, for many widths at once.
//!
//! Levinson's recursion raises the order of every variable's forward and backward regressions
//! together, at a cost of k² for a variable. Each array has a column for each lag, so the loops run
//! along the variables and vectorise.

use crate::kernels::dot;
use crate::matrix::{Matrix, View};
use crate::model::Band;
use crate::{Monitor, Result};

/// Variables that are regressed at a time, so that the arrays stay in the cache.
const STRETCH: usize = 512;

/// A residual with less than this share of a unit variance is rounding error.
const NEGLIGIBLE: f64 = 1e-14;

/// The entries (i, i − lag) of S, at `[(i, lag)]`.
pub struct Lagged(Matrix);

/// Each variable's regression, from (1 − a) S + a diag(S).
#[derive(Clone)]
pub struct Regressions {
    /// Residual i is the sum over lags of `[(i, lag)]` times variable i − lag. Lag 0 holds ones.
    pub filters: Matrix,
    /// The residuals' variances.
    pub variances: Vec<f64>,
    /// The degrees of freedom that each regression uses. Shrinkage leaves a regressor a share.
    pub used: Vec<f64>,
}

impl Lagged {
    /// From a root of S, up to `width` lags.
    pub fn new(root: View, width: usize, monitor: &Monitor) -> Result<Self> {
        let mut lagged = Matrix::zeros(root.cols(), width + 1);
        for i in 0..root.cols() {
            monitor.check()?;
            (0..=width.min(i))
                .for_each(|l| lagged[(i, l)] = dot(root.column(i), root.column(i - l)));
        }
        Ok(Self(lagged))
    }

    /// The mean square of S's entries at each lag.
    pub fn mean_squares(&self) -> Vec<f64> {
        let square =
            |lag| dot(self.0.column(lag), self.0.column(lag)) / (self.0.rows() - lag) as f64;
        (0..self.0.cols()).map(square).collect()
    }

    /// The regressions of each of `widths`.
    pub fn regress(
        &self,
        shrink: f64,
        widths: &[usize],
        monitor: &Monitor,
    ) -> Result<Vec<Regressions>> {
        let (size, widest) = (self.0.rows(), widths.iter().copied().max().unwrap_or(0));
        let empty = |&width: &usize| Regressions {
            filters: Matrix::zeros(size, width + 1),
            variances: vec![0.0; size],
            used: vec![0.0; size],
        };
        let mut found: Vec<Regressions> = widths.iter().map(empty).collect();
        let step = STRETCH.max(4 * widest);
        for first in (0..size).step_by(step) {
            let (start, end) = (first.saturating_sub(widest), size.min(first + step));
            let mut state = Levinson::new(self.0.view().row_block(start..end), widest, shrink);
            for order in 0..=widest {
                monitor.check()?;
                if order > 0 {
                    state.raise(order);
                }
                for wanted in found.iter_mut().filter(|wanted| wanted.filters.cols() == order + 1) {
                    let copy = |to: &mut [f64], from: &[f64]| {
                        to[first..end].copy_from_slice(&from[first - start..])
                    };
                    (0..=order)
                        .for_each(|l| copy(wanted.filters.column_mut(l), state.forward.column(l)));
                    copy(&mut wanted.variances, &state.ahead);
                    copy(&mut wanted.used, &state.used);
                }
            }
        }
        Ok(found)
    }

    /// The variance of each residual of `filters`, under (1 − `shrink`) S + `shrink` diag(S).
    pub fn variances(&self, filters: &Matrix, shrink: f64) -> Vec<f64> {
        let mut variances = vec![0.0; filters.rows()];
        for first in (0..filters.rows()).step_by(STRETCH) {
            let end = filters.rows().min(first + STRETCH);
            for far in (0..filters.cols()).filter(|&far| far < end) {
                let from = first.max(far);
                for near in 0..=far {
                    let weight = if near == far { 1.0 } else { 2.0 * (1.0 - shrink) };
                    let pairs =
                        filters.column(near)[from..end].iter().zip(&filters.column(far)[from..]);
                    let terms = pairs.zip(&self.0.column(far - near)[from - near..]);
                    for (sum, ((a, b), s)) in variances[from..].iter_mut().zip(terms) {
                        *sum += weight * a * b * s;
                    }
                }
            }
        }
        variances
    }
}

impl Regressions {
    /// W, with no residual standard deviation below `least`.
    pub fn band(&self, least: f64) -> Band {
        let width = self.filters.cols() - 1;
        let mut band = Matrix::zeros(width + 1, self.variances.len());
        for (i, variance) in self.variances.iter().enumerate() {
            let scale = variance.max(NEGLIGIBLE).sqrt().max(least).recip();
            let entries = band.column_mut(i).iter_mut().rev().enumerate();
            entries.for_each(|(lag, entry)| *entry = scale * self.filters[(i, lag)]);
        }
        Band(band)
    }
}

/// The recursion on a stretch of variables, taken as if there were none before it.
struct Levinson<'a> {
    lagged: View<'a>,
    shrink: f64,
    /// As [`Regressions::filters`], and the variances.
    forward: Matrix,
    ahead: Vec<f64>,
    /// The same for the regression of variable j on those after it, with leads for lags.
    backward: Matrix,
    behind: Vec<f64>,
    used: Vec<f64>,
}

impl<'a> Levinson<'a> {
    fn new(lagged: View<'a>, widest: usize, shrink: f64) -> Self {
        let mut forward = Matrix::zeros(lagged.rows(), widest + 1);
        forward.column_mut(0).fill(1.0);
        let (ahead, used) = (lagged.column(0).to_vec(), vec![0.0; lagged.rows()]);
        Self {
            lagged,
            shrink,
            backward: forward.clone(),
            behind: ahead.clone(),
            forward,
            ahead,
            used,
        }
    }

    /// From order k − 1 to k. Variable i pairs with the backward residual of j = i − k.
    fn raise(&mut self, k: usize) {
        let count = self.lagged.rows().saturating_sub(k);
        let (mut alpha, mut beta) = (vec![0.0; count], vec![0.0; count]);
        // First the residuals' covariance, and the squared length of the backward filter.
        for lag in 0..k {
            let terms =
                self.forward.column(lag)[k..].iter().zip(&self.lagged.column(k - lag)[k - lag..]);
            alpha.iter_mut().zip(terms).for_each(|(sum, (a, s))| *sum += a * s);
            beta.iter_mut().zip(self.backward.column(lag)).for_each(|(sum, c)| *sum += c * c);
        }
        for j in 0..count {
            let (ahead, behind) = (&mut self.ahead[j + k], &mut self.behind[j]);
            let (shared, private) = ((1.0 - self.shrink) * alpha[j], self.shrink * beta[j]);
            // A residual that has vanished is no regressor, and has nothing left to explain.
            if ahead.min(*behind) <= NEGLIGIBLE * beta[j] {
                (alpha[j], beta[j]) = (0.0, 0.0);
                continue;
            }
            self.used[j + k] += (1.0 - private / *behind).max(0.0);
            (alpha[j], beta[j]) = (shared / *behind, shared / *ahead);
            *ahead -= alpha[j] * shared;
            *behind -= beta[j] * shared;
        }
        for lag in 0..=k {
            let pairs =
                self.forward.column_mut(lag)[k..].iter_mut().zip(self.backward.column_mut(k - lag));
            for ((a, c), (alpha, beta)) in pairs.zip(alpha.iter().zip(&beta)) {
                (*a, *c) = (*a - alpha * *c, *c - beta * *a);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn every_width_matches_the_normal_equations_across_stretches() {
        let (monitor, size, shrink) = (Monitor::default(), STRETCH + 20, 0.2);
        let root = normal_matrix(9, size, 1);
        let z = plain(root.view());
        let s = (z.transpose() * z).map_with_location(|i, j, s| if i == j { s } else { 0.8 * s });
        let lagged = Lagged::new(root.view(), 12, &monitor).unwrap();
        for found in lagged.regress(shrink, &[0, 1, 12], &monitor).unwrap() {
            for i in [0, 1, 5, 100, STRETCH - 1, STRETCH, STRETCH + 3, size - 1] {
                let k = (found.filters.cols() - 1).min(i);
                let window = s.view((i - k, i - k), (k + 1, k + 1)).try_inverse().unwrap();
                let expected: Vec<f64> =
                    (0..=k).map(|l| window[(k, k - l)] / window[(k, k)]).collect();
                let filter: Vec<f64> = (0..=k).map(|lag| found.filters[(i, lag)]).collect();
                assert_close(&filter, &expected, 1e-10);
                assert_close(&[found.variances[i]], &[window[(k, k)].recip()], 1e-10);
            }
            assert_close(&lagged.variances(&found.filters, shrink), &found.variances, 1e-10);
        }
    }
}
