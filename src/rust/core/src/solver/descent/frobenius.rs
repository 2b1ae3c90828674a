//! ‖R‖² with R = T Tᵗ − S, and its whole gradient, a block of rows of R at a time.

use super::{block, stages, Allowance, SmoothLoss, Tasks, Visit, BLOCK};
use crate::kernels::{axpy, dot, Groups, Quad, GROUP, ROW_STEP};
use crate::linalg::eigen::leading_direction;
use crate::linalg::matrix::{Matrix, View};
use crate::{Monitor, Result, Root};
use std::ops::Range;

/// Steps of the power method, for a bound that any unit vector gives.
const POWER_STEPS: usize = 8;

pub struct SmoothFrobenius<'a> {
    tasks: Tasks<'a>,
    /// The blocks of rows of S and of R, up to each block's last column.
    covariance: Vec<Matrix>,
    residual: Vec<Matrix>,
    /// The last loss.
    value: f64,
    /// A unit vector v near the leading eigenvector of S, and ‖S v‖.
    leading: (Vec<f64>, f64),
    /// T Tᵗ v and ‖R‖ at the last gradient, if they can give a useful bound.
    anchor: Option<(Vec<f64>, f64)>,
}

fn zero_strip(block: &Range<usize>, cols: usize, strip: &mut Matrix) {
    strip.reshape(block.len().next_multiple_of(ROW_STEP), cols);
    strip.as_mut_slice().fill(0.0);
}

/// Writes a block of rows of T into `dense`, up to the block's last column.
fn spread_rows(rows: &Groups, block: &Range<usize>, dense: &mut Matrix) {
    zero_strip(block, block.end, dense);
    let (stride, cells) = (dense.stride(), dense.as_mut_slice());
    for first in block.clone().step_by(GROUP) {
        let (columns, values) = rows.group(first / GROUP);
        for (&j, quad) in columns.iter().zip(values) {
            cells[j as usize * stride + first - block.start..][..GROUP].copy_from_slice(quad);
        }
    }
}

/// D T Tᵗ D, where `scale` is the diagonal of D.
pub fn covariance_of(rows: &Groups, scale: &[f64], monitor: &Monitor) -> Result<Matrix> {
    let (size, padded) = (scale.len(), GROUP * rows.count());
    let mut whole = Matrix::zeros(size, size);
    let stride = whole.stride();
    let mut blocks: Vec<_> = whole.as_mut_slice().chunks_mut(BLOCK * stride).collect();
    let (zeros, mut scaled) = (vec![0.0; BLOCK * padded], rows.clone());
    for (group, by) in scale.chunks(GROUP).enumerate() {
        for quad in &mut scaled.values_mut()[rows.span(group)] {
            quad.iter_mut().zip(by).for_each(|(value, by)| *value *= by);
        }
    }
    let work = size * rows.values().len();
    Tasks::new(monitor).sum(&mut blocks, work, |at, columns, [dense, product]| {
        let end = block(at, padded).end;
        spread_rows(&scaled, &block(at, padded), dense);
        product.reshape(dense.rows(), end);
        let zeros = View::new(&zeros[..dense.rows() * end], dense.rows(), end);
        for groups in stages(0..end / GROUP) {
            monitor.check()?;
            scaled.residual(groups, dense.view(), zeros, product);
        }
        let (cells, height) = (product.view().as_slice(), product.rows());
        for (lane, column) in columns.chunks_mut(stride).enumerate() {
            let row = cells[lane..].iter().step_by(height);
            column[..end.min(size)].iter_mut().zip(row).for_each(|(cell, value)| *cell = *value);
        }
        Ok(0.0)
    })?;
    let cells = whole.as_mut_slice();
    for rows in (0..size.div_ceil(BLOCK)).map(|at| block(at, size)) {
        for j in 0..rows.end {
            (rows.start.max(j + 1)..rows.end)
                .for_each(|i| cells[j * stride + i] = cells[i * stride + j]);
        }
    }
    Ok(whole)
}

/// T Tᵗ v.
fn times_covariance(rows: &Groups, v: &[f64]) -> Vec<f64> {
    let mut parts = vec![[0.0; GROUP]; v.len()];
    for (group, v) in v.chunks_exact(GROUP).enumerate() {
        let ((columns, values), v) = (rows.group(group), [v[0], v[1], v[2], v[3]]);
        for (&j, &quad) in columns.iter().zip(values) {
            let part = parts[j as usize];
            parts[j as usize] = std::array::from_fn(|i| part[i] + quad[i] * v[i]);
        }
    }
    let inner: Vec<f64> = parts.iter().map(|part: &Quad| part.iter().sum()).collect();
    let row = |group| {
        let (columns, values) = rows.group(group);
        let add = |sum: Quad, (&j, quad): (&u32, &Quad)| {
            std::array::from_fn(|i| sum[i] + quad[i] * inner[j as usize])
        };
        columns.iter().zip(values).fold([0.0; GROUP], add)
    };
    (0..rows.count()).map(row).collect::<Vec<Quad>>().into_flattened()
}

impl<'a> SmoothFrobenius<'a> {
    pub(super) fn new(root: &Root, tasks: Tasks<'a>) -> Result<Self> {
        let (whole, size) = (root.covariance(tasks.monitor)?, root.size());
        let padded = size.next_multiple_of(GROUP);
        let strip = |at| {
            let (block, mut strip) = (block(at, padded), Matrix::default());
            zero_strip(&block, block.end, &mut strip);
            let real = block.start..block.end.min(size);
            for j in 0..real.end {
                strip.column_mut(j)[..real.len()].copy_from_slice(&whole.column(j)[real.clone()]);
            }
            (real.end..block.end).for_each(|i| strip[(i - block.start, i)] = 1.0);
            strip
        };
        let covariance: Vec<Matrix> = (0..padded.div_ceil(BLOCK)).map(strip).collect();
        let (residual, start) = (covariance.clone(), root.spread().to_vec());
        let mut leading =
            leading_direction(root.matrix().view(), start, POWER_STEPS, tasks.monitor)?;
        leading.0.resize(padded, 0.0);
        Ok(Self { tasks, covariance, residual, value: f64::INFINITY, leading, anchor: None })
    }
}

impl SmoothLoss for SmoothFrobenius<'_> {
    fn value(&mut self, rows: &Groups, limit: f64) -> Result<f64> {
        let (size, allowance) = (GROUP * rows.count(), Allowance::new(limit));
        let (work, monitor) = (size * (size + GROUP * rows.values().len()) / 3, self.tasks.monitor);
        self.value = self.tasks.sum(&mut self.residual, work, |at, residual, [dense, _]| {
            if allowance.is_spent() {
                return Ok(f64::INFINITY);
            }
            let (block, given) = (block(at, size), self.covariance[at].view());
            spread_rows(rows, &block, dense);
            let mut squares = |groups| rows.residual(groups, dense.view(), given, residual);
            // An entry to the left of the diagonal block stands for its mirror image too.
            let left = allowance.spend(0..block.start / GROUP, monitor, |at| 2.0 * squares(at))?;
            Ok(left + allowance.spend(block.start / GROUP..block.end / GROUP, monitor, squares)?)
        })?;
        Ok(self.value)
    }

    /// G / 4 = R T.
    fn gradient(&mut self, rows: &Groups, visit: &Visit) -> Result<()> {
        let (norm, (direction, eigenvalue)) = (self.value.sqrt(), &self.leading);
        self.anchor = (*eigenvalue > norm).then(|| (times_covariance(rows, direction), norm));
        let size = GROUP * rows.count();
        let (blocks, work) =
            (&mut vec![(); self.residual.len()], size * GROUP * rows.values().len());
        let done = self.tasks.sum(blocks, work, |at, (), [mirror, gradient]| {
            let (block, block_residual) = (block(at, size), &self.residual[at]);
            zero_strip(&block, block.end, gradient);
            mirror.reshape(block_residual.rows(), size);
            for (later, below) in self.residual.iter().enumerate().skip(at + 1) {
                let square = below.view().columns(block.clone());
                let columns =
                    mirror.as_mut_slice()[later * BLOCK * BLOCK..].chunks_exact_mut(BLOCK);
                let (cells, stride) =
                    (&square.as_slice()[..BLOCK * square.stride()], square.stride());
                for (lane, column) in columns.take(BLOCK).enumerate() {
                    column
                        .iter_mut()
                        .zip(cells.chunks_exact(stride))
                        .for_each(|(cell, row)| *cell = row[lane]);
                }
            }
            let split = block.end / GROUP;
            for (groups, left) in [(0..split, block_residual), (split..rows.count(), &*mirror)] {
                for groups in stages(groups) {
                    self.tasks.monitor.check()?;
                    rows.add_product(groups, left.view(), gradient);
                }
            }
            visit(block, gradient.view());
            Ok(0.0)
        });
        done.map(drop)
    }

    fn gradient_unit(&self) -> f64 {
        4.0
    }

    /// With C = T′ T′ᵗ − T Tᵗ and Δ = T′ − T, the excess is ‖C‖² + 2 ⟨R, Δ Δᵗ⟩. The first term is
    /// at least 2 ‖C v‖² − (vᵗ C v)², and the second at least −2 ‖R‖ ‖Δ‖².
    fn least_excess(&mut self, trial: &Groups, squares: f64) -> f64 {
        let Some((before, norm)) = &self.anchor else { return f64::NEG_INFINITY };
        let mut moved = times_covariance(trial, &self.leading.0);
        axpy(&mut moved, -1.0, before);
        2.0 * dot(&moved, &moved) - dot(&moved, &self.leading.0).powi(2) - 2.0 * norm * squares
    }
}
