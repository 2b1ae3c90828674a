//! Blocked products and factorisations of dense matrices.
//!
//! With AVX2, [`cholesky`] is 1.4 times as fast as nalgebra's at order 160, and twice at 400. It also
//! checks for interrupts.

use crate::kernels::{axpy, Packed, PANEL};
use crate::linalg::matrix::{Matrix, View};
use crate::{Monitor, Result};
use rayon::prelude::*;
use std::ops::Range;

/// Columns of a product that one task computes.
const BLOCK: usize = 4 * PANEL;

/// Terms of a long product that are packed at a time, so that they stay in the cache.
const DEPTH: usize = 256;

/// Rows of a tall product that one task computes.
const TASK_ROWS: usize = 8 * BLOCK;

/// A long product is summed in at most this many parts, whatever the number of threads.
const PARTS: usize = 8;

/// What a task reuses from one product to the next.
#[derive(Default)]
struct Scratch {
    packed: Packed,
    turned: Matrix,
    product: Matrix,
}

/// Aᵗ B.
pub fn cross(a: View, b: View, monitor: &Monitor) -> Result<Matrix> {
    let packed = Packed::new(a);
    by_blocks((a.cols(), b.cols()), monitor, |columns, scratch| {
        packed.cross(b.columns(columns), &mut scratch.product);
    })
}

/// A Bᵗ.
pub fn outer(a: View, b: View, monitor: &Monitor) -> Result<Matrix> {
    let mut packed = Packed::default();
    packed.pack_rows(a);
    by_blocks((a.rows(), b.rows()), monitor, |columns, Scratch { turned, product, .. }| {
        transpose_into(b.row_block(columns), turned);
        packed.cross(turned.view(), product);
    })
}

/// The matrix for any of whose columns `multiply` leaves the product in its scratch space.
fn by_blocks(
    (rows, cols): (usize, usize),
    monitor: &Monitor,
    multiply: impl Fn(Range<usize>, &mut Scratch) + Sync,
) -> Result<Matrix> {
    let mut result = Matrix::zeros(rows, cols);
    let stride = result.stride();
    let blocks = result.as_mut_slice().par_chunks_mut(BLOCK * stride).enumerate();
    blocks.try_for_each_init(Scratch::default, |scratch, (block, target)| {
        monitor.check()?;
        multiply(block * BLOCK..cols.min((block + 1) * BLOCK), scratch);
        for (j, column) in target.chunks_mut(stride).enumerate() {
            column[..rows].copy_from_slice(scratch.product.column(j));
        }
        Ok(())
    })?;
    Ok(result)
}

/// Aᵗ B, for matrices of few and long columns.
pub fn long_cross(a: View, b: View, monitor: &Monitor) -> Result<Matrix> {
    by_terms((a.cols(), b.cols()), a.rows(), monitor, |terms, Scratch { packed, product, .. }| {
        packed.pack(a.row_block(terms.clone()));
        packed.cross(b.row_block(terms), product);
    })
}

/// A Bᵗ, for matrices of few and long rows.
pub fn long_outer(a: View, b: View, monitor: &Monitor) -> Result<Matrix> {
    by_terms((a.rows(), b.rows()), a.cols(), monitor, |terms, scratch| {
        scratch.packed.pack_rows(a.columns(terms.clone()));
        transpose_into(b.columns(terms), &mut scratch.turned);
        scratch.packed.cross(scratch.turned.view(), &mut scratch.product);
    })
}

/// The sum of `count` terms, for any of which `multiply` leaves the sum in its scratch space.
fn by_terms(
    (rows, cols): (usize, usize),
    count: usize,
    monitor: &Monitor,
    multiply: impl Fn(Range<usize>, &mut Scratch) + Sync,
) -> Result<Matrix> {
    let mut total = Matrix::zeros(rows, cols);
    if rows == 0 || cols == 0 {
        return Ok(total);
    }
    let in_part = count.div_ceil(PARTS).max(4 * DEPTH).next_multiple_of(DEPTH);
    let of_part = |start: usize| {
        let (mut sum, mut scratch) = (Matrix::zeros(rows, cols), Scratch::default());
        for first in (start..count.min(start + in_part)).step_by(DEPTH) {
            monitor.check()?;
            multiply(first..count.min(first + DEPTH), &mut scratch);
            sum.add(scratch.product.view());
        }
        Ok(sum)
    };
    let parts = (0..count).into_par_iter().step_by(in_part).map(of_part);
    parts.collect::<Result<Vec<_>>>()?.iter().for_each(|part| total.add(part.view()));
    Ok(total)
}

/// Takes A B from `target`, which has few columns.
pub fn subtract_product(target: &mut Matrix, a: View, b: View, monitor: &Monitor) -> Result<()> {
    if a.cols() == 0 {
        return Ok(());
    }
    let (rows, stride) = (target.rows(), target.stride());
    let mut bands: Vec<Vec<&mut [f64]>> =
        (0..rows).step_by(TASK_ROWS).map(|_| Vec::new()).collect();
    for column in target.as_mut_slice().chunks_mut(stride) {
        let pieces = column[..rows].chunks_mut(TASK_ROWS);
        bands.iter_mut().zip(pieces).for_each(|(band, piece)| band.push(piece));
    }
    let of_band = |scratch: &mut Scratch, (band, mut pieces): (usize, Vec<&mut [f64]>)| {
        let top = band * TASK_ROWS;
        for first in (top..rows.min(top + TASK_ROWS)).step_by(BLOCK) {
            let end = rows.min(first + BLOCK);
            scratch.packed.pack_rows(a.row_block(first..end));
            scratch.packed.cross(b, &mut scratch.product);
            for (j, piece) in pieces.iter_mut().enumerate() {
                axpy(&mut piece[first - top..end - top], -1.0, scratch.product.column(j));
            }
        }
        monitor.check()
    };
    bands.into_par_iter().enumerate().try_for_each_init(Scratch::default, of_band)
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
    let mut result = Matrix::default();
    transpose_into(a, &mut result);
    result
}

/// Sets `out` to Aᵗ, and reuses its memory.
pub fn transpose_into(a: View, out: &mut Matrix) {
    out.reshape(a.cols(), a.rows());
    transpose_at(a, out, 0);
}

/// Writes Aᵗ into the columns of `out` from `first` on.
pub fn transpose_at(a: View, out: &mut Matrix, first: usize) {
    assert!(out.rows() == a.cols() && first + a.rows() <= out.cols());
    let stride = out.stride();
    // Eight columns fill a cache line in each column of the result.
    let whole = a.cols() - a.cols() % 8;
    for left in (0..whole).step_by(8) {
        let sources: [&[f64]; 8] = std::array::from_fn(|k| a.column(left + k));
        let targets = out.as_mut_slice()[first * stride..].chunks_exact_mut(stride);
        for (i, target) in (0..a.rows()).zip(targets) {
            let line: [f64; 8] = std::array::from_fn(|k| sources[k][i]);
            target[left..left + 8].copy_from_slice(&line);
        }
    }
    for j in whole..a.cols() {
        let targets = out.as_mut_slice()[first * stride..].chunks_exact_mut(stride);
        targets.zip(a.column(j)).for_each(|(target, &value)| target[j] = value);
    }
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
    fn transposed_and_long_products_match_nalgebra() {
        let monitor = Monitor::default();
        for (length, left, right) in [(1, 1, 1), (9, 0, 3), (37, 25, 101), (9 * DEPTH + 3, 5, 26)] {
            let (a, b) = (normal_matrix(length, left, 1), normal_matrix(length, right, 2));
            let (a_rows, b_rows) = (transpose(a.view()), transpose(b.view()));
            let expected = plain(a.view()).transpose() * plain(b.view());
            let products = [
                long_cross(a.view(), b.view(), &monitor).unwrap(),
                outer(a_rows.view(), b_rows.view(), &monitor).unwrap(),
                long_outer(a_rows.view(), b_rows.view(), &monitor).unwrap(),
            ];
            for product in &products {
                assert_close(plain(product.view()).as_slice(), expected.as_slice(), 1e-10);
            }
            let mut rest = b.clone();
            subtract_product(&mut rest, a.view(), products[0].view(), &monitor).unwrap();
            let expected = plain(b.view()) - plain(a.view()) * expected;
            assert_close(plain(rest.view()).as_slice(), expected.as_slice(), 1e-10);
        }
    }

    #[test]
    fn a_singular_matrix_has_no_cholesky_factor() {
        let monitor = Monitor::default();
        let square = gram(normal_matrix(30, 31, 1).view(), &monitor).unwrap();
        assert!(cholesky(square, 1e-10, &monitor).unwrap().is_none());
    }
}
