//! The iteration of the original covchol package, kept for the numbers that it gives.
//!
//! It differs from [`super::proximal`] in three ways. It follows half the Frobenius gradient. It
//! zeroes an entry within 2 s λ of zero, but shrinks the others by s λ. And it stops at the first
//! iteration that gains too little. So it does not end at a minimum of the penalised loss.

use super::descent::{diagonal_places, smooth, to_factor, to_rows, Screen, Smooth, Support};
use crate::loss::LossKind;
use crate::penalty::Weights;
use crate::sparse::Lines;
use crate::{Factor, Monitor, Result, Root};

/// The most step lengths that one line search tries.
const MAX_TRIALS: usize = 10_000;

/// A loss within this share of its bound ties with it, and passes. Exact ties are common: at the
/// identity, the likelihood's curvature in an entry is 2, and half a step is a trial.
const TIE: f64 = 1e-14;

/// The original's arguments.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// The loss.
    pub loss: LossKind,
    /// The weight of the l1 penalty below the diagonal.
    pub lambda: f64,
    /// An iteration that lowers the penalised loss by no more than this is the last.
    pub eps: f64,
    /// The factor by which the line search shortens a step.
    pub alpha: f64,
    /// The most iterations.
    pub max_iter: usize,
}

/// Where the iteration ended.
pub struct Outcome {
    /// T.
    pub factor: Factor,
    /// The loss without the penalty. If it is not finite at the start, nothing is done.
    pub objective: f64,
    /// The fall in the penalised loss at the last iteration, which can be negative.
    pub decrease: f64,
    /// The number of iterations.
    pub iterations: usize,
    /// Whether the last line search found no step.
    pub stalled: bool,
}

/// Iterates from `start`.
pub fn iterate(root: &Root, rule: Rule, start: &Factor, monitor: &Monitor) -> Result<Outcome> {
    let loss = smooth(rule.loss, root, monitor)?;
    let share = if rule.loss == LossKind::Frobenius { 0.5 } else { 1.0 };
    let weights = Weights::uniform(root.size());
    let screen = Screen::new(&weights, root.size(), rule.lambda, 2.0 / share);
    let mut rows = to_rows(start);
    let mut objective = loss.value(&rows, f64::INFINITY)?;
    let (mut decrease, mut iterations, mut stalled) = (0.0, 0, false);
    while objective.is_finite() && iterations < rule.max_iter {
        iterations += 1;
        let mut support = screen.support(loss.as_ref(), &rows)?;
        support.gradient.iter_mut().for_each(|slope| *slope *= share);
        let Some((trial, value)) = search(loss.as_ref(), &support, objective, rule.alpha, monitor)?
        else {
            (decrease, stalled) = (0.0, true);
            break;
        };
        decrease = objective + support.penalty(&support.rows) - value - support.penalty(&trial);
        (rows, objective) = (trial, value);
        if decrease <= rule.eps {
            break;
        }
    }
    Ok(Outcome { factor: to_factor(&rows), objective, decrease, iterations, stalled })
}

/// The first trial with a positive diagonal and a loss under the quadratic bound, and that loss.
fn search(
    loss: &dyn Smooth,
    support: &Support,
    objective: f64,
    alpha: f64,
    monitor: &Monitor,
) -> Result<Option<(Lines, f64)>> {
    let (mut trial, now) = (support.rows.clone(), support.rows.values());
    let lengths = std::iter::successors(Some(1.0), |length| Some(alpha * length));
    for length in lengths.take(MAX_TRIALS).take_while(|length| length.is_normal()) {
        monitor.check()?;
        if !diagonal_places(&trial).all(|at| now[at] - length * support.gradient[at] > 0.0) {
            continue;
        }
        support.step(length, &mut trial, |z, by| match z.abs() <= 2.0 * by {
            true => 0.0,
            false => z - by.copysign(z),
        });
        let (linear, squares) = support.change(&trial);
        let bound = objective + linear + squares / (2.0 * length) + TIE * objective.abs();
        let value = loss.value(&trial, bound)?;
        if value <= bound && value.is_finite() {
            return Ok(Some((trial, value)));
        }
    }
    Ok(None)
}
