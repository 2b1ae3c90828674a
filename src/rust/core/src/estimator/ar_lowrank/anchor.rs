//! Corrects a fit's variance along a few directions, and leaves the rest of it alone.
//!
//! A held-out likelihood hardly sees the few directions that hold most of the variance, so a fit can
//! predict well with variances many times too large or too small. Rescaling the variables would
//! spoil the small directions, which the likelihood does see. Instead each correction gives one
//! combination vᵗ x a new variance and keeps the distribution of x given it. That is the least
//! change in Kullback-Leibler divergence, and it has rank one.

use super::diagonalise::diagonalise;
use crate::kernels::{axpy, dot};
use crate::linalg::dense::transpose;
use crate::linalg::matrix::{Matrix, View};
use crate::model::ArLowRank;
use crate::{Monitor, Result};

/// With `k` or `rank` given, a variance further than this factor from the sample's is corrected.
pub const MOST_RATIO: f64 = 1.48;

/// A corrected variance is put this far out, so that later corrections seldom undo it.
const CORRECTED_RATIO: f64 = 1.3;

/// A fault that needs more corrections than this is not confined to a few directions.
const MOST_CORRECTIONS: usize = 64;

/// A model whose middle I + U C Uᵗ has gained terms β g gᵗ.
pub struct Corrected {
    model: ArLowRank,
    terms: Vec<(f64, Vec<f64>)>,
}

impl Corrected {
    /// Without corrections.
    pub fn new(model: ArLowRank) -> Self {
        Self { model, terms: Vec::new() }
    }

    /// W⁻ᵗ v and W Σ v.
    fn half_covariance(&self, direction: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (image, mut pull) = self.model.half_covariance(direction);
        self.terms.iter().for_each(|(beta, g)| axpy(&mut pull, beta * dot(g, &image), g));
        (image, pull)
    }

    /// The variance along `direction`.
    pub fn variance(&self, direction: &[f64]) -> f64 {
        let (image, pull) = self.half_covariance(direction);
        dot(&image, &pull)
    }

    /// Makes `target` the variance along `direction`. Σ gains β c cᵗ, and this returns β and c.
    pub fn set_variance(&mut self, direction: &[f64], target: f64) -> (f64, Vec<f64>) {
        let (image, pull) = self.half_covariance(direction);
        let variance = dot(&pull, &image);
        let (beta, mut column) = ((target - variance) / (variance * variance), pull.clone());
        self.model.band().solve(&mut column);
        self.terms.push((beta, pull));
        (beta, column)
    }

    /// For each of `components`, a direction v times a standard deviation, moves Σ a share of the
    /// way to the matrix that has it as a principal component and is unchanged given vᵗ x.
    pub fn anchor(&mut self, components: View, shares: &[f64], monitor: &Monitor) -> Result<()> {
        for (a, &share) in shares.iter().enumerate().filter(|share| *share.1 > 0.0) {
            monitor.check()?;
            let (component, last) = (components.column(a), self.terms.len());
            self.set_variance(component, 0.0);
            self.terms[last].0 *= share;
            let mut image = vec![0.0; component.len()];
            self.model.band().multiply(component, &mut image);
            self.terms.push((share, image));
        }
        Ok(())
    }

    /// The model, which has no corrections yet, with its variances within a factor `most` of those of `root`.
    pub fn bounded(mut self, root: View, most: f64, monitor: &Monitor) -> Result<ArLowRank> {
        let mut variances = self.model.variances(monitor)?;
        let size = root.cols();
        let sample: Vec<f64> = (0..size).map(|j| dot(root.column(j), root.column(j))).collect();
        for _ in 0..MOST_CORRECTIONS {
            monitor.check()?;
            let ratios = variances.iter().zip(&sample).map(|(fitted, own)| fitted / own);
            let furthest = |a: &(usize, f64), b: &(usize, f64)| {
                a.1.max(1.0 / a.1).total_cmp(&b.1.max(1.0 / b.1))
            };
            let worst = ratios.enumerate().max_by(furthest);
            let Some((j, ratio)) = worst.filter(|worst| excess(worst.1, most) != 1.0) else {
                break;
            };
            let unit: Vec<f64> = (0..size).map(|i| f64::from(i == j)).collect();
            let (beta, column) =
                self.set_variance(&unit, sample[j] * ratio / excess(ratio, CORRECTED_RATIO));
            variances.iter_mut().zip(column).for_each(|(variance, x)| *variance += beta * x * x);
        }
        let left = variances.iter().zip(&sample);
        let left: Vec<f64> = left.map(|(fitted, own)| excess(fitted / own, most)).collect();
        let model = self.into_model(monitor)?;
        if left.iter().all(|&excess| excess == 1.0) {
            return Ok(model);
        }
        // What is left is spread widely. Rescaling mends that, unless it breaks an exact relation
        // among the variables, which the rows' own distance shows.
        let rescaled =
            model.rescaled(&left.iter().map(|excess| excess.sqrt().recip()).collect::<Vec<_>>());
        Ok(if rescaled.distance(root, monitor)? < 2.0 * size as f64 { rescaled } else { model })
    }

    /// The model with its corrections.
    pub fn into_model(self, monitor: &Monitor) -> Result<ArLowRank> {
        if self.terms.is_empty() {
            return Ok(self.model);
        }
        let (own, rank) = (transpose(self.model.directions().view()), self.model.gains().len());
        let entry = |j, a: usize| if a < rank { own[(j, a)] } else { self.terms[a - rank].1[j] };
        let columns = Matrix::from_fn(own.rows(), rank + self.terms.len(), entry);
        let weights = self.model.gains().iter().chain(self.terms.iter().map(|term| &term.0));
        let weights: Vec<f64> = weights.copied().collect();
        let (directions, gains) = diagonalise((&columns, rank), &weights, |scale| scale, monitor)?;
        Ok(ArLowRank::new(self.model.band().clone(), directions, gains))
    }
}

/// The factor by which `ratio` lies outside 1 / `bound` to `bound`.
fn excess(ratio: f64, bound: f64) -> f64 {
    ratio / ratio.clamp(bound.recip(), bound)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ar_lowrank::tests::{covariance, example};
    use crate::testing::{normal_matrix, plain};

    #[test]
    fn a_correction_changes_the_precision_only_along_its_direction() {
        let monitor = Monitor::default();
        // The second model has no room for a new direction.
        for size in [12, 3] {
            let (model, sigma) = example(size, 2, &[7.0, 1.0]);
            let (directions, mut omega) = (normal_matrix(size, 2, 7), sigma.try_inverse().unwrap());
            let mut corrected = Corrected::new(model);
            for (a, target) in [50.0, 0.1].into_iter().enumerate() {
                corrected.set_variance(directions.column(a), target);
                let v = plain(directions.view().columns(a..a + 1));
                let variance = v.dot(&omega.clone().lu().solve(&v).unwrap());
                omega += &v * v.transpose() * (target.recip() - variance.recip());
            }
            let found = covariance(&corrected.into_model(&monitor).unwrap());
            assert!((found * omega).is_identity(1e-8));
        }
    }

    #[test]
    fn every_variance_ends_within_its_bounds() {
        let monitor = Monitor::default();
        for size in [25, 150] {
            let root = normal_matrix(1, size, 1);
            let root = Matrix::from_fn(size, size, |i, j| {
                f64::from(i == j) * (1.0 + root[(0, j)].abs()) / 9.0
            });
            let model = Corrected::new(example(size, 1, &[900.0]).0);
            let found = covariance(&model.bounded(root.view(), MOST_RATIO, &monitor).unwrap());
            for j in 0..size {
                assert!((found[(j, j)] / root[(j, j)].powi(2)).ln().abs() < 1.5f64.ln());
            }
        }
    }
}
