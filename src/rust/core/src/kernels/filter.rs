//! The product of some rows and a matrix that is held by its diagonals.

use super::lanes::{span, Kernel, Lanes};
use crate::linalg::matrix::{Matrix, View};
use std::ops::Range;

/// Columns whose strips are done one after another, so that what they read stays in the cache.
const BLOCK: usize = 64;

/// Column i of the result is the sum over a of `weights[(i, a)]` times column i − `lags[a]` of the
/// `rows`, where there is such a column.
pub struct Filter<'a> {
    /// The rows.
    pub rows: View<'a>,
    /// Strictly ascending.
    pub lags: &'a [usize],
    /// A column for each lag.
    pub weights: View<'a>,
    /// The columns of the result that are wanted.
    pub columns: Range<usize>,
}

impl Filter<'_> {
    /// Sets `out` to the wanted columns, and returns their sum of squares.
    pub fn run(self, out: &mut Matrix) -> f64 {
        assert!(self.columns.end <= self.rows.cols().min(self.weights.rows()));
        assert_eq!(self.lags.len(), self.weights.cols());
        out.reshape(self.rows.rows(), self.columns.len());
        Kernel::run(self, out)
    }
}

impl Kernel<&mut Matrix> for Filter<'_> {
    type Output = f64;
    #[inline(always)]
    fn with<V: Lanes>(self, out: &mut Matrix) -> f64 {
        let (height, mut squares) = (self.rows.rows(), 0.0);
        for first in self.columns.clone().step_by(BLOCK) {
            fetch(self.rows.columns(first..self.columns.end.min(first + BLOCK)));
            let mut top = 0;
            while top < height {
                let count = (height - top).div_ceil(V::WIDTH).min(8);
                squares += match count {
                    1 => self.strip::<V, 1>(first, top, out),
                    2 => self.strip::<V, 2>(first, top, out),
                    3 => self.strip::<V, 3>(first, top, out),
                    4 => self.strip::<V, 4>(first, top, out),
                    5 => self.strip::<V, 5>(first, top, out),
                    6 => self.strip::<V, 6>(first, top, out),
                    7 => self.strip::<V, 7>(first, top, out),
                    _ => self.strip::<V, 8>(first, top, out),
                };
                top += count * V::WIDTH;
            }
        }
        squares
    }
}

/// Reads a value of each cache line in turn. The processor fetches ahead of that, but not of a
/// strip.
#[inline(always)]
fn fetch(block: View) {
    let mut bits = 0;
    for j in 0..block.cols() {
        let column = block.column(j);
        for line in 0..column.len() / 8 {
            bits ^= column[8 * line].to_bits();
        }
    }
    std::hint::black_box(bits);
}

impl Filter<'_> {
    /// Writes `COUNT` registers from row `top` on, in the block that starts at column `first`, and
    /// returns their sum of squares. The last register may reach into the padding.
    #[inline(always)]
    fn strip<V: Lanes, const COUNT: usize>(
        &self,
        first: usize,
        top: usize,
        out: &mut Matrix,
    ) -> f64 {
        let (cells, weights, lags) = (self.rows.as_slice(), self.weights.as_slice(), self.lags);
        let last = (COUNT - 1) * V::WIDTH;
        let length = (last + V::WIDTH).min(self.rows.rows() - top);
        assert!(length > last);
        let (stride, out) = (out.stride(), out.as_mut_slice());
        let (mut squares, mut reach) = (V::splat(0.0), lags.partition_point(|&lag| lag < first));
        for i in first..self.columns.end.min(first + BLOCK) {
            reach += usize::from(lags.get(reach) == Some(&i));
            let mut sums = [V::splat(0.0); COUNT];
            for a in 0..reach {
                let weight = V::splat(weights[a * self.weights.stride() + i]);
                let source = span(cells, (i - lags[a]) * self.rows.stride() + top, length);
                for k in 0..COUNT - 1 {
                    sums[k] = sums[k].add_product(weight, V::load(&source[k * V::WIDTH..]));
                }
                let head = V::load_head(&source[last..]);
                sums[COUNT - 1] = sums[COUNT - 1].add_product(weight, head);
            }
            V::store_many(sums, out, (i - self.columns.start) * stride + top);
            let mut in_column = V::splat(0.0);
            for k in 0..COUNT {
                in_column = in_column.add_product(sums[k], sums[k]);
            }
            squares = squares.plus(in_column);
        }
        squares.sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::at_every_level;
    use crate::testing::{assert_close, normal_matrix, plain};
    use nalgebra::DMatrix;

    #[test]
    fn every_level_and_height_matches_a_dense_product() {
        let (lags, weights) = ([0, 1, 2, 7], normal_matrix(70, 4, 1));
        let entry = |i: usize, j: usize| {
            lags.iter().position(|lag| j + lag == i).map_or(0.0, |a| weights[(i, a)])
        };
        let (dense, all) = (DMatrix::from_fn(70, 70, entry), normal_matrix(70, 70, 2));
        let check = |height: usize| {
            let (rows, mut out) = (all.view().top(height), Matrix::default());
            let filter = Filter { rows, lags: &lags, weights: weights.view(), columns: 1..69 };
            let squares = filter.run(&mut out);
            let expected = (plain(rows) * dense.transpose()).columns(1, 68).into_owned();
            assert_close(plain(out.view()).as_slice(), expected.as_slice(), 1e-12);
            assert_close(&[squares], &[expected.norm_squared()], 1e-12);
        };
        at_every_level(|| (0..70).for_each(check));
    }
}
