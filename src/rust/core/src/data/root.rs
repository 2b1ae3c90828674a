//! A square root Z of a covariance matrix, Zᵗ Z = S: the form in which the solvers see the data.

use crate::kernels::{accumulate, dot, rescale};
use crate::linalg::dense::{cholesky, gram, transpose};
use crate::linalg::matrix::{Matrix, View};
use crate::{Monitor, Result};

/// A squared pivot below this share of its variance is too inexact to divide by.
const LEAST_PIVOT: f64 = 1e-8;

/// A share of variance below this is rounding error.
const NEGLIGIBLE: f64 = 1e-13;

/// Z, with m ≤ p rows: the centred rows over √N for wide data, or a Cholesky factor of S.
///
/// When Z is upper triangular so are the innovations, and the solvers skip the zeros.
#[derive(Clone)]
pub struct Root {
    matrix: Matrix,
    triangular: bool,
    spread: Vec<f64>,
}

impl Root {
    /// Takes `matrix` as Z.
    pub fn new(matrix: Matrix) -> Self {
        let columns = || (0..matrix.cols()).map(|j| matrix.column(j));
        let triangular = matrix.rows() == matrix.cols()
            && columns()
                .enumerate()
                .all(|(j, z)| z[j] > 0.0 && z[j + 1..].iter().all(|&v| v == 0.0));
        let spread = columns().map(|z| dot(z, z).sqrt()).collect();
        Self { matrix, triangular, spread }
    }

    /// A root of the symmetric matrix S. If S is singular or indefinite, it is a root of the part
    /// that a pivoted Cholesky factorisation can take out.
    pub fn of(covariance: View, monitor: &Monitor) -> Result<Self> {
        match cholesky(covariance.to_matrix(), LEAST_PIVOT, monitor)? {
            Some(upper) => Ok(Self::new(upper)),
            None => pivoted_cholesky(covariance, monitor).map(Self::new),
        }
    }

    /// A root of (1 − a) S + a diag(S).
    pub fn shrunk(&self, shrink: f64, monitor: &Monitor) -> Result<Self> {
        let mut covariance = self.covariance(monitor)?;
        for j in 0..self.size() {
            let variance = covariance[(j, j)];
            rescale(covariance.column_mut(j), 1.0 - shrink);
            covariance[(j, j)] = variance;
        }
        Self::of(covariance.view(), monitor)
    }

    /// The root with column `j` multiplied by `scale(j)`.
    pub fn scaled(&self, scale: impl Fn(usize) -> f64) -> Self {
        let mut matrix = self.matrix.clone();
        (0..self.size()).for_each(|j| rescale(matrix.column_mut(j), scale(j)));
        Self::new(matrix)
    }

    /// S, as a dense matrix.
    pub fn covariance(&self, monitor: &Monitor) -> Result<Matrix> {
        gram(self.matrix.view(), monitor)
    }

    /// Z.
    #[inline]
    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    /// Z, owned.
    pub fn into_matrix(self) -> Matrix {
        self.matrix
    }

    /// The number of variables.
    #[inline]
    pub fn size(&self) -> usize {
        self.matrix.cols()
    }

    /// Whether Z is the Cholesky factor of a positive-definite S.
    pub fn is_triangular(&self) -> bool {
        self.triangular
    }

    /// The number of leading rows in which column `j`, or any before it, can be non-zero.
    #[inline]
    pub fn height(&self, j: usize) -> usize {
        if self.triangular {
            j + 1
        } else {
            self.matrix.rows()
        }
    }

    /// The standard deviations, √s_jj.
    #[inline]
    pub fn spread(&self) -> &[f64] {
        &self.spread
    }
}

/// Takes out, in turn, the variable with the largest share of its variance left. nalgebra has no
/// Cholesky factorisation with pivots.
fn pivoted_cholesky(covariance: View, monitor: &Monitor) -> Result<Matrix> {
    let size = covariance.cols();
    let variance = |j: usize| covariance.column(j)[j].max(f64::MIN_POSITIVE);
    let mut left: Vec<f64> = (0..size).map(|j| covariance.column(j)[j]).collect();
    let mut lower = Matrix::zeros(size, size);
    let (mut column, mut weights, mut taken) = (vec![0.0; size], Vec::new(), Vec::new());
    while let Some(pivot) = (0..size)
        .filter(|&j| left[j] > NEGLIGIBLE * variance(j))
        .max_by(|&a, &b| (left[a] / variance(a)).total_cmp(&(left[b] / variance(b))))
    {
        monitor.check()?;
        let rank = taken.len();
        weights.clear();
        weights.extend((0..rank).map(|k| lower[(pivot, k)]));
        column.copy_from_slice(covariance.column(pivot));
        accumulate(&mut column, -1.0, lower.view(), &taken, &weights);
        rescale(&mut column, left[pivot].sqrt().recip());
        left.iter_mut().zip(&column).for_each(|(left, value)| *left -= value * value);
        left[pivot] = 0.0;
        lower.column_mut(rank).copy_from_slice(&column);
        taken.push(rank as u32);
    }
    Ok(transpose(lower.view().columns(0..taken.len().max(1).min(size))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn a_root_reproduces_regular_and_singular_matrices() {
        let monitor = Monitor::default();
        for rows in [7, 60] {
            let covariance = gram(normal_matrix(rows, 30, 1).view(), &monitor).unwrap();
            let root = Root::of(covariance.view(), &monitor).unwrap();
            assert_eq!((root.is_triangular(), root.matrix().rows()), (rows > 30, rows.min(30)));
            let expected = plain(covariance.view());
            let back = root.covariance(&monitor).unwrap();
            assert_close(plain(back.view()).as_slice(), expected.as_slice(), 1e-10);

            let back = root.shrunk(0.2, &monitor).unwrap().covariance(&monitor).unwrap();
            let expected = expected.map_with_location(|i, j, s| if i == j { s } else { 0.8 * s });
            assert_close(plain(back.view()).as_slice(), expected.as_slice(), 1e-10);
        }
    }
}
