//! Matrices of a few rows, one for each missed visit. A general product spends longer on their ragged
//! edges than on the sums, so they are stored in strips of a fixed height, padded with zeros.

use super::{Dense, Entry};

/// The rows of a strip.
pub const STRIP: usize = 4;

/// One column of a strip.
type Cells = [f64; STRIP];

#[inline(always)]
fn plus_multiple(sum: Cells, factor: f64, [a, b, c, d]: Cells) -> Cells {
    [sum[0] + factor * a, sum[1] + factor * b, sum[2] + factor * c, sum[3] + factor * d]
}

/// A matrix with at least one column, unless it has no rows either.
pub struct Short {
    rows: usize,
    cols: usize,
    /// One strip after the other.
    cells: Vec<Cells>,
}

impl Short {
    /// A matrix of zeros.
    pub fn zeros(rows: usize, cols: usize) -> Self {
        Self { rows, cols, cells: vec![[0.0; STRIP]; rows.div_ceil(STRIP) * cols] }
    }

    /// The square matrix whose entries are `entry(row, column)`.
    pub fn square(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(size, size);
        for i in 0..size {
            (0..size).for_each(|j| matrix.cells[i / STRIP * size + j][i % STRIP] = entry(i, j));
        }
        matrix
    }

    /// One entry.
    #[inline(always)]
    pub fn at(&self, i: usize, j: usize) -> f64 {
        self.cells[i / STRIP * self.cols + j][i % STRIP]
    }

    fn strips(&self) -> impl Iterator<Item = &[Cells]> {
        self.cells.chunks_exact(self.cols.max(1))
    }

    /// This matrix times the one with `cols` columns and the entries `right(row, column)`.
    #[inline(always)]
    pub fn times(&self, cols: usize, right: impl Fn(usize, usize) -> f64) -> Self {
        let mut product = Self::zeros(self.rows, cols);
        let mut column = vec![0.0; self.cols];
        for j in 0..cols {
            column.iter_mut().enumerate().for_each(|(k, value)| *value = right(k, j));
            for (number, strip) in self.strips().enumerate() {
                let mut sum = [0.0; STRIP];
                for (&cells, &factor) in strip.iter().zip(&column) {
                    sum = plus_multiple(sum, factor, cells);
                }
                product.cells[number * cols + j] = sum;
            }
        }
        product
    }

    /// Writes this matrix times `block` into the rows of `target` from `top` on. Those rows, and the
    /// ones after them that the padding reaches, must exist and be zero. Column j of the block has
    /// the column `places[j]` of `target`.
    pub fn times_block(&self, block: &[Entry], places: &[usize], target: &mut Dense, top: usize) {
        let (height, values) = (target.nrows(), target.as_mut_slice());
        for (strip, first) in self.strips().zip((top..).step_by(STRIP)) {
            let (mut sum, mut column) = ([0.0; STRIP], 0);
            for entry in block {
                if entry.column != column {
                    (sum, column) = ([0.0; STRIP], entry.column);
                }
                sum = plus_multiple(sum, entry.value, strip[entry.row as usize]);
                let start = places[column as usize] * height + first;
                values[start..][..STRIP].copy_from_slice(&sum);
            }
        }
    }

    /// Adds the rows of `source` from `top` on, times the transpose of `block`. The padding takes in
    /// the rows after them, which must exist. `places` is as for [`Short::times_block`].
    pub fn add_times_transposed(
        &mut self,
        source: &Dense,
        top: usize,
        block: &[Entry],
        places: &[usize],
    ) {
        let (height, values) = (source.nrows(), source.as_slice());
        let strips = self.cells.chunks_exact_mut(self.cols.max(1));
        for (strip, first) in strips.zip((top..).step_by(STRIP)) {
            for entry in block {
                let from = &values[places[entry.column as usize] * height + first..][..STRIP];
                let to = &mut strip[entry.row as usize];
                *to = plus_multiple(*to, entry.value, [from[0], from[1], from[2], from[3]]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    fn some_matrix(rows: usize, cols: usize) -> Dense {
        Dense::from_fn(rows, cols, |i, j| ((1 + i + 3 * j * j) as f64).sin())
    }

    fn assert_equal(short: &Short, expected: &Dense) {
        let computed = Dense::from_fn(short.rows, short.cols, |i, j| short.at(i, j));
        assert_close(computed.as_slice(), expected.as_slice(), 1e-12);
    }

    #[test]
    fn products_match_nalgebra() {
        let sparse = some_matrix(7, 5).map(|value| value.max(0.0));
        let cells = (0..5).flat_map(|column| (0..7).map(move |row| (row, column)));
        let entry =
            |at: (usize, usize)| Entry { row: at.0 as u32, column: at.1 as u32, value: sparse[at] };
        let block: Vec<Entry> = cells.map(entry).filter(|entry| entry.value != 0.0).collect();
        let places: Vec<usize> = (0..5).collect();
        for size in 0..=2 * STRIP + 1 {
            let (left, right) = (some_matrix(size, size), some_matrix(size, 7));
            let wide = Short::square(size, |i, j| left[(i, j)]).times(7, |k, j| right[(k, j)]);
            assert_equal(&wide, &(&left * &right));

            let mut target = Dense::zeros(2 + size + STRIP - 1, 5);
            wide.times_block(&block, &places, &mut target, 2);
            let expected = (left * right * &sparse).insert_rows(0, 2, 0.0);
            let expected = expected.resize_vertically(target.nrows(), 0.0);
            assert_close(target.as_slice(), expected.as_slice(), 1e-12);

            let (mut sum, source) = (Short::zeros(size, 7), some_matrix(target.nrows(), 5));
            sum.add_times_transposed(&source, 2, &block, &places);
            assert_equal(&sum, &(source.rows(2, size) * sparse.transpose()));
        }
    }
}
