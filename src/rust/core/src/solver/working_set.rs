//! The default solver of the matrix losses.
//!
//! It iterates on a working set: the non-zero entries and those that want to enter. A proximal
//! step on the curvature blocks lets entries in, and quasi-Newton steps finish the smooth problem.
//! Entries near their threshold are on a watch list, which is cheap to check. Only when that is
//! clean is the whole gradient scanned, which proves convergence and renews the list.

use super::iterate::Iterate;
use super::quasi_newton::QuasiNewton;
use super::row_scales::RowScales;
use super::{Problem, Solution};
use crate::linalg::sparse::Lines;
use crate::loss::{Loss, LossKind};
use crate::penalty::Penalty;
use crate::solver::screen::{as_columns, keep_best, Filter, Hit};
use crate::{Error, Factor, Monitor, Result, Root};

/// An entry is watched once its gradient reaches this share of its threshold.
const WATCH: f64 = 0.75;

/// A run of smooth steps ends once it has cut the residual to this share.
const PROGRESS: f64 = 0.05;

/// The solver. Along a path it carries the watch list from one λ to the next.
pub struct WorkingSet<'a> {
    loss: Box<dyn Loss + 'a>,
    penalty: &'a dyn Penalty,
    /// What each row's residuals are multiplied by, before they are compared with the tolerance.
    pub(super) units: Vec<f64>,
    watched: Lines,
    /// A fit that grows beyond this many entries is given up.
    pub most_entries: usize,
}

impl<'a> WorkingSet<'a> {
    /// A solver for problems on `root`.
    pub fn new(
        root: &'a Root,
        kind: LossKind,
        penalty: &'a dyn Penalty,
        monitor: &Monitor,
    ) -> Result<Self> {
        Ok(Self {
            loss: kind.of(root, monitor)?,
            penalty,
            units: kind.gradient_units(root.spread()),
            watched: Lines::empty(root.size()),
            most_entries: usize::MAX,
        })
    }

    /// The loss, as the last solve left it.
    pub(super) fn loss(&mut self) -> &mut (dyn Loss + 'a) {
        self.loss.as_mut()
    }

    /// Minimises from `start`. With a scaled penalty, it seeks the fixed point of the row scales.
    pub fn solve(
        &mut self,
        problem: &Problem,
        start: &Factor,
        monitor: &Monitor,
    ) -> Result<Solution> {
        let Self { loss, penalty, units, watched, most_entries } = self;
        let (tol, free) = (problem.settings.tol, problem.weights.free(problem.lambda));
        let start = feasible(problem, start).widened(&free);
        let scaled = penalty.is_scaled() && problem.lambda > 0.0;
        let mut scales = RowScales::new(scaled, &start, monitor)?;
        let mut at = Iterate::new(start, (loss.as_mut(), *penalty), (*problem, units), monitor)?;
        if !at.is_finite() {
            return Err(Error::Numerical("The loss is not finite at the starting point.".into()));
        }
        let mut model = None;
        let (mut steps, mut scanned, mut stuck) = (0, false, false);
        let converged = loop {
            // The conditions are checked at the factor's own scales, and pursued at damped ones.
            at.set_strengths(&scales.exact);
            let residuals = at.residuals();
            let mut entering =
                entering(&mut at, watched, (problem, &scales.exact, units), monitor)?;
            let outside =
                entering.iter().fold(residuals.resting, |worst, hit| worst.max(hit.priority));
            let residual = residuals.moving.max(outside);
            if residual <= tol {
                if scanned {
                    break true;
                }
                *watched = scan(&mut at, problem, &scales.exact, monitor)?;
                scanned = true;
                continue;
            }
            let nonzero =
                at.factor.columns().values().iter().filter(|&&value| value != 0.0).count();
            let too_large = nonzero > *most_entries;
            if stuck || too_large || steps >= problem.settings.max_iter || monitor.expired() {
                break false;
            }
            scanned = false;

            let (before, renew) =
                (steps, model.is_none() || outside > tol.max(0.2 * residuals.moving));
            if renew {
                let size = at.factor.size();
                keep_best(&mut entering, size.max(at.factor.stored() / 2));
                let factor = at.factor.pruned();
                let dropped =
                    at.factor.columns().filter_map(|_, _, value| (value == 0.0).then_some(0.0));
                *watched = watched.widened(&dropped);
                at = at
                    .restore(factor.widened(&free.widened(&as_columns(entering, size))), monitor)?;
            }
            at.set_strengths(&scales.damped);
            if renew {
                let blocks = at.loss.curvature(&at.factor, monitor)?;
                steps += usize::from(at.proximal_step(&blocks, monitor)?);
                model = Some(at.model(&blocks, monitor)?);
            }
            let target = (PROGRESS * residual).max(0.5 * tol);
            let allowed = longest_run(scaled, steps).min(problem.settings.max_iter - steps);
            steps += smooth_run(&mut at, &mut model, (target, allowed), monitor)?;
            let rescaled = scales.update(&at.factor, monitor)?;
            if steps == before {
                stuck = renew && !rescaled;
                model = None;
                steps += 1;
            }
        };
        Ok(Solution { factor: at.factor.pruned(), converged })
    }
}

/// `start` without forbidden entries, and with its diagonal at or above the floor.
fn feasible(problem: &Problem, start: &Factor) -> Factor {
    let diagonal =
        start.diagonal().iter().enumerate().map(|(i, &value)| value.max(problem.floor(i)));
    let allowed =
        |i, j, value| (value != 0.0 && problem.weights.get(i, j).is_finite()).then_some(value);
    Factor::from_columns(diagonal.collect(), start.columns().filter_map(allowed))
}

/// The most smooth steps before the curvature is renewed, after `steps` in all. With its row scales
/// held fixed, a scaled problem can run away from the fixed point, so they must keep up with it.
fn longest_run(scaled: bool, steps: usize) -> usize {
    match scaled {
        false => 100,
        true if steps < 500 => 2,
        true => 0,
    }
}

/// Takes up to `allowed` smooth steps towards a residual of `target`, and returns their number.
/// It discards a model that has stopped serving.
fn smooth_run(
    at: &mut Iterate,
    model: &mut Option<QuasiNewton>,
    (target, allowed): (f64, usize),
    monitor: &Monitor,
) -> Result<usize> {
    let mut steps = 0;
    while let Some(current) = model {
        let residuals = at.residuals();
        if residuals.moving <= target.max(0.2 * residuals.resting) || monitor.expired() {
            break;
        }
        let length = if steps < allowed { at.smooth_step(current, monitor)? } else { None };
        steps += usize::from(length.is_some());
        if length.is_none_or(|length| length < 0.01) {
            *model = None;
        }
    }
    Ok(steps)
}

/// The watched zeros that break the optimality conditions, with their residuals as priorities.
fn entering(
    at: &mut Iterate,
    watched: &mut Lines,
    (problem, scales, units): (&Problem, &[f64], &[f64]),
    monitor: &Monitor,
) -> Result<Vec<Hit>> {
    at.loss.gradient_at(&at.factor, watched, monitor)?;
    let breach = |(row, column, gradient): (usize, usize, f64)| {
        let threshold = problem.weights.strength(problem.lambda, row, column) * scales[row];
        let priority = (gradient.abs() - threshold) * units[row];
        let is_zero = || at.factor.columns().get(column, row).is_none_or(|value| value == 0.0);
        (priority > 0.0 && is_zero()).then_some(Hit { row, column, priority })
    };
    Ok(watched.triplets().filter_map(breach).collect())
}

/// A new watch list: the entries outside the working set that are nearest to entering.
fn scan(at: &mut Iterate, problem: &Problem, scales: &[f64], monitor: &Monitor) -> Result<Lines> {
    let size = at.factor.size();
    let least = problem.weights.least_by_row();
    if problem.lambda == 0.0 || least.iter().all(|weight| weight.is_infinite()) {
        return Ok(Lines::empty(size));
    }
    let bounds: Vec<f64> =
        (0..size).map(|i| WATCH * problem.lambda * least[i] * scales[i]).collect();
    let factor = &at.factor;
    let priority = |i: usize, j: usize, gradient: f64| {
        let share = gradient / (problem.weights.strength(problem.lambda, i, j) * scales[i]);
        (share > WATCH && factor.rows().get(i, j).is_none()).then_some(share)
    };
    let mut hits =
        at.loss.scan(&at.factor, &Filter { bounds: &bounds, priority: &priority }, monitor)?;
    keep_best(&mut hits, 4 * size + 2 * at.factor.stored());
    Ok(as_columns(hits, size))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::penalty::{Weights, L1};
    use crate::solver::{diagonal_residual, entry_residual};
    use crate::testing::{normal_matrix, plain, SETTINGS};

    fn solve(root: &Root, kind: LossKind, weights: &Weights, most_entries: usize) -> Solution {
        let monitor = Monitor::default();
        let problem = Problem { root, weights, lambda: 0.15, settings: SETTINGS };
        let mut solver = WorkingSet::new(root, kind, &L1, &monitor).unwrap();
        solver.most_entries = most_entries;
        solver.solve(&problem, &Factor::from_diagonal(root.spread().to_vec()), &monitor).unwrap()
    }

    fn root() -> Root {
        Root::new(normal_matrix(64, 20, 1)).scaled(|_| 0.125)
    }

    #[test]
    fn a_solution_meets_the_conditions_of_the_dense_gradient() {
        let root = root();
        let z = plain(root.matrix().view());
        let s = z.transpose() * z;
        for kind in [LossKind::Likelihood, LossKind::Frobenius] {
            let solution = solve(&root, kind, &Weights::uniform(20), usize::MAX);
            assert!(solution.converged && solution.factor.stored() > 20);
            let t = plain(solution.factor.to_dense().view());
            let sigma = &t * t.transpose();
            let omega = sigma.clone().try_inverse().unwrap();
            let gradient = match kind {
                LossKind::Likelihood => 2.0 * &omega * (sigma - &s) * &omega * &t,
                LossKind::Frobenius => 4.0 * (sigma - &s) * &t,
            };
            for i in 0..20 {
                assert!(diagonal_residual(t[(i, i)], gradient[(i, i)], 0.0) < 1e-7);
                assert!((0..i).all(|j| entry_residual(t[(i, j)], gradient[(i, j)], 0.15) < 1e-7));
            }
        }
    }

    #[test]
    fn forbidden_entries_stay_out_and_a_fit_that_grows_too_large_is_given_up() {
        let allowed = Lines::from_triplets(20, (1..20).map(|i| (i, 0, 1.0))).unwrap();
        let weights = Weights::new(f64::INFINITY, allowed);
        let factor = solve(&root(), LossKind::Likelihood, &weights, usize::MAX).factor;
        assert!(factor.stored() > 0 && factor.columns().triplets().all(|(_, j, _)| j == 0));
        assert!(!solve(&root(), LossKind::Likelihood, &Weights::uniform(20), 3).converged);
    }
}
