//! The estimators: what each one fits at a tuning value, and where its path starts.

pub mod ar_lowrank;

use crate::kernels::dot;
use crate::linalg::dense::transpose;
use crate::loss::LossKind;
use crate::penalty::{Mcp, Penalty, Weights, L1, SCALED};
use crate::solver::regression::Penalised;
use crate::solver::screen::{scan, Filter};
use crate::solver::{band, maximum_likelihood, proximal, search, sequential};
use crate::solver::{Problem, Settings, Solution, WorkingSet};
use crate::{Error, Factor, Monitor, Result, Root};

/// An estimator of a sparse T.
#[derive(Clone, Copy)]
pub enum Method {
    /// Banding, tuned by its width.
    Band,
    /// Sequential penalised regressions, tuned by λ.
    Lasso(&'static dyn Penalty),
    /// A penalised matrix loss by the default solver, tuned by λ.
    Matrix(LossKind, &'static dyn Penalty),
    /// An l1-penalised matrix loss by the paper's Algorithm 1, tuned by λ.
    Proximal(LossKind),
    /// The stepwise search of the likelihood, tuned by its charge for an entry.
    Search,
    /// The stepwise regressions with which that search starts, as a cheap sign of what it can do.
    Stepwise,
}

/// The tuning values of one candidate. A method reads only its own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tuning {
    /// The penalty's strength. Without one, the search sets its own.
    pub lambda: Option<f64>,
    /// The number of diagonals of a band.
    pub width: usize,
    /// The a of (1 − a) S + a diag(S).
    pub shrink: f64,
    /// The multiple of the charge that the search sets itself. `None` is 1.
    pub strictness: Option<f64>,
}

impl Method {
    /// The method that R calls by these names. An unknown name or pairing is an error.
    pub fn named(method: &str, penalty: Option<&str>, solver: &str) -> Result<Self> {
        let known: Option<&'static dyn Penalty> = match penalty {
            Some("l1") => Some(&L1),
            Some("scaled") => Some(&SCALED),
            Some("mcp") => Some(&Mcp),
            _ => None,
        };
        Ok(match (method, penalty, known, solver) {
            ("band", None, _, "default") => Self::Band,
            ("lasso", _, Some(penalty), "default") => Self::Lasso(penalty),
            ("grad_lik", Some("l0"), _, "default") => Self::Search,
            ("grad_lik", _, Some(penalty), "default") => {
                Self::Matrix(LossKind::Likelihood, penalty)
            }
            ("grad_frob", Some("l1"), _, "default") => Self::Matrix(LossKind::Frobenius, &L1),
            ("grad_lik", Some("l1"), _, "proximal") => Self::Proximal(LossKind::Likelihood),
            ("grad_frob", Some("l1"), _, "proximal") => Self::Proximal(LossKind::Frobenius),
            _ => {
                let penalty = penalty.unwrap_or("none");
                return Err(Error::Invalid(format!(
                    "There is no method `{method}` with penalty `{penalty}` and solver `{solver}`."
                )));
            }
        })
    }

    /// Whether it minimises the Frobenius loss.
    pub fn is_frobenius(self) -> bool {
        matches!(self, Self::Matrix(LossKind::Frobenius, _) | Self::Proximal(LossKind::Frobenius))
    }

    /// The root that the method is fitted to, if that is not `root`. Banding shrinks as it goes.
    pub fn shrunk_root(self, root: &Root, shrink: f64, monitor: &Monitor) -> Result<Option<Root>> {
        (shrink > 0.0 && !matches!(self, Self::Band))
            .then(|| root.shrunk(shrink, monitor))
            .transpose()
    }

    /// The least λ at which the diagonal fit meets the optimality conditions. Zero for the methods
    /// that have no λ.
    pub fn largest_lambda(self, root: &Root, weights: &Weights, monitor: &Monitor) -> Result<f64> {
        // There, entry (i, j) pulls with |s_ij| times a multiple and powers of the two spreads.
        let (multiple, row_power, column_power) = match self {
            Self::Band | Self::Search | Self::Stepwise => return Ok(0.0),
            Self::Lasso(penalty) if penalty.is_scaled() => (1.0, -1, -1),
            Self::Lasso(_) => (1.0, 0, 0),
            Self::Matrix(_, penalty) if penalty.is_scaled() => (2.0, -1, -1),
            Self::Matrix(kind, _) | Self::Proximal(kind) => match kind {
                LossKind::Likelihood => (2.0, -2, -1),
                LossKind::Frobenius => (4.0, 0, 1),
            },
        };
        let (z, spread) = (root.matrix(), root.spread());
        let by_row = |i: usize| multiple * spread[i].powi(row_power);
        let lambda = |i: usize, j: usize, product: f64| {
            let lambda = product * by_row(i) * spread[j].powi(column_power) / weights.get(i, j);
            lambda.is_finite().then_some(lambda)
        };
        // Neighbours give a lower bound, which spares the scan most entries.
        let neighbours = (1..root.size())
            .filter_map(|i| lambda(i, i - 1, dot(z.column(i), z.column(i - 1)).abs()));
        let known = neighbours.fold(0.0, f64::max);
        let most = spread.iter().map(|spread| spread.powi(column_power)).fold(0.0, f64::max);
        let least = weights.least_by_row();
        let bound =
            |i: usize| if known > 0.0 { known * least[i] / (by_row(i) * most) } else { 0.0 };
        let bounds: Vec<f64> = (0..root.size()).map(bound).collect();
        let hits =
            scan((z, z, root), 1.0, &Filter { bounds: &bounds, priority: &lambda }, monitor)?;
        Ok(hits.iter().fold(known, |largest, hit| largest.max(hit.priority)))
    }
}

/// One fit of a method.
pub struct Estimate {
    /// The factor, and whether it converged.
    pub solution: Solution,
    /// λ. For the search, it multiplies the number of entries.
    pub lambda: f64,
    /// The degrees of freedom that a search used to choose the pattern.
    pub selection: f64,
}

/// Fits a method at one tuning value after another.
pub struct Estimator<'a> {
    method: Method,
    /// The problem, whose λ each fit replaces.
    problem: Problem<'a>,
    freedom: f64,
    solver: Option<WorkingSet<'a>>,
    /// A fit that grows beyond this many entries is given up.
    pub most_entries: usize,
}

impl<'a> Estimator<'a> {
    /// An estimator for data with `freedom` degrees of freedom. Except for banding, which shrinks
    /// as it goes, the problem's root already includes any shrinkage.
    pub fn new(method: Method, problem: Problem<'a>, freedom: f64) -> Self {
        Self { method, problem, freedom, solver: None, most_entries: usize::MAX }
    }

    /// The fit at `tuning`, warm-started from `start`, in no more than `max_iter` iterations.
    pub fn fit(
        &mut self,
        tuning: Tuning,
        max_iter: usize,
        start: &Factor,
        monitor: &Monitor,
    ) -> Result<Estimate> {
        let mut settings = self.problem.settings;
        settings.max_iter = settings.max_iter.min(max_iter);
        let lambda = tuning.lambda.unwrap_or(1.0);
        let problem = &Problem { lambda, settings, ..self.problem };
        let exact = matches!(self.method, Method::Lasso(_) | Method::Matrix(..) | Method::Search)
            .then(|| saturated(problem));
        if let Some(factor) = exact.flatten() {
            return Ok(Estimate {
                solution: Solution { factor, converged: true },
                lambda,
                selection: 0.0,
            });
        }
        let solution = match self.method {
            Method::Band => {
                let factor = band::fit(
                    problem.root,
                    tuning.width,
                    tuning.shrink,
                    problem.settings,
                    monitor,
                )?;
                Solution { factor, converged: true }
            }
            Method::Search | Method::Stepwise => {
                let charge = match tuning.lambda {
                    Some(lambda) => search::Charge::Fixed(lambda * self.freedom),
                    None => search::Charge::Adaptive(tuning.strictness.unwrap_or(1.0)),
                };
                let search =
                    if matches!(self.method, Method::Search) { search::fit } else { search::start };
                let outcome = search(problem, self.freedom, charge, monitor)?;
                let lambda = outcome.charge / self.freedom;
                return Ok(Estimate {
                    solution: outcome.solution,
                    lambda,
                    selection: outcome.selection,
                });
            }
            Method::Proximal(kind) => proximal::solve(problem, kind, start, monitor)?,
            Method::Lasso(penalty) => sequential::fit(
                problem,
                Penalised::new(penalty, lambda, problem.settings),
                start,
                monitor,
            )?,
            Method::Matrix(kind, penalty) => {
                let solver = match &mut self.solver {
                    Some(solver) => solver,
                    empty => empty.insert(WorkingSet::new(problem.root, kind, penalty, monitor)?),
                };
                solver.most_entries = self.most_entries;
                let unpenalised =
                    (lambda == 0.0).then(|| least_squares(problem, monitor)).transpose()?;
                solver.solve(problem, unpenalised.as_ref().unwrap_or(start), monitor)?
            }
        };
        Ok(Estimate { solution, lambda, selection: 0.0 })
    }
}

/// The Cholesky factor of S, if that is the solution because nothing is penalised or bounded.
fn saturated(problem: &Problem) -> Option<Factor> {
    let root = problem.root;
    let unbounded =
        root.is_triangular() && (0..root.size()).all(|i| root.matrix()[(i, i)] >= problem.floor(i));
    (problem.lambda == 0.0 && unbounded && !problem.weights.forbids_any())
        .then(|| Factor::from_dense(transpose(root.matrix().view()).view()))
}

/// Sequential least squares on the allowed entries of a problem with λ = 0.
fn least_squares(problem: &Problem, monitor: &Monitor) -> Result<Factor> {
    if let Some(factor) = saturated(problem) {
        return Ok(factor);
    }
    let diagonal = Factor::from_diagonal(problem.root.spread().to_vec());
    let rule = Penalised::new(&L1, 0.0, problem.settings);
    Ok(sequential::fit(problem, rule, &diagonal, monitor)?.factor)
}

/// Sequential least squares on the entries of `pattern`: nearly their maximum likelihood fit.
pub fn regress(
    root: &Root,
    pattern: &Factor,
    settings: Settings,
    monitor: &Monitor,
) -> Result<Factor> {
    let weights = &Weights::only(pattern.columns());
    least_squares(&Problem { root, weights, lambda: 0.0, settings }, monitor)
}

/// The maximum likelihood fit of the entries of `pattern`, whatever their values.
pub fn refit(
    root: &Root,
    pattern: &Factor,
    settings: Settings,
    monitor: &Monitor,
) -> Result<Solution> {
    let weights = &Weights::only(pattern.columns());
    let problem = &Problem { root, weights, lambda: 0.0, settings };
    let mut solver = WorkingSet::new(problem.root, LossKind::Likelihood, &L1, monitor)?;
    maximum_likelihood(&mut solver, problem, &least_squares(problem, monitor)?, monitor)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unknown_names_and_pairings_are_errors() {
        assert!(matches!(Method::named("grad_lik", Some("l0"), "default"), Ok(Method::Search)));
        for (method, penalty, solver) in [
            ("ridge", Some("l1"), "default"),
            ("grad_lik", Some("scad"), "default"),
            ("grad_lik", None, "default"),
            ("grad_lik", Some("l1"), "newton"),
            ("lasso", Some("l0"), "default"),
            ("grad_frob", Some("mcp"), "default"),
        ] {
            assert!(matches!(Method::named(method, penalty, solver), Err(Error::Invalid(_))));
        }
    }
}
