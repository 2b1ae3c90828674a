//! The estimator of an autoregressive band times a low-rank correction.
//!
//! The band takes the local smoothness, and the leading directions of its innovations take what it
//! cannot see. Roots are of standardised variables.

mod assess;
pub mod average;
mod bounded;
pub mod corrected;
mod diagonalise;
mod diagonals;
pub mod regression;
mod smoothing;
pub mod spectrum;
mod tuning;
mod variances;

pub use assess::{assess, Assessment};
pub use bounded::with_bounded_variances;
pub use diagonals::Diagonals;
pub use tuning::{BandTuning, Floors};
pub use variances::Variances;

use crate::linalg::matrix::{Matrix, View};
use crate::model::ArLowRank;
use crate::select::constants::CLAIMED_GAIN;
use crate::{Monitor, Result};
use spectrum::{total_spread, Spectrum, Spread};

/// A candidate that has been assessed, and can be fitted alone or in an average.
#[derive(Clone)]
pub struct Member {
    /// Its band.
    pub tuning: BandTuning,
    /// Its variances, from an assessment.
    pub variances: Variances,
    /// The share of the rows that each fit behind those variances lacked.
    pub held_share: f64,
}

impl Member {
    /// The number of directions with a variance of their own.
    pub fn rank(&self) -> usize {
        self.variances.rank()
    }

    /// Whether it has neither lags nor directions.
    pub fn is_diagonal(&self) -> bool {
        !self.tuning.has_lags() && self.rank() == 0
    }

    /// The non-zeros below the diagonal of its T, which has all or none.
    pub fn entries(&self, size: usize) -> f64 {
        if self.is_diagonal() {
            0.0
        } else {
            (size * (size - 1) / 2) as f64
        }
    }

    /// Its fit to a `root`.
    pub fn fit(&self, root: View, monitor: &Monitor) -> Result<ArLowRank> {
        let claimed = CLAIMED_GAIN * self.held_share;
        let variances =
            |training: &Spread| self.variances.on_all_rows(training, root.cols(), claimed);
        fit(root, &self.tuning, self.rank(), variances, monitor)
    }
}

/// Σ = (1 − `share`) S + `share` (Wᵗ W)⁻¹, along up to `rank` directions. It needs no assessment.
pub fn blend(
    root: View,
    tuning: &BandTuning,
    rank: Option<usize>,
    share: f64,
    monitor: &Monitor,
) -> Result<ArLowRank> {
    let rank = if share < 1.0 { rank.unwrap_or(root.cols()) } else { 0 };
    let blended = |training: &Spread| {
        let along = training.along.iter().map(|variance| (1.0 - share) * variance + share);
        Variances(along.chain([share]).collect())
    };
    fit(root, tuning, rank, blended, monitor)
}

/// The model whose innovations have the `variances` that suit the training rows' spread along up to
/// `rank` principal directions.
fn fit(
    root: View,
    tuning: &BandTuning,
    rank: usize,
    variances: impl Fn(&Spread) -> Variances,
    monitor: &Monitor,
) -> Result<ArLowRank> {
    let band = tuning.band(root, monitor)?;
    let (directions, variances) = if rank == 0 {
        (Matrix::zeros(0, root.cols()), variances(&total_spread(&band, root, monitor)?))
    } else {
        let spectrum = Spectrum::new(&band, root, monitor)?;
        let variances = variances(&spectrum.spread(rank)).equal_where_tied(&spectrum.values);
        (spectrum.directions(variances.rank(), monitor)?, variances)
    };
    let rest = variances.rest();
    let gains = variances.leading().iter().map(|variance| variance / rest - 1.0).collect();
    Ok(ArLowRank::new(band.to_band(rest.sqrt().recip()), directions, gains))
}
