//! The product of some rows and a matrix that is held by its diagonals.

use super::lanes::{span, Kernel, Lanes};
use crate::linalg::matrix::{Matrix, View};
use std::ops::Range;

/// Column i of the result is the sum over a of `weights[(i, a)]` times column i − `lags[a]` of the
/// `rows`, where there is such a column.
pub struct Filter<'a> {
    /// The rows.
    pub rows: View<'a>,
    /// Ascending.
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
        let (height, stride) = (self.rows.rows(), out.stride());
        let out = out.as_mut_slice();
        let (mut squares, mut reach) = (V::splat(0.0), 0);
        for i in self.columns.clone() {
            while reach < self.lags.len() && self.lags[reach] <= i {
                reach += 1;
            }
            let (lags, mut top) = (&self.lags[..reach], 0);
            let column = &mut out[(i - self.columns.start) * stride..];
            while top < height {
                let count = (height - top).div_ceil(V::WIDTH).min(6);
                squares = squares.plus(match count {
                    1 => self.strip::<V, 1>(i, lags, top, column),
                    2 => self.strip::<V, 2>(i, lags, top, column),
                    3 => self.strip::<V, 3>(i, lags, top, column),
                    4 => self.strip::<V, 4>(i, lags, top, column),
                    5 => self.strip::<V, 5>(i, lags, top, column),
                    _ => self.strip::<V, 6>(i, lags, top, column),
                });
                top += count * V::WIDTH;
            }
        }
        squares.sum()
    }
}

impl Filter<'_> {
    /// Writes `COUNT` registers of column `i` from row `top` on, and returns their squares. The last
    /// register may reach into the padding.
    #[inline(always)]
    fn strip<V: Lanes, const COUNT: usize>(
        &self,
        i: usize,
        lags: &[usize],
        top: usize,
        column: &mut [f64],
    ) -> V {
        let (cells, weights) = (self.rows.as_slice(), self.weights.as_slice());
        let last = (COUNT - 1) * V::WIDTH;
        let in_last = V::WIDTH.min(self.rows.rows() - top - last);
        let mut sums = [V::splat(0.0); COUNT];
        for a in 0..lags.len() {
            let weight = V::splat(weights[a * self.weights.stride() + i]);
            let source = span(cells, (i - lags[a]) * self.rows.stride() + top, last + in_last);
            for k in 0..COUNT - 1 {
                sums[k] = sums[k].add_product(weight, V::load(&source[k * V::WIDTH..]));
            }
            sums[COUNT - 1] = sums[COUNT - 1].add_product(weight, V::load_head(&source[last..]));
        }
        V::store_many(sums, column, top);
        let mut squares = V::splat(0.0);
        for k in 0..COUNT {
            squares = squares.add_product(sums[k], sums[k]);
        }
        squares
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
        let (lags, weights) = ([0, 1, 2, 7], normal_matrix(12, 4, 1));
        let entry = |i: usize, j: usize| {
            lags.iter().position(|lag| j + lag == i).map_or(0.0, |a| weights[(i, a)])
        };
        let (dense, all) = (DMatrix::from_fn(12, 12, entry), normal_matrix(60, 12, 2));
        let check = |height: usize| {
            let (rows, mut out) = (all.view().top(height), Matrix::default());
            let filter = Filter { rows, lags: &lags, weights: weights.view(), columns: 1..11 };
            let squares = filter.run(&mut out);
            let expected = (plain(rows) * dense.transpose()).columns(1, 10).into_owned();
            assert_close(plain(out.view()).as_slice(), expected.as_slice(), 1e-12);
            assert_close(&[squares], &[expected.norm_squared()], 1e-12);
        };
        at_every_level(|| (0..60).for_each(check));
    }
}
