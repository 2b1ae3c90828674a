//! The Frobenius loss, ‖T Tᵗ − S‖², whose gradient is 4 (T Tᵗ − S) T.
//!
//! The residual R = T Tᵗ − S differs from −S only where two rows share a column of T. Those cells
//! are kept in a short list, so a value or a gradient costs the number of such pairs.

use super::{Blocks, Loss};
use crate::kernels::{accumulate, axpy, dot};
use crate::linalg::matrix::{zeroed, Matrix};
use crate::linalg::sparse::Lines;
use crate::solver::screen::{Filter, Hit};
use crate::{Factor, Monitor, Result, Root};

/// A cell of the lower triangle in which T Tᵗ can be non-zero.
struct Cell {
    row: u32,
    column: u32,
    covariance: f64,
}

/// The loss, with the residual at the last factor.
pub struct Frobenius {
    /// ‖S‖².
    total: f64,
    /// R, when `spread_out`; otherwise right only outside `cells`.
    residual: Matrix,
    spread_out: bool,
    /// The columns of T, diagonal included.
    columns: Lines,
    /// The cells that `columns` reach, the p diagonal ones first, and R in each.
    cells: Vec<Cell>,
    values: Vec<f64>,
    /// For each column and each pair a ≥ b of its entries, the cell of their rows.
    pairs: Vec<u32>,
    /// For each cell of the triangle, its place in `cells`; zero if it has none.
    places: Vec<u32>,
    work: Vec<f64>,
}

fn in_triangle(row: u32, column: u32) -> usize {
    row as usize * (row as usize + 1) / 2 + column as usize
}

impl Frobenius {
    /// The loss of the covariance matrix that `root` stands for.
    pub fn new(root: &Root, monitor: &Monitor) -> Result<Self> {
        let (size, mut residual) = (root.size(), root.covariance(monitor)?);
        let total = (0..size).map(|j| dot(residual.column(j), residual.column(j))).sum();
        let diagonal =
            |j: usize| Cell { row: j as u32, column: j as u32, covariance: residual[(j, j)] };
        let cells = (0..size).map(diagonal).collect();
        residual.as_mut_slice().iter_mut().for_each(|value| *value = -*value);
        let places = zeroed(in_triangle(size as u32, 0));
        let (columns, values, pairs, work) = Default::default();
        Ok(Self { total, residual, spread_out: false, columns, cells, values, pairs, places, work })
    }

    /// Copies the factor's values, and returns whether its pattern is the one in `columns`.
    fn copy_values(&mut self, factor: &Factor) -> bool {
        self.columns.count() == factor.size()
            && (0..factor.size()).all(|j| {
                let ((rows, values), (new_rows, new_values)) =
                    (self.columns.line_mut(j), factor.columns().line(j));
                let same = rows[1..].iter().eq(new_rows);
                values[0] = factor.diagonal()[j];
                values[1..].iter_mut().zip(new_values).for_each(|(value, &new)| *value = new);
                same
            })
    }

    /// Lists the cells and pairs of a new pattern.
    fn index(&mut self, factor: &Factor, monitor: &Monitor) -> Result<()> {
        for Cell { row, column, covariance } in self.cells.drain(factor.size()..) {
            self.residual[(row as usize, column as usize)] = -covariance;
            self.residual[(column as usize, row as usize)] = -covariance;
            self.places[in_triangle(row, column)] = 0;
        }
        self.columns.clear();
        for (j, &pivot) in factor.diagonal().iter().enumerate() {
            self.columns.push(j as u32, pivot);
            factor.columns().entries(j).for_each(|(i, value)| self.columns.push(i as u32, value));
            self.columns.end_line();
        }
        let lengths = (0..factor.size()).map(|j| self.columns.span(j).len());
        self.pairs = zeroed(lengths.map(|length| length * (length + 1) / 2).sum());
        let mut pairs = self.pairs.iter_mut();
        for j in 0..factor.size() {
            monitor.check()?;
            let rows = self.columns.line(j).0;
            for (a, &row) in rows.iter().enumerate() {
                for (&column, pair) in rows[..=a].iter().zip(&mut pairs) {
                    let place = &mut self.places[in_triangle(row, column)];
                    if *place == 0 && column != row {
                        *place = self.cells.len() as u32;
                        let covariance = -self.residual[(column as usize, row as usize)];
                        self.cells.push(Cell { row, column, covariance });
                    }
                    *pair = if column == row { row } else { *place };
                }
            }
        }
        Ok(())
    }

    /// Writes the listed cells into the dense residual.
    fn spread_out(&mut self) {
        if !std::mem::replace(&mut self.spread_out, true) {
            for (cell, &value) in self.cells.iter().zip(&self.values) {
                self.residual[(cell.row as usize, cell.column as usize)] = value;
                self.residual[(cell.column as usize, cell.row as usize)] = value;
            }
        }
    }
}

impl Loss for Frobenius {
    fn value(&mut self, factor: &Factor, monitor: &Monitor) -> Result<f64> {
        if !self.copy_values(factor) {
            self.index(factor, monitor)?;
        }
        self.spread_out = false;
        self.values.clear();
        self.values.extend(self.cells.iter().map(|cell| -cell.covariance));
        let (size, mut pairs) = (factor.size(), self.pairs.as_slice());
        let squares =
            |values: &[f64]| 2.0 * dot(values, values) - dot(&values[..size], &values[..size]);
        let unlisted = self.total - squares(&self.values);
        for j in 0..size {
            monitor.check()?;
            let column = self.columns.line(j).1;
            for (a, first) in column.iter().enumerate() {
                let (cells, rest) = pairs.split_at(a + 1);
                cells
                    .iter()
                    .zip(column)
                    .for_each(|(&cell, second)| self.values[cell as usize] += first * second);
                pairs = rest;
            }
        }
        Ok(unlisted + squares(&self.values))
    }

    fn evaluate(&mut self, factor: &Factor, out: &mut [f64], monitor: &Monitor) -> Result<f64> {
        let value = self.value(factor, monitor)?;
        let (diagonal, below) = out.split_at_mut(factor.size());
        let mut pairs = self.pairs.as_slice();
        for (j, slot) in diagonal.iter_mut().enumerate() {
            monitor.check()?;
            let column = self.columns.line(j).1;
            self.work.clear();
            for (a, &first) in column.iter().enumerate() {
                let (cells, rest) = pairs.split_at(a + 1);
                let mut sum = self.values[cells[a] as usize] * first;
                for ((pull, &cell), second) in self.work.iter_mut().zip(cells).zip(column) {
                    *pull += self.values[cell as usize] * first;
                    sum += self.values[cell as usize] * second;
                }
                self.work.push(sum);
                pairs = rest;
            }
            let slots = std::iter::once(slot).chain(&mut below[factor.columns().span(j)]);
            slots.zip(&self.work).for_each(|(slot, pull)| *slot = 4.0 * pull);
        }
        Ok(value)
    }

    fn gradient_at(
        &mut self,
        factor: &Factor,
        columns: &mut Lines,
        monitor: &Monitor,
    ) -> Result<()> {
        self.spread_out();
        (0..factor.size()).try_for_each(|j| {
            let (rows, out) = columns.line_mut(j);
            for (&i, slot) in rows.iter().zip(out) {
                let line = self.residual.column(i as usize);
                *slot =
                    4.0 * self.columns.entries(j).map(|(k, value)| line[k] * value).sum::<f64>();
            }
            monitor.check()
        })
    }

    fn scan(&mut self, factor: &Factor, filter: &Filter, monitor: &Monitor) -> Result<Vec<Hit>> {
        self.spread_out();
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
                    axpy(line, 4.0 * members[a], &members);
                    line[a] += 4.0 * (length + self.values[rows[a] as usize].abs());
                }
            });
        }
        Ok(blocks)
    }

    fn magnitude(&self) -> f64 {
        self.total
    }
}
