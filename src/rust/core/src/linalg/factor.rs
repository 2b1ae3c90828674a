//! The sparse lower-triangular factor T of Σ = T Tᵗ, and its solves.

use crate::kernels::eliminate;
use crate::linalg::matrix::{Matrix, View};
use crate::linalg::sparse::Lines;
use crate::{Monitor, Result};

/// T, with its entries below the diagonal held both by column and by row. They may be zero.
#[derive(Clone, Debug, PartialEq)]
pub struct Factor {
    diagonal: Vec<f64>,
    columns: Lines,
    rows: Lines,
    /// Where each entry of `columns` lies in `rows`.
    positions: Vec<usize>,
}

impl Factor {
    /// From the diagonal and the columns below it.
    pub fn from_columns(diagonal: Vec<f64>, columns: Lines) -> Self {
        assert_eq!(diagonal.len(), columns.count());
        let (rows, positions) = columns.transpose();
        Self { diagonal, columns, rows, positions }
    }

    /// From the diagonal and the rows to its left.
    pub fn from_rows(diagonal: Vec<f64>, rows: &Lines) -> Self {
        Self::from_columns(diagonal, rows.transpose().0)
    }

    /// A factor with nothing below the diagonal.
    pub fn from_diagonal(diagonal: Vec<f64>) -> Self {
        let columns = Lines::empty(diagonal.len());
        Self::from_columns(diagonal, columns)
    }

    /// The non-zeros of the lower triangle of a square matrix.
    pub fn from_dense(lower: View) -> Self {
        let mut columns = Lines::default();
        for j in 0..lower.cols() {
            let below = lower.column(j).iter().enumerate().skip(j + 1);
            below
                .filter(|(_, &value)| value != 0.0)
                .for_each(|(i, &value)| columns.push(i as u32, value));
            columns.end_line();
        }
        Self::from_columns((0..lower.cols()).map(|j| lower.column(j)[j]).collect(), columns)
    }

    /// T as a dense matrix.
    pub fn to_dense(&self) -> Matrix {
        let mut dense = Matrix::zeros(self.size(), self.size());
        self.diagonal.iter().enumerate().for_each(|(j, &value)| dense[(j, j)] = value);
        self.columns.triplets().for_each(|(i, j, value)| dense[(i, j)] = value);
        dense
    }

    /// The number of variables.
    #[inline]
    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    /// The number of entries stored below the diagonal.
    pub fn stored(&self) -> usize {
        self.positions.len()
    }

    /// The diagonal.
    #[inline]
    pub fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    /// The entries below the diagonal, by column.
    #[inline]
    pub fn columns(&self) -> &Lines {
        &self.columns
    }

    /// The entries below the diagonal, by row.
    #[inline]
    pub fn rows(&self) -> &Lines {
        &self.rows
    }

    /// The diagonal, followed by the other entries column by column.
    pub fn parameters(&self) -> Vec<f64> {
        [&self.diagonal, self.columns.values()].concat()
    }

    /// Replaces all values, given in the order of [`Factor::parameters`].
    pub fn set_parameters(&mut self, parameters: &[f64]) {
        let (diagonal, below) = parameters.split_at(self.size());
        self.diagonal.copy_from_slice(diagonal);
        self.columns.values_mut().copy_from_slice(below);
        let by_row = self.rows.values_mut();
        self.positions.iter().zip(below).for_each(|(&at, &value)| by_row[at] = value);
    }

    /// The same matrix without its stored zeros.
    pub fn pruned(&self) -> Self {
        let columns = self.columns.filter_map(|_, _, value| (value != 0.0).then_some(value));
        Self::from_columns(self.diagonal.clone(), columns)
    }

    /// The same matrix, with zeros stored at any further entries of `columns`.
    pub fn widened(&self, columns: &Lines) -> Self {
        Self::from_columns(self.diagonal.clone(), self.columns.widened(columns))
    }

    /// The factor with row `i` multiplied by `scale(i)`.
    pub fn scaled(&self, scale: impl Fn(usize) -> f64) -> Self {
        let diagonal =
            self.diagonal.iter().enumerate().map(|(i, value)| value * scale(i)).collect();
        Self::from_columns(diagonal, self.columns.filter_map(|i, _, value| Some(value * scale(i))))
    }

    /// log det Σ = 2 Σ log t_ii.
    pub fn log_determinant(&self) -> f64 {
        2.0 * self.diagonal.iter().map(|value| value.ln()).sum::<f64>()
    }

    /// Replaces the rows X of `data` by their innovations, E = X T⁻ᵗ.
    pub fn whiten(&self, data: &mut Matrix, monitor: &Monitor) -> Result<()> {
        for i in 0..self.size() {
            monitor.check()?;
            eliminate(data, data.rows(), i, self.rows.line(i), self.diagonal[i]);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain, random_factor};

    #[test]
    fn solves_match_the_dense_inverse() {
        let factor = random_factor(17, 0.3, 1);
        let inverse = plain(factor.to_dense().view()).try_inverse().unwrap();
        let mut data = normal_matrix(11, 17, 2);
        let innovations = plain(data.view()) * inverse.transpose();
        factor.whiten(&mut data, &Monitor::default()).unwrap();
        assert_close(plain(data.view()).as_slice(), innovations.as_slice(), 1e-10);
    }

    #[test]
    fn widening_and_pruning_keep_the_matrix() {
        let factor = random_factor(12, 0.3, 3);
        let mut wide = factor.widened(random_factor(12, 0.3, 4).columns());
        assert!(wide.stored() > factor.stored());
        assert_eq!(wide.pruned(), factor);
        wide.set_parameters(&wide.parameters().iter().map(|value| 2.0 * value).collect::<Vec<_>>());
        assert_eq!(
            Factor::from_rows(wide.diagonal.clone(), &wide.rows).pruned(),
            factor.scaled(|_| 2.0)
        );
    }

    #[test]
    fn triplets_must_be_sorted_and_below_the_diagonal() {
        assert!(Lines::from_triplets(3, [(1, 0, 1.0), (2, 1, 1.0)]).is_some());
        for bad in
            [[(2, 1, 1.0), (1, 0, 1.0)], [(1, 0, 1.0), (1, 1, 1.0)], [(1, 0, 1.0), (3, 1, 1.0)]]
        {
            assert!(Lines::from_triplets(3, bad).is_none());
        }
    }
}
