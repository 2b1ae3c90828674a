//! Blocked products and factorisations of dense matrices.
//!
//! With AVX2, [`cholesky`] is 1.4 times as fast as nalgebra's at order 160, and twice at 400. It also
//! checks for interrupts.

use crate::kernels::{accumulate, axpy, dot, dots, rescale, Packed, PANEL};
use crate::linalg::matrix::{Matrix, View};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// Columns of a product that one task computes.
const BLOCK: usize = 4 * PANEL;

/// Aᵗ B.
pub fn cross(a: View, b: View, monitor: &Monitor) -> Result<Matrix> {
    let packed = Packed::new(a);
    let mut result = Matrix::zeros(a.cols(), b.cols());
    let stride = result.stride();
    let blocks = result.as_mut_slice().par_chunks_mut(BLOCK * stride).enumerate();
    blocks.try_for_each_init(Matrix::default, |part, (block, target)| {
        monitor.check()?;
        packed.cross(b.columns(block * BLOCK..b.cols().min((block + 1) * BLOCK)), part);
        for (j, column) in target.chunks_mut(stride).enumerate() {
            column[..part.rows()].copy_from_slice(part.column(j));
        }
        Ok(())
    })?;
    Ok(result)
}

/// Aᵗ A.
pub fn gram(a: View, monitor: &Monitor) -> Result<Matrix> {
    let mut sum = GramSum::new(a.cols());
    sum.add(a, true, monitor)?;
    Ok(GramSum::total(&[sum]))
}

/// A running sum of Aᵗ A over blocks of rows.
pub struct GramSum {
    /// The upper triangle, in strips of [`PANEL`] rows that start at the diagonal.
    strips: Vec<Matrix>,
    scratch: (Packed, Matrix),
}

impl GramSum {
    /// The sum over no rows of `size` columns.
    pub fn new(size: usize) -> Self {
        let strip = |first: usize| Matrix::zeros(PANEL.min(size - first), size - first);
        Self { strips: (0..size).step_by(PANEL).map(strip).collect(), scratch: Default::default() }
    }

    /// Adds the rows of `a`, on the pool's threads if `parallel`.
    pub fn add(&mut self, a: View, parallel: bool, monitor: &Monitor) -> Result<()> {
        let add_strip = |(packed, part): &mut (Packed, Matrix), strip: &mut Matrix| {
            let rest = a.columns(a.cols() - strip.cols()..a.cols());
            packed.pack(rest.columns(0..strip.rows()));
            packed.cross(rest, part);
            (0..strip.cols()).for_each(|j| axpy(strip.column_mut(j), 1.0, part.column(j)));
            monitor.check()
        };
        match parallel {
            true => self.strips.par_iter_mut().try_for_each_init(Default::default, add_strip),
            false => {
                self.strips.iter_mut().try_for_each(|strip| add_strip(&mut self.scratch, strip))
            }
        }
    }

    /// The symmetric matrix that one or more `sums` add up to.
    pub fn total(sums: &[Self]) -> Matrix {
        let size = sums[0].strips.first().map_or(0, Matrix::cols);
        let mut total = Matrix::zeros(size, size);
        for strip in sums.iter().flat_map(|sum| &sum.strips) {
            let first = size - strip.cols();
            for j in 0..strip.cols() {
                axpy(
                    &mut total.column_mut(first + j)[first..][..strip.rows()],
                    1.0,
                    strip.column(j),
                );
            }
        }
        mirror_upper(&mut total);
        total
    }
}

/// Aᵗ.
pub fn transpose(a: View) -> Matrix {
    let mut result = Matrix::zeros(a.cols(), a.rows());
    for first in (0..a.cols()).step_by(PANEL) {
        for i in 0..a.rows() {
            let target = result.column_mut(i).iter_mut().enumerate().skip(first).take(PANEL);
            target.for_each(|(j, value)| *value = a.column(j)[i]);
        }
    }
    result
}

/// Copies the upper triangle of a square matrix to the lower one.
pub fn mirror_upper(matrix: &mut Matrix) {
    let (size, stride) = (matrix.cols(), matrix.stride());
    let values = matrix.as_mut_slice();
    for first in (0..size).step_by(PANEL) {
        for j in 0..size.min(first + PANEL) {
            for i in first.max(j + 1)..size.min(first + PANEL) {
                values[j * stride + i] = values[i * stride + j];
            }
        }
    }
}

/// The upper-triangular U with Uᵗ U = A, from the upper triangle of A.
/// `None` if some u_jj² is at most `least` times a_jj.
pub fn cholesky(mut a: Matrix, least: f64, monitor: &Monitor) -> Result<Option<Matrix>> {
    let size = a.cols();
    let floors: Vec<f64> = (0..size).map(|j| least * a[(j, j)]).collect();
    let (mut packed, mut update) = (Packed::default(), Matrix::default());
    // The rows of this block's own triangle of U, and the reciprocals of its diagonal.
    let (mut triangle, mut inverse) = ([[0.0; PANEL]; PANEL], [0.0; PANEL]);
    for first in (0..size).step_by(PANEL) {
        monitor.check()?;
        let width = PANEL.min(size - first);
        let done = a.view().top(first);
        packed.pack(done.columns(first..first + width));
        packed.cross(done.columns(first..size), &mut update);
        for j in 0..size - first {
            let column = &mut a.column_mut(first + j)[first..];
            let mut part = [0.0; PANEL];
            part[..width].copy_from_slice(&column[..width]);
            part.iter_mut().zip(update.column(j)).for_each(|(value, known)| *value -= known);
            for i in 0..width.min(j) {
                let value = part[i] * inverse[i];
                column[i] = value;
                if j < width {
                    triangle[i][j] = value;
                }
                part.iter_mut().zip(&triangle[i]).for_each(|(rest, row)| *rest -= value * row);
            }
            if j < width {
                if part[j].is_nan() || part[j] <= floors[first + j] {
                    return Ok(None);
                }
                column[j] = part[j].sqrt();
                inverse[j] = 1.0 / column[j];
                column[j + 1..].fill(0.0);
            }
        }
    }
    Ok(Some(a))
}

/// Makes the columns from `first` on orthonormal to all before them, by Gram–Schmidt done twice. A
/// column that depends on those becomes zero.
pub fn orthonormalise(basis: &mut Matrix, first: usize, monitor: &Monitor) -> Result<()> {
    let earlier: Vec<u32> = (0..basis.cols() as u32).collect();
    let mut along = vec![0.0; basis.cols()];
    for j in first..basis.cols() {
        monitor.check()?;
        let mut column = basis.column(j).to_vec();
        let whole = dot(&column, &column);
        let mut left = whole;
        for _ in 0..2 {
            dots(&column, basis.view(), &earlier[..j], &mut along[..j]);
            accumulate(&mut column, -1.0, basis.view(), &earlier[..j], &along[..j]);
            left = dot(&column, &column);
            // Little has cancelled, so once is enough.
            if left > 0.5 * whole {
                break;
            }
        }
        rescale(&mut column, if left > 1e-24 * whole { left.sqrt().recip() } else { 0.0 });
        basis.column_mut(j).copy_from_slice(&column);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn products_and_cholesky_match_nalgebra() {
        let monitor = Monitor::default();
        for size in [1, 5, 24, 25, 110] {
            let (a, b) = (normal_matrix(size + 9, size, 1), normal_matrix(size + 9, 101, 2));
            let product = cross(a.view(), b.view(), &monitor).unwrap();
            let expected = plain(a.view()).transpose() * plain(b.view());
            assert_close(plain(product.view()).as_slice(), expected.as_slice(), 1e-10);

            let square = gram(a.view(), &monitor).unwrap();
            let expected = plain(a.view()).transpose() * plain(a.view());
            assert_close(plain(square.view()).as_slice(), expected.as_slice(), 1e-10);

            let upper = cholesky(square, 0.0, &monitor).unwrap().unwrap();
            let expected = expected.cholesky().unwrap();
            assert_close(plain(upper.view()).as_slice(), expected.l().transpose().as_slice(), 1e-9);
        }
    }

    #[test]
    fn a_singular_matrix_has_no_cholesky_factor() {
        let monitor = Monitor::default();
        let square = gram(normal_matrix(30, 31, 1).view(), &monitor).unwrap();
        assert!(cholesky(square, 1e-10, &monitor).unwrap().is_none());
    }
}
