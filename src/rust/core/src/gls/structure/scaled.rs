//! Σ = Λ C Λ, where the diagonal Λ follows a linear model on the log scale, and C has a few
//! parameters that all visits share.

use super::{
    derivative, invert_lower, locate, weighted_precision, Dense, Structure, Times, Vector,
};
use crate::{Monitor, Result};

/// The matrix C.
pub trait CovarianceShape: Sync + Send {
    /// Parameters for p visits, with the correlations `near` of neighbours and `far` of visits that
    /// are half the study apart.
    fn start(&self, p: usize, near: f64, far: f64) -> Vec<f64>;

    /// C(θ) at the `times` of a study of p visits.
    fn matrix(&self, theta: &[f64], times: &[f64], p: usize) -> Dense;

    /// The gradient with respect to θ, from the gradient with respect to C.
    fn pull_back(&self, theta: &[f64], times: &[f64], p: usize, gradient: &Dense) -> Vec<f64> {
        let slope = |k| gradient.dot(&derivative(|at| self.matrix(at, times, p), theta, k));
        (0..theta.len()).map(slope).collect()
    }
}

/// How log Λ depends on time. Beyond the visits it stays level.
#[derive(Clone, Copy)]
pub enum Scale {
    /// A polynomial of this degree.
    Polynomial(usize),
    /// A value for each visit, joined by straight lines.
    Free,
}

/// θ holds the coefficients of log Λ, then the parameters of C.
pub struct Scaled {
    /// The times of the visits.
    pub times: Vec<f64>,
    /// Λ.
    pub scale: Scale,
    /// C.
    pub shape: Box<dyn CovarianceShape>,
}

impl Scaled {
    /// The model matrix of log Λ.
    fn spread(&self, times: &[f64]) -> Dense {
        let p = self.times.len();
        let inside = |i: usize| times[i].clamp(0.0, p as f64 - 1.0);
        match self.scale {
            Scale::Polynomial(degree) => Dense::from_fn(times.len(), degree + 1, |i, power| {
                ((2.0 * inside(i) + 1.0) / p as f64 - 1.0).powi(power as i32)
            }),
            Scale::Free => {
                let mut spread = Dense::zeros(times.len(), p);
                for i in 0..times.len() {
                    let (left, place) = locate(&self.times, inside(i));
                    (spread[(i, left)], spread[(i, left + 1)]) = (1.0 - place, place);
                }
                spread
            }
        }
    }

    /// The model matrix, the entries λ_i λ_j, and the parameters of C.
    fn split<'a>(&self, theta: &'a [f64], times: &[f64]) -> (Dense, Dense, &'a [f64]) {
        let spread = self.spread(times);
        let (scale_theta, rest) = theta.split_at(spread.ncols());
        let scale = (&spread * Vector::from_column_slice(scale_theta)).map(f64::exp);
        (spread, &scale * scale.transpose(), rest)
    }
}

/// The mean correlation between visits that are `lag` apart, kept clear of 0 and 1.
fn typical_correlation(pilot: &Dense, lag: usize) -> f64 {
    let pairs = pilot.nrows() - lag;
    let of = |j: usize| pilot[(j + lag, j)] / (pilot[(j, j)] * pilot[(j + lag, j + lag)]).sqrt();
    ((0..pairs).map(of).sum::<f64>() / pairs as f64).clamp(0.1, 0.999)
}

impl Structure for Scaled {
    fn start(&self, pilot: &Dense) -> Vec<f64> {
        let p = pilot.nrows();
        let [near, far] = [1.min(p - 1), p / 2].map(|lag| typical_correlation(pilot, lag));
        let shape = self.shape.start(p, near, far);
        let variances = self.shape.matrix(&shape, &self.times, p).diagonal();
        let target = pilot.diagonal().zip_map(&variances, |wanted, has| (wanted / has).ln() / 2.0);
        let spread = self.spread(&self.times);
        let normal = (spread.transpose() * &spread).cholesky().expect("the visits fix the scale");
        [normal.solve(&spread.tr_mul(&target)).as_slice(), &shape].concat()
    }

    fn covariance(&self, theta: &[f64], times: Times) -> Dense {
        let times = times.unwrap_or(&self.times);
        let (_, mut sigma, rest) = self.split(theta, times);
        sigma.component_mul_assign(&self.shape.matrix(rest, times, self.times.len()));
        sigma
    }

    fn pull_back(&self, theta: &[f64], times: Times, gradient: &Dense) -> Vec<f64> {
        let (times, p) = (times.unwrap_or(&self.times), self.times.len());
        let (spread, mut by_shape, rest) = self.split(theta, times);
        by_shape.component_mul_assign(gradient);
        let by_log_scale = by_shape.component_mul(&self.shape.matrix(rest, times, p)).column_sum();
        let by_scale = spread.tr_mul(&by_log_scale) * 2.0;
        [by_scale.as_slice(), &self.shape.pull_back(rest, times, p, &by_shape)].concat()
    }

    /// One block. That of Λ has a closed form, so that a scale for each visit costs p³ and not p⁴.
    /// Any other entry (k, l) is tr(A_k A_l) for A_k = W ∂_k Σ Wᵗ, in which the later of two visits
    /// gives their entry its count.
    fn information(
        &self,
        theta: &[f64],
        times: Times,
        counts: &[f64],
        monitor: &Monitor,
    ) -> Result<Option<Vec<Dense>>> {
        let sigma = self.covariance(theta, times);
        let Some(factor) = sigma.clone().cholesky() else { return Ok(None) };
        let whiten = invert_lower(factor.l_dirty());
        let mut by_log_scale = weighted_precision(&whiten, counts).component_mul(&sigma);
        counts.iter().enumerate().for_each(|(j, count)| by_log_scale[(j, j)] += count);
        let (spread, size) = (self.spread(times.unwrap_or(&self.times)), theta.len());
        let mut block = (spread.transpose() * by_log_scale * &spread * 2.0).resize(size, size, 0.0);
        let transposed = whiten.transpose();
        for k in spread.ncols()..size {
            monitor.check()?;
            if monitor.expired() {
                return Ok(None);
            }
            let change =
                &whiten * derivative(|at| self.covariance(at, times), theta, k) * &transposed;
            let counted = change.map_with_location(|i, j, entry| entry * counts[i.max(j)]);
            let column = self.pull_back(theta, times, &(&transposed * counted * &whiten));
            for (l, entry) in column.into_iter().enumerate() {
                (block[(l, k)], block[(k, l)]) = (entry, entry);
            }
        }
        Ok(Some(vec![block]))
    }

    /// The parameters are of order one, and one whose component has vanished has no information. So
    /// this keeps its steps of order one.
    fn ridge(&self) -> f64 {
        0.1
    }
}
