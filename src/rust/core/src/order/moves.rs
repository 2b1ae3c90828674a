//! Local moves on the order of a sparse factor.
//!
//! When a source and a variable that it feeds change places, their two innovations turn in their
//! plane, and so do their two columns of T. Nothing else changes. So moving a variable costs one
//! rotation for each parent or child that it passes, and the entries that appear and vanish on the
//! way give the change in the criterion.

use super::graph::Fitted;
use super::pattern::{positions, Pattern};
use crate::kernels::{axpy, dot, rescale};
use crate::linalg::matrix::Matrix;
use crate::{Monitor, Result};

/// The most parents or children that one move passes. Fill grows with each, so long moves lose.
const REACH: usize = 8;

/// A move must gain this much deviance, the AIC's price of a parameter. Between nearly equivalent
/// orders smaller gains are noise, and following them loses weak entries.
const LEAST_GAIN: f64 = 2.0;

/// A source: its innovation, its diagonal entry and its entries below that.
#[derive(Clone, Default)]
struct FactorColumn {
    variable: usize,
    innovation: Vec<f64>,
    diagonal: f64,
    entries: Vec<(usize, f64)>,
}

impl FactorColumn {
    fn get(&self, row: usize) -> Option<f64> {
        self.entries.iter().find(|entry| entry.0 == row).map(|entry| entry.1)
    }
}

/// A variable on its way through the order, and the columns that it has passed.
struct Relocation {
    moved: FactorColumn,
    passed: Vec<FactorColumn>,
    change: f64,
}

/// A factor and its data, indexed by variable.
pub struct Arrangement<'a> {
    order: Vec<usize>,
    position: Vec<usize>,
    columns: Vec<FactorColumn>,
    parents: Vec<Vec<usize>>,
    /// What its parents leave of each variable.
    residuals: Vec<Vec<f64>>,
    freedom: f64,
    charge: f64,
    pattern: &'a Pattern,
}

impl<'a> Arrangement<'a> {
    /// The `innovations` are in the fit's order. An entry costs `charge`, in deviance.
    pub fn new(
        Fitted { order, factor, .. }: &Fitted,
        innovations: &Matrix,
        freedom: f64,
        charge: f64,
        pattern: &'a Pattern,
    ) -> Self {
        let position = positions(order);
        let column = |(variable, &j): (usize, &usize)| FactorColumn {
            variable,
            innovation: innovations.column(j).to_vec(),
            diagonal: factor.diagonal()[j],
            entries: factor.columns().entries(j).map(|(i, value)| (order[i], value)).collect(),
        };
        let columns: Vec<FactorColumn> = position.iter().enumerate().map(column).collect();
        let parents = |&i: &usize| factor.rows().entries(i).map(|(j, _)| order[j]).collect();
        Self {
            order: order.clone(),
            parents: position.iter().map(parents).collect(),
            residuals: columns.iter().map(residual_of).collect(),
            position,
            columns,
            freedom,
            charge,
            pattern,
        }
    }

    pub fn into_order(self) -> Vec<usize> {
        self.order
    }

    /// Offers each variable its best place. Each `seed` starts from another order of the same
    /// factor, so that a variable meets its parents and children in another sequence.
    pub fn sweep(&mut self, seed: u64, monitor: &Monitor) -> Result<()> {
        let key: Vec<u64> =
            (0..self.order.len() as u64).map(|j| scramble(seed << 32 | j)).collect();
        let children = |j: usize| self.columns[j].entries.iter().map(|entry| entry.0);
        self.order = self.pattern.sort(children, &key);
        self.position = positions(&self.order);
        for variable in self.order.clone() {
            monitor.check()?;
            let options = [true, false].map(|earlier| self.travel(variable, earlier));
            let best = options.into_iter().flatten().min_by(|a, b| a.change.total_cmp(&b.change));
            if let Some(best) = best {
                self.apply(best);
            }
        }
        Ok(())
    }

    /// The best move of `variable` in one direction, if it gains enough.
    fn travel(&self, variable: usize, earlier: bool) -> Option<Relocation> {
        let (mut at, mut least, mut best) = (self.position[variable], -LEAST_GAIN, None);
        let mut next = self.next(&self.columns[variable], at, earlier);
        next?;
        let (mut moved, mut passed, mut change) = (self.columns[variable].clone(), Vec::new(), 0.0);
        while let Some(other) = next.filter(|_| passed.len() < REACH) {
            at = self.position[other];
            let mut other = self.columns[other].clone();
            change += if earlier {
                self.exchange(&mut other, &mut moved)
            } else {
                moved.entries.retain(|&(i, _)| self.position[i] >= at);
                self.exchange(&mut moved, &mut other)
            };
            passed.push(other);
            if change < least {
                (least, best) = (change, Some((moved.clone(), passed.len())));
            }
            next = self.next(&moved, at, earlier);
        }
        let (moved, count) = best?;
        passed.truncate(count);
        Some(Relocation { moved, passed, change: least })
    }

    /// The nearest parent before position `at`, or child after it, if the pattern lets it be passed.
    fn next(&self, moved: &FactorColumn, at: usize, earlier: bool) -> Option<usize> {
        let place = |&i: &usize| self.position[i];
        let nearest = if earlier {
            let wall = self.pattern.earlier(moved.variable).iter().map(place).max();
            let parents = self.parents[moved.variable].iter().map(place);
            parents.filter(|&j| j < at && wall.is_none_or(|wall| j > wall)).max()
        } else {
            let wall = self.pattern.later(moved.variable).iter().map(place).min();
            let children = moved.entries.iter().filter(|&&(i, t)| self.keeps(moved.variable, i, t));
            let children = children.map(|(i, _)| place(i));
            children.filter(|&i| i > at && wall.is_none_or(|wall| i < wall)).min()
        };
        nearest.map(|at| self.order[at])
    }

    /// The deviance that is lost without an entry of this `value` in `row`.
    fn deviance(&self, row: usize, value: f64) -> f64 {
        self.freedom * (value / self.columns[row].diagonal).powi(2).ln_1p()
    }

    fn keeps(&self, source: usize, row: usize, value: f64) -> bool {
        self.deviance(row, value) > self.charge && self.pattern.allows(source, row)
    }

    /// The charge of an entry that is kept, or the deviance of one that is not.
    fn cost(&self, source: usize, row: usize, value: f64) -> f64 {
        match self.keeps(source, row, value) {
            true => self.charge,
            false => self.deviance(row, value),
        }
    }

    /// Puts `child` before `parent`, and returns the change in the criterion.
    fn exchange(&self, parent: &mut FactorColumn, child: &mut FactorColumn) -> f64 {
        let arc = parent.get(child.variable).unwrap_or(0.0);
        let length = arc.hypot(child.diagonal);
        let (cos, sin) = (child.diagonal / length, arc / length);
        let absent =
            |column: &FactorColumn, row: usize| dot(&self.residuals[row], &column.innovation);
        let mut rows = Vec::with_capacity(parent.entries.len() + child.entries.len());
        for &(row, value) in parent.entries.iter().filter(|entry| entry.0 != child.variable) {
            rows.push((row, value, child.get(row).unwrap_or_else(|| absent(child, row))));
        }
        for &(row, value) in child.entries.iter().filter(|entry| parent.get(entry.0).is_none()) {
            rows.push((row, absent(parent, row), value));
        }
        parent.entries.clear();
        child.entries.clear();
        let mut change = 0.0;
        for (row, a, b) in rows {
            let cost = |source: usize, value: f64| self.cost(source, row, value);
            let turned = (cos * a - sin * b, sin * a + cos * b);
            change += cost(parent.variable, turned.0) + cost(child.variable, turned.1);
            change -= cost(parent.variable, a) + cost(child.variable, b);
            parent.entries.push((row, turned.0));
            child.entries.push((row, turned.1));
        }
        child.entries.push((parent.variable, sin * parent.diagonal));
        (parent.diagonal, child.diagonal) = (cos * parent.diagonal, length);
        for (a, b) in parent.innovation.iter_mut().zip(&mut child.innovation) {
            (*a, *b) = (cos * *a - sin * *b, sin * *a + cos * *b);
        }
        change
    }

    fn apply(&mut self, Relocation { moved, mut passed, .. }: Relocation) {
        let (from, to) = (self.position[moved.variable], passed[passed.len() - 1].variable);
        let to = self.position[to];
        self.order.remove(from);
        self.order.insert(to, moved.variable);
        (from.min(to)..=from.max(to)).for_each(|at| self.position[self.order[at]] = at);
        passed.push(moved);
        let changed: Vec<usize> = passed.iter().map(|column| column.variable).collect();
        for column in passed {
            let old = std::mem::replace(&mut self.columns[column.variable], column);
            for &(row, value) in &old.entries {
                axpy(&mut self.residuals[row], value, &old.innovation);
                self.parents[row].retain(|&j| j != old.variable);
            }
        }
        for &source in &changed {
            let mut entries = std::mem::take(&mut self.columns[source].entries);
            entries.retain(|&(row, value)| self.keeps(source, row, value));
            for &(row, value) in &entries {
                axpy(&mut self.residuals[row], -value, &self.columns[source].innovation);
                self.parents[row].push(source);
            }
            self.columns[source].entries = entries;
        }
        changed.into_iter().for_each(|j| self.residuals[j] = residual_of(&self.columns[j]));
    }
}

/// A fixed permutation of the integers that looks random: multiplications by 2⁶⁴ over the golden
/// ratio, with the high bits folded down between them.
fn scramble(value: u64) -> u64 {
    (0..3).fold(value, |value, _| (value ^ (value >> 31)).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}

fn residual_of(column: &FactorColumn) -> Vec<f64> {
    let mut residual = column.innovation.clone();
    rescale(&mut residual, column.diagonal);
    residual
}
