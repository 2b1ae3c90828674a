//! A point on a working set, and the two kinds of step that lower its objective.

use super::quasi_newton::QuasiNewton;
use super::{diagonal_residual, entry_residual, Problem};
use crate::kernels::{axpy, dot};
use crate::loss::{Blocks, Loss};
use crate::penalty::{soft_threshold, Penalty, Strength};
use crate::{Factor, Monitor, Result};

/// The share of its predicted decrease that a step must achieve.
const ARMIJO: f64 = 1e-4;

/// Below this share of the loss's magnitude, a change is measured by the gradients instead.
const ROUNDING: f64 = 1e-9;

/// The most trials of one line search.
const TRIALS: usize = 30;

/// The most coordinate sweeps over one block's quadratic model.
const SWEEPS: usize = 20;

/// The largest optimality residuals of a point.
#[derive(Clone, Copy, Default)]
pub struct Residuals {
    /// Among entries that are away from zero and from the floor.
    pub moving: f64,
    /// Among the others.
    pub resting: f64,
}

/// A factor, with the loss evaluated there. Vectors follow [`Factor::parameters`].
pub struct Iterate<'a, 'b> {
    pub factor: Factor,
    pub loss: &'b mut (dyn Loss + 'a),
    penalty: &'b dyn Penalty,
    problem: Problem<'b>,
    /// What takes each row's gradient to the standardised scale.
    units: &'b [f64],
    point: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
    /// Of the entries below the diagonal.
    strengths: Vec<Strength>,
    direction: Vec<f64>,
    /// The point and gradient on trial; after a step, those before it.
    other: (Vec<f64>, Vec<f64>),
}

impl<'a, 'b> Iterate<'a, 'b> {
    /// Evaluates the loss at `factor`. [`Iterate::set_strengths`] must follow.
    pub fn new(
        factor: Factor,
        (loss, penalty): (&'b mut (dyn Loss + 'a), &'b dyn Penalty),
        (problem, units): (Problem<'b>, &'b [f64]),
        monitor: &Monitor,
    ) -> Result<Self> {
        let point = factor.parameters();
        let mut gradient = point.clone();
        let value = loss.evaluate(&factor, &mut gradient, monitor)?;
        let (direction, other) = (point.clone(), (point.clone(), point.clone()));
        let strengths = Vec::new();
        Ok(Self {
            factor,
            loss,
            penalty,
            problem,
            units,
            point,
            value,
            gradient,
            strengths,
            direction,
            other,
        })
    }

    /// Moves to the same matrix on another working set. [`Iterate::set_strengths`] must follow.
    pub fn restore(self, factor: Factor, monitor: &Monitor) -> Result<Self> {
        Self::new(factor, (self.loss, self.penalty), (self.problem, self.units), monitor)
    }

    /// Whether the loss and its gradient are finite.
    pub fn is_finite(&self) -> bool {
        self.value.is_finite() && self.gradient.iter().all(|value| value.is_finite())
    }

    /// Penalises each entry of row i on the scale `t_ij * scales[i]`.
    pub fn set_strengths(&mut self, scales: &[f64]) {
        let Problem { weights, lambda, .. } = self.problem;
        self.strengths.clear();
        self.strengths.extend(self.factor.columns().triplets().map(|(i, j, _)| Strength {
            threshold: weights.strength(lambda, i, j) * scales[i],
            curvature: 2.0 * scales[i] * scales[i],
        }));
    }

    /// The penalty's slope in the magnitude of a parameter.
    #[inline]
    fn slope(&self, slot: usize) -> f64 {
        let entry = slot.checked_sub(self.factor.size());
        entry.map_or(0.0, |at| self.penalty.slope(self.point[slot].abs(), self.strengths[at]))
    }

    /// Whether a parameter is where the objective is smooth, or is leaving the floor.
    #[inline]
    fn is_moving(&self, slot: usize) -> bool {
        match slot.checked_sub(self.factor.size()) {
            Some(at) => self.point[slot] != 0.0 || self.strengths[at].threshold == 0.0,
            None => self.point[slot] > self.problem.floor(slot),
        }
    }

    /// The residuals on the working set.
    pub fn residuals(&self) -> Residuals {
        let size = self.factor.size();
        let rows = (0..size).chain(self.factor.columns().indices().iter().map(|&i| i as usize));
        let mut worst = Residuals::default();
        for (slot, row) in rows.enumerate() {
            let (value, gradient) = (self.point[slot], self.gradient[slot]);
            let residual = match slot < size {
                true => diagonal_residual(value, gradient, self.problem.floor(slot)),
                false => entry_residual(value, gradient, self.slope(slot)),
            };
            let record = if self.is_moving(slot) { &mut worst.moving } else { &mut worst.resting };
            *record = record.max(residual * self.units[row]);
        }
        worst
    }

    /// Steps towards the minimum of the blocks' quadratic model plus the penalty's tangent. This
    /// is the step by which entries leave zero. Returns whether it moved.
    pub fn proximal_step(&mut self, blocks: &Blocks, monitor: &Monitor) -> Result<bool> {
        let (mut pull, mut slopes) = (Vec::new(), Vec::new());
        self.direction.fill(0.0);
        for block in blocks.iter() {
            monitor.check()?;
            pull.clear();
            pull.extend(block.slots.iter().map(|&slot| -self.gradient[slot]));
            slopes.clear();
            slopes.extend(block.slots.iter().map(|&slot| self.slope(slot)));
            let mut total = 0.0;
            for _ in 0..SWEEPS.min(block.slots.len().pow(2)) {
                let mut gain = 0.0;
                for (a, &slot) in block.slots.iter().enumerate() {
                    let (curvature, old) =
                        (block.line(a)[a], self.point[slot] + self.direction[slot]);
                    let free = old + pull[a] / curvature;
                    let new = match slot < self.factor.size() {
                        true => free.max(self.lowest(slot)),
                        false => soft_threshold(free, slopes[a] / curvature),
                    };
                    if new != old {
                        self.direction[slot] = new - self.point[slot];
                        axpy(&mut pull, old - new, block.line(a));
                        gain += curvature * (new - old).powi(2);
                    }
                }
                total += gain;
                if gain <= 1e-3 * total {
                    break;
                }
            }
        }
        Ok(self.line_search(false, monitor)?.is_some())
    }

    /// A quasi-Newton model of the entries that are moving now.
    pub fn model(&self, blocks: &Blocks, monitor: &Monitor) -> Result<QuasiNewton> {
        QuasiNewton::new(blocks, |slot| self.is_moving(slot), monitor)
    }

    /// Takes one step of `model` among the moving entries; any that would cross zero stop there.
    /// Returns the step's length as a share of the model's, or `None` if nothing helps.
    pub fn smooth_step(
        &mut self,
        model: &mut QuasiNewton,
        monitor: &Monitor,
    ) -> Result<Option<f64>> {
        let mut direction = std::mem::take(&mut self.direction);
        model.direction(
            |slot| self.is_moving(slot).then(|| self.total_gradient(slot)),
            &mut direction,
        );
        self.direction = direction;
        let length = self.line_search(true, monitor)?;
        if length.is_some() {
            let moved = |slot: usize| self.point[slot] - self.other.0[slot];
            model.record(moved, |slot| self.is_moving(slot).then(|| self.total_gradient(slot)));
        }
        Ok(length)
    }

    #[inline]
    fn total_gradient(&self, slot: usize) -> f64 {
        self.gradient[slot] + self.slope(slot).copysign(self.point[slot])
    }

    /// The least that a diagonal entry may become in one step.
    #[inline]
    fn lowest(&self, i: usize) -> f64 {
        self.problem.floor(i).max(0.1 * self.point[i])
    }

    /// Backtracks along the direction until the objective falls enough, and moves there.
    fn line_search(&mut self, keep_signs: bool, monitor: &Monitor) -> Result<Option<f64>> {
        let mut length = 1.0;
        for _ in 0..TRIALS {
            let (linear, penalty) = self.set_trial(length, keep_signs);
            let wanted = ARMIJO * (linear + penalty) - penalty;
            let mut shrinkage = 0.5;
            if linear + penalty < 0.0 {
                self.factor.set_parameters(&self.other.0);
                let value = self.loss.evaluate(&self.factor, &mut self.other.1, monitor)?;
                let mut change = value - self.value;
                if change.abs() < ROUNDING * self.loss.magnitude() {
                    let steps = self.other.0.iter().zip(&self.point).map(|(new, old)| new - old);
                    change =
                        (linear + steps.zip(&self.other.1).map(|(s, g)| s * g).sum::<f64>()) / 2.0;
                }
                if change <= wanted && dot(&self.other.1, &self.other.1).is_finite() {
                    std::mem::swap(&mut self.point, &mut self.other.0);
                    std::mem::swap(&mut self.gradient, &mut self.other.1);
                    self.value = value;
                    return Ok(Some(length));
                }
                // The minimum of the parabola through what is known.
                let vertex = -(linear + penalty) / (2.0 * (change - linear));
                shrinkage = if vertex.is_finite() { vertex.clamp(0.1, 0.6) } else { 0.1 };
            }
            length *= shrinkage;
        }
        self.factor.set_parameters(&self.point);
        self.loss.value(&self.factor, monitor)?;
        Ok(None)
    }

    /// Sets the trial point, and returns the linear change of the loss and that of the penalty.
    fn set_trial(&mut self, length: f64, keep_signs: bool) -> (f64, f64) {
        let (mut linear, mut penalty) = (0.0, 0.0);
        for slot in 0..self.point.len() {
            let old = self.point[slot];
            let mut new = old + length * self.direction[slot];
            if let Some(at) = slot.checked_sub(self.factor.size()) {
                let strength = self.strengths[at];
                if keep_signs && new * old < 0.0 && strength.threshold > 0.0 {
                    new = 0.0;
                }
                penalty += self.penalty.change(old.abs(), new.abs(), strength);
            } else if new < self.lowest(slot) * (1.0 + 1e-9) {
                new = self.lowest(slot);
            }
            linear += self.gradient[slot] * (new - old);
            self.other.0[slot] = new;
        }
        (linear, penalty)
    }
}
