//! Repeated measures with a model for the mean: y_i = X_i β + e_i, where Cov(e_i) is Σ_i, the
//! covariance of subject i's group at the times when that subject was seen.
//!
//! There are p visits and q coefficients. Ω_i = Σ_i⁻¹, and Φ = (Σ_i X_iᵗ Ω_i X_i)⁻¹ is the
//! covariance of the estimate of β. The deviance is −2 times the log-likelihood, restricted or not,
//! with β profiled out.

mod design;
mod likelihood;
mod missed;
mod optimise;
mod posterior;
mod short;
pub mod structure;
mod subjects;
#[cfg(test)]
mod tests;
mod uncertainty;

pub use design::{find_patterns, Design, Entry, Schedule, VisitPattern};
pub use likelihood::{Evaluation, TrialLikelihood};
pub use optimise::{minimise, Limits, Minimum, Status};
pub use posterior::{draw_parameters, Draw};
pub use subjects::{condition, Subject};
pub use uncertainty::{Curvature, Sampling};

/// The matrices of this module.
pub type Dense = nalgebra::DMatrix<f64>;

/// The vectors of this module.
pub type Vector = nalgebra::DVector<f64>;

/// L⁻¹ for a lower-triangular L. A general solve would not skip the zeros, which triples the work.
fn invert_lower(lower: &Dense) -> Dense {
    let size = lower.nrows();
    let mut inverse = Dense::identity(size, size);
    for (j, target) in inverse.as_mut_slice().chunks_exact_mut(size.max(1)).enumerate() {
        for (k, column) in lower.as_slice().chunks_exact(size).enumerate().skip(j) {
            let value = target[k] / column[k];
            target[k] = value;
            target[k + 1..].iter_mut().zip(&column[k + 1..]).for_each(|(t, l)| *t -= value * l);
        }
    }
    inverse
}

/// A⁻¹ and log det A, from the lower triangle of A. `None` unless A is positive definite.
fn invert(matrix: Dense) -> Option<(Dense, f64)> {
    let lower = matrix.cholesky()?.unpack_dirty();
    let log_det = 2.0 * (0..lower.nrows()).map(|j| lower[(j, j)].ln()).sum::<f64>();
    let half = invert_lower(&lower);
    log_det.is_finite().then(|| (half.transpose() * half, log_det))
}
