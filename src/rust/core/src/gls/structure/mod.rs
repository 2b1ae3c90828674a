//! Families of covariances Σ(θ), one a file. The likelihood does not know which one it has.

mod antedependence;
mod components;
mod entries;

pub use antedependence::Antedependence;
pub use components::{Components, Serial};
pub use entries::Entries;

use super::{invert_lower, Dense, Vector};
use crate::{Monitor, Result};

/// The step of central differences, near the cube root of the machine's precision.
const STEP: f64 = 1e-5;

/// A smooth family of covariances, whose parameters may be any real numbers.
pub trait Structure: Sync {
    /// Parameters whose covariance is near `pilot`, which is positive definite.
    fn start(&self, pilot: &Dense) -> Vector;

    /// Σ(θ).
    fn covariance(&self, theta: &Vector) -> Dense;

    /// The gradient with respect to θ, from the gradient with respect to Σ.
    fn pull_back(&self, theta: &Vector, gradient: &Dense) -> Vector;

    /// The diagonal blocks of the deviance's expected second derivative, with `counts` subjects at
    /// the visits. It is exact under drop-out, and ignores that a subject may come back.
    /// `None` if Σ(θ) is singular.
    fn information(
        &self,
        theta: &Vector,
        counts: &[f64],
        monitor: &Monitor,
    ) -> Result<Option<Vec<Dense>>>;
}

/// The derivative of `function` with respect to θ_k.
fn derivative(function: impl Fn(&Vector) -> Dense, theta: &Vector, k: usize) -> Dense {
    let moved = |step: f64| {
        let mut theta = theta.clone();
        theta[k] += step;
        function(&theta)
    };
    (moved(STEP) - moved(-STEP)) / (2.0 * STEP)
}

/// [`Structure::information`] as one block. Entry (k, l) is tr(A_k A_l) for A_k = T⁻¹ ∂_k Σ T⁻ᵗ,
/// in which row j of the lower triangle belongs to the regression of visit j on the earlier ones.
fn dense_information(
    structure: &impl Structure,
    theta: &Vector,
    counts: &[f64],
    monitor: &Monitor,
) -> Result<Option<Dense>> {
    let Some(factor) = structure.covariance(theta).cholesky() else { return Ok(None) };
    let (whiten, p) = (invert_lower(factor.l_dirty()), counts.len());
    let whiten_right = whiten.transpose();
    let mut scores = Dense::zeros(theta.len(), p * (p + 1) / 2);
    for k in 0..theta.len() {
        monitor.check()?;
        let change = &whiten * derivative(|at| structure.covariance(at), theta, k) * &whiten_right;
        let triangle = (0..p).flat_map(|j| (0..=j).map(move |i| (i, j)));
        for (at, (i, j)) in triangle.enumerate() {
            let copies = if i == j { 1.0 } else { 2.0 };
            scores[(k, at)] = (copies * counts[j]).sqrt() * change[(i, j)];
        }
    }
    let mut information = Dense::zeros(theta.len(), theta.len());
    for first in (0..scores.ncols()).step_by(p) {
        monitor.check()?;
        let part = scores.columns(first, p.min(scores.ncols() - first));
        information.gemm(1.0, &part, &part.transpose(), 1.0);
    }
    Ok(Some(information))
}

/// The inverse Cholesky factors of the blocks of an information. They give coordinates in which
/// the deviance's second derivative is near the identity.
pub(super) struct Metric(Vec<Dense>);

impl Metric {
    /// Keeps a block regular when two parameters have the same effect.
    const RIDGE: f64 = 1e-12;

    pub fn new(
        structure: &dyn Structure,
        theta: &Vector,
        counts: &[f64],
        monitor: &Monitor,
    ) -> Result<Option<Self>> {
        let invert = |mut block: Dense| {
            block.set_diagonal(&(block.diagonal() * (1.0 + Self::RIDGE)));
            Some(invert_lower(block.cholesky()?.l_dirty()))
        };
        let blocks = structure.information(theta, counts, monitor)?;
        Ok(blocks.and_then(|blocks| blocks.into_iter().map(invert).collect()).map(Self))
    }

    /// A gradient with respect to θ, in the new coordinates.
    pub fn whiten(&self, gradient: &Vector) -> Vector {
        self.by_block(gradient, |block, part| block * part)
    }

    /// A step in the new coordinates, as a step of θ.
    pub fn colour(&self, step: &Vector) -> Vector {
        self.by_block(step, |block, part| block.tr_mul(&part))
    }

    fn by_block(&self, vector: &Vector, apply: impl Fn(&Dense, Vector) -> Vector) -> Vector {
        let mut result = Vec::with_capacity(vector.len());
        for block in &self.0 {
            result.extend(&apply(block, vector.rows(result.len(), block.nrows()).into()));
        }
        result.into()
    }
}
