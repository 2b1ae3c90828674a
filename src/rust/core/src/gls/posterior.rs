//! Draws of θ and β from their posterior under flat priors, for proper imputation.
//!
//! The posterior of θ is the restricted likelihood. Its normal approximation fails where a variance
//! component is near zero, so it serves only as the reference of an elliptical slice sampler
//! (Murray, Adams and MacKay 2010). Given θ, β is normal about its estimate, with the covariance Φ.

use super::{Dense, Sampling, TrialLikelihood, Vector};
use crate::{Error, Result};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use std::f64::consts::TAU;

/// Steps that leave the estimate behind, and measure how fast the chain moves.
const WARM_UP: usize = 200;

/// Successive draws share at most about this part of their variance.
const MEMORY: f64 = 0.02;

/// The most steps between two draws.
const MAX_THINNING: f64 = 500.0;

/// A step whose arc has shrunk to this angle stays where it is.
const MIN_ARC: f64 = 1e-9;

/// One draw of the parameters.
pub struct Draw {
    /// θ.
    pub theta: Vector,
    /// β.
    pub coefficients: Vector,
}

/// A state of the chain.
struct Point {
    /// The distance from the estimate, in coordinates that are standard normal under the reference.
    position: Vector,
    theta: Vector,
    /// The log of the posterior over the reference.
    log_ratio: f64,
    coefficients: Vector,
    vcov: Dense,
}

struct Chain<'a> {
    likelihood: &'a TrialLikelihood<'a>,
    estimate: &'a Vector,
    /// A root of the reference's covariance.
    root: Dense,
    random: ChaCha8Rng,
}

impl Chain<'_> {
    fn normal(&mut self, size: usize) -> Vector {
        Vector::from_fn(size, |_, _| self.random.sample(StandardNormal))
    }

    /// `None` where the covariance is singular.
    fn point(&self, position: Vector) -> Result<Option<Point>> {
        let theta = self.estimate + &self.root * &position;
        let Some(at) = self.likelihood.at(&theta)? else { return Ok(None) };
        let log_ratio = (position.norm_squared() - at.deviance) / 2.0;
        Ok(Some(Point { position, theta, log_ratio, coefficients: at.coefficients, vcov: at.vcov }))
    }

    /// Moves `point` along a random ellipse through it, and returns the angle.
    fn step(&mut self, point: &mut Point) -> Result<f64> {
        let across = self.normal(point.position.len());
        let level = point.log_ratio + self.random.random::<f64>().ln();
        let mut angle = TAU * self.random.random::<f64>();
        let (mut low, mut high) = (angle - TAU, angle);
        while high - low > MIN_ARC {
            let next = self.point(&point.position * angle.cos() + &across * angle.sin())?;
            if let Some(next) = next.filter(|next| next.log_ratio > level) {
                *point = next;
                return Ok(angle);
            }
            if angle < 0.0 {
                low = angle;
            } else {
                high = angle;
            }
            angle = low + (high - low) * self.random.random::<f64>();
        }
        Ok(0.0)
    }
}

/// `count` nearly independent draws. The `likelihood` must be the restricted one, and `sampling`
/// that at the `estimate`.
pub fn draw_parameters(
    likelihood: &TrialLikelihood,
    estimate: &Vector,
    sampling: &Sampling,
    count: usize,
    seed: u64,
) -> Result<Vec<Draw>> {
    let singular = || Error::Numerical("The covariance is too near singular to draw from.".into());
    let random = ChaCha8Rng::seed_from_u64(seed);
    let mut chain = Chain { likelihood, estimate, root: sampling.directions(), random };
    let mut point = chain.point(Vector::zeros(estimate.len()))?.ok_or_else(singular)?;
    // A step keeps the share cos² of the position's variance.
    let mut kept = 0.0;
    for _ in 0..WARM_UP {
        kept += chain.step(&mut point)?.cos().powi(2) / WARM_UP as f64;
    }
    let thinning = (MEMORY.ln() / kept.ln()).abs().ceil().clamp(1.0, MAX_THINNING) as usize;
    let mut draws = Vec::new();
    for _ in 0..count {
        for _ in 0..thinning {
            chain.step(&mut point)?;
        }
        let root = point.vcov.clone().cholesky().ok_or_else(singular)?.unpack();
        let coefficients = &point.coefficients + root * chain.normal(point.coefficients.len());
        draws.push(Draw { theta: point.theta.clone(), coefficients });
    }
    Ok(draws)
}
