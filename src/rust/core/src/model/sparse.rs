//! A sparse factor, conditioned on one set O of observed cells.
//!
//! Given x_O = T_O e, the innovations e have the shortest solution as their mean, and the
//! projection on the null space of T_O as their covariance. Those after the last observed cell stay
//! standard normal. For the others, an orthonormal basis of the null space or of its complement
//! tells the rest. Gram–Schmidt finds it without squaring the condition number of T.

use super::Given;
use crate::kernels::{axpy, dot, rescale};
use crate::linalg::matrix::Matrix;
use crate::{Factor, Monitor, Result};
use std::ops::Range;

/// Vectors that are swept together, so that each earlier one is fetched once for them all.
const SWEEP: usize = 8;

/// Which space the basis spans.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// The columns of T⁻¹ at the inner gaps, whose Gram matrix is a block of the precision.
    Precision,
    /// The observed rows of T, whose Gram matrix is a block of the covariance.
    Covariance,
}

/// How an observation's gaps lie.
#[derive(Clone, Copy)]
pub struct GapLayout {
    /// One past the last observed cell.
    pub end: usize,
    pub observed: usize,
    /// The missing cells before `end`.
    pub inner_gaps: usize,
}

impl GapLayout {
    pub fn of(cells: &[f64]) -> Self {
        let end = cells.iter().rposition(|x| !x.is_nan()).map_or(0, |last| last + 1);
        let observed = cells.iter().filter(|x| !x.is_nan()).count();
        Self { end, observed, inner_gaps: end - observed }
    }

    pub fn cheaper_form(self) -> Form {
        if self.inner_gaps <= self.observed {
            Form::Precision
        } else {
            Form::Covariance
        }
    }

    /// The vectors in the basis of the cheaper form.
    pub fn basis_size(self) -> usize {
        self.inner_gaps.min(self.observed)
    }
}

/// What all observations with the same gaps share.
pub struct SparseGaps<'a> {
    factor: &'a Factor,
    form: Form,
    shape: GapLayout,
    /// All missing cells, ascending.
    missing: Vec<usize>,
    /// The cell that each column of `basis` came from.
    sources: Vec<usize>,
    basis: Matrix,
    /// Where each column of `basis` can be non-zero.
    spans: Vec<Range<usize>>,
    /// The length of each column before it was normalised.
    lengths: Vec<f64>,
    /// log det Σ_OO.
    log_det: f64,
}

/// Entry `i` of T e.
#[inline]
pub fn row_times(factor: &Factor, i: usize, e: &[f64]) -> f64 {
    factor.rows().entries(i).fold(factor.diagonal()[i] * e[i], |sum, (j, t)| sum + t * e[j])
}

/// Solves T e = x in place on the leading cells, for an x that is zero before `first`.
fn forward_solve(factor: &Factor, x: &mut [f64], first: usize) {
    let end = x.len();
    for j in first..end {
        if x[j] != 0.0 {
            let e = x[j] / factor.diagonal()[j];
            // The tail of a column of T⁻¹ can decay into subnormal numbers, which are slow.
            x[j] = if e.abs() < 1e-150 { 0.0 } else { e };
            let below = factor.columns().entries(j).take_while(|entry| entry.0 < end);
            below.for_each(|(i, t)| x[i] -= t * e);
        }
    }
}

fn nonzero_span(values: &[f64]) -> Range<usize> {
    let first = values.iter().position(|&value| value != 0.0).unwrap_or(0);
    first..values.iter().rposition(|&value| value != 0.0).map_or(0, |last| last + 1)
}

/// Takes from `target` its part along `unit`. Both are zero outside their spans.
fn sweep(target: &mut [f64], reach: &mut Range<usize>, unit: &[f64], span: Range<usize>) {
    let shared = span.start.max(reach.start)..span.end.min(reach.end);
    if !shared.is_empty() {
        let along = dot(&unit[shared.clone()], &target[shared]);
        if along.abs() > 1e-150 {
            *reach = span.start.min(reach.start)..span.end.max(reach.end);
            axpy(&mut target[span.clone()], -along, &unit[span]);
        }
    }
}

impl<'a> SparseGaps<'a> {
    /// For the observations whose gaps are those of `cells`.
    pub fn new(factor: &'a Factor, cells: &[f64], form: Form, monitor: &Monitor) -> Result<Self> {
        let shape = GapLayout::of(cells);
        let missing: Vec<usize> = (0..cells.len()).filter(|&i| cells[i].is_nan()).collect();
        // In these orders the spans grow slowly, and no new vector is near the earlier ones' span.
        let sources: Vec<usize> = match form {
            Form::Precision => missing[..shape.inner_gaps].iter().rev().copied().collect(),
            Form::Covariance => (0..shape.end).filter(|&i| !cells[i].is_nan()).collect(),
        };
        let (mut basis, mut spans) = (Matrix::zeros(shape.end, sources.len()), Vec::new());
        for (k, &cell) in sources.iter().enumerate() {
            monitor.check()?;
            let vector = basis.column_mut(k);
            if form == Form::Precision {
                vector[cell] = 1.0;
                forward_solve(factor, vector, cell);
            } else {
                vector[cell] = factor.diagonal()[cell];
                factor.rows().entries(cell).for_each(|(j, t)| vector[j] = t);
            }
            spans.push(nonzero_span(vector));
        }
        let lengths = orthonormalise(&mut basis, &mut spans, monitor)?;
        // For the precision, det Σ_OO = det Σ · det Ω_MM on the leading cells.
        let leading = if form == Form::Precision { &factor.diagonal()[..shape.end] } else { &[] };
        let log_det = 2.0 * lengths.iter().chain(leading).map(|value| value.ln()).sum::<f64>();
        Ok(Self { factor, form, shape, missing, sources, basis, spans, lengths, log_det })
    }

    /// The conditional mean of the innovations, whose squared length is the Mahalanobis distance.
    fn sources_given(&self, cells: &[f64], e: &mut [f64]) {
        e.fill(0.0);
        let e = &mut e[..self.shape.end];
        if self.form == Form::Precision {
            // Any solution will do, since the sweeps take out its part in the null space.
            for (i, &x) in cells.iter().enumerate().take(e.len()).filter(|(_, x)| !x.is_nan()) {
                e[i] = (x - row_times(self.factor, i, e)) / self.factor.diagonal()[i];
            }
            for (k, span) in self.spans.iter().enumerate() {
                sweep(e, &mut (0..self.shape.end), self.basis.column(k), span.clone());
            }
        } else {
            for (k, (&i, span)) in self.sources.iter().zip(&self.spans).enumerate() {
                let surprise = (cells[i] - row_times(self.factor, i, e)) / self.lengths[k];
                axpy(&mut e[span.clone()], surprise, &self.basis.column(k)[span.clone()]);
            }
        }
    }

    /// Calls `visit` with T q on the missing cells, for each vector q of the basis.
    fn for_each_image(&self, monitor: &Monitor, mut visit: impl FnMut(&[f64])) -> Result<()> {
        let (mut padded, mut image) = (vec![0.0; self.factor.size()], Vec::new());
        for k in 0..self.basis.cols() {
            monitor.check()?;
            padded[..self.shape.end].copy_from_slice(self.basis.column(k));
            image.clear();
            image.extend(self.missing.iter().map(|&i| row_times(self.factor, i, &padded)));
            visit(&image);
        }
        Ok(())
    }
}

impl Given for SparseGaps<'_> {
    fn missing(&self) -> &[usize] {
        &self.missing
    }

    fn log_determinant(&self) -> f64 {
        self.log_det
    }

    fn innovations(&self, cells: &[f64], e: &mut [f64], _: &Monitor) -> Result<()> {
        self.sources_given(cells, e);
        Ok(())
    }

    fn complete(&self, cells: &[f64], filled: &mut [f64], e: &mut [f64]) -> f64 {
        self.sources_given(cells, e);
        filled.copy_from_slice(cells);
        self.missing.iter().for_each(|&i| filled[i] = row_times(self.factor, i, e));
        dot(e, e)
    }

    fn first_free_source(&self) -> usize {
        self.shape.end
    }

    fn covariance(&self, monitor: &Monitor) -> Result<Matrix> {
        assert!(self.form == Form::Precision);
        let count = if self.sources.is_empty() { 0 } else { self.missing.len() };
        let mut covariance = Matrix::zeros(count, count);
        self.for_each_image(monitor, |image| {
            for (b, &value) in image.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
                axpy(&mut covariance.column_mut(b)[..=b], value, &image[..=b]);
            }
        })?;
        Ok(covariance)
    }

    fn deviations(&self, monitor: &Monitor) -> Result<Vec<f64>> {
        let (first, sign) = match self.form {
            Form::Precision => (self.shape.end, 1.0),
            Form::Covariance => (0, -1.0),
        };
        let mut variances = vec![0.0; self.factor.size()];
        self.for_each_image(monitor, |image| {
            self.missing
                .iter()
                .zip(image)
                .for_each(|(&i, value)| variances[i] += sign * value * value);
        })?;
        for &i in &self.missing {
            let row = self.factor.rows().entries(i).chain([(i, self.factor.diagonal()[i])]);
            variances[i] += row.filter(|entry| entry.0 >= first).map(|(_, t)| t * t).sum::<f64>();
        }
        Ok(variances.iter().map(|variance| variance.max(0.0).sqrt()).collect())
    }
}

/// Modified Gram–Schmidt on the columns. Returns the diagonal of the triangular factor.
fn orthonormalise(
    basis: &mut Matrix,
    spans: &mut [Range<usize>],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let (stride, count) = (basis.stride(), basis.cols());
    let mut lengths = Vec::with_capacity(count);
    for first in (0..count).step_by(SWEEP) {
        let last = count.min(first + SWEEP);
        for k in 0..last {
            monitor.check()?;
            let (done, rest) = basis.as_mut_slice().split_at_mut((k + 1) * stride);
            let (unit, span) = (&mut done[k * stride..], spans[k].clone());
            if k >= first {
                let values = &mut unit[span.clone()];
                lengths.push(dot(values, values).sqrt());
                rescale(values, lengths[k].recip());
            }
            for later in first.max(k + 1)..last {
                sweep(&mut rest[(later - k - 1) * stride..], &mut spans[later], unit, span.clone());
            }
        }
    }
    Ok(lengths)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain, random_factor};
    use nalgebra::DVector;

    #[test]
    fn both_forms_match_the_conditional_normal_formula() {
        let (monitor, size) = (Monitor::default(), 40);
        let factor = random_factor(size, 0.15, 1);
        let t = plain(factor.to_dense().view());
        let sigma = &t * t.transpose();
        let draws = normal_matrix(size, 2, 2);
        for cut in [-0.8, 0.0, 0.8] {
            let (o, m): (Vec<usize>, Vec<usize>) =
                (0..size).partition(|&i| i < 35 && draws[(i, 1)] > cut);
            let mut cells = draws.column(0).to_vec();
            m.iter().for_each(|&i| cells[i] = f64::NAN);
            let x = DVector::from_iterator(o.len(), o.iter().map(|&i| cells[i]));
            let observed = sigma.select_rows(&o).select_columns(&o).cholesky().unwrap();
            let across = sigma.select_rows(&o).select_columns(&m);
            let mean = across.transpose() * observed.solve(&x);
            let explained = across.transpose() * observed.solve(&across);
            let spread = (sigma.select_rows(&m).select_columns(&m) - explained).diagonal();

            for form in [Form::Precision, Form::Covariance] {
                let gaps = SparseGaps::new(&factor, &cells, form, &monitor).unwrap();
                let (mut e, mut filled) = (vec![0.0; size], vec![0.0; size]);
                let distance = gaps.complete(&cells, &mut filled, &mut e);
                let at_gaps = |all: &[f64]| m.iter().map(|&i| all[i]).collect::<Vec<_>>();
                assert_close(&at_gaps(&filled), mean.as_slice(), 1e-9);
                let deviations = gaps.deviations(&monitor).unwrap();
                assert_close(&at_gaps(&deviations), spread.map(f64::sqrt).as_slice(), 1e-9);
                let expected = [x.dot(&observed.solve(&x)), observed.determinant().ln()];
                assert_close(&[distance, gaps.log_det], &expected, 1e-9);
            }
        }
    }
}
