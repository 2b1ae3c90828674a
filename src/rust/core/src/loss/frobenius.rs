//! The Frobenius loss, ‖T Tᵗ − S‖², whose gradient is 4 (T Tᵗ − S) T.
//!
//! The residual R = T Tᵗ − S is dense, but differs from −S only where two rows share a column of
//! T. A value or a gradient costs the number of such pairs.

use super::{Blocks, Loss};
use crate::kernels::{accumulate, axpy, dot, rescale};
use crate::matrix::Matrix;
use crate::screen::{Filter, Hit};
use crate::sparse::Lines;
use crate::{Factor, Monitor, Result, Root};

/// The loss, with the residual at the last factor.
pub struct Frobenius {
    covariance: Matrix,
    /// ‖S‖².
    total: f64,
    residual: Matrix,
    /// The columns of T, diagonal included, that `residual` was built from.
    columns: Lines,
    /// The gradient, in the layout of `columns`.
    gradient: Vec<f64>,
}

impl Frobenius {
    /// The loss of the covariance matrix that `root` stands for.
    pub fn new(root: &Root, monitor: &Monitor) -> Result<Self> {
        let covariance = root.covariance(monitor)?;
        let total = (0..root.size()).map(|j| dot(covariance.column(j), covariance.column(j))).sum();
        let mut residual = covariance.clone();
        rescale(residual.as_mut_slice(), -1.0);
        Ok(Self { covariance, total, residual, columns: Lines::default(), gradient: Vec::new() })
    }

    /// Takes the residual back to −S, and then to that of `factor`.
    fn rebuild(&mut self, factor: &Factor, monitor: &Monitor) -> Result<()> {
        for j in 0..self.columns.count() {
            monitor.check()?;
            let rows = self.columns.line(j).0;
            for &i in rows {
                let (from, to) =
                    (self.covariance.column(i as usize), self.residual.column_mut(i as usize));
                rows.iter().for_each(|&k| to[k as usize] = -from[k as usize]);
            }
        }
        self.columns.clear();
        for (j, &pivot) in factor.diagonal().iter().enumerate() {
            self.columns.push(j as u32, pivot);
            factor.columns().entries(j).for_each(|(i, value)| self.columns.push(i as u32, value));
            self.columns.end_line();
            monitor.check()?;
            for (i, first) in self.columns.entries(j) {
                let to = self.residual.column_mut(i);
                self.columns.entries(j).for_each(|(k, second)| to[k] += first * second);
            }
        }
        Ok(())
    }

    /// Entry `(i, j)` of M T, for a symmetric M.
    #[inline]
    fn times_factor(&self, matrix: &Matrix, i: usize, j: usize) -> f64 {
        let line = matrix.column(i);
        self.columns.entries(j).map(|(k, value)| line[k] * value).sum()
    }
}

impl Loss for Frobenius {
    /// ‖R‖² = ⟨T, R T⟩ − ⟨T, S T⟩ + ‖S‖².
    fn value(&mut self, factor: &Factor, monitor: &Monitor) -> Result<f64> {
        self.rebuild(factor, monitor)?;
        self.gradient.clear();
        let mut sum = 0.0;
        for j in 0..factor.size() {
            monitor.check()?;
            for (i, value) in self.columns.entries(j) {
                let pull = self.times_factor(&self.residual, i, j);
                sum += value * (pull - self.times_factor(&self.covariance, i, j));
                self.gradient.push(4.0 * pull);
            }
        }
        Ok(sum + self.total)
    }

    fn gradient(&mut self, factor: &Factor, out: &mut [f64], _: &Monitor) -> Result<()> {
        let (diagonal, below) = out.split_at_mut(factor.size());
        for (j, slot) in diagonal.iter_mut().enumerate() {
            let column = &self.gradient[self.columns.span(j)];
            *slot = column[0];
            below[factor.columns().span(j)].copy_from_slice(&column[1..]);
        }
        Ok(())
    }

    fn gradient_at(&self, factor: &Factor, columns: &mut Lines, monitor: &Monitor) -> Result<()> {
        (0..factor.size()).try_for_each(|j| {
            let (rows, out) = columns.line_mut(j);
            for (&i, slot) in rows.iter().zip(out) {
                *slot = 4.0 * self.times_factor(&self.residual, i as usize, j);
            }
            monitor.check()
        })
    }

    fn scan(&self, factor: &Factor, filter: &Filter, monitor: &Monitor) -> Result<Vec<Hit>> {
        let size = factor.size();
        let (mut hits, mut buffer) = (Vec::new(), vec![0.0; size]);
        for column in 0..size {
            monitor.check()?;
            let gradient = &mut buffer[column + 1..];
            gradient.fill(0.0);
            let (rows, values) = self.columns.line(column);
            accumulate(
                gradient,
                4.0,
                self.residual.view().row_block(column + 1..size),
                rows,
                values,
            );
            let large =
                (column + 1..).zip(&*gradient).filter(|&(row, g)| g.abs() > filter.bounds[row]);
            hits.extend(large.filter_map(|(row, g)| {
                (filter.priority)(row, column, g.abs()).map(|priority| Hit {
                    row,
                    column,
                    priority,
                })
            }));
        }
        Ok(hits)
    }

    /// Column j's block of the Hessian is 4 (‖t_j‖² I + t_j t_jᵗ + R). Of R, which is indefinite,
    /// only the size of the diagonal is kept.
    fn curvature(&self, factor: &Factor, _: &Monitor) -> Result<Blocks> {
        let (mut blocks, parameters) = (Blocks::zeros(factor), factor.parameters());
        let mut members = Vec::new();
        for j in 0..factor.size() {
            let column = self.columns.line(j).1;
            let length = dot(column, column);
            blocks.edit(j, |slots, rows, square| {
                members.clear();
                members.extend(slots.iter().map(|&slot| parameters[slot]));
                for (a, line) in square.chunks_mut(slots.len()).enumerate() {
                    let i = rows[a] as usize;
                    axpy(line, 4.0 * members[a], &members);
                    line[a] += 4.0 * (length + self.residual[(i, i)].abs());
                }
            });
        }
        Ok(blocks)
    }

    fn magnitude(&self) -> f64 {
        self.total
    }
}
