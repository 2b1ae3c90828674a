//! How much Φ varies from sample to sample, which gives the degrees of freedom.

use super::structure::{Metric, Structure};
use super::{invert_lower, Dense, Likelihood, Vector};
use crate::{Error, Result};
use rayon::prelude::*;

/// The step of forward differences, in standard errors. Their relative error is of this order.
const STEP: f64 = 1e-4;

/// Where the covariance of the estimate of θ comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Curvature {
    /// The second derivative of the deviance, or the expected one if this is not a minimum.
    Observed,
    /// [`Structure::information`].
    Expected,
}

/// A column for each parameter, holding a q × (q + 1) matrix Δ_k, so that the error in θ moves
/// [Φ β] by Σ_k z_k Δ_k with independent standard normal z_k. `counts` are the residual degrees of
/// freedom at each visit.
pub fn sampling_shifts(
    likelihood: &Likelihood,
    structure: &dyn Structure,
    theta: &Vector,
    counts: &[f64],
    curvature: Curvature,
) -> Result<Dense> {
    let singular = || Error::Numerical("The covariance is too near singular for inference.".into());
    let metric = Metric::new(structure, theta, counts, likelihood.monitor)?.ok_or_else(singular)?;
    let at = |theta: &Vector| -> Result<(Vector, Vector)> {
        let found = likelihood.at(&structure.covariance(theta))?.ok_or_else(singular)?;
        let estimates = [found.vcov.as_slice(), found.coefficients.as_slice()].concat();
        Ok((metric.whiten(&structure.pull_back(theta, &found.gradient)), estimates.into()))
    };
    let (size, (gradient, estimates)) = (theta.len(), at(theta)?);
    let (mut hessian, mut shifts) = (Dense::zeros(size, size), Dense::zeros(estimates.len(), size));
    let columns = hessian.as_mut_slice().par_chunks_mut(size);
    let columns = columns.zip(shifts.as_mut_slice().par_chunks_mut(estimates.len()));
    columns.enumerate().try_for_each(|(k, (second, shift))| {
        let step = Vector::from_fn(size, |i, _| if i == k { STEP } else { 0.0 });
        let (moved_gradient, moved) = at(&(theta + metric.colour(&step)))?;
        second.copy_from_slice(((moved_gradient - &gradient) / STEP).as_slice());
        // The covariance of θ is twice the inverse of the deviance's second derivative.
        shift.copy_from_slice(((moved - &estimates) * (2.0_f64.sqrt() / STEP)).as_slice());
        Ok(())
    })?;
    let root = ((&hessian + hessian.transpose()) / 2.0).cholesky();
    Ok(match root.filter(|_| curvature == Curvature::Observed) {
        Some(root) => shifts * invert_lower(root.l_dirty()).transpose(),
        None => shifts,
    })
}
