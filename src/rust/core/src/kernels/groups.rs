//! Products and solves with a triangular factor that is held four rows at a time.
//!
//! A column is stored for all four rows if any of them needs it. Each value that is loaded then
//! serves four multiplications, so one routine suits every density from sparse to full.

use super::lanes::{Kernel, Lanes};
use crate::linalg::matrix::{Matrix, View};
use std::ops::Range;

/// Rows in a group.
pub const GROUP: usize = 4;

/// The values of one column in the rows of a group.
pub type Quad = [f64; GROUP];

/// The matrices that meet a [`Groups`] have a multiple of this many rows.
pub const ROW_STEP: usize = 8;

/// The rows of a lower-triangular T. Each group ends with its square block on the diagonal.
#[derive(Clone, Debug, Default)]
pub struct Groups {
    ends: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<Quad>,
}

impl Groups {
    /// Removes all groups, and keeps the memory.
    pub fn clear(&mut self) {
        self.ends.clear();
        self.columns.clear();
        self.values.clear();
    }

    /// Adds a group. Its `columns` ascend, and end with those of the diagonal block.
    pub fn push(&mut self, columns: &[u32], values: &[Quad]) {
        let first = (GROUP * self.count()) as u32;
        let (left, square) = columns.split_at(columns.len() - GROUP);
        assert!(square.iter().copied().eq(first..first + GROUP as u32));
        assert!(left.iter().max().is_none_or(|&j| j < first) && columns.len() == values.len());
        self.columns.extend_from_slice(columns);
        self.values.extend_from_slice(values);
        self.ends.push(self.columns.len());
    }

    /// Takes the columns of `other`, with arbitrary values.
    pub fn reshape_as(&mut self, other: &Self) {
        self.ends.clone_from(&other.ends);
        self.columns.clone_from(&other.columns);
        self.values.resize(other.values.len(), [0.0; GROUP]);
    }

    /// The number of groups.
    #[inline]
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// Where a group lies in [`Groups::values`].
    #[inline]
    pub fn span(&self, group: usize) -> Range<usize> {
        group.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[group]
    }

    /// A group's columns and their values.
    #[inline]
    pub fn group(&self, group: usize) -> (&[u32], &[Quad]) {
        (&self.columns[self.span(group)], &self.values[self.span(group)])
    }

    /// All values, group after group.
    #[inline]
    pub fn values(&self) -> &[Quad] {
        &self.values
    }

    /// All values, to change.
    #[inline]
    pub fn values_mut(&mut self) -> &mut [Quad] {
        &mut self.values
    }

    /// The columns `groups` of `out = given T⁻ᵗ`, from those before them, and their sum of squares.
    /// The columns before `first` are taken as zero.
    pub fn whiten(&self, groups: Range<usize>, first: usize, given: View, out: &mut Matrix) -> f64 {
        self.run(Operation::Whiten { first }, groups, [given, given], out)
    }

    /// The columns `groups` of `out = left Tᵗ − given`, and their sum of squares.
    pub fn residual(&self, groups: Range<usize>, left: View, given: View, out: &mut Matrix) -> f64 {
        self.run(Operation::Residual, groups, [left, given], out)
    }

    /// The steps `groups` of `out ← −out T⁻¹`, which runs from the last group to the first.
    pub fn back_substitute(&self, groups: Range<usize>, out: &mut Matrix) {
        self.run(Operation::BackSubstitute, groups, [View::new(&[], 0, 0); 2], out);
    }

    /// `out += left T`, over the rows `groups` of T and as many columns as `out` has.
    pub fn add_product(&self, groups: Range<usize>, left: View, out: &mut Matrix) {
        self.run(Operation::AddProduct, groups, [left, left], out);
    }

    fn run(
        &self,
        operation: Operation,
        groups: Range<usize>,
        inputs: [View; 2],
        out: &mut Matrix,
    ) -> f64 {
        let (rows, width) = (out.rows(), out.cols());
        let fits = |input: &View| {
            (input.rows(), input.stride()) == (rows, rows) && input.cols() >= GROUP * groups.end
        };
        assert!(rows % ROW_STEP == 0 && out.stride() == rows && groups.end <= self.count());
        assert!(operation == Operation::BackSubstitute || inputs.iter().all(fits));
        assert!(operation == Operation::AddProduct || width >= GROUP * groups.end);
        let [left, given] = inputs.map(View::as_slice);
        let job = Job { factor: self, operation, groups, left, given, rows, width };
        if width == 0 {
            return 0.0;
        }
        job.run(out.as_mut_slice())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Whiten { first: usize },
    Residual,
    BackSubstitute,
    AddProduct,
}

/// The matrices have columns of `rows` values, and the result has `width` of them.
struct Job<'a> {
    factor: &'a Groups,
    operation: Operation,
    groups: Range<usize>,
    left: &'a [f64],
    given: &'a [f64],
    rows: usize,
    width: usize,
}

impl Kernel<&mut [f64]> for Job<'_> {
    type Output = f64;
    #[inline(always)]
    fn with<V: Lanes>(self, out: &mut [f64]) -> f64 {
        const { assert!(ROW_STEP % V::WIDTH == 0, "a register must divide the rows") };
        let (job, mut top, mut squares) = (self, 0, 0.0);
        // With 16 registers, 3 × 4 growing sums spill one. A tile of 1 × 4 waits on its additions.
        let gathers = matches!(job.operation, Operation::Whiten { .. } | Operation::Residual);
        while top < job.rows {
            let count = match (job.rows - top) / V::WIDTH {
                1 => 1,
                2 | 4 => 2,
                _ if gathers && V::REGISTERS == 16 => 2,
                _ => 3,
            };
            squares += match count {
                1 => pass::<V, 1>(&job, top, &mut out[top..]),
                2 => pass::<V, 2>(&job, top, &mut out[top..]),
                _ => pass::<V, 3>(&job, top, &mut out[top..]),
            };
            top += count * V::WIDTH;
        }
        squares
    }
}

/// Covers `COUNT` registers of rows from `top`, where `out` starts.
#[inline(always)]
fn pass<V: Lanes, const COUNT: usize>(job: &Job, top: usize, out: &mut [f64]) -> f64 {
    let [left, given] = [job.left, job.given].map(|input| input.get(top..).unwrap_or(&[]));
    let (groups, stride, mut squares) = (&job.groups, job.rows, 0.0);
    for step in 0..groups.len() {
        let backwards = job.operation == Operation::BackSubstitute;
        let group = if backwards { groups.end - 1 - step } else { groups.start + step };
        let ((columns, values), at) = (job.factor.group(group), GROUP * group * stride);
        let below = columns.len() - GROUP;
        let square = &values[below..][..GROUP];
        match job.operation {
            Operation::Whiten { first } => {
                let skip = match first {
                    0 => 0,
                    _ => columns[..below].partition_point(|&j| (j as usize) < first),
                };
                let mut tile = Tile::<V, COUNT>::load(given, at, stride, -1.0);
                tile.gather(out, stride, &columns[skip..below], &values[skip..below]);
                for (j, column) in square.iter().enumerate() {
                    tile.scale(j, -1.0 / column[j]);
                    for i in j + 1..GROUP {
                        tile.add(i, column[i], j);
                    }
                }
                squares += tile.store(out, at, stride);
            }
            Operation::Residual => {
                let mut tile = Tile::<V, COUNT>::load(given, at, stride, -1.0);
                tile.gather(left, stride, columns, values);
                squares += tile.store(out, at, stride);
            }
            Operation::BackSubstitute => {
                let mut tile = Tile::<V, COUNT>::load(out, at, stride, 1.0);
                for (j, column) in square.iter().enumerate().rev() {
                    for i in j + 1..GROUP {
                        tile.add(j, column[i], i);
                    }
                    tile.scale(j, -1.0 / column[j]);
                }
                tile.store(out, at, stride);
                tile.scatter(out, stride, &columns[..below], values, job.width);
            }
            Operation::AddProduct => {
                let tile = Tile::<V, COUNT>::load(left, at, stride, 1.0);
                tile.scatter(out, stride, columns, values, job.width);
            }
        }
    }
    squares
}

/// A few rows of the four columns that belong to a group, in registers.
struct Tile<V, const COUNT: usize>([[V; COUNT]; GROUP]);

impl<V: Lanes, const COUNT: usize> Tile<V, COUNT> {
    #[inline(always)]
    fn load(from: &[f64], at: usize, stride: usize, sign: f64) -> Self {
        let mut tile = Self([[V::splat(0.0); COUNT]; GROUP]);
        for j in 0..GROUP {
            tile.0[j] = V::load_many(from, at + j * stride);
            tile.scale(j, sign);
        }
        tile
    }

    /// Writes the tile, and returns its sum of squares.
    #[inline(always)]
    fn store(&self, to: &mut [f64], at: usize, stride: usize) -> f64 {
        let mut squares = [V::splat(0.0); 2];
        for j in 0..GROUP {
            V::store_many(self.0[j], to, at + j * stride);
            for k in 0..COUNT {
                squares[j % 2] = squares[j % 2].add_product(self.0[j][k], self.0[j][k]);
            }
        }
        squares[0].plus(squares[1]).sum()
    }

    #[inline(always)]
    fn scale(&mut self, j: usize, factor: f64) {
        for part in &mut self.0[j] {
            *part = part.times(V::splat(factor));
        }
    }

    /// Adds `weight` times column `source` to column `target`.
    #[inline(always)]
    fn add(&mut self, target: usize, weight: f64, source: usize) {
        for k in 0..COUNT {
            self.0[target][k] = self.0[target][k].add_product(V::splat(weight), self.0[source][k]);
        }
    }

    /// Adds the weighted `columns` of a matrix to each of ours.
    #[inline(always)]
    fn gather(&mut self, from: &[f64], stride: usize, columns: &[u32], values: &[Quad]) {
        for at in 0..columns.len().min(values.len()) {
            let source = V::load_many::<COUNT>(from, columns[at] as usize * stride);
            for i in 0..GROUP {
                for k in 0..COUNT {
                    self.0[i][k] = self.0[i][k].add_product(V::splat(values[at][i]), source[k]);
                }
            }
        }
    }

    /// Adds our weighted columns to each of `columns` of a matrix that has `width` in all.
    #[inline(always)]
    fn scatter(
        &self,
        to: &mut [f64],
        stride: usize,
        columns: &[u32],
        values: &[Quad],
        width: usize,
    ) {
        for at in 0..columns.len().min(values.len()) {
            let (j, weights) = (columns[at] as usize, &values[at]);
            if j >= width {
                break;
            }
            let mut target = V::load_many::<COUNT>(to, j * stride);
            for i in 0..GROUP {
                for k in 0..COUNT {
                    target[k] = target[k].add_product(V::splat(weights[i]), self.0[i][k]);
                }
            }
            V::store_many(target, to, j * stride);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain, random_factor};

    #[test]
    fn every_level_and_height_matches_dense_algebra() {
        let (size, count) = (28, 7);
        let t = plain(random_factor(size, 0.1, 1).to_dense().view());
        let mut factor = Groups::default();
        for first in (0..size).step_by(GROUP) {
            let quad = |j: u32| -> Quad { std::array::from_fn(|i| t[(first + i, j as usize)]) };
            let stored = |&j: &u32| j as usize >= first || quad(j) != [0.0; GROUP];
            let columns: Vec<u32> = (0..(first + GROUP) as u32).filter(stored).collect();
            factor.push(&columns, &columns.iter().map(|&j| quad(j)).collect::<Vec<_>>());
        }
        let inverse = t.clone().try_inverse().unwrap();
        let check = |rows| {
            let (a, b) = (normal_matrix(rows, size, 2), normal_matrix(rows, size, 3));
            let (x, y) = (plain(a.view()), plain(b.view()));
            let mut late = y.clone();
            late.columns_mut(0, 8).fill(0.0);
            let mut whitened = late * inverse.transpose();
            whitened.columns_mut(0, 8).copy_from(&x.columns(0, 8));
            let product = (&x + &x * &t).columns(0, 10).into_owned();
            for (operation, first, expected) in [
                (Operation::Whiten { first: 0 }, 0, &y * inverse.transpose()),
                (Operation::Whiten { first: 8 }, 2, whitened),
                (Operation::Residual, 0, &x * t.transpose() - &y),
                (Operation::BackSubstitute, 0, -&x * &inverse),
                (Operation::AddProduct, 0, product),
            ] {
                let mut out = a.view().columns(0..expected.ncols()).to_matrix();
                let sum = factor.run(operation, first..count, [a.view(), b.view()], &mut out);
                assert_close(plain(out.view()).as_slice(), expected.as_slice(), 1e-10);
                if !matches!(operation, Operation::BackSubstitute | Operation::AddProduct) {
                    let squares = expected.columns_range(GROUP * first..).norm_squared();
                    assert_close(&[sum], &[squares], 1e-10);
                }
            }
            factor.add_product(0..count, a.view(), &mut Matrix::zeros(rows, 0));
        };
        crate::kernels::at_every_level(|| {
            (ROW_STEP..=7 * ROW_STEP).step_by(ROW_STEP).for_each(check)
        });
    }

    #[test]
    #[should_panic]
    fn a_column_beyond_the_diagonal_is_refused() {
        Groups::default().push(&[9, 0, 1, 2, 3], &[[1.0; GROUP]; 5]);
    }
}
