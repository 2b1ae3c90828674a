//! Families of covariances Σ(θ), one a file. The likelihood does not know which one it has.
//!
//! A structure has p visits, whose times run from 0 to p − 1.

mod antedependence;
mod components;
mod correlations;
mod entries;
mod given;
mod scaled;

pub use antedependence::Antedependence;
pub use components::{Serial, VarianceComponents};
pub use correlations::Correlation;
pub use entries::Entries;
pub use given::GivenCovariance;
pub use scaled::{CovarianceShape, Scale, Scaled};

use super::{invert_lower, Dense, Vector};
use crate::{Monitor, Result};

/// The times of a covariance's rows, or `None` for the structure's visits. Only [`GivenCovariance`], and
/// [`Scaled`] with [`VarianceComponents`], are defined at other times.
pub type Times<'a> = Option<&'a [f64]>;

/// A smooth family of covariances, whose parameters may be any real numbers.
pub trait Structure: Sync {
    /// Parameters whose covariance is near `pilot`, which is positive definite.
    fn start(&self, pilot: &Dense) -> Vec<f64>;

    /// Σ(θ).
    fn covariance(&self, theta: &[f64], times: Times) -> Dense;

    /// The gradient with respect to θ, from the gradient with respect to Σ.
    fn pull_back(&self, theta: &[f64], times: Times, gradient: &Dense) -> Vec<f64>;

    /// The diagonal blocks of the deviance's expected second derivative, with `counts` subjects at
    /// the times. It is exact under drop-out, and ignores that a subject may come back.
    /// `None` if Σ(θ) is singular, or if the time is up.
    fn information(
        &self,
        theta: &[f64],
        times: Times,
        counts: &[f64],
        monitor: &Monitor,
    ) -> Result<Option<Vec<Dense>>>;

    /// What to add to the diagonal of the information.
    fn ridge(&self) -> f64 {
        0.0
    }
}

/// The derivative of `function` with respect to θ_k, by central differences.
fn derivative(function: impl Fn(&[f64]) -> Dense, theta: &[f64], k: usize) -> Dense {
    /// Near the cube root of the machine's precision.
    const STEP: f64 = 1e-5;
    let moved = |step: f64| {
        let mut theta = theta.to_vec();
        theta[k] += step;
        function(&theta)
    };
    (moved(STEP) - moved(-STEP)) / (2.0 * STEP)
}

/// Wᵗ diag(`counts`) W, where W = T⁻¹ for the factor T. When T moves by T E, the information is
/// 2 Σ_i counts_i (e_ii² + Σ_j e_ij²).
fn weighted_precision(whiten: &Dense, counts: &[f64]) -> Dense {
    Dense::from_fn(counts.len(), counts.len(), |i, j| whiten[(j, i)] * counts[j]) * whiten
}

/// The interval of `times` that holds `time`, or is nearest to it, and the share of it gone by.
fn locate(times: &[f64], time: f64) -> (usize, f64) {
    let left = times[1..times.len() - 1].partition_point(|&visit| visit <= time);
    (left, (time - times[left]) / (times[left + 1] - times[left]))
}
