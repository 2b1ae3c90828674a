//! The paper's Algorithm 1: proximal gradient descent, with a line search that starts from 1.
//!
//! It stops by the optimality conditions, as every solver does, and not by the fall in the loss.

use super::descent::{
    diagonal_place, gradient_on, places, smooth, to_factor, to_groups, SmoothLoss, Support,
    SupportScreen,
};
use super::{diagonal_residual, entry_residual, Problem, Solution};
use crate::kernels::{Groups, Quad};
use crate::loss::LossKind;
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
    let (size, mut loss) = (start.size(), smooth(kind, problem.root, monitor)?);
    let screen = SupportScreen::new(problem.weights, size, problem.lambda, 1.0, 1.0);
    let units = kind.gradient_units(problem.root.spread());
    let mut rows = to_groups(size, |i, j| match i == j {
        true => start.diagonal()[i].max(problem.floor(i)),
        false => {
            start.rows().get(i, j).filter(|_| problem.weights.get(i, j).is_finite()).unwrap_or(0.0)
        }
    });
    let mut value = loss.value(&rows, f64::INFINITY)?;
    if !value.is_finite() {
        return Err(Error::Numerical("The loss is not finite at the start.".into()));
    }
    let (mut support, mut iterations) = (Support::default(), 0);
    let converged = loop {
        screen.find(loss.as_mut(), &rows, &mut support)?;
        if is_optimal(problem, &support, &units) {
            break true;
        }
        if iterations == problem.settings.max_iter || monitor.expired() {
            break false;
        }
        match search(problem, loss.as_mut(), &support, value, &mut rows)? {
            Some(accepted) => value = accepted,
            None => break false,
        }
        iterations += 1;
    };
    Ok(Solution { factor: to_factor(&support.rows, size), converged })
}

/// The entries outside the support have no residual.
fn is_optimal(problem: &Problem, support: &Support, units: &[f64]) -> bool {
    let [values, gradient, strength] =
        [support.rows.values(), &support.gradient, &support.strength].map(<[Quad]>::as_flattened);
    places(&support.rows, units.len()).all(|(i, j, at)| {
        let residual = match i == j {
            true => diagonal_residual(values[at], gradient[at], problem.floor(i)),
            false => entry_residual(values[at], gradient[at], strength[at]),
        };
        residual * units[i] <= problem.settings.tol
    })
}

/// Halves the step until f′ ≤ f + ⟨G, T′ − T⟩ + ‖T′ − T‖² / (2s), which implies that the
/// penalised loss falls. Leaves T′ in `trial` and returns f′, or `None` if the step has become too
/// short to move T.
fn search(
    problem: &Problem,
    loss: &mut dyn SmoothLoss,
    support: &Support,
    current: f64,
    trial: &mut Groups,
) -> Result<Option<f64>> {
    trial.reshape_as(&support.rows);
    let (size, gradient) = (problem.root.size(), support.gradient.as_flattened());
    let rounding = ROUNDING * (current.abs() + size as f64);
    let lengths = std::iter::successors(Some(1.0_f64), |length| Some(length / 2.0));
    for length in lengths.take_while(|length| length.is_normal()) {
        let change = support.step(length, 1.0, trial);
        let (linear, squares) = match raise_to_floor(problem, trial) {
            true => {
                (along(support, trial, |at, _| gradient[at]), along(support, trial, |_, by| by))
            }
            false => (change.linear, change.squares),
        };
        if squares == 0.0 {
            break;
        }
        let bound = current + linear + squares / (2.0 * length);
        let value = loss.value(trial, bound + 2.0 * rounding)?;
        // Where rounding hides the answer, the loss is as good as quadratic, and the same condition
        // reads ⟨G′ − G, T′ − T⟩ ≤ ‖T′ − T‖² / s.
        let accepted = match (value - bound).abs() <= rounding {
            true => {
                let next = gradient_on(loss, trial)?.into_flattened();
                along(support, trial, |at, _| next[at] - gradient[at]) <= squares / length
            }
            false => value < bound,
        };
        if accepted {
            return Ok(Some(value));
        }
    }
    Ok(None)
}

/// Whether any t_ii was under its floor.
fn raise_to_floor(problem: &Problem, trial: &mut Groups) -> bool {
    let mut raised = false;
    for i in 0..problem.root.size() {
        let at = diagonal_place(trial, i);
        let value = &mut trial.values_mut().as_flattened_mut()[at];
        raised |= *value < problem.floor(i);
        *value = value.max(problem.floor(i));
    }
    raised
}

/// The inner product of T′ − T with `other(place, entry of T′ − T)`.
fn along(support: &Support, trial: &Groups, other: impl Fn(usize, f64) -> f64) -> f64 {
    let pairs = trial.values().as_flattened().iter().zip(support.rows.values().as_flattened());
    pairs.map(|(next, now)| next - now).enumerate().map(|(at, by)| by * other(at, by)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::sparse::Lines;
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
            let computed = plain(solution.factor.to_dense().view());
            assert_close(computed.as_slice(), s.cholesky().unwrap().l().as_slice(), 1e-8);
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
