//! The tuning values of an autoregressive band, and the band that they give.

use super::regression::{Lagged, Regressions};
use super::smoothing::{average_coefficients, average_variances};
use super::Diagonals;
use crate::linalg::matrix::View;
use crate::{Monitor, Result};

/// Lower bounds that keep a fit regular.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Floors {
    /// The least residual standard deviation.
    pub diagonal: f64,
    /// About the least variance that the fit may leave in any direction of the variables.
    pub variance: f64,
}

/// The tuning values of one band.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BandTuning {
    /// The number of neighbours that each variable is regressed on.
    pub width: usize,
    /// Far lags, or zeros. With each, the variable there and its own neighbours are regressors too.
    pub far_lags: [usize; 2],
    /// The a of (1 − a) S + a diag(S), from which the regressions come.
    pub shrink: f64,
    /// Coefficients are averaged over the variables, with this weight to the power of the distance.
    pub coefficient_decay: f64,
    /// The same for the logarithms of the residual variances.
    pub variance_decay: f64,
    /// Its bounds.
    pub floors: Floors,
}

impl BandTuning {
    /// The lags at which W has entries, among `size` variables, ascending from 0.
    pub fn lags(&self, size: usize) -> Vec<usize> {
        let mut lags: Vec<usize> = (0..=self.width).collect();
        for lag in self.far_lags.into_iter().filter(|&lag| lag > 0) {
            lags.extend(lag - self.width.min(1)..=lag + self.width);
        }
        lags.retain(|&lag| lag < size);
        lags.sort_unstable();
        lags.dedup();
        lags
    }

    /// Whether W has any entry off its diagonal.
    pub fn has_lags(&self) -> bool {
        self.width > 0 || self.far_lags[0] > 0
    }

    /// The same floors, and a diagonal W.
    pub fn without_band(&self) -> Self {
        Self { floors: self.floors, ..Self::default() }
    }

    /// The regressions, from correlations that cover their lags.
    pub fn regress(&self, lagged: &Lagged, monitor: &Monitor) -> Result<Regressions> {
        let mut regressions = lagged.regress(self.shrink, self.lags(lagged.size()), monitor)?;
        if self.coefficient_decay > 0.0 {
            average_coefficients(&mut regressions, self.coefficient_decay);
            regressions.variances = lagged.variances(&regressions, self.shrink);
        }
        if self.variance_decay > 0.0 {
            average_variances(&mut regressions, self.variance_decay);
        }
        Ok(regressions)
    }

    /// W, from the same correlations.
    pub fn band_from(&self, lagged: &Lagged, monitor: &Monitor) -> Result<Diagonals> {
        Ok(self.regress(lagged, monitor)?.into_band(self.floors.diagonal))
    }

    /// W, from a `root`.
    pub fn band(&self, root: View, monitor: &Monitor) -> Result<Diagonals> {
        self.band_from(&Lagged::new(root, &self.lags(root.cols()), monitor)?, monitor)
    }

    /// The least variance of the innovations under `band`.
    pub fn least_variance(&self, band: &Diagonals) -> f64 {
        let largest = band.main().iter().map(|entry| entry * entry).fold(0.0, f64::max);
        self.floors.variance * largest
    }
}
