//! The matrix product Aᵗ B, which does all screening and the dense factorisations.
//!
//! A is repacked once, so that a row of [`PANEL`] of its columns is contiguous. B is read where it
//! lies. Each entry is summed in row order, so it does not depend on how the work is divided.

use super::{lanes::Lanes, Level};
use crate::matrix::{Matrix, View};

/// Columns of A that are multiplied together. Blocks of work should be a multiple of this.
pub const PANEL: usize = 24;

/// Columns of B that stay in the cache while every panel passes over them.
const CHUNK: usize = 72;

/// The left operand of a product. Packing again reuses its memory.
#[derive(Default)]
pub struct Packed {
    /// One panel a column.
    panels: Matrix,
    rows: usize,
    cols: usize,
}

impl Packed {
    /// Packs the columns of `a`.
    pub fn new(a: View) -> Self {
        let mut packed = Self::default();
        packed.pack(a);
        packed
    }

    /// Replaces the contents by the columns of `a`.
    pub fn pack(&mut self, a: View) {
        self.pack_columns(a.rows(), a.cols(), |j| a.column(j));
    }

    /// Replaces the contents by the top `rows` values of `column(0)` to `column(cols − 1)`.
    pub fn pack_columns<'a>(
        &mut self,
        rows: usize,
        cols: usize,
        column: impl Fn(usize) -> &'a [f64],
    ) {
        (self.rows, self.cols) = (rows, cols);
        self.panels.reshape(rows * PANEL, cols.div_ceil(PANEL));
        for j in 0..cols.next_multiple_of(PANEL) {
            let slots = self.panels.column_mut(j / PANEL).chunks_exact_mut(PANEL);
            if j < cols {
                slots.zip(&column(j)[..rows]).for_each(|(slot, &value)| slot[j % PANEL] = value);
            } else {
                slots.for_each(|slot| slot[j % PANEL] = 0.0);
            }
        }
    }

    /// `out = Aᵗ B`, resized to fit. A `b` with fewer rows than A meets A's top rows only.
    pub fn cross(&self, b: View, out: &mut Matrix) {
        self.cross_at(Level::best(), b, out);
    }

    fn cross_at(&self, level: Level, b: View, out: &mut Matrix) {
        assert!(b.rows() <= self.rows);
        out.reshape_padded(self.cols, b.cols(), self.cols.next_multiple_of(PANEL));
        let stride = out.stride();
        for first in (0..b.cols()).step_by(CHUNK) {
            let chunk = b.columns(first..b.cols().min(first + CHUNK));
            for panel in 0..self.panels.cols() {
                let to = out.as_mut_slice()[first * stride + panel * PANEL..].as_mut_ptr();
                let from = self.panels.column(panel).as_ptr();
                // SAFETY: a panel has at least `b.rows()` rows, and `out` has room for whole panels.
                unsafe { panel_at(level, from, chunk, to, stride) };
            }
        }
    }
}

dispatch!(panel_at = panel_lanes(panel: *const f64, b: View, out: *mut f64, stride: usize));

#[inline(always)]
unsafe fn panel_lanes<V: Lanes>(panel: *const f64, b: View, out: *mut f64, stride: usize) {
    // A tile of 3 × 8 sums suits 32 registers. With 16, one of 3 × 4 leaves the compiler none to
    // spare, and the sum that it spills halves the speed.
    let mut at = match V::REGISTERS {
        32 => tiles::<V, 3, 8>(panel, b, 0, out, stride),
        _ => tiles::<V, 2, 6>(panel, b, 0, out, stride),
    };
    // Two registers of 8 lanes do not divide a panel.
    at = match V::WIDTH {
        8 => tiles::<V, 3, 4>(panel, b, at, out, stride),
        _ => tiles::<V, 2, 4>(panel, b, at, out, stride),
    };
    at = tiles::<V, 3, 2>(panel, b, at, out, stride);
    tiles::<V, 3, 1>(panel, b, at, out, stride);
}

/// Covers as many groups of `COUNT` columns of `b` as fit, `HEIGHT` registers of the panel at a time,
/// and returns where it stopped.
#[inline(always)]
unsafe fn tiles<V: Lanes, const HEIGHT: usize, const COUNT: usize>(
    panel: *const f64,
    b: View,
    mut at: usize,
    out: *mut f64,
    stride: usize,
) -> usize {
    while at + COUNT <= b.cols() {
        let columns = b.as_slice().as_ptr().wrapping_add(at * b.stride());
        for offset in (0..PANEL).step_by(HEIGHT * V::WIDTH) {
            let mut sums = [[V::splat(0.0); HEIGHT]; COUNT];
            for row in 0..b.rows() {
                let mut a = [V::splat(0.0); HEIGHT];
                for (k, a) in a.iter_mut().enumerate() {
                    *a = V::load(panel.add(row * PANEL + offset + k * V::WIDTH));
                }
                for (j, sums) in sums.iter_mut().enumerate() {
                    let value = V::splat(*columns.add(j * b.stride() + row));
                    for (sum, &a) in sums.iter_mut().zip(&a) {
                        *sum = sum.add_product(a, value);
                    }
                }
            }
            for (j, sums) in sums.iter().enumerate() {
                for (k, sum) in sums.iter().enumerate() {
                    sum.store(out.add((at + j) * stride + offset + k * V::WIDTH));
                }
            }
        }
        at += COUNT;
    }
    at
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn every_level_matches_a_plain_product() {
        let (mut packed, mut out) = (Packed::default(), Matrix::default());
        for level in Level::supported() {
            for (rows, left, right) in [(1, 1, 1), (7, 24, 13), (33, 50, 141), (5, 3, 0), (0, 2, 2)]
            {
                let (a, b) = (normal_matrix(rows + 2, left, 1), normal_matrix(rows, right, 2));
                packed.pack(a.view());
                packed.cross_at(level, b.view(), &mut out);
                let expected = plain(a.view().top(rows)).transpose() * plain(b.view());
                assert_close(plain(out.view()).as_slice(), expected.as_slice(), 1e-12);
            }
        }
    }
}
