//! A few parameters that all visits share: Σ = Λ C Λ, where C is a serial process plus a level and a
//! slope for each subject plus noise, and the diagonal Λ follows a linear model on the log scale.

use super::{dense_information, derivative, Structure};
use crate::gls::{Dense, Vector};
use crate::{Monitor, Result};

/// Added to the information. The parameters are of order one, and one whose component has vanished
/// has no information, so this keeps its steps of order one.
const RIDGE: f64 = 0.1;

/// The part of C that is always there. Λ carries its size.
#[derive(Clone, Copy, PartialEq)]
pub enum Serial {
    /// The identity.
    Independent,
    /// ρ^|s − t|. With a negative ρ, the sign alternates from visit to visit.
    Autoregressive,
    /// A random walk from a random start.
    Walk,
}

/// θ holds the coefficients of log Λ, then the parameters of the serial process (one or none), the
/// level (one), the slope (two) and the noise (one).
pub struct Components {
    /// The model matrix of log Λ, with orthonormal columns.
    pub spread: Dense,
    /// The times of the visits, from 0 to p − 1.
    pub times: Vec<f64>,
    /// The serial process.
    pub serial: Serial,
    /// The number of random coefficients: none, a level, or a level and a slope.
    pub random: usize,
    /// Whether to add independent noise.
    pub noise: bool,
}

impl Components {
    /// C. Each standard deviation is a sinh, which passes smoothly through zero and is like an
    /// exponential far from it.
    fn shape(&self, theta: &Vector) -> Dense {
        let (times, p) = (&self.times, self.times.len());
        let mut rest = theta.iter().skip(self.spread.ncols());
        let mut next = |used: bool| if used { *rest.next().expect("θ is whole") } else { 0.0 };
        let serial = next(self.serial != Serial::Independent);
        let [level, shared, slope, noise] =
            [self.random > 0, self.random > 1, self.random > 1, self.noise].map(|u| next(u).sinh());
        let mut shape = match self.serial {
            Serial::Independent => Dense::identity(p, p),
            Serial::Autoregressive => autoregression(times, serial.tanh()),
            Serial::Walk => {
                let start = (2.0 * serial).exp();
                Dense::from_fn(p, p, |i, j| start + times[i.min(j)])
            }
        };
        let centred: Vec<f64> = times.iter().map(|time| (time + 0.5) / p as f64 - 0.5).collect();
        for (j, t) in centred.iter().enumerate() {
            for (i, s) in centred.iter().enumerate() {
                shape[(i, j)] +=
                    (level + shared * s) * (level + shared * t) + slope * slope * s * t;
            }
            shape[(j, j)] += noise * noise;
        }
        shape
    }

    /// The entries λ_i λ_j.
    fn scales(&self, theta: &Vector) -> Dense {
        let scale = (&self.spread * theta.rows(0, self.spread.ncols())).map(f64::exp);
        &scale * scale.transpose()
    }
}

fn autoregression(times: &[f64], rho: f64) -> Dense {
    let step = |pair: &[f64]| rho.abs().powf(pair[1] - pair[0]).copysign(rho);
    let steps: Vec<f64> = times.windows(2).map(step).collect();
    let mut result = Dense::identity(times.len(), times.len());
    for j in 0..times.len() {
        for i in j + 1..times.len() {
            result[(i, j)] = result[(i - 1, j)] * steps[i - 1];
            result[(j, i)] = result[(i, j)];
        }
    }
    result
}

/// The mean correlation between visits that are `lag` apart, kept clear of 0 and 1.
fn typical_correlation(pilot: &Dense, lag: usize) -> f64 {
    let pairs = pilot.nrows() - lag;
    let of = |j: usize| pilot[(j + lag, j)] / (pilot[(j, j)] * pilot[(j + lag, j + lag)]).sqrt();
    ((0..pairs).map(of).sum::<f64>() / pairs as f64).clamp(0.1, 0.999)
}

impl Structure for Components {
    /// Every component starts with a fair share, since zero is a stationary point.
    fn start(&self, pilot: &Dense) -> Vector {
        let p = pilot.nrows();
        let (near, far) =
            (typical_correlation(pilot, 1.min(p - 1)), typical_correlation(pilot, p / 2));
        let mut theta = vec![0.0; self.spread.ncols()];
        match self.serial {
            Serial::Independent => {}
            Serial::Autoregressive if self.random > 0 => {
                theta.push(((near - far) / (1.0 - far)).max(0.3).atanh());
            }
            Serial::Autoregressive => theta.push(near.atanh()),
            Serial::Walk => theta.push((near / (1.0 - near)).ln() / 2.0),
        }
        if self.random > 0 {
            theta.push((far / (1.0 - far)).sqrt().asinh());
        }
        if self.random > 1 {
            theta.extend([0.0, 1.0]);
        }
        if self.noise {
            theta.push((1.0 - near).sqrt());
        }
        let mut theta = Vector::from(theta);
        let ratio = pilot.diagonal().component_div(&self.shape(&theta).diagonal());
        let spread = self.spread.tr_mul(&ratio.map(|ratio| ratio.ln() / 2.0));
        theta.rows_mut(0, spread.len()).copy_from(&spread);
        theta
    }

    fn covariance(&self, theta: &Vector) -> Dense {
        self.shape(theta).component_mul(&self.scales(theta))
    }

    fn pull_back(&self, theta: &Vector, gradient: &Dense) -> Vector {
        let by_shape = gradient.component_mul(&self.scales(theta));
        let by_log_scale = by_shape.component_mul(&self.shape(theta)).column_sum() * 2.0;
        let mut result = self.spread.tr_mul(&by_log_scale).resize_vertically(theta.len(), 0.0);
        for k in self.spread.ncols()..theta.len() {
            result[k] = by_shape.dot(&derivative(|at| self.shape(at), theta, k));
        }
        result
    }

    fn information(
        &self,
        theta: &Vector,
        counts: &[f64],
        monitor: &Monitor,
    ) -> Result<Option<Vec<Dense>>> {
        let ridge = Dense::identity(theta.len(), theta.len()) * RIDGE;
        Ok(dense_information(self, theta, counts, monitor)?.map(|block| vec![block + ridge]))
    }
}
