//! Corrects a fit's variance along a few directions, and leaves the rest of it alone.
//!
//! Rescaling the variables would spoil the small directions. Instead each correction gives one
//! combination vᵗ x a new variance and keeps the distribution of x given it. That is the least
//! change in Kullback-Leibler divergence, and it has rank one.

use super::diagonalise::diagonalise;
use crate::kernels::{axpy, dot};
use crate::linalg::dense::transpose_at;
use crate::linalg::matrix::Matrix;
use crate::model::ArLowRank;
use crate::{Monitor, Result};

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

    /// Σ v.
    pub fn covariance_times(&self, direction: &[f64]) -> Vec<f64> {
        let (_, mut product) = self.half_covariance(direction);
        self.model.band().solve(&mut product);
        product
    }

    /// Makes `target` the variance along `direction`. Σ gains β Σ v vᵗ Σ, and this returns β.
    pub fn set_variance(&mut self, direction: &[f64], target: f64) -> f64 {
        let (image, pull) = self.half_covariance(direction);
        let variance = dot(&pull, &image);
        let beta = (target - variance) / (variance * variance);
        self.terms.push((beta, pull));
        beta
    }

    /// Moves Σ a `share` of the way to the matrix that has the unit vector `direction` as a principal
    /// component with this `variance`, and is unchanged given vᵗ x.
    pub fn move_towards_component(&mut self, direction: &[f64], variance: f64, share: f64) {
        let (image, pull) = self.half_covariance(direction);
        self.terms.push((-share / dot(&pull, &image), pull));
        let mut innovations = vec![0.0; direction.len()];
        self.model.band().multiply(direction, &mut innovations);
        self.terms.push((share * variance, innovations));
    }

    /// The model with its corrections.
    pub fn into_model(self, monitor: &Monitor) -> Result<ArLowRank> {
        if self.terms.is_empty() {
            return Ok(self.model);
        }
        let (band, rank) = (self.model.band().clone(), self.model.gains().len());
        let mut columns = Matrix::zeros(band.size(), rank + self.terms.len());
        transpose_at(self.model.directions().view(), &mut columns, 0);
        let mut weights = self.model.gains().to_vec();
        drop(self.model);
        for (beta, pull) in self.terms {
            columns.column_mut(weights.len()).copy_from_slice(&pull);
            weights.push(beta);
        }
        let (directions, gains) = diagonalise(columns, rank, &weights, |scale| scale, monitor)?;
        Ok(ArLowRank::new(band, directions, gains))
    }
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
            let sigma = covariance(&corrected.into_model(&monitor).unwrap());
            assert!((sigma * omega).is_identity(1e-8));
        }
    }
}
