//! The iteration of the original covchol package, kept for the numbers that it gives.
//!
//! It differs from [`super::proximal`] in three ways. It follows half the Frobenius gradient. It
//! zeroes an entry within 2 s λ of zero, but shrinks the others by s λ. And it stops at the first
//! iteration that gains too little. So it does not end at a minimum of the penalised loss.

use super::descent::{
    covariance_of, diagonal, smooth, to_dense, to_groups, SmoothLoss, Support, SupportScreen,
};
use crate::kernels::{dot, Groups};
use crate::linalg::matrix::{Matrix, View};
use crate::loss::LossKind;
use crate::penalty::Weights;
use crate::{Monitor, Result, Root};

/// The most step lengths that one line search tries.
const MAX_TRIALS: usize = 10_000;

/// A loss within this share of its bound ties with it, and passes. Exact ties are common: at the
/// identity, the likelihood's curvature in an entry is 2, and half a step is a trial.
const TIE: f64 = 1e-14;

/// A trial is refused unseen only if a lower bound on its loss fails by this share of the sizes in
/// that bound, which is far more than their rounding.
const MARGIN: f64 = 1e-11;

/// An entry becomes zero within this many times s λ of zero.
const REACH: f64 = 2.0;

/// The original's arguments.
#[derive(Clone, Copy, Debug)]
pub struct OriginalSettings {
    /// The loss.
    pub loss: LossKind,
    /// An iteration that lowers the penalised loss by no more than this is the last.
    pub eps: f64,
    /// The factor by which the line search shortens a step.
    pub alpha: f64,
    /// The most iterations.
    pub max_iter: usize,
}

impl OriginalSettings {
    /// The share of the gradient that a step follows.
    fn share(&self) -> f64 {
        match self.loss {
            LossKind::Likelihood => 1.0,
            LossKind::Frobenius => 0.5,
        }
    }
}

/// Where the iteration for one λ ended.
pub struct Outcome {
    /// The loss without the penalty. If it is not finite at the start, nothing is done.
    pub objective: f64,
    /// The fall in the penalised loss at the last iteration, which can be negative.
    pub decrease: f64,
    /// The number of iterations.
    pub iterations: usize,
    /// Whether the last line search found no step.
    pub stalled: bool,
}

/// T on its way along a path.
pub struct Iteration<'a> {
    rule: OriginalSettings,
    size: usize,
    monitor: &'a Monitor,
    loss: Box<dyn SmoothLoss + 'a>,
    rows: Groups,
    /// The loss of `rows`, while that is the last one that `loss` computed.
    objective: Option<f64>,
    support: Support,
    trial: Groups,
}

impl<'a> Iteration<'a> {
    /// Starts from the lower triangle of `start`.
    pub fn new(
        root: &'a Root,
        rule: OriginalSettings,
        start: View,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let (size, loss) = (root.size(), smooth(rule.loss, root, monitor)?);
        let rows = to_groups(size, |i, j| start.column(j)[i]);
        let (support, trial) = Default::default();
        Ok(Self { rule, size, monitor, loss, rows, objective: None, support, trial })
    }

    /// T, with row i multiplied by `scale[i]`.
    pub fn factor(&self, scale: &[f64]) -> Matrix {
        assert_eq!(scale.len(), self.size);
        to_dense(&self.rows, scale)
    }

    /// That factor times its transpose.
    pub fn covariance(&self, scale: &[f64]) -> Result<Matrix> {
        assert_eq!(scale.len(), self.size);
        covariance_of(&self.rows, scale, self.monitor)
    }

    /// Iterates with the weight `lambda` on the l1 penalty below the diagonal.
    pub fn run(&mut self, lambda: f64) -> Result<Outcome> {
        let weights = Weights::uniform(self.size);
        let screen = SupportScreen::new(&weights, self.size, lambda, REACH, self.rule.share());
        let mut objective = match self.objective.take() {
            Some(objective) => objective,
            None => self.loss.value(&self.rows, f64::INFINITY)?,
        };
        let (mut decrease, mut iterations) = (0.0, 0);
        while objective.is_finite() && iterations < self.rule.max_iter {
            iterations += 1;
            screen.find(self.loss.as_mut(), &self.rows, &mut self.support)?;
            let Some((value, penalty)) = self.search(objective)? else {
                return Ok(Outcome { objective, decrease: 0.0, iterations, stalled: true });
            };
            std::mem::swap(&mut self.rows, &mut self.trial);
            (decrease, objective) = (objective - value - penalty, value);
            if decrease <= self.rule.eps {
                break;
            }
        }
        self.objective = Some(objective);
        Ok(Outcome { objective, decrease, iterations, stalled: false })
    }

    /// Finds the first trial with a positive diagonal and a loss under the quadratic bound, and
    /// returns that loss and the rise in the penalty. Most trials fail, so two lower bounds on the
    /// loss are tried before the loss itself.
    fn search(&mut self, objective: f64) -> Result<Option<(f64, f64)>> {
        let Self { rule, loss, support, trial, .. } = self;
        trial.reshape_as(&support.rows);
        let now = diagonal(&support.rows, support.rows.values());
        let (slopes, mut next) = (diagonal(&support.rows, &support.gradient), now.clone());
        // The bound is f + (‖T′ − T + s D‖² − s² ‖D‖²) / 2s along the direction D, and the penalty
        // moves each entry of T − s D by at most 2 s λ. So it is at most f + s `rate`.
        let (gradient, strength) =
            (support.gradient.as_flattened(), support.strength.as_flattened());
        let rate = (REACH * REACH * dot(strength, strength) * (1.0 + MARGIN)
            - dot(gradient, gradient) * (1.0 - MARGIN))
            / 2.0;
        let margin = MARGIN * objective.abs().max(1.0);
        let lengths = std::iter::successors(Some(1.0), |length| Some(rule.alpha * length));
        for length in lengths.take(MAX_TRIALS).take_while(|length| length.is_normal()) {
            self.monitor.check()?;
            let moved = now.as_flattened().iter().zip(slopes.as_flattened());
            let positive = next.as_flattened_mut().iter_mut().zip(moved).all(|(next, (t, d))| {
                *next = t - length * d;
                *next > 0.0
            });
            let highest = objective + length * rate + margin;
            if !positive || (rate.is_finite() && loss.least_value(&next) > highest) {
                continue;
            }
            let change = support.step(length, REACH, trial);
            let rise = change.linear + change.squares / (2.0 * length);
            let least_rise =
                change.linear / rule.share() + loss.least_excess(trial, change.squares);
            if least_rise > rise + MARGIN * rise.abs() + margin {
                continue;
            }
            let bound = objective + rise + TIE * objective.abs();
            let value = loss.value(trial, bound)?;
            if value <= bound && value.is_finite() {
                return Ok(Some((value, change.penalty)));
            }
        }
        Ok(None)
    }
}
