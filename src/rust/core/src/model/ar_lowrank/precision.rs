//! Ω in full, for conditioning many rows that each have gaps of their own.
//!
//! [`super::Gaps`] costs about g r² for g gaps and rank r. Once Ω is formed, a row costs about g³ / 2.
//! Forming it squares W's condition number, so gaps that would lose many digits are declined.

use super::update::times;
use super::ArLowRank;
use crate::kernels::{axpy, dot, dots, eliminate};
use crate::linalg::dense::{cholesky, cross, outer};
use crate::linalg::matrix::Matrix;
use crate::{Monitor, Result};

/// Rounding errors grow by a gap's conditional variance times its entry of Wᵗ W, up to this factor.
const MOST_ERROR_GROWTH: f64 = 1e6;

/// Ω = Wᵗ W + (Uᵗ W)ᵗ D (Uᵗ W).
pub struct Precision<'a> {
    model: &'a ArLowRank,
    omega: Matrix,
    /// The diagonal of Wᵗ W.
    band_diagonal: Vec<f64>,
    log_det: f64,
}

/// What all rows with the same gaps M share.
pub struct DenseGaps<'a> {
    precision: &'a Precision<'a>,
    missing: Vec<u32>,
    /// The upper-triangular V with V Vᵗ = Ω_MM⁻¹, the gaps' conditional covariance.
    root: Matrix,
    /// log det Σ_OO.
    pub log_det: f64,
}

impl<'a> Precision<'a> {
    /// Whether a row with this many `gaps` is conditioned sooner from the whole Ω of `model`.
    pub fn is_faster(model: &ArLowRank, gaps: usize) -> bool {
        gaps <= 4 * (model.gains.len() + model.band.width())
    }

    /// That of `model`.
    pub fn new(model: &'a ArLowRank, monitor: &Monitor) -> Result<Self> {
        let (size, rank) = (model.band.size(), model.gains.len());
        let mut images = Matrix::zeros(rank, size);
        for i in 0..size {
            monitor.check()?;
            let (columns, entries) = model.band.row(i);
            for (j, &entry) in columns.zip(entries).filter(|term| *term.1 != 0.0) {
                axpy(images.column_mut(j), entry, model.directions.column(i));
            }
        }
        let mut weighted = images.clone();
        for j in 0..size {
            weighted.column_mut(j).iter_mut().zip(&model.losses).for_each(|(x, loss)| *x *= loss);
        }
        let mut omega = match rank {
            0 => Matrix::zeros(size, size),
            _ => cross(images.view(), weighted.view(), monitor)?,
        };
        let mut band_diagonal = vec![0.0; size];
        for i in 0..size {
            monitor.check()?;
            let (columns, entries) = model.band.row(i);
            for (j, &entry) in columns.clone().zip(entries).filter(|term| *term.1 != 0.0) {
                axpy(&mut omega.column_mut(j)[columns.clone()], entry, entries);
                band_diagonal[j] += entry * entry;
            }
        }
        Ok(Self { model, omega, band_diagonal, log_det: model.log_determinant() })
    }

    /// For rows with these `missing` cells, unless [`super::Gaps`] is faster or much more exact.
    pub fn given(&self, missing: &[usize], monitor: &Monitor) -> Result<Option<DenseGaps<'_>>> {
        let count = missing.len();
        if !Self::is_faster(self.model, count) || count == self.omega.cols() {
            return Ok(None);
        }
        let mut block = Matrix::zeros(count, count);
        for (b, &j) in missing.iter().enumerate() {
            let (from, to) = (self.omega.column(j), &mut block.column_mut(b)[..=b]);
            to.iter_mut().zip(missing).for_each(|(entry, &i)| *entry = from[i]);
        }
        let Some(upper) = cholesky(block, 0.0, monitor)? else { return Ok(None) };
        let (mut root, mut variances) = (Matrix::zeros(count, count), vec![0.0; count]);
        let places: Vec<u32> = (0..count as u32).collect();
        for b in 0..count {
            monitor.check()?;
            root[(b, b)] = 1.0;
            eliminate(&mut root, b + 1, b, (&places[..b], &upper.column(b)[..b]), upper[(b, b)]);
            variances.iter_mut().zip(&root.column(b)[..=b]).for_each(|(sum, v)| *sum += v * v);
        }
        let is_exact =
            |(variance, &j): (&f64, &usize)| variance * self.band_diagonal[j] <= MOST_ERROR_GROWTH;
        if !variances.iter().zip(missing).all(is_exact) {
            return Ok(None);
        }
        // det Σ_OO = det Σ · det Ω_MM.
        let log_det = self.log_det + 2.0 * (0..count).map(|b| upper[(b, b)].ln()).sum::<f64>();
        let missing = missing.iter().map(|&j| j as u32).collect();
        Ok(Some(DenseGaps { precision: self, missing, root, log_det }))
    }
}

impl DenseGaps<'_> {
    /// Writes the conditional means to the gaps of `row`.
    pub fn fill(&self, row: &mut [f64]) {
        self.missing.iter().for_each(|&j| row[j as usize] = 0.0);
        let mut slopes = vec![0.0; self.missing.len()];
        dots(row, self.precision.omega.view(), &self.missing, &mut slopes);
        let source = |b: usize| -dot(&self.root.column(b)[..=b], &slopes[..=b]);
        let sources: Vec<f64> = (0..slopes.len()).map(source).collect();
        let means = times(self.root.view(), &sources);
        self.missing.iter().zip(means).for_each(|(&j, mean)| row[j as usize] = mean);
    }

    /// As [`crate::model::Given::complete`].
    pub fn complete(&self, cells: &[f64], filled: &mut [f64], scratch: &mut [f64]) -> f64 {
        filled.copy_from_slice(cells);
        self.fill(filled);
        // Rounding can take a tiny distance below zero, and NaN must stay NaN.
        self.precision.model.weighted_along(filled, scratch).1.abs()
    }

    /// The gaps' conditional covariance.
    pub fn covariance(&self, monitor: &Monitor) -> Result<Matrix> {
        if self.missing.is_empty() {
            return Ok(Matrix::default());
        }
        outer(self.root.view(), self.root.view(), monitor)
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::example;
    use super::super::{Band, Gaps};
    use super::*;
    use crate::model::Given;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn the_whole_precision_conditions_as_the_band_does() {
        let (monitor, size) = (Monitor::default(), 30);
        for (width, gains) in [(0, &[9.0, 0.5][..]), (3, &[]), (5, &[40.0, 9.0, 2.0, 0.5, -0.7])] {
            let (model, _) = example(size, width, gains);
            let precision = Precision::new(&model, &monitor).unwrap();
            for missing in [&[][..], &[0], &[2, 3, 4, 11, 17, 28, 29]] {
                let mut cells = normal_matrix(size, 1, 5).column(0).to_vec();
                missing.iter().for_each(|&i| cells[i] = f64::NAN);
                let banded = Gaps::new(&model, &cells, &monitor).unwrap();
                let dense = precision.given(missing, &monitor).unwrap().unwrap();
                let [mut expected, mut filled, mut scratch] = [(); 3].map(|()| vec![0.0; size]);
                let distance = banded.complete(&cells, &mut expected, &mut scratch);
                let scores = [dense.complete(&cells, &mut filled, &mut scratch), dense.log_det];
                assert_close(&scores, &[distance, banded.log_determinant()], 1e-9);
                assert_close(&filled, &expected, 1e-9);
                if !missing.is_empty() {
                    let [found, expected] =
                        [dense.covariance(&monitor), banded.covariance(&monitor)]
                            .map(|square| plain(square.unwrap().view()).upper_triangle());
                    assert_close(found.as_slice(), expected.as_slice(), 1e-9);
                }
            }
        }
    }

    #[test]
    fn a_long_forecast_of_a_smooth_curve_is_declined() {
        let fifth_differences = [-1.0, 5.0, -10.0, 10.0, -5.0, 1.0];
        let band = Band(Matrix::from_fn(6, 40, |at, _| fifth_differences[at]));
        let (model, monitor) =
            (ArLowRank::new(band, Matrix::zeros(0, 40), vec![]), Monitor::default());
        let precision = Precision::new(&model, &monitor).unwrap();
        let last: Vec<usize> = (20..40).collect();
        assert!(precision.given(&last, &monitor).unwrap().is_none());
        assert!(precision.given(&[10, 20], &monitor).unwrap().is_some());
    }
}
