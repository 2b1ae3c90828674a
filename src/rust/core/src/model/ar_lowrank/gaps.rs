//! A band times low rank, conditioned on all cells but those of a set M.
//!
//! The missing cells have precision Ω_MM = Lᵗ (I + Q D Qᵗ) L. The band L is the triangle that
//! rotations leave of W's columns in M, which avoids squaring W's condition number, and
//! Q = L⁻ᵗ (Wᵗ U)_M. So conditioning is two banded solves and a Woodbury step.
//!
//! After the last observed cell L is W itself, so L⁻ᵗ Wᵗ is skipped there. A long forecast would
//! otherwise multiply rounding errors by the growth of W⁻¹.

use super::correction::Correction;
use super::{ArLowRank, Band};
use crate::kernels::{axpy, dot, rescale};
use crate::linalg::dense::cross;
use crate::linalg::matrix::Matrix;
use crate::model::Given;
use crate::{Monitor, Result};

/// What all rows with the same gaps share.
pub struct Gaps<'a> {
    model: &'a ArLowRank,
    missing: Vec<usize>,
    /// One past the last observed cell.
    end: usize,
    /// L.
    triangle: Band,
    /// I + Q D Qᵗ.
    correction: Correction,
    log_det: f64,
}

impl<'a> Gaps<'a> {
    /// For the rows whose gaps are those of `cells`.
    pub fn new(model: &'a ArLowRank, cells: &[f64], monitor: &Monitor) -> Result<Self> {
        let missing: Vec<usize> = (0..cells.len()).filter(|&i| cells[i].is_nan()).collect();
        let (band, triangle) = (&model.band, triangle(&model.band, &missing, monitor)?);
        let mut loadings = Matrix::zeros(model.gains.len(), missing.len());
        let mut loading = vec![0.0; model.gains.len()];
        let end = cells.iter().rposition(|x| !x.is_nan()).map_or(0, |last| last + 1);
        for (a, &j) in missing.iter().enumerate().rev().filter(|_| !model.gains.is_empty()) {
            monitor.check()?;
            if j >= end {
                loadings.column_mut(a).copy_from_slice(model.directions.column(j));
                continue;
            }
            loading.copy_from_slice(loadings.column(a));
            for i in j..end.min(j + band.width() + 1) {
                axpy(&mut loading, band.0[(band.width() + j - i, i)], model.directions.column(i));
            }
            rescale(&mut loading, triangle.diagonal(a).recip());
            let (columns, entries) = triangle.row(a);
            for (b, &entry) in (columns.start..a).zip(entries).filter(|entry| *entry.1 != 0.0) {
                axpy(loadings.column_mut(b), -entry, &loading);
            }
            loadings.column_mut(a).copy_from_slice(&loading);
        }
        let (correction, of_update) = Correction::new(loadings, &model.losses, monitor)?;
        // det Σ_OO = det Σ · det Ω_MM.
        let log_det = match missing.len() == cells.len() {
            true => 0.0,
            false => model.log_determinant() - triangle.log_determinant() + of_update,
        };
        Ok(Self { model, missing, end, triangle, correction, log_det })
    }

    /// (L⁻¹ P)ᵗ and M times that, whose product the low-rank part takes from the band's covariance.
    fn low_rank_part(&self, monitor: &Monitor) -> Result<(Matrix, Matrix)> {
        let (mut images, middle) = self.correction.inverse(monitor)?;
        let mut loading = vec![0.0; images.rows()];
        for a in 0..images.cols() {
            monitor.check()?;
            let (columns, entries) = self.triangle.row(a);
            loading.copy_from_slice(images.column(a));
            (columns.start..a)
                .zip(entries)
                .for_each(|(b, w)| axpy(&mut loading, -w, images.column(b)));
            rescale(&mut loading, self.triangle.diagonal(a).recip());
            images.column_mut(a).copy_from_slice(&loading);
        }
        let weighted = cross(middle.view(), images.view(), monitor)?;
        Ok((images, weighted))
    }
}

/// The lower-triangular L with Lᵗ L = (Wᵗ W)_MM. Rows of W join from the last one up, so gaps at
/// the end of a row need no rotation.
fn triangle(band: &Band, missing: &[usize], monitor: &Monitor) -> Result<Band> {
    let first_from = |i: usize| missing.partition_point(|&j| j < i);
    let reach = |(a, &j): (usize, &usize)| a - first_from(j.saturating_sub(band.width()));
    let width = missing.iter().enumerate().map(reach).max().unwrap_or(0);
    let (mut lower, mut row) = (Band(Matrix::zeros(width + 1, missing.len())), Vec::new());
    let (mut first, mut end) = (missing.len(), missing.len());
    for i in (0..band.size()).rev() {
        monitor.check()?;
        let (columns, entries) = band.row(i);
        end -= usize::from(end > 0 && missing[end - 1] > i);
        while first > 0 && missing[first - 1] >= columns.start {
            first -= 1;
        }
        row.clear();
        row.extend(missing[first..end].iter().map(|&j| entries[j - columns.start]));
        lower.absorb(first, &mut row);
    }
    Ok(lower)
}

impl Given for Gaps<'_> {
    fn missing(&self) -> &[usize] {
        &self.missing
    }

    fn log_determinant(&self) -> f64 {
        self.log_det
    }

    fn complete(&self, cells: &[f64], filled: &mut [f64], scratch: &mut [f64]) -> f64 {
        filled.copy_from_slice(cells);
        self.missing.iter().for_each(|&i| filled[i] = 0.0);
        // The first Newton step is exact but for rounding, which the second takes out.
        for _ in 0..if self.missing.is_empty() { 0 } else { 2 } {
            self.model.half_precision(filled, scratch);
            let inner = self.missing.iter().take_while(|&&j| j < self.end);
            let slope = |&j: &usize| self.model.band.column_times(j, &scratch[..self.end]);
            let mut step: Vec<f64> = inner.map(slope).collect();
            self.triangle.solve_transposed(&mut step);
            step.extend_from_slice(&scratch[self.end..]);
            self.correction.solve(&mut step);
            self.triangle.solve(&mut step);
            self.missing.iter().zip(step).for_each(|(&i, step)| filled[i] -= step);
        }
        // Rounding can take a tiny distance below zero, and NaN must stay NaN.
        self.model.weighted_along(filled, scratch).1.abs()
    }

    fn innovations(&self, cells: &[f64], out: &mut [f64], monitor: &Monitor) -> Result<()> {
        let mut filled = vec![0.0; cells.len()];
        self.complete(cells, &mut filled, out);
        self.model.whiten(&filled, out, monitor)
    }

    fn deviations(&self, monitor: &Monitor) -> Result<Vec<f64>> {
        let of_band = self.triangle.covariances(self.triangle.width());
        let (images, weighted) = self.low_rank_part(monitor)?;
        let mut deviations = vec![0.0; self.model.band.size()];
        for (a, &i) in self.missing.iter().enumerate() {
            let variance = of_band[(0, a)] - dot(images.column(a), weighted.column(a));
            deviations[i] = variance.max(0.0).sqrt();
        }
        Ok(deviations)
    }

    fn first_free_source(&self) -> usize {
        self.model.band.size()
    }

    fn covariance(&self, monitor: &Monitor) -> Result<Matrix> {
        let count = self.missing.len();
        let (of_band, (images, weighted)) =
            (self.triangle.covariances(count), self.low_rank_part(monitor)?);
        let mut covariance = cross(images.view(), weighted.view(), monitor)?;
        for b in 0..count {
            let upper = covariance.column_mut(b)[..=b].iter_mut().rev();
            upper.zip(of_band.column(b)).for_each(|(entry, of_band)| *entry = of_band - *entry);
        }
        Ok(covariance)
    }
}

#[cfg(test)]
mod tests {
    use super::super::tests::example;
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};
    use nalgebra::DVector;

    #[test]
    fn any_gaps_match_the_conditional_normal_formula() {
        let (monitor, size) = (Monitor::default(), 30);
        let draws = normal_matrix(size, 2, 5);
        for (width, gains) in [(0, &[9.0, 0.5][..]), (3, &[]), (5, &[40.0, 9.0, 2.0, 0.5, -0.7])] {
            let (model, sigma) = example(size, width, gains);
            for (cut, end) in [(-0.8, 30), (0.0, 25), (0.8, 30), (-9.0, 12)] {
                let (o, m): (Vec<usize>, Vec<usize>) =
                    (0..size).partition(|&i| i < end && draws[(i, 1)] > cut);
                let mut cells = draws.column(0).to_vec();
                m.iter().for_each(|&i| cells[i] = f64::NAN);
                let x = DVector::from_iterator(o.len(), o.iter().map(|&i| cells[i]));
                let observed = sigma.select_rows(&o).select_columns(&o).cholesky().unwrap();
                let gain = observed.solve(&sigma.select_rows(&o).select_columns(&m)).transpose();
                let rows = sigma.select_columns(&m);
                let spread = rows.select_rows(&m) - &gain * rows.select_rows(&o);

                let gaps = Gaps::new(&model, &cells, &monitor).unwrap();
                let (mut filled, mut e) = (vec![0.0; size], vec![0.0; size]);
                let scores = [gaps.complete(&cells, &mut filled, &mut e), gaps.log_det];
                assert_close(
                    &scores,
                    &[x.dot(&observed.solve(&x)), observed.determinant().ln()],
                    1e-9,
                );
                let at_gaps = |all: &[f64]| m.iter().map(|&i| all[i]).collect::<Vec<_>>();
                assert_close(&at_gaps(&filled), (gain * x).as_slice(), 1e-9);
                let deviations = at_gaps(&gaps.deviations(&monitor).unwrap());
                assert_close(&deviations, spread.diagonal().map(f64::sqrt).as_slice(), 1e-9);
                let upper = plain(gaps.covariance(&monitor).unwrap().view()).upper_triangle();
                assert_close(upper.as_slice(), spread.upper_triangle().as_slice(), 1e-9);

                gaps.innovations(&cells, &mut e, &monitor).unwrap();
                let t = sigma.clone().cholesky().unwrap().unpack();
                assert_close((t * DVector::from_vec(e)).as_slice(), &filled, 1e-9);
            }
        }
    }
}
