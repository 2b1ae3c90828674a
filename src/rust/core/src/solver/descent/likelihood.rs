//! 2 Σ log t_ii + ‖E‖², with E = Z T⁻ᵗ, and its whole gradient.

use super::{block, diagonal, stages, Allowance, SmoothLoss, Tasks, Visit, BLOCK};
use crate::kernels::{Groups, Packed, Quad, GROUP, ROW_STEP};
use crate::linalg::matrix::Matrix;
use crate::runtime::spare::Spare;
use crate::{Result, Root};

/// A block of rows of Z, and the same rows of E and of −W = −E T⁻¹.
struct Strip {
    /// The columns of Z and E before this one are zero.
    first: usize,
    data: Matrix,
    innovations: Matrix,
    solved: Matrix,
}

pub struct SmoothLikelihood<'a> {
    root: &'a Root,
    tasks: Tasks<'a>,
    strips: Vec<Strip>,
    /// E and −W, whole.
    stacked: [Matrix; 2],
    packed: Spare<Packed>,
}

impl<'a> SmoothLikelihood<'a> {
    pub(super) fn new(root: &'a Root, tasks: Tasks<'a>) -> Self {
        let (z, size) = (root.matrix(), root.size().next_multiple_of(GROUP));
        let strip = |at| {
            let rows = block(at, z.rows());
            let zeros = || Matrix::zeros(rows.len().next_multiple_of(ROW_STEP), size);
            let mut data = zeros();
            for j in 0..z.cols() {
                data.column_mut(j)[..rows.len()].copy_from_slice(&z.column(j)[rows.clone()]);
            }
            let first = if root.is_triangular() { rows.start } else { 0 };
            Strip { first, data, innovations: zeros(), solved: zeros() }
        };
        // The tasks start from the last, and the top rows are the ones that end a bad trial soonest.
        let strips = (0..z.rows().div_ceil(BLOCK)).rev().map(strip).collect();
        let stacked = [(); 2].map(|()| Matrix::zeros(z.rows().next_multiple_of(ROW_STEP), size));
        Self { root, tasks, strips, stacked, packed: Spare::default() }
    }

    fn work(&self, rows: &Groups) -> usize {
        self.root.matrix().rows() * GROUP * rows.values().len()
    }
}

impl SmoothLoss for SmoothLikelihood<'_> {
    fn value(&mut self, rows: &Groups, limit: f64) -> Result<f64> {
        let log_det = self.least_value(&diagonal(rows, rows.values()));
        let (allowance, work) = (Allowance::new(limit - log_det), self.work(rows));
        let squares = self.tasks.sum(&mut self.strips, work, |_, strip, _| {
            allowance.spend(strip.first / GROUP..rows.count(), self.tasks.monitor, |groups| {
                rows.whiten(groups, strip.first, strip.data.view(), &mut strip.innovations)
            })
        })?;
        Ok(log_det + squares)
    }

    /// G_ij / 2 = −w_i · e_j, plus 1 / t_ii on the diagonal.
    fn gradient(&mut self, rows: &Groups, visit: &Visit) -> Result<()> {
        let (work, size, root) = (self.work(rows), GROUP * rows.count(), self.root);
        self.tasks.sum(&mut self.strips, work, |_, strip, _| {
            strip.solved.as_mut_slice().copy_from_slice(strip.innovations.as_mut_slice());
            for groups in stages(0..rows.count()).rev() {
                self.tasks.monitor.check()?;
                rows.back_substitute(groups, &mut strip.solved);
            }
            Ok(0.0)
        })?;
        for (at, strip) in self.strips.iter().rev().enumerate() {
            for (whole, part) in self.stacked.iter_mut().zip([&strip.innovations, &strip.solved]) {
                for j in 0..size {
                    whole.column_mut(j)[at * BLOCK..][..part.rows()]
                        .copy_from_slice(part.column(j));
                }
            }
        }
        let ([innovations, solved], pivots) = (&self.stacked, diagonal(rows, rows.values()));
        let (blocks, work) = (&mut vec![(); size.div_ceil(BLOCK)], solved.rows() * size * size / 2);
        let done = self.tasks.sum(blocks, work, |at, (), [gradient, _]| {
            self.tasks.monitor.check()?;
            let block = block(at, size);
            let height = root.height(block.end.min(root.size()) - 1);
            self.packed.lend(|left| {
                left.pack(solved.view().top(height).columns(block.clone()));
                left.cross(innovations.view().top(height).columns(0..block.end), gradient);
            });
            for i in block.start..block.end.min(root.size()) {
                gradient[(i - block.start, i)] += pivots.as_flattened()[i].recip();
            }
            visit(block, gradient.view());
            Ok(0.0)
        });
        done.map(drop)
    }

    fn gradient_unit(&self) -> f64 {
        2.0
    }

    /// The log determinant.
    fn least_value(&self, diagonal: &[Quad]) -> f64 {
        let log = |t: &Quad| match (t[0] * t[1], t[2] * t[3]) {
            (a, b) if a.is_normal() && b.is_normal() && (a * b).is_normal() => (a * b).ln(),
            _ => t.iter().map(|t| t.ln()).sum(),
        };
        2.0 * diagonal.iter().map(log).sum::<f64>()
    }
}
