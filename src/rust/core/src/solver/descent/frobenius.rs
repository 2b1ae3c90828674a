//! ‖T Tᵗ − S‖² and its whole gradient, a block of rows of the residual at a time.

use super::{Smooth, Tasks, Visit, BLOCK};
use crate::kernels::{accumulate, dot};
use crate::matrix::Matrix;
use crate::sparse::Lines;
use crate::{Result, Root};
use std::ops::Range;

pub struct Frobenius<'a> {
    /// The blocks of rows of S.
    covariance: Vec<Matrix>,
    tasks: Tasks<'a>,
}

/// Writes a block of rows of T into `dense`, up to the block's last column.
fn spread_rows(rows: &Lines, block: &Range<usize>, dense: &mut Matrix) {
    dense.reshape(block.len(), block.end);
    let stride = dense.stride();
    let cells = dense.as_mut_slice();
    cells.fill(0.0);
    for (lane, i) in block.clone().enumerate() {
        rows.entries(i).for_each(|(j, value)| cells[j * stride + lane] = value);
    }
}

impl<'a> Frobenius<'a> {
    pub(super) fn new(root: &Root, tasks: Tasks<'a>) -> Result<Self> {
        let (whole, size) = (root.covariance(tasks.monitor)?, root.size());
        let block = |first| whole.view().row_block(first..size.min(first + BLOCK)).to_matrix();
        Ok(Self { covariance: (0..size).step_by(BLOCK).map(block).collect(), tasks })
    }

    /// Column `k` of S − T Tᵗ on the rows `block`, which `dense` holds.
    #[inline]
    fn residual(
        &self,
        rows: &Lines,
        block: &Range<usize>,
        dense: &Matrix,
        k: usize,
        out: &mut [f64],
    ) {
        let (columns, values) = rows.line(k);
        let shared = match k < block.end {
            true => columns.len(),
            false => columns.partition_point(|&j| (j as usize) < block.end),
        };
        out.copy_from_slice(self.covariance[block.start / BLOCK].column(k));
        accumulate(out, -1.0, dense.view(), &columns[..shared], &values[..shared]);
    }
}

impl Smooth for Frobenius<'_> {
    fn value(&self, rows: &Lines, _limit: f64) -> Result<f64> {
        let work = rows.count() * (rows.count() + rows.values().len()) / 3;
        let parts = self.tasks.map(rows.count(), work, |block, [dense, column]| {
            spread_rows(rows, &block, dense);
            column.reshape(block.len(), 1);
            let column = column.column_mut(0);
            let mut squares = 0.0;
            for k in 0..block.end {
                self.tasks.monitor.check()?;
                self.residual(rows, &block, dense, k, column);
                // An entry to the left of the diagonal block stands for its mirror image too.
                squares += dot(column, column) * if k < block.start { 2.0 } else { 1.0 };
            }
            Ok(squares)
        })?;
        Ok(parts.iter().sum())
    }

    /// G = 4 (T Tᵗ − S) T.
    fn gradient(&self, rows: &Lines, visit: &Visit) -> Result<()> {
        let (size, columns) = (rows.count(), rows.transpose().0);
        let work = size * (size + rows.values().len());
        let blocks = self.tasks.map(size, work, |block, [dense, residual]| {
            spread_rows(rows, &block, dense);
            residual.reshape(block.len(), size);
            for k in 0..size {
                self.tasks.monitor.check()?;
                self.residual(rows, &block, dense, k, residual.column_mut(k));
            }
            for j in 0..block.end {
                self.tasks.monitor.check()?;
                let (below, values) = columns.line(j);
                dense.column_mut(j).fill(0.0);
                accumulate(dense.column_mut(j), -4.0, residual.view(), below, values);
            }
            visit(block, dense.view());
            Ok(())
        });
        blocks.map(drop)
    }
}
