//! The regression of each variable on those at some lags before it.
//!
//! For neighbouring lags, Levinson's recursion raises the order of every variable's forward and
//! backward regressions together, at a cost of k² for a variable. Each array has a column for each
//! lag, so the loops run along the variables and vectorise.

use crate::kernels::dot;
use crate::linalg::matrix::{Matrix, View};
use crate::model::Band;
use crate::{Monitor, Result};

/// Variables that are regressed at a time, so that the arrays stay in the cache.
const STRETCH: usize = 512;

/// A residual with less than this share of a unit variance is rounding error.
const NEGLIGIBLE: f64 = 1e-14;

/// The correlations that regressions on some lags need.
pub struct Lagged {
    /// Of variables i and i − lag, at `[(i, lag)]`.
    correlations: Matrix,
}

/// Each standardised variable's regression, from (1 − a) S + a diag(S).
pub struct Regressions {
    /// Ascending, from 0.
    pub lags: Vec<usize>,
    /// Residual i is the sum over a of `[(i, a)]` times variable i − `lags[a]`. Lag 0 holds ones.
    pub filters: Matrix,
    /// The residuals' variances.
    pub variances: Vec<f64>,
    /// The degrees of freedom that each regression uses. Shrinkage leaves a regressor a share.
    pub used: Vec<f64>,
}

impl Regressions {
    /// W, with no residual standard deviation below `least`.
    pub fn band(&self, least: f64) -> Band {
        let width = self.lags[self.lags.len() - 1];
        let mut band = Matrix::zeros(width + 1, self.variances.len());
        for (i, variance) in self.variances.iter().enumerate() {
            let scale = variance.max(NEGLIGIBLE).sqrt().max(least).recip();
            let entries = band.column_mut(i);
            for (a, &lag) in self.lags.iter().enumerate().take_while(|(_, &lag)| lag <= i) {
                entries[width - lag] = scale * self.filters[(i, a)];
            }
        }
        Band(band)
    }
}

impl Lagged {
    /// For `lags`, from the `root` of standardised variables.
    pub fn new(root: View, lags: &[usize], monitor: &Monitor) -> Result<Self> {
        let mut gaps: Vec<usize> =
            lags.iter().flat_map(|&a| lags.iter().map(move |&b| a.abs_diff(b))).collect();
        gaps.sort_unstable();
        gaps.dedup();
        let mut correlations = Matrix::zeros(root.cols(), gaps[gaps.len() - 1] + 1);
        for i in 0..root.cols() {
            monitor.check()?;
            for &gap in gaps.iter().take_while(|&&gap| gap <= i) {
                correlations[(i, gap)] = dot(root.column(i), root.column(i - gap));
            }
        }
        Ok(Self { correlations })
    }

    /// The number of variables.
    pub fn size(&self) -> usize {
        self.correlations.rows()
    }

    /// The regressions on `lags`, which ascend from 0.
    pub fn regress(&self, shrink: f64, lags: &[usize], monitor: &Monitor) -> Result<Regressions> {
        let (size, width) = (self.size(), lags.len() - 1);
        let mut regressions = Regressions {
            lags: lags.to_vec(),
            filters: Matrix::zeros(size, width + 1),
            variances: vec![0.0; size],
            used: vec![0.0; size],
        };
        if lags[width] > width {
            for i in 0..size {
                monitor.check()?;
                self.regress_alone(i, shrink, &mut regressions);
            }
            return Ok(regressions);
        }
        let step = STRETCH.max(4 * width);
        for first in (0..size).step_by(step) {
            let (start, end) = (first.saturating_sub(width), size.min(first + step));
            let mut state =
                Levinson::new(self.correlations.view().row_block(start..end), width, shrink);
            for order in 1..=width {
                monitor.check()?;
                state.raise(order);
            }
            let copy = |to: &mut [f64], from: &[f64]| {
                to[first..end].copy_from_slice(&from[first - start..])
            };
            (0..=width)
                .for_each(|l| copy(regressions.filters.column_mut(l), state.forward.column(l)));
            copy(&mut regressions.variances, &state.ahead);
            copy(&mut regressions.used, &state.used);
        }
        Ok(regressions)
    }

    /// Variable `i` on any lags, by Gauss–Jordan elimination of one regressor after another.
    fn regress_alone(&self, i: usize, shrink: f64, regressions: &mut Regressions) {
        let lags = &regressions.lags[..regressions.lags.partition_point(|&lag| lag <= i)];
        let entry = |a: usize, b: usize| {
            let correlation = self.correlations[(i - a.min(b), a.abs_diff(b))];
            correlation * if a == b { 1.0 } else { 1.0 - shrink }
        };
        let mut rows: Vec<Vec<f64>> =
            lags.iter().map(|&a| lags.iter().map(|&b| entry(a, b)).collect()).collect();
        for a in 1..lags.len() {
            let by = if rows[a][a] > NEGLIGIBLE { rows[a][a].recip() } else { 0.0 };
            let pivot: Vec<f64> = rows[a].iter().map(|value| value * by).collect();
            for row in &mut rows {
                let multiple = row[a];
                row.iter_mut().zip(&pivot).for_each(|(value, pivot)| *value -= multiple * pivot);
            }
            rows[a] = pivot;
        }
        regressions.filters[(i, 0)] = 1.0;
        (1..lags.len()).for_each(|a| regressions.filters[(i, a)] = -rows[a][0]);
        (regressions.variances[i], regressions.used[i]) = (rows[0][0], (lags.len() - 1) as f64);
    }

    /// The variance of each residual, under (1 − `shrink`) S + `shrink` diag(S).
    pub fn variances(&self, regressions: &Regressions, shrink: f64) -> Vec<f64> {
        let Regressions { lags, filters, .. } = regressions;
        let mut variances = vec![0.0; filters.rows()];
        for first in (0..filters.rows()).step_by(STRETCH) {
            let end = filters.rows().min(first + STRETCH);
            for (b, &far) in lags.iter().enumerate().filter(|(_, &far)| far < end) {
                let from = first.max(far);
                for (a, &near) in lags[..=b].iter().enumerate() {
                    let weight = if near == far { 1.0 } else { 2.0 * (1.0 - shrink) };
                    let pairs = filters.column(a)[from..end].iter().zip(&filters.column(b)[from..]);
                    let terms = pairs.zip(&self.correlations.column(far - near)[from - near..]);
                    for (sum, ((a, b), s)) in variances[from..].iter_mut().zip(terms) {
                        *sum += weight * a * b * s;
                    }
                }
            }
        }
        variances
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
    fn near_and_far_lags_match_the_normal_equations() {
        let (monitor, size, shrink) = (Monitor::default(), STRETCH + 20, 0.2);
        let root = normal_matrix(9, size, 1);
        let root = Matrix::from_fn(9, size, |i, j| {
            root[(i, j)] / dot(root.column(j), root.column(j)).sqrt()
        });
        for lags in [vec![0], (0..13).collect(), vec![0, 1, 39, 40, 99]] {
            let z = plain(root.view());
            let s =
                (z.transpose() * z).map_with_location(|i, j, s| if i == j { s } else { 0.8 * s });
            let lagged = Lagged::new(root.view(), &lags, &monitor).unwrap();
            let regressions = lagged.regress(shrink, &lags, &monitor).unwrap();
            let band = regressions.band(0.0);
            for i in [0, 1, 5, 39, 100, STRETCH - 1, STRETCH, STRETCH + 3, size - 1] {
                let at: Vec<usize> = lags.iter().filter_map(|&lag| i.checked_sub(lag)).collect();
                let inverse = s.select_rows(&at).select_columns(&at).try_inverse().unwrap();
                let (columns, entries) = band.row(i);
                let row: Vec<f64> = at.iter().map(|j| entries[j - columns.start]).collect();
                assert_close(&row, (inverse.column(0) / inverse[0].sqrt()).as_slice(), 1e-9);
            }
            assert_close(&lagged.variances(&regressions, shrink), &regressions.variances, 1e-10);
        }
    }
}
