//! The tuning values of a band times low rank, and the band that they give.

use super::regression::{Lagged, Regressions};
use super::smoothing::{smooth, Smoother};
use crate::linalg::matrix::View;
use crate::model::Band;
use crate::{Monitor, Result};

/// The tuning values of one candidate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tuning {
    /// The number of neighbours that each variable is regressed on.
    pub width: usize,
    /// Far lags, or zeros. With each, the variable there and its own neighbours are regressors too.
    pub far: [usize; 2],
    /// The a of (1 − a) S + a diag(S), from which the regressions come.
    pub shrink: f64,
    /// The principal components that are taken out of S before the regressions.
    pub components: usize,
    /// For the regressions' coefficients, and for their residual variances.
    pub smoothers: [Smoother; 2],
    /// The most directions with a variance of their own. `None` leaves that to the rows.
    pub rank: Option<usize>,
    /// The least residual standard deviation.
    pub min_diag: f64,
    /// About the least variance that the correction may leave in any direction of the variables.
    pub least_variance: f64,
}

impl Tuning {
    /// The lags at which W has entries, among `size` variables.
    pub fn lags(&self, size: usize) -> Vec<usize> {
        let far = self.far.iter().filter(|&&lag| lag > 0);
        let far = far.flat_map(|&lag| lag - self.width.min(1)..=lag + self.width);
        let mut lags: Vec<usize> = (0..=self.width).chain(far).filter(|&lag| lag < size).collect();
        lags.sort_unstable();
        lags.dedup();
        lags
    }

    /// The same floors, and a diagonal W.
    pub fn without_band(&self) -> Self {
        Self { min_diag: self.min_diag, least_variance: self.least_variance, ..Self::default() }
    }

    /// The regressions, from correlations that cover their lags.
    pub fn regress(&self, lagged: &Lagged, size: usize, monitor: &Monitor) -> Result<Regressions> {
        let mut regressions = lagged.regress(self.shrink, &self.lags(size), monitor)?;
        smooth(&mut regressions, lagged, self.shrink, self.smoothers);
        Ok(regressions)
    }

    /// W for a `root` with these `leading` components.
    pub fn band(&self, root: View, leading: View, monitor: &Monitor) -> Result<Band> {
        let leading = leading.top(self.components.min(leading.rows()));
        let lagged = Lagged::new(root, leading, &self.lags(root.cols()), monitor)?;
        Ok(lagged.band(&self.regress(&lagged, root.cols(), monitor)?, self.min_diag))
    }

    /// The same, with more shrinkage if a row that W generates would grow beyond what a correction
    /// can undo. Smoothing can pass the huge coefficients of a column with a wild cell to others.
    pub fn stable_band(&self, root: View, leading: View, monitor: &Monitor) -> Result<Band> {
        let band = self.band(root, leading, monitor)?;
        let sign = |i: usize| if (i.wrapping_mul(i) % 1009) % 2 == 0 { 1.0 } else { -1.0 };
        let mut row: Vec<f64> = (0..root.cols()).map(sign).collect();
        band.solve(&mut row);
        if self.smoothers[0].share == 0.0 || self.shrink > 0.1 || row.iter().all(|x| x.abs() < 1e4)
        {
            return Ok(band);
        }
        Self { shrink: 10.0 * self.shrink.max(1e-9), ..*self }.stable_band(root, leading, monitor)
    }

    /// The least variance of the innovations under `band`.
    pub fn floor(&self, band: &Band) -> f64 {
        self.least_variance * (0..band.size()).map(|i| band.diagonal(i).powi(2)).fold(0.0, f64::max)
    }
}
