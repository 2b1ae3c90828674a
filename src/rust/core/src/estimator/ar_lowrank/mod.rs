//! The estimator of an autoregressive band times a low-rank correction.
//!
//! The band takes the local smoothness, and the leading directions of its innovations take what it
//! cannot see. Roots are of standardised variables.

pub mod anchor;
mod assess;
pub mod average;
mod diagonalise;
pub mod regression;
mod smoothing;
pub mod spectrum;
mod tuning;
mod variances;

pub use assess::{assess, Assessment};
pub use smoothing::Smoother;
pub use tuning::Tuning;
pub use variances::Variances;

use crate::kernels::rescale;
use crate::linalg::dense::transpose;
use crate::linalg::matrix::{Matrix, View};
use crate::model::ArLowRank;
use crate::{Monitor, Result};
use spectrum::{total_spread, Components, Spread};

/// A candidate that has been assessed, and can be fitted alone or in an average.
#[derive(Clone)]
pub struct Member {
    /// Its tuning.
    pub tuning: Tuning,
    /// Its variances, from an assessment.
    pub variances: Variances,
    /// The share of the rows that each fit behind those variances lacked.
    pub held_out: f64,
}

impl Member {
    /// The non-zeros below the diagonal of its T, which has all or none.
    pub fn entries(&self, size: usize) -> f64 {
        let is_dense = self.tuning.lags(size).len() + self.variances.rank() > 1;
        f64::from(is_dense) * (size * (size - 1) / 2) as f64
    }

    /// Its fit to a `root` with these `leading` components.
    pub fn fit(&self, root: View, leading: View, monitor: &Monitor) -> Result<ArLowRank> {
        // All rows do better than a split's. Only half of that gain is claimed, since the loss
        // punishes a small variance more than a large one.
        let variances =
            |own: &Spread| self.variances.on_all_rows(own, root.cols(), self.held_out / 2.0);
        fit((root, leading), &self.tuning, self.variances.rank(), variances, monitor)
    }
}

/// Σ = (1 − `share`) S + `share` (Wᵗ W)⁻¹, which needs no assessment.
pub fn blend(root: View, tuning: &Tuning, share: f64, monitor: &Monitor) -> Result<ArLowRank> {
    let rank = if share < 1.0 { tuning.rank.unwrap_or(root.cols()) } else { 0 };
    let blended = |own: &Spread| {
        Variances(own.along.iter().map(|d| (1.0 - share) * d + share).chain([share]).collect())
    };
    fit((root, root.top(0)), tuning, rank, blended, monitor)
}

/// The model whose innovations have the `variances` that suit their own spread along up to `rank`
/// principal directions.
fn fit(
    (root, leading): (View, View),
    tuning: &Tuning,
    rank: usize,
    variances: impl Fn(&Spread) -> Variances,
    monitor: &Monitor,
) -> Result<ArLowRank> {
    let mut band = tuning.stable_band(root, leading, monitor)?;
    let (mut directions, mut own) =
        (Matrix::zeros(0, root.cols()), total_spread(&band, root, monitor)?);
    if rank > 0 {
        let components = Components::new(&band, root, monitor)?;
        own.along.extend(components.values.iter().take(rank));
        directions = transpose(components.directions(own.along.len(), monitor)?.view());
    }
    let variances = variances(&own);
    let (along, rest) = (&variances.0[..variances.rank()], variances.rest());
    rescale(band.0.as_mut_slice(), rest.sqrt().recip());
    Ok(ArLowRank::new(band, directions, along.iter().map(|v| v / rest - 1.0).collect()))
}
