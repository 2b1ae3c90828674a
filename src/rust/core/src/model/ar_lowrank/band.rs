//! A banded lower-triangular matrix W, which takes variables to their innovations.

use crate::kernels::{accumulate, axpy, dot};
use crate::linalg::matrix::{Matrix, View};
use std::ops::Range;

/// W. Row i is column i of the storage, from entry i − k to the diagonal.
#[derive(Clone)]
pub struct Band(pub Matrix);

/// Up to this many terms are summed sooner than a kernel is entered.
const FEW_TERMS: usize = 6;

#[inline]
fn row_dot(entries: &[f64], x: &[f64]) -> f64 {
    match entries.len() <= FEW_TERMS {
        true => entries.iter().zip(x).map(|(entry, x)| entry * x).sum(),
        false => dot(entries, x),
    }
}

impl Band {
    /// From a row of `diagonals` for each of `lags`, if those fall to 0.
    pub fn from_diagonals(lags: &[usize], diagonals: View) -> Option<Self> {
        let width = *lags.first().filter(|&&width| width < diagonals.cols())?;
        let fits = lags.len() == diagonals.rows() && lags.is_sorted_by(|a, b| a > b);
        (fits && lags.last() == Some(&0)).then(|| {
            let mut band = Matrix::zeros(width + 1, diagonals.cols());
            for i in 0..band.cols() {
                lags.iter()
                    .zip(diagonals.column(i))
                    .for_each(|(lag, &w)| band[(width - lag, i)] = w);
            }
            Self(band)
        })
    }

    /// The reverse, without the lags that have no entry.
    pub fn diagonals(&self) -> (Vec<usize>, Matrix) {
        let entry = |lag: usize, i: usize| self.0[(self.width() - lag, i)];
        let is_used = |&lag: &usize| (lag..self.size()).any(|i| entry(lag, i) != 0.0);
        let lags: Vec<usize> = (0..=self.width()).rev().filter(is_used).collect();
        let diagonals = Matrix::from_fn(lags.len(), self.size(), |a, i| entry(lags[a], i));
        (lags, diagonals)
    }

    /// The number of variables.
    pub fn size(&self) -> usize {
        self.0.cols()
    }

    /// The number of diagonals below the main one.
    pub fn width(&self) -> usize {
        self.0.rows() - 1
    }

    /// The columns in which row `i` has entries, and those entries.
    #[inline]
    pub fn row(&self, i: usize) -> (Range<usize>, &[f64]) {
        let first = i.saturating_sub(self.width());
        (first..i + 1, &self.0.column(i)[self.width() - (i - first)..])
    }

    /// w_ii.
    #[inline]
    pub fn diagonal(&self, i: usize) -> f64 {
        self.0[(self.width(), i)]
    }

    /// log det (Wᵗ W)⁻¹.
    pub fn log_determinant(&self) -> f64 {
        -2.0 * (0..self.size()).map(|i| self.diagonal(i).ln()).sum::<f64>()
    }

    /// `out = W x`.
    pub fn multiply(&self, x: &[f64], out: &mut [f64]) {
        for (i, value) in out.iter_mut().enumerate() {
            let (columns, entries) = self.row(i);
            *value = row_dot(entries, &x[columns]);
        }
    }

    /// Entry `j` of Wᵗ e.
    pub fn column_times(&self, j: usize, e: &[f64]) -> f64 {
        let below = e[j..].iter().take(self.width() + 1).enumerate();
        below.map(|(lag, e)| self.0[(self.width() - lag, j + lag)] * e).sum()
    }

    /// Replaces x by W⁻¹ x.
    pub fn solve(&self, x: &mut [f64]) {
        for i in 0..x.len() {
            let (columns, entries) = self.row(i);
            let known = row_dot(&entries[..entries.len() - 1], &x[columns.start..i]);
            x[i] = (x[i] - known) / self.diagonal(i);
        }
    }

    /// Replaces x by W⁻ᵗ x.
    pub fn solve_transposed(&self, x: &mut [f64]) {
        for i in (0..x.len()).rev() {
            let ((columns, entries), value) = (self.row(i), x[i] / self.diagonal(i));
            axpy(&mut x[columns.start..i], -value, &entries[..entries.len() - 1]);
            x[i] = value;
        }
    }

    /// Sets `out` to these columns of X Wᵗ, the innovations of the rows X.
    pub fn innovations(&self, rows: View, columns: Range<usize>, out: &mut Matrix) {
        let (mut places, mut weights) = (Vec::new(), Vec::new());
        out.reshape(rows.rows(), columns.len());
        out.as_mut_slice().fill(0.0);
        for (at, i) in columns.enumerate() {
            let (window, entries) = self.row(i);
            // A band with far lags is mostly zeros.
            places.clear();
            weights.clear();
            for (place, &entry) in entries.iter().enumerate().filter(|entry| *entry.1 != 0.0) {
                places.push(place as u32);
                weights.push(entry);
            }
            accumulate(out.column_mut(at), 1.0, rows.columns(window), &places, &weights);
        }
    }

    /// Adds x xᵗ to Wᵗ W by rotations, for an x that is `row` from place `first` on. No rotation
    /// fills in outside the band so long as no earlier x began before `first`.
    pub fn absorb(&mut self, first: usize, row: &mut [f64]) {
        let width = self.width();
        for last in (0..row.len()).rev() {
            let target = &mut self.0.column_mut(first + last)[width - last..];
            let (pivot, entry) = (target[last], row[last]);
            if entry != 0.0 {
                let radius = (pivot * pivot + entry * entry).sqrt().max(entry.abs());
                let (c, s) = (pivot / radius, entry / radius);
                for (x, y) in target.iter_mut().zip(&mut *row) {
                    (*x, *y) = (c * *x + s * *y, c * *y - s * *x);
                }
            }
        }
    }

    /// The entries (i, i − lag) of (Wᵗ W)⁻¹, at `[(lag, i)]`, for lags up to `reach >= width`.
    pub fn covariances(&self, reach: usize) -> Matrix {
        let mut covariances = Matrix::zeros(reach + 1, self.size());
        for i in 0..self.size() {
            let ((columns, entries), pivot) = (self.row(i), self.diagonal(i).recip());
            // The variance comes last, since it needs the covariances of the window with i.
            for lag in (0..=reach.min(i)).rev() {
                let other = i - lag;
                let terms = (columns.start..i).zip(entries);
                let known: f64 =
                    terms.map(|(j, w)| w * covariances[(j.abs_diff(other), j.max(other))]).sum();
                covariances[(lag, i)] = (if lag == 0 { pivot } else { 0.0 } - known) * pivot;
            }
        }
        covariances
    }
}
