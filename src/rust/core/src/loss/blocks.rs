//! A block-diagonal curvature matrix. The Fisher information of T has one block for each column.

use crate::Factor;
use std::ops::Range;

/// Longer columns are cut into pieces, which bounds the cost of a block's inverse.
pub(super) const LARGEST: usize = 64;

/// Symmetric blocks that together cover a factor's parameters.
pub struct Blocks {
    /// Each member's place in [`Factor::parameters`].
    slots: Vec<usize>,
    /// Each member's row of T.
    rows: Vec<u32>,
    /// Each block's members, and where its square starts in `values`.
    layout: Vec<(Range<usize>, usize)>,
    /// The first block of each column. Its first member is the diagonal entry.
    firsts: Vec<usize>,
    values: Vec<f64>,
}

/// One block.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    /// Its members' places in [`Factor::parameters`].
    pub slots: &'a [usize],
    /// Its members' rows of T.
    pub rows: &'a [u32],
    /// The square matrix.
    pub values: &'a [f64],
}

impl<'a> Block<'a> {
    /// Row (and column) `a` of the square.
    #[inline]
    pub fn line(&self, a: usize) -> &'a [f64] {
        &self.values[a * self.slots.len()..][..self.slots.len()]
    }
}

impl Blocks {
    /// Blocks of zeros for the stored entries of `factor`.
    pub(super) fn zeros(factor: &Factor) -> Self {
        let (mut slots, mut rows, mut layout, mut firsts) = (vec![], vec![], vec![], vec![]);
        let mut length = 0;
        for j in 0..factor.size() {
            let start = slots.len();
            slots.push(j);
            slots.extend(factor.columns().span(j).map(|at| factor.size() + at));
            rows.push(j as u32);
            rows.extend(factor.columns().line(j).0);
            firsts.push(layout.len());
            for first in (start..slots.len()).step_by(LARGEST) {
                let members = first..slots.len().min(first + LARGEST);
                layout.push((members.clone(), length));
                length += members.len() * members.len();
            }
        }
        firsts.push(layout.len());
        Self { slots, rows, layout, firsts, values: crate::linalg::matrix::zeroed(length) }
    }

    /// The number of values in all the blocks.
    pub(super) fn length(&self) -> usize {
        self.values.len()
    }

    /// For each block of column `j`, its members' rows and its place among the values.
    pub(super) fn places(&self, j: usize) -> impl Iterator<Item = (&[u32], Range<usize>)> {
        self.layout[self.firsts[j]..self.firsts[j + 1]].iter().map(|(members, start)| {
            (&self.rows[members.clone()], *start..start + members.len() * members.len())
        })
    }

    /// Replaces the values of all the blocks.
    pub(super) fn set_values(&mut self, values: Vec<f64>) {
        assert_eq!(values.len(), self.values.len());
        self.values = values;
    }

    /// Calls `edit(slots, rows, square)` on each block of column `j`.
    pub(super) fn edit(&mut self, j: usize, mut edit: impl FnMut(&[usize], &[u32], &mut [f64])) {
        for (members, start) in &self.layout[self.firsts[j]..self.firsts[j + 1]] {
            let square = &mut self.values[*start..][..members.len() * members.len()];
            edit(&self.slots[members.clone()], &self.rows[members.clone()], square);
        }
    }

    /// All blocks.
    pub fn iter(&self) -> impl Iterator<Item = Block<'_>> {
        self.layout.iter().map(|(members, start)| Block {
            slots: &self.slots[members.clone()],
            rows: &self.rows[members.clone()],
            values: &self.values[*start..][..members.len() * members.len()],
        })
    }
}
