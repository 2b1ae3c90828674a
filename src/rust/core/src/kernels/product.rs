//! The matrix product Aᵗ B, which does all screening and the dense factorisations.
//!
//! A is repacked once, so that a row of [`PANEL`] of its columns is contiguous. B is read where it
//! lies. Each entry is summed in row order, so it does not depend on how the work is divided.

use super::lanes::{Kernel, Lanes};
use crate::linalg::matrix::{Matrix, View};

/// Columns of A that are multiplied together. Blocks of work should be a multiple of this.
pub const PANEL: usize = 24;

/// Columns of B that stay in the cache while every panel passes over them.
const CHUNK: usize = 72;

/// The left operand of a product. Packing again reuses its memory.
#[derive(Default)]
pub struct Packed {
    /// One panel a column.
    panels: Matrix,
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
        self.panels.reshape(rows * PANEL, cols.div_ceil(PANEL));
        self.cols = cols;
        let whole = cols - cols % 4;
        for first in (0..whole).step_by(4) {
            let sources: [&[f64]; 4] = std::array::from_fn(|k| &column(first + k)[..rows]);
            let slots = self.panels.column_mut(first / PANEL).chunks_exact_mut(PANEL);
            for (i, slot) in (0..rows).zip(slots) {
                let values = [sources[0][i], sources[1][i], sources[2][i], sources[3][i]];
                slot[first % PANEL..][..4].copy_from_slice(&values);
            }
        }
        for j in whole..cols.next_multiple_of(PANEL) {
            let slots = self.panels.column_mut(j / PANEL).chunks_exact_mut(PANEL);
            if j < cols {
                slots.zip(&column(j)[..rows]).for_each(|(slot, &value)| slot[j % PANEL] = value);
            } else {
                slots.for_each(|slot| slot[j % PANEL] = 0.0);
            }
        }
    }

    /// Replaces the contents by the rows of `a`, so that A is its transpose.
    pub fn pack_rows(&mut self, a: View) {
        self.panels.reshape(a.cols() * PANEL, a.rows().div_ceil(PANEL));
        self.cols = a.rows();
        for panel in 0..self.panels.cols() {
            let part = a.row_block(panel * PANEL..a.rows().min((panel + 1) * PANEL));
            for (j, slots) in self.panels.column_mut(panel).chunks_exact_mut(PANEL).enumerate() {
                match part.column(j).first_chunk::<PANEL>() {
                    Some(whole) => slots.copy_from_slice(whole),
                    None => {
                        slots.fill(0.0);
                        slots[..part.rows()].copy_from_slice(part.column(j));
                    }
                }
            }
        }
    }

    /// `out = Aᵗ B`, resized to fit. A `b` with fewer rows than A meets A's top rows only.
    pub fn cross(&self, b: View, out: &mut Matrix) {
        assert!(b.rows() * PANEL <= self.panels.rows());
        out.reshape_padded(self.cols, b.cols(), self.cols.next_multiple_of(PANEL));
        let stride = out.stride();
        for first in (0..b.cols()).step_by(CHUNK) {
            let b = b.columns(first..b.cols().min(first + CHUNK));
            for panel in 0..self.panels.cols() {
                let out = &mut out.as_mut_slice()[first * stride + panel * PANEL..];
                Product { panel: self.panels.column(panel), b, stride }.run(out);
            }
        }
    }
}

/// One panel times `b`, into the top of columns that lie `stride` apart.
struct Product<'a> {
    panel: &'a [f64],
    b: View<'a>,
    stride: usize,
}

impl Kernel<&mut [f64]> for Product<'_> {
    type Output = ();
    #[inline(always)]
    fn with<V: Lanes>(self, out: &mut [f64]) {
        let mut at = match V::REGISTERS {
            32 => self.tiles::<V, 8>(0, out),
            _ => self.tiles::<V, 6>(0, out),
        };
        at = self.tiles::<V, 4>(at, out);
        at = self.tiles::<V, 2>(at, out);
        self.tiles::<V, 1>(at, out);
    }
}

/// The most registers in a column of a tile.
const TALLEST: usize = 3;

/// The registers of `width` lanes in each of a tile's `count` columns. A build fails if such tiles do
/// not divide a panel.
const fn tile_height(width: usize, count: usize) -> usize {
    // A tile of 3 × 8 sums suits 32 registers. With 16, one of 3 × 4 leaves the compiler none to
    // spare, and the sum that it spills halves the speed.
    let height = if width < 8 && matches!(count, 4 | 6) { 2 } else { TALLEST };
    assert!(PANEL % (height * width) == 0, "a tile must divide its panel");
    height
}

impl Product<'_> {
    /// Covers as many groups of `COUNT` columns of `b` as fit, and returns where it stopped.
    #[inline(always)]
    fn tiles<V: Lanes, const COUNT: usize>(&self, mut at: usize, out: &mut [f64]) -> usize {
        let (height, rows) = (const { tile_height(V::WIDTH, COUNT) }, self.b.rows());
        let panel = &self.panel[..rows * PANEL];
        while at + COUNT <= self.b.cols() {
            let mut columns = [&[][..]; COUNT];
            for j in 0..COUNT {
                columns[j] = &self.b.as_slice()[(at + j) * self.b.stride()..][..rows];
            }
            for tile in 0..PANEL / (height * V::WIDTH) {
                let top = tile * height * V::WIDTH;
                let mut sums = [[V::splat(0.0); TALLEST]; COUNT];
                for (row, values) in (0..rows).zip(panel.chunks_exact(PANEL)) {
                    let mut a = [V::splat(0.0); TALLEST];
                    for k in 0..height {
                        a[k] = V::load(&values[top + k * V::WIDTH..]);
                    }
                    for j in 0..COUNT {
                        let value = V::splat(columns[j][row]);
                        for k in 0..height {
                            sums[j][k] = sums[j][k].add_product(a[k], value);
                        }
                    }
                }
                for j in 0..COUNT {
                    let out = &mut out[(at + j) * self.stride..][..PANEL];
                    for k in 0..height {
                        sums[j][k].store(&mut out[top + k * V::WIDTH..]);
                    }
                }
            }
            at += COUNT;
        }
        at
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::at_every_level;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn every_level_and_tile_matches_a_plain_product() {
        at_every_level(|| {
            let (mut packed, mut out) = (Packed::default(), Matrix::default());
            for (rows, left) in [(1, 1), (7, PANEL), (33, 2 * PANEL + 2), (0, 2), (3, 0)] {
                for right in (0..16).chain([2 * CHUNK - 1]) {
                    let (a, b) = (normal_matrix(rows + 2, left, 1), normal_matrix(rows, right, 2));
                    packed.pack(a.view());
                    packed.cross(b.view(), &mut out);
                    let expected = plain(a.view().top(rows)).transpose() * plain(b.view());
                    assert_close(plain(out.view()).as_slice(), expected.as_slice(), 1e-12);
                }
            }
        });
    }

    #[test]
    fn a_failed_packing_leaves_the_old_operand() {
        let (a, mut out) = (normal_matrix(5, 3, 1), Matrix::default());
        let mut packed = Packed::new(a.view());
        let huge = std::panic::AssertUnwindSafe(|| packed.pack_columns(1 << 28, 1 << 31, |_| &[]));
        assert!(std::panic::catch_unwind(huge).is_err());
        packed.cross(a.view(), &mut out);
        let expected = plain(a.view()).transpose() * plain(a.view());
        assert_close(plain(out.view()).as_slice(), expected.as_slice(), 1e-12);
    }
}
