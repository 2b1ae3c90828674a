//! The paper's Algorithm 1: proximal gradient descent, with a line search that starts from 1.
//!
//! It stops by the optimality conditions, as every solver does, and not by the fall in the loss.

use super::descent::{
    diagonal_places, smooth, stored_gradient, to_factor, to_rows, Screen, Smooth, Support,
};
use super::{diagonal_residual, entry_residual, Problem, Solution};
use crate::loss::LossKind;
use crate::penalty::soft_threshold;
use crate::sparse::Lines;
use crate::{Error, Factor, Monitor, Result};

/// The share of the loss that may be rounding error.
const ROUNDING: f64 = 1e-13;

/// Solves `problem` from `start`.
pub fn solve(
    problem: &Problem,
    kind: LossKind,
    start: &Factor,
    monitor: &Monitor,
) -> Result<Solution> {
    let loss = smooth(kind, problem.root, monitor)?;
    let screen = Screen::new(problem.weights, start.size(), problem.lambda, 1.0);
    let units = kind.gradient_units(problem.root.spread());
    let mut rows = to_rows(start).filter_map(|j, i, value| match i == j {
        true => Some(value.max(problem.floor(i))),
        false => problem.weights.get(i, j).is_finite().then_some(value),
    });
    let mut value = loss.value(&rows, f64::INFINITY)?;
    if !value.is_finite() {
        return Err(Error::Numerical("The loss is not finite at the start.".into()));
    }
    let mut iterations = 0;
    let converged = loop {
        let support = screen.support(loss.as_ref(), &rows)?;
        if is_optimal(problem, &support, &units) {
            break true;
        }
        if iterations == problem.settings.max_iter || monitor.expired() {
            break false;
        }
        match search(problem, loss.as_ref(), &support, value)? {
            Some(accepted) => (rows, value) = accepted,
            None => break false,
        }
        iterations += 1;
    };
    Ok(Solution { factor: to_factor(&rows), converged })
}

/// The entries outside the support have no residual.
fn is_optimal(problem: &Problem, support: &Support, units: &[f64]) -> bool {
    let Support { rows, gradient, strength } = support;
    rows.triplets().enumerate().all(|(at, (j, i, value))| {
        let residual = match i == j {
            true => diagonal_residual(value, gradient[at], problem.floor(i)),
            false => entry_residual(value, gradient[at], strength[at]),
        };
        residual * units[i] <= problem.settings.tol
    })
}

/// Halves the step until f′ ≤ f + ⟨G, T′ − T⟩ + ‖T′ − T‖² / (2s), which implies that the
/// penalised loss falls. `None` if the step has become too short to move T.
fn search(
    problem: &Problem,
    loss: &dyn Smooth,
    support: &Support,
    current: f64,
) -> Result<Option<(Lines, f64)>> {
    let mut trial = support.rows.clone();
    let rounding = ROUNDING * (current.abs() + trial.count() as f64);
    let lengths = std::iter::successors(Some(1.0_f64), |length| Some(length / 2.0));
    for length in lengths.take_while(|length| length.is_normal()) {
        support.step(length, &mut trial, soft_threshold);
        for (i, at) in diagonal_places(&support.rows).enumerate() {
            trial.values_mut()[at] = trial.values()[at].max(problem.floor(i));
        }
        let (linear, squares) = support.change(&trial);
        if squares == 0.0 {
            break;
        }
        let bound = current + linear + squares / (2.0 * length);
        let value = loss.value(&trial, bound + rounding)?;
        // Where rounding hides the answer, the loss is as good as quadratic, and the same condition
        // reads ⟨G′ − G, T′ − T⟩ ≤ ‖T′ − T‖² / s.
        let accepted = match (value - bound).abs() <= rounding {
            true => curvature(loss, support, &trial)? <= squares / length,
            false => value < bound,
        };
        if accepted {
            return Ok(Some((trial, value)));
        }
    }
    Ok(None)
}

/// ⟨G′ − G, T′ − T⟩.
fn curvature(loss: &dyn Smooth, support: &Support, trial: &Lines) -> Result<f64> {
    let (gradient, now) = (stored_gradient(loss, trial)?, support.rows.values());
    let term = |at: usize| (gradient[at] - support.gradient[at]) * (trial.values()[at] - now[at]);
    Ok((0..now.len()).map(term).sum())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::penalty::Weights;
    use crate::solver::Settings;
    use crate::testing::{assert_close, normal_matrix, plain};
    use crate::Root;
    use nalgebra::DMatrix;

    const SIZE: usize = 8;
    const SETTINGS: Settings = Settings { tol: 1e-10, max_iter: 20_000, min_diag: 1e-3 };
    const KINDS: [LossKind; 2] = [LossKind::Likelihood, LossKind::Frobenius];

    /// S, and the solution from a start that has entry (2, 0).
    fn fit(
        kind: LossKind,
        weights: &Weights,
        lambda: f64,
        settings: Settings,
    ) -> (DMatrix<f64>, Solution) {
        let monitor = Monitor::default();
        let root = Root::new(normal_matrix(40, SIZE, 1)).scaled(|_| 40.0_f64.sqrt().recip());
        let columns = Lines::from_triplets(SIZE, [(2, 0, 0.5)]).unwrap();
        let start = Factor::from_columns(vec![1.0; SIZE], columns);
        let problem = Problem { root: &root, weights, lambda, settings };
        let solution = solve(&problem, kind, &start, &monitor).unwrap();
        (plain(root.covariance(&monitor).unwrap().view()), solution)
    }

    #[test]
    fn no_penalty_gives_the_cholesky_factor() {
        for kind in KINDS {
            let (s, solution) = fit(kind, &Weights::uniform(SIZE), 0.0, SETTINGS);
            assert!(solution.converged);
            let found = plain(solution.factor.to_dense().view());
            assert_close(found.as_slice(), s.cholesky().unwrap().l().as_slice(), 1e-8);
        }
    }

    #[test]
    fn the_optimality_conditions_hold_with_weights() {
        let listed = [(1, 0, 0.0), (2, 0, f64::INFINITY), (5, 3, 0.2)];
        let weights = Weights::new(1.0, Lines::from_triplets(SIZE, listed).unwrap());
        for kind in KINDS {
            let (s, solution) = fit(kind, &weights, 0.3, SETTINGS);
            let t = plain(solution.factor.to_dense().view());
            let k = t.clone().try_inverse().unwrap();
            let gradient = match kind {
                LossKind::Likelihood => 2.0 * k.transpose() * (&k * &t - &k * s * k.transpose()),
                LossKind::Frobenius => 4.0 * (&t * t.transpose() - s) * &t,
            };
            assert!(solution.converged && t[(1, 0)] != 0.0 && t[(2, 0)] == 0.0);
            for (i, j) in (0..SIZE).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let strength = if i == j { 0.0 } else { 0.3 * weights.get(i, j) };
                assert!(entry_residual(t[(i, j)], gradient[(i, j)], strength) < 1e-9);
            }
        }
    }

    #[test]
    fn the_floor_and_the_iteration_limit_bind() {
        let weights = Weights::uniform(SIZE);
        for kind in KINDS {
            let (s, floored) = fit(kind, &weights, 0.1, Settings { min_diag: 1.5, ..SETTINGS });
            let floors: Vec<f64> = s.diagonal().iter().map(|s| 1.5 * s.sqrt()).collect();
            assert!(floored.converged);
            assert_close(floored.factor.diagonal(), &floors, 1e-12);
            assert!(!fit(kind, &weights, 0.1, Settings { max_iter: 2, ..SETTINGS }).1.converged);
        }
    }
}
