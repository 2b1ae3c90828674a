//! An autoregressive band times a low-rank correction: Σ = W⁻¹ (I + U C Uᵗ) W⁻ᵗ.
//!
//! U has orthonormal columns, and C is diagonal and above −1. So T = W⁻¹ G, where G is the Cholesky
//! factor of the middle, and Ω = Wᵗ (I + U D Uᵗ) W with D = (I + C)⁻¹ − I.

mod band;
mod correction;
mod gaps;
mod precision;
mod update;

pub use band::Band;
pub(super) use gaps::Gaps;
pub(super) use precision::{DenseGaps, Precision};

use crate::kernels::dot;
use crate::linalg::dense::cross;
use crate::linalg::matrix::{Matrix, View};
use crate::{Monitor, Result};
use std::sync::OnceLock;
use update::{add_transposed, times, Update};

/// Variables whose innovations are held at a time.
pub const CHUNK: usize = 256;

/// The model.
pub struct ArLowRank {
    band: Band,
    directions: Matrix,
    gains: Vec<f64>,
    /// The diagonal of D.
    losses: Vec<f64>,
    /// G, which only the uses of T itself need.
    update: OnceLock<Update>,
}

impl ArLowRank {
    /// From W, Uᵗ and the diagonal of C.
    pub fn new(band: Band, directions: Matrix, gains: Vec<f64>) -> Self {
        assert_eq!((directions.rows(), directions.cols()), (gains.len(), band.size()));
        let losses = gains.iter().map(|gain| -gain / (1.0 + gain)).collect();
        Self { band, directions, gains, losses, update: OnceLock::new() }
    }

    /// W.
    pub fn band(&self) -> &Band {
        &self.band
    }

    /// Uᵗ.
    pub fn directions(&self) -> &Matrix {
        &self.directions
    }

    /// The diagonal of C.
    pub fn gains(&self) -> &[f64] {
        &self.gains
    }

    /// log det Σ.
    pub fn log_determinant(&self) -> f64 {
        self.band.log_determinant() + self.gains.iter().map(|gain| gain.ln_1p()).sum::<f64>()
    }

    /// The sum of the rows' squared Mahalanobis distances.
    pub fn distance(&self, rows: View, monitor: &Monitor) -> Result<f64> {
        let (mut chunk, mut total) = (Matrix::default(), 0.0);
        let mut along = Matrix::zeros(rows.rows(), self.gains.len());
        for first in (0..rows.cols()).step_by(CHUNK) {
            monitor.check()?;
            let columns = first..rows.cols().min(first + CHUNK);
            self.band.innovations(rows, columns.clone(), &mut chunk);
            total += chunk.squares();
            if !self.gains.is_empty() {
                let [e, u] = [chunk.view(), self.directions.view().columns(columns)]
                    .map(crate::linalg::dense::transpose);
                along.add(cross(e.view(), u.view(), monitor)?.view());
            }
        }
        let squares = (0..along.cols()).map(|a| dot(along.column(a), along.column(a)));
        Ok(total + squares.zip(&self.losses).map(|(square, loss)| square * loss).sum::<f64>())
    }

    fn update(&self, monitor: &Monitor) -> Result<&Update> {
        if let Some(known) = self.update.get() {
            return Ok(known);
        }
        let update = Update::new(self.directions.view(), &self.gains, monitor)?;
        Ok(self.update.get_or_init(|| update))
    }

    /// The diagonal of T.
    pub(super) fn pivots(&self, monitor: &Monitor) -> Result<Vec<f64>> {
        let pivots = self.update(monitor)?.pivots.iter().enumerate();
        Ok(pivots.map(|(i, pivot)| pivot / self.band.diagonal(i)).collect())
    }

    /// The diagonal of Σ.
    pub fn variances(&self, monitor: &Monitor) -> Result<Vec<f64>> {
        let of_band = self.band.covariances(self.band.width());
        let mut variances: Vec<f64> = (0..of_band.cols()).map(|i| of_band[(0, i)]).collect();
        for (a, gain) in self.gains.iter().enumerate() {
            monitor.check()?;
            let mut shape: Vec<f64> =
                (0..variances.len()).map(|j| self.directions[(a, j)]).collect();
            self.band.solve(&mut shape);
            variances.iter_mut().zip(shape).for_each(|(variance, x)| *variance += gain * x * x);
        }
        Ok(variances)
    }

    /// Replaces e by T e.
    pub(super) fn multiply(&self, e: &mut [f64], monitor: &Monitor) -> Result<()> {
        self.update(monitor)?.multiply(self.directions.view(), e);
        self.band.solve(e);
        Ok(())
    }

    /// `out = T⁻¹ x`.
    fn whiten(&self, x: &[f64], out: &mut [f64], monitor: &Monitor) -> Result<()> {
        self.band.multiply(x, out);
        self.update(monitor)?.solve(self.directions.view(), out);
        Ok(())
    }

    /// W⁻ᵗ v and W Σ v, whose product is the variance along v.
    pub fn half_covariance(&self, v: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut image = v.to_vec();
        self.band.solve_transposed(&mut image);
        let (mut along, mut pull) = (times(self.directions.view(), &image), image.clone());
        along.iter_mut().zip(&self.gains).for_each(|(x, gain)| *x *= gain);
        add_transposed(self.directions.view(), &along, &mut pull);
        (image, pull)
    }

    /// The model of the variables when each is multiplied by its `scale`.
    pub fn rescaled(&self, scale: &[f64]) -> Self {
        let mut band = self.band.clone();
        for i in 0..band.size() {
            let entries = band.0.column_mut(i).iter_mut().rev();
            entries.zip(scale[..=i].iter().rev()).for_each(|(entry, scale)| *entry /= scale);
        }
        Self::new(band, self.directions.clone(), self.gains.clone())
    }

    /// Sets `out` to W x, and returns D Uᵗ W x and xᵗ Ω x.
    fn weighted_along(&self, x: &[f64], out: &mut [f64]) -> (Vec<f64>, f64) {
        self.band.multiply(x, out);
        let along = times(self.directions.view(), out);
        let lost: Vec<f64> = along.iter().zip(&self.losses).map(|(x, loss)| x * loss).collect();
        let distance = dot(out, out) + dot(&along, &lost);
        (lost, distance)
    }

    /// Sets `out` to W⁻ᵗ Ω x, and returns xᵗ Ω x.
    pub(super) fn half_precision(&self, x: &[f64], out: &mut [f64]) -> f64 {
        let (lost, distance) = self.weighted_along(x, out);
        add_transposed(self.directions.view(), &lost, out);
        distance
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};
    use crate::Model;
    use nalgebra::{DMatrix, DVector};

    /// A model, and its Σ by the definition.
    pub fn example(size: usize, width: usize, gains: &[f64]) -> (ArLowRank, DMatrix<f64>) {
        let noise = normal_matrix(width + 1, size, 1);
        let entry =
            |at, i| if at == width { 1.5 + 0.2 * noise[(at, i)] } else { 0.3 * noise[(at, i)] };
        let u = plain(normal_matrix(size, size, 2).view()).qr().q();
        let directions = Matrix::from_fn(gains.len(), size, |a, j| u[(j, a)]);
        let band = Band(Matrix::from_fn(width + 1, size, entry));
        let model = ArLowRank::new(band, directions, gains.to_vec());
        let sigma = covariance(&model);
        (model, sigma)
    }

    pub fn covariance(model: &ArLowRank) -> DMatrix<f64> {
        let (size, width) = (model.band.size(), model.band.width());
        let inside = |i: usize, j: usize| j <= i && i - j <= width;
        let w = DMatrix::from_fn(size, size, |i, j| match inside(i, j) {
            true => model.band.0[(width + j - i, i)],
            false => 0.0,
        });
        let (inverse, u) = (w.try_inverse().unwrap(), plain(model.directions.view()));
        let gains = DMatrix::from_diagonal(&DVector::from_column_slice(&model.gains));
        let middle = DMatrix::identity(size, size) + u.transpose() * gains * u;
        &inverse * middle * inverse.transpose()
    }

    #[test]
    fn the_factor_and_its_summaries_match_the_dense_covariance() {
        let monitor = Monitor::default();
        for (width, gains) in [(0, &[9.0, 0.5][..]), (3, &[]), (4, &[40.0, 2.0, -0.7])] {
            let (model, sigma) = example(19, width, gains);
            let (t, rows) = (sigma.clone().cholesky().unwrap().unpack(), normal_matrix(5, 19, 3));
            let e = t.solve_lower_triangular(&plain(rows.view()).transpose()).unwrap();
            let summaries =
                [model.log_determinant(), model.distance(rows.view(), &monitor).unwrap()];
            assert_close(&summaries, &[sigma.determinant().ln(), e.norm_squared()], 1e-10);

            let model = Model::ArLowRank(model);
            assert_close(&model.pivots(&monitor).unwrap(), t.diagonal().as_slice(), 1e-10);
            assert_close(&model.variances(&monitor).unwrap(), sigma.diagonal().as_slice(), 1e-10);
            let mut x = vec![0.0; 19];
            model.multiply(e.column(0).as_slice(), &mut x, &monitor).unwrap();
            assert_close(&x, (&t * e.column(0)).as_slice(), 1e-10);
        }
    }
}
