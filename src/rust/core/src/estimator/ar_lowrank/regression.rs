//! The regression of each variable on those at some lags before it.
//!
//! Each array has a column for each lag, so that the kernels' registers run along the variables.

use super::Diagonals;
use crate::kernels::{dots, Correlations, Levinson, NEGLIGIBLE_VARIANCE, VARIABLES};
use crate::linalg::matrix::{Matrix, View};
use crate::{Monitor, Result};

/// Variables that are regressed at a time, so that the arrays stay in the cache.
const STRETCH: usize = 384;

/// The correlations that regressions on some lags need, laid out as [`Correlations`] describes.
pub struct Lagged {
    table: Matrix,
    margin: usize,
    columns: Vec<usize>,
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
    pub fn into_band(self, least: f64) -> Diagonals {
        let Self { lags, filters: mut entries, variances: mut scales, .. } = self;
        for scale in &mut scales {
            *scale = scale.max(NEGLIGIBLE_VARIANCE).sqrt().max(least).recip();
        }
        for a in 0..lags.len() {
            entries.column_mut(a).iter_mut().zip(&scales).for_each(|(entry, by)| *entry *= by);
        }
        Diagonals { lags, entries }
    }
}

impl Lagged {
    /// For `lags`, from the `root` of standardised variables.
    pub fn new(root: View, lags: &[usize], monitor: &Monitor) -> Result<Self> {
        let widest = lags[lags.len() - 1];
        let mut is_gap = vec![false; widest + 1];
        for (a, &near) in lags.iter().enumerate() {
            lags[a..].iter().for_each(|far| is_gap[far - near] = true);
        }
        let gaps: Vec<usize> = (0..=widest).filter(|&gap| is_gap[gap]).collect();
        let columns = (0..=widest).map(|gap| gaps.binary_search(&gap).unwrap_or(gaps.len()));

        let margin = (widest + 1).next_multiple_of(VARIABLES);
        let mut table = Matrix::zeros(margin + root.cols() + VARIABLES, gaps.len());
        let (mut earlier, mut products) = (Vec::new(), vec![0.0; gaps.len()]);
        let stride = table.stride();
        for i in 0..root.cols() {
            monitor.check()?;
            earlier.clear();
            earlier.extend(gaps.iter().map_while(|&gap| i.checked_sub(gap)).map(|j| j as u32));
            let products = &mut products[..earlier.len()];
            dots(root.column(i), root, &earlier, products);
            let row = table.as_mut_slice()[margin + i..].iter_mut().step_by(stride);
            row.zip(products).for_each(|(cell, product)| *cell = *product);
        }
        Ok(Self { table, margin, columns: columns.collect() })
    }

    fn shrunk(&self, shrink: f64) -> Correlations<'_> {
        let (table, columns) = (self.table.view(), &self.columns);
        Correlations { table, margin: self.margin, columns, shrink }
    }

    /// The number of variables.
    pub fn size(&self) -> usize {
        self.shrunk(0.0).size()
    }

    /// The regressions on `lags`, which ascend from 0.
    pub fn regress(&self, shrink: f64, lags: Vec<usize>, monitor: &Monitor) -> Result<Regressions> {
        let (size, width) = (self.size(), lags.len() - 1);
        let mut filters = Matrix::zeros(size, width + 1);
        if lags[width] > width {
            let variances = self.shrunk(shrink).regress(&lags, &mut filters);
            let used = (0..size).map(|i| lags[1..].partition_point(|&lag| lag <= i) as f64);
            return Ok(Regressions { used: used.collect(), lags, filters, variances });
        }
        let (mut variances, mut used) = (Vec::with_capacity(size), Vec::with_capacity(size));
        let step = STRETCH.max(4 * width);
        for first in (0..size).step_by(step) {
            let (overlap, end) = (first.min(width), size.min(first + step));
            let mut recursion = Levinson::new(self.shrunk(shrink), first - overlap..end, width);
            for _ in 0..width {
                monitor.check()?;
                recursion.raise();
            }
            for lag in 0..=width {
                let weights = &recursion.weights(lag)[overlap..];
                filters.column_mut(lag)[first..end].copy_from_slice(weights);
            }
            variances.extend_from_slice(&recursion.variances()[overlap..]);
            used.extend_from_slice(&recursion.used()[overlap..]);
        }
        Ok(Regressions { lags, filters, variances, used })
    }

    /// The variance of each residual, under (1 − `shrink`) S + `shrink` diag(S).
    pub fn variances(&self, regressions: &Regressions, shrink: f64) -> Vec<f64> {
        self.shrunk(shrink).variances(&regressions.lags, &regressions.filters)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::{at_every_level, dot};
    use crate::testing::{assert_close, normal_matrix, plain};

    fn standardised(count: usize, size: usize) -> Matrix {
        let root = normal_matrix(count, size, 1);
        let length = |j: usize| dot(root.column(j), root.column(j)).sqrt();
        Matrix::from_fn(count, size, |i, j| root[(i, j)] / length(j))
    }

    /// The plain twin of the kernels in `lagged` and `levinson`.
    #[test]
    fn near_and_far_lags_match_the_normal_equations_at_every_level() {
        let (monitor, size, shrink) = (Monitor::default(), STRETCH + 21, 0.2);
        let root = standardised(9, size);
        let z = plain(root.view());
        let s = (z.transpose() * z).map_with_location(|i, j, s| if i == j { s } else { 0.8 * s });
        let check = |lags: Vec<usize>| {
            let lagged = Lagged::new(root.view(), &lags, &monitor).unwrap();
            let regressions = lagged.regress(shrink, lags.clone(), &monitor).unwrap();
            assert_close(&lagged.variances(&regressions, shrink), &regressions.variances, 1e-10);
            let band = regressions.into_band(0.0).to_band(1.0);
            for i in (0..42).chain([99, 100]).chain(STRETCH - 2..size) {
                let at: Vec<usize> = lags.iter().filter_map(|&lag| i.checked_sub(lag)).collect();
                let inverse = s.select_rows(&at).select_columns(&at).try_inverse().unwrap();
                let (columns, entries) = band.row(i);
                let row: Vec<f64> = at.iter().map(|j| entries[j - columns.start]).collect();
                assert_close(&row, (inverse.column(0) / inverse[0].sqrt()).as_slice(), 1e-9);
            }
        };
        let lags = [vec![0], vec![0, 1], (0..21).collect(), vec![0, 1, 39, 40, 99]];
        at_every_level(|| lags.iter().cloned().for_each(check));
    }

    #[test]
    fn a_regressor_that_repeats_another_gets_no_weight_at_any_level() {
        let (monitor, distinct) = (Monitor::default(), standardised(30, 20));
        let root = Matrix::from_fn(30, 20, |i, j| distinct[(i, if j == 9 { 8 } else { j })]);
        let check = |(lags, i): (Vec<usize>, usize)| {
            let lagged = Lagged::new(root.view(), &lags, &monitor).unwrap();
            let regressions = lagged.regress(0.0, lags, &monitor).unwrap();
            let r = dot(root.column(i), root.column(9));
            let weights = [0, 1, 2].map(|a| regressions.filters[(i, a)]);
            assert_close(&weights, &[1.0, -r, 0.0], 1e-12);
            assert_close(&[regressions.variances[i]], &[1.0 - r * r], 1e-12);
        };
        at_every_level(|| [(vec![0, 1, 2], 10), (vec![0, 5, 6], 14)].into_iter().for_each(check));
    }
}
