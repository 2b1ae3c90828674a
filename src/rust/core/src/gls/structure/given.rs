//! A matrix that is not being estimated, and its extension to the times between the visits.

use super::{locate, Dense, Structure, Times};
use crate::{Monitor, Result};

/// θ holds Σ, by column.
///
/// A standardised outcome between two visits is an AR(1) process with their correlation, tied to
/// both. Beyond the visits, the nearest such process goes on.
pub struct GivenCovariance {
    /// The times of the visits.
    pub times: Vec<f64>,
}

/// A time, as a regression on the two visits around it.
struct Bridge {
    left: usize,
    /// The way from one to the other, from 0 to 1 if it is between them.
    place: f64,
    /// Their correlation, or zero if that is negative.
    rho: f64,
    /// Its correlations with them, and its coefficients.
    near: [f64; 2],
    weights: [f64; 2],
    sd: f64,
}

impl Structure for GivenCovariance {
    fn start(&self, pilot: &Dense) -> Vec<f64> {
        pilot.as_slice().to_vec()
    }

    fn covariance(&self, theta: &[f64], times: Times) -> Dense {
        let p = self.times.len();
        let Some(times) = times else { return Dense::from_column_slice(p, p, theta) };
        let sd: Vec<f64> = theta.iter().step_by(p + 1).map(|variance| variance.sqrt()).collect();
        let next = |visit: usize| (visit + 1).min(p - 1);
        let correlation = |i: usize, j: usize| theta[i * p + j] / (sd[i] * sd[j]);
        let bridge = |&time: &f64| {
            let (left, place) = if p > 1 { locate(&self.times, time) } else { (0, time) };
            let rho = if p > 1 { correlation(left, left + 1).max(0.0) } else { 0.0 };
            let near = [rho.powf(place.abs()), rho.powf((1.0 - place).abs()) * f64::from(p > 1)];
            let weights = [0, 1].map(|k| (near[k] - rho * near[1 - k]) / (1.0 - rho * rho));
            let sd = sd[left] * (sd[next(left)] / sd[left]).powf(place.clamp(0.0, 1.0));
            Bridge { left, place, rho, near, weights, sd }
        };
        let bridges: Vec<Bridge> = times.iter().map(bridge).collect();
        Dense::from_fn(times.len(), times.len(), |i, j| {
            let (a, b) = (&bridges[i], &bridges[j]);
            let with = |visit| {
                b.weights[0] * correlation(visit, b.left)
                    + b.weights[1] * correlation(visit, next(b.left))
            };
            let mut sum = a.weights[0] * with(a.left) + a.weights[1] * with(next(a.left));
            if a.left == b.left {
                sum += a.rho.powf((a.place - b.place).abs())
                    - (a.weights[0] * b.near[0] + a.weights[1] * b.near[1]);
            }
            a.sd * b.sd * sum
        })
    }

    fn pull_back(&self, _: &[f64], _: Times, gradient: &Dense) -> Vec<f64> {
        gradient.as_slice().to_vec()
    }

    fn information(
        &self,
        _: &[f64],
        _: Times,
        _: &[f64],
        _: &Monitor,
    ) -> Result<Option<Vec<Dense>>> {
        Ok(None)
    }
}
