//! 2 Σ log t_ii + ‖E‖², with E = Z T⁻ᵗ, and its whole gradient.

use super::{diagonal_places, Smooth, Tasks, Visit};
use crate::kernels::{dot, eliminate, rescale, Packed};
use crate::matrix::Matrix;
use crate::sparse::Lines;
use crate::{Result, Root};

pub struct Likelihood<'a> {
    pub root: &'a Root,
    pub tasks: Tasks<'a>,
}

/// Turns column `i` of `data` into an innovation, given those before it.
fn whiten_column(data: &mut Matrix, height: usize, rows: &Lines, i: usize) {
    let (columns, values) = rows.line(i);
    let last = columns.len() - 1;
    eliminate(data, height, i, (&columns[..last], &values[..last]), values[last]);
}

impl Smooth for Likelihood<'_> {
    fn value(&self, rows: &Lines, limit: f64) -> Result<f64> {
        let log_det = 2.0 * diagonal_places(rows).map(|at| rows.values()[at].ln()).sum::<f64>();
        let z = self.root.matrix();
        let work = z.rows() * rows.values().len();
        let parts = self.tasks.map(z.rows(), work, |block, [innovations, _]| {
            innovations.reshape(block.len(), z.cols());
            let mut squares = 0.0;
            for i in 0..z.cols() {
                self.tasks.monitor.check()?;
                innovations.column_mut(i).copy_from_slice(&z.column(i)[block.clone()]);
                if self.root.height(i) > block.start {
                    whiten_column(innovations, block.len(), rows, i);
                    squares += dot(innovations.column(i), innovations.column(i));
                }
                if squares.is_nan() || log_det + squares > limit {
                    break;
                }
            }
            Ok(squares)
        })?;
        Ok(log_det + parts.iter().sum::<f64>())
    }

    /// With W = E T⁻¹, G_ij = −2 w_i · e_j, plus 2 / t_ii on the diagonal.
    fn gradient(&self, rows: &Lines, visit: &Visit) -> Result<()> {
        let mut innovations = self.root.matrix().clone();
        let (height, size) = (innovations.rows(), innovations.cols());
        for i in 0..size {
            self.tasks.monitor.check()?;
            whiten_column(&mut innovations, self.root.height(i), rows, i);
        }
        let (mut solved, columns) = (innovations.clone(), rows.transpose().0);
        for j in (0..size).rev() {
            self.tasks.monitor.check()?;
            let (below, values) = columns.line(j);
            rescale(solved.column_mut(j), -2.0);
            eliminate(&mut solved, height, j, (&below[1..], &values[1..]), values[0]);
        }
        let blocks = self.tasks.map(size, height * size * size / 2, |block, [gradient, _]| {
            let left = Packed::new(solved.view().columns(block.clone()));
            let right = innovations.view().top(self.root.height(block.end - 1));
            left.cross(right.columns(0..block.end), gradient);
            for (lane, i) in block.clone().enumerate() {
                gradient[(lane, i)] += 2.0 / columns.line(i).1[0];
            }
            visit(block, gradient.view());
            Ok(())
        });
        blocks.map(drop)
    }
}
