//! The entries that a step can move.
//!
//! Whether a zero entry leaves zero depends on its gradient and not on the length of the step. So
//! the gradient is screened once an iteration, and the line search sees only the survivors.

use super::{lock, SmoothLoss, BLOCK};
use crate::kernels::{Change, Groups, Quad, ThresholdStep, GROUP};
use crate::linalg::matrix::View;
use crate::penalty::Weights;
use crate::Result;
use std::array::from_fn;
use std::sync::Mutex;

/// The diagonal, the non-zero entries, and the zero entries that pass a [`SupportScreen`].
#[derive(Default)]
pub struct Support {
    /// T on those entries.
    pub rows: Groups,
    /// The gradient on them.
    pub gradient: Vec<Quad>,
    /// λ w_ij, which is zero on the diagonal.
    pub strength: Vec<Quad>,
}

impl Support {
    /// Writes the step of that `length` into `trial`, which has the shape of our rows.
    pub fn step(&self, length: f64, reach: f64, trial: &mut Groups) -> Change {
        let Self { rows, gradient, strength } = self;
        ThresholdStep { values: rows.values(), gradient, strength, length, reach }
            .take(trial.values_mut())
    }
}

/// One group of a [`Support`].
#[derive(Default)]
struct Part {
    /// Whether each column is kept, and where T stores it.
    marks: Vec<bool>,
    homes: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<Quad>,
    gradient: Vec<Quad>,
    strength: Vec<Quad>,
}

/// Finds the entries that a step can make non-zero.
pub struct SupportScreen<'a> {
    weights: &'a Weights,
    size: usize,
    lambda: f64,
    reach: f64,
    share: f64,
    /// The strengths in each group, if they are the same in all its columns.
    even: Vec<Option<Quad>>,
    parts: Vec<Mutex<Part>>,
}

impl<'a> SupportScreen<'a> {
    /// For the penalty λ Σ w_ij |t_ij| on `size` variables, and steps along `share` of the
    /// gradient. A zero entry stays zero unless that is above `reach` times its λ w_ij.
    pub fn new(weights: &'a Weights, size: usize, lambda: f64, reach: f64, share: f64) -> Self {
        let mut screen = Self { weights, size, lambda, reach, share, even: vec![], parts: vec![] };
        for first in (0..size).step_by(GROUP) {
            let strength = screen.strength(first, 0);
            let even = (1..first).all(|j| screen.strength(first, j) == strength);
            screen.even.push(even.then_some(strength));
            screen.parts.push(Mutex::default());
        }
        screen
    }

    fn strength(&self, first: usize, j: usize) -> Quad {
        from_fn(|lane| match first + lane {
            i if j < i && i < self.size => self.weights.strength(self.lambda, i, j),
            _ => 0.0,
        })
    }

    /// Computes the gradient at `rows`, and keeps in `support` what the line search needs of it.
    pub fn find(
        &self,
        loss: &mut dyn SmoothLoss,
        rows: &Groups,
        support: &mut Support,
    ) -> Result<()> {
        let unit = self.share * loss.gradient_unit();
        loss.gradient(rows, &|block, gradient| {
            for first in block.step_by(GROUP) {
                self.screen(rows, first, gradient, unit, &mut lock(&self.parts[first / GROUP]));
            }
        })?;
        support.rows.clear();
        support.gradient.clear();
        support.strength.clear();
        for part in self.parts.iter().map(lock) {
            support.rows.push(&part.columns, &part.values);
            support.gradient.extend_from_slice(&part.gradient);
            support.strength.extend_from_slice(&part.strength);
        }
        Ok(())
    }

    /// Fills `part` for the group of rows from `first`.
    fn screen(&self, rows: &Groups, first: usize, gradient: View, unit: f64, part: &mut Part) {
        let Part { marks, homes, columns, values, gradient: slopes, strength } = part;
        let even = self.even[first / GROUP];
        marks.clear();
        let mark = |j, strength: Quad| {
            let slope = quad(gradient, first, j, unit);
            (0..GROUP).fold(false, |any, i| any | (slope[i].abs() > self.reach * strength[i]))
        };
        match even {
            Some(strength) => marks.extend((0..first).map(|j| mark(j, strength))),
            None => marks.extend((0..first).map(|j| mark(j, self.strength(first, j)))),
        }
        marks.extend([true; GROUP]);
        let (stored, now) = rows.group(first / GROUP);
        homes.clear();
        homes.resize(marks.len(), u32::MAX);
        for (at, (&j, quad)) in stored.iter().zip(now).enumerate() {
            homes[j as usize] = at as u32;
            marks[j as usize] |=
                quad.iter().fold(0, |bits, value| bits | value.to_bits()) << 1 != 0;
        }
        // A branch here could not be predicted, so every column is written, and few are counted.
        columns.resize(marks.len(), 0);
        let mut kept = 0;
        for (j, &mark) in marks.iter().enumerate() {
            columns[kept] = j as u32;
            kept += usize::from(mark);
        }
        columns.truncate(kept);
        values.clear();
        values.extend(
            columns
                .iter()
                .map(|&j| now.get(homes[j as usize] as usize).map_or([0.0; GROUP], |quad| *quad)),
        );
        slopes.clear();
        slopes.extend(columns.iter().map(|&j| quad(gradient, first, j as usize, unit)));
        strength.clear();
        strength.extend(columns.iter().map(|&j| match even {
            Some(strength) if (j as usize) < first => strength,
            _ => self.strength(first, j as usize),
        }));
        for (j, above) in slopes[kept - GROUP..].iter_mut().enumerate() {
            above[..j].fill(0.0);
        }
    }
}

/// Column `j` of a block of the gradient, on the group of rows from `first`.
#[inline]
fn quad(gradient: View, first: usize, j: usize, unit: f64) -> Quad {
    let slopes = &gradient.as_slice()[j * gradient.stride() + first % BLOCK..][..GROUP];
    from_fn(|i| unit * slopes[i])
}

/// The gradient on the stored entries of `rows`, for which the loss was last computed. It is
/// arbitrary above the diagonal.
pub fn gradient_on(loss: &mut dyn SmoothLoss, rows: &Groups) -> Result<Vec<Quad>> {
    let (unit, all) = (loss.gradient_unit(), Mutex::new(rows.values().to_vec()));
    loss.gradient(rows, &|block, gradient| {
        let mut all = lock(&all);
        for first in block.step_by(GROUP) {
            for (at, &j) in rows.span(first / GROUP).zip(rows.group(first / GROUP).0) {
                all[at] = quad(gradient, first, j as usize, unit);
            }
        }
    })?;
    let gradient = std::mem::take(&mut *lock(&all));
    Ok(gradient)
}
