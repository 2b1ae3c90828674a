//! The information about θ, and what the error in θ does to the estimate of β and to Φ.

use super::{invert_lower, Dense, Schedule, TrialLikelihood, Vector};
use crate::{Error, Result};

/// The step of forward differences, in standard errors. Their relative error is of this order.
const STEP: f64 = 1e-4;

/// The step of second differences, whose relative error is its square.
const WIDE_STEP: f64 = 1e-2;

/// The information of subjects with their own times is that of this many in each group, scaled up.
/// It only guides the steps, unless the observed curvature fails.
const SAMPLED: usize = 32;

/// Keeps a block regular when two parameters have the same effect.
const REGULAR: f64 = 1e-12;

impl TrialLikelihood<'_> {
    /// [`super::structure::Structure::information`] for all the groups.
    pub(super) fn information(&self, theta: &Vector) -> Result<Option<Vec<Dense>>> {
        let mut blocks = Vec::new();
        for patterns in self.design.by_group() {
            let group = patterns[0].group;
            let parts: Vec<_> = match &self.design.schedule {
                Schedule::Common(counts) => vec![(None, counts.column(group).as_slice().to_vec())],
                Schedule::Own(_) => {
                    let sample = patterns.iter().step_by(patterns.len().div_ceil(SAMPLED));
                    let subjects: usize = patterns.iter().map(|one| one.subjects).sum();
                    let each = subjects as f64 / sample.len() as f64;
                    sample
                        .map(|one| (self.design.times(one), vec![each; one.visits.len()]))
                        .collect()
                }
            };
            let (group_theta, first) = (self.of_group(theta, group), blocks.len());
            for (times, counts) in parts {
                let part_blocks = self.structure.information(
                    group_theta,
                    times.as_deref(),
                    &counts,
                    self.monitor,
                )?;
                let Some(part_blocks) = part_blocks else { return Ok(None) };
                for (block, at) in part_blocks.into_iter().zip(first..) {
                    match blocks.get_mut(at) {
                        Some(sum) => *sum += block,
                        None => blocks.push(block),
                    }
                }
            }
        }
        for block in &mut blocks {
            let diagonal = block.diagonal() * (1.0 + REGULAR);
            block.set_diagonal(&diagonal.add_scalar(self.structure.ridge()));
        }
        Ok(Some(blocks))
    }
}

/// Where the covariance of the estimate of θ comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum Curvature {
    /// The second derivative of the deviance, or the expected one if this is not a minimum.
    Observed,
    /// The information.
    Expected,
}

/// The error in θ is Σ_k z_k d_k, with independent standard normal z_k.
pub struct Sampling {
    /// Column k holds the q × (q + 1) matrix by which d_k moves [Φ β].
    pub shifts: Dense,
    /// Steps of θ along which the information is the identity.
    axes: Dense,
    /// Column k gives d_k in terms of the axes.
    spread: Dense,
}

fn failed() -> Error {
    Error::Numerical("The covariance is too near singular for inference, or time ran out.".into())
}

impl Sampling {
    /// At the estimate `theta`.
    pub fn new(likelihood: &TrialLikelihood, theta: &Vector, curvature: Curvature) -> Result<Self> {
        let size = theta.len();
        let (mut axes, mut first) = (Dense::zeros(size, size), 0);
        for block in likelihood.information(theta)?.ok_or_else(failed)? {
            let half = invert_lower(block.cholesky().ok_or_else(failed)?.l_dirty());
            axes.view_mut((first, first), half.shape()).tr_copy_from(&half);
            first += half.nrows();
        }
        let at = |theta: &Vector| -> Result<(Vector, Vector)> {
            let evaluation = likelihood.at(theta)?.filter(|_| !likelihood.monitor.expired());
            let evaluation = evaluation.ok_or_else(failed)?;
            let estimates =
                [evaluation.vcov.as_slice(), evaluation.coefficients.as_slice()].concat();
            Ok((likelihood.gradient(theta, &evaluation)?, estimates.into()))
        };
        let (gradient, estimates) = at(theta)?;
        let (mut second, mut slopes) = (axes.clone(), Dense::zeros(estimates.len(), size));
        for k in 0..size {
            let (moved_gradient, moved) = at(&(theta + axes.column(k) * STEP))?;
            second.set_column(k, &((moved_gradient - &gradient) / STEP));
            slopes.set_column(k, &((moved - &estimates) / STEP));
        }
        let hessian = axes.transpose() * second;
        let root = ((&hessian + hessian.transpose()) / 2.0).cholesky();
        let spread = match root.filter(|_| curvature == Curvature::Observed) {
            Some(root) => invert_lower(root.l_dirty()).transpose(),
            None => Dense::identity(size, size),
        };
        // The covariance of θ is twice the inverse of the deviance's second derivative.
        let spread = spread * 2.0_f64.sqrt();
        Ok(Self { shifts: slopes * &spread, axes, spread })
    }

    /// The d_k, as columns.
    pub(super) fn directions(&self) -> Dense {
        &self.axes * &self.spread
    }

    /// Kenward and Roger's covariance of the estimate of β, in its linear form
    /// Φ + 2 Σ_k Φ (Q_kk − P_k Φ P_k) Φ. Each term is minus the second derivative of Φ as Σ moves in
    /// a straight line along d_k.
    pub fn kenward_roger(&self, likelihood: &TrialLikelihood, theta: &Vector) -> Result<Dense> {
        let vcov = likelihood.at(theta)?.ok_or_else(failed)?.vcov;
        let mut adjusted = vcov.clone();
        for direction in self.spread.column_iter() {
            let length = WIDE_STEP / direction.norm();
            let step = &self.axes * direction * length;
            let (ahead, behind) = (theta + &step, theta - &step);
            for half in [0.5, -0.5] {
                let moved = likelihood.under(&|group, times| {
                    let sigma = |theta| likelihood.sigma(theta, group, times);
                    sigma(theta) + (sigma(&ahead) - sigma(&behind)) * half
                })?;
                let moved = moved.filter(|_| !likelihood.monitor.expired()).ok_or_else(failed)?;
                adjusted -= (moved.vcov - &vcov) / length.powi(2);
            }
        }
        Ok(adjusted)
    }
}
