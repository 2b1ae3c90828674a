//! A path: one method fitted to one sample at a run of tuning values, each from the one before.

use crate::estimator::{refit, regress, Estimate, Estimator, Method, Tuning};
use crate::penalty::Weights;
use crate::select::criterion::{has_turned, Scorer, Scoring, Training};
use crate::solver::{Problem, Settings, Solution};
use crate::{Error, Factor, Monitor, Result, Root};

/// Iterations after which a candidate is first scored; each later run is twice as long. The
/// candidate beyond the turn of a path is by far its most costly, and need not be finished.
const PROBE: usize = 15;

/// Everything that defines a path.
pub struct Path<'a> {
    /// The estimator.
    pub method: Method,
    /// Each candidate's tuning. Only banding may vary the shrinkage.
    pub candidates: Vec<Tuning>,
    /// The training rows.
    pub sample: Training<'a>,
    /// The penalty's weights.
    pub weights: &'a Weights,
    /// The solver's settings.
    pub settings: Settings,
    /// How to score each fit.
    pub score: Scoring<'a>,
    /// The path ends when it saturates, or when this many candidates in a row are worse than the
    /// best. `None` fits every candidate.
    pub patience: Option<usize>,
    /// The warm start of the first candidate.
    pub start: Option<Factor>,
    /// Whether the steps keep their factors.
    pub keep: bool,
}

/// What a candidate's score is the score of.
#[derive(Clone, Copy)]
pub enum Scored {
    /// The fit itself.
    Fit,
    /// The maximum likelihood fit of its pattern, with the path's shrinkage or with none.
    Refit {
        /// Whether it keeps the shrinkage.
        shrunk: bool,
    },
}

/// One fitted candidate.
pub struct Step {
    /// The factor, if the path keeps them.
    pub factor: Option<Factor>,
    /// λ, which the search may have set itself.
    pub lambda: f64,
    /// The number of non-zeros below the diagonal.
    pub nonzero: usize,
    /// Whether the solver converged.
    pub converged: bool,
    /// The likelihood loss on the training rows.
    pub loss: f64,
    /// log det Σ, which is part of that loss.
    pub log_det: f64,
    /// The score.
    pub score: f64,
}

impl Path<'_> {
    /// Fits the candidates in turn; one that fails is `None`. The path is shorter than the list of
    /// candidates if it ended early or time ran out. It is empty only if it had a warm start.
    pub fn run(&self, monitor: &Monitor) -> Result<Vec<Option<Step>>> {
        self.run_scoring(Scored::Fit, monitor)
    }

    /// As `run`, with a choice of what is scored. The steps hold the fits, and not their refits.
    pub fn run_scoring(&self, scored: Scored, monitor: &Monitor) -> Result<Vec<Option<Step>>> {
        let shrink = self.candidates.first().map_or(0.0, |first| first.shrink);
        let shrunk = self.method.shrunk_root(self.sample.root, shrink, monitor)?;
        let root = shrunk.as_ref().unwrap_or(self.sample.root);
        let problem = Problem { root, weights: self.weights, lambda: 0.0, settings: self.settings };
        let mut estimator = Estimator::new(self.method, problem, self.sample.freedom);
        if self.patience.is_some() {
            estimator.most_entries = self.most_entries();
        }
        let mut scorer = Scorer::new(self.sample, self.score, monitor)?;
        let mut start =
            self.start.clone().unwrap_or_else(|| Factor::from_diagonal(root.spread().to_vec()));
        let mut attempt = |tuning: Tuning, max_iter, start: &Factor| {
            let estimate = estimator.fit(tuning, max_iter, start, monitor)?;
            self.assess(estimate, (root, tuning.shrink), scored, &mut scorer, monitor)
        };

        let (mut steps, mut scores) = (Vec::new(), Vec::new());
        for &candidate in &self.candidates {
            let mut allowed = if self.may_probe(&scores) { PROBE } else { usize::MAX };
            let mut outcome = attempt(candidate, allowed, &start);
            while let Some((factor, step)) = outcome.as_ref().ok().filter(|(_, step)| {
                !step.converged && allowed < self.settings.max_iter && !monitor.expired()
            }) {
                if self.has_turned(&[&scores[..], &[step.score]].concat()) {
                    // Only a fold, whose fits no one sees, reports an unfinished candidate.
                    match self.score {
                        Scoring::HeldOut(..) => break,
                        _ => return Ok(steps),
                    }
                }
                allowed = allowed.saturating_mul(2);
                outcome = attempt(candidate, allowed, factor);
            }
            let (factor, mut step) = match outcome {
                Err(Error::Numerical(_)) => {
                    steps.push(None);
                    continue;
                }
                outcome => outcome?,
            };
            let is_first = steps.is_empty() && self.start.is_none();
            if self.patience.is_some() && !is_first && self.is_saturated(&factor, candidate.shrink)
            {
                break;
            }
            step.factor = self.keep.then(|| factor.clone());
            scores.push(step.score);
            steps.push(Some(step));
            start = factor;
            monitor.tick();
            if monitor.expired() || self.has_turned(&scores) {
                break;
            }
        }
        Ok(steps)
    }

    /// Scores an estimate that was fitted to `root`, with `shrink`.
    fn assess(
        &self,
        Estimate { solution, lambda, selection }: Estimate,
        (root, shrink): (&Root, f64),
        scored: Scored,
        scorer: &mut Scorer,
        monitor: &Monitor,
    ) -> Result<(Factor, Step)> {
        let Solution { factor, converged } = solution;
        if !factor.diagonal().iter().chain(factor.columns().values()).all(|t| t.is_finite()) {
            return Err(Error::Numerical("The factor is not finite.".into()));
        }
        let (loss, mut score) = scorer.assess(&factor, shrink, selection, monitor)?;
        if let Scored::Refit { shrunk } = scored {
            let (root, shrink) = if shrunk { (root, shrink) } else { (self.sample.root, 0.0) };
            let refitted = refit(root, &factor, self.settings, monitor)?.factor;
            score = scorer.assess(&refitted, shrink, selection, monitor)?.1;
        } else if self.scores_pattern() {
            let refitted = regress(root, &factor, self.settings, monitor)?;
            score = scorer.assess(&refitted, shrink, selection, monitor)?.1;
        }
        let (nonzero, log_det) = (factor.stored(), factor.log_determinant());
        let step = Step { factor: None, lambda, nonzero, converged, loss, log_det, score };
        Ok((factor, step))
    }

    /// Whether the next candidate may be given up unfinished. On all rows, the path must first show
    /// a candidate beyond the best.
    fn may_probe(&self, scores: &[f64]) -> bool {
        let past_best = scores.last().is_some_and(|last| scores.iter().any(|score| score < last));
        self.patience.is_some()
            && matches!(self.method, Method::Matrix(..))
            && (past_best || matches!(self.score, Scoring::HeldOut(..)))
    }

    fn has_turned(&self, scores: &[f64]) -> bool {
        self.patience.is_some_and(|patience| has_turned(scores, patience))
    }

    /// A Frobenius fit makes no attempt at a good likelihood, and often has a worse one than the
    /// diagonal. So an information criterion scores its pattern, by a least-squares refit.
    fn scores_pattern(&self) -> bool {
        self.method.is_frobenius() && matches!(self.score, Scoring::Criterion(_))
    }

    /// A quarter of the cells in the data, and the entries that bear no penalty.
    fn most_entries(&self) -> usize {
        let quarter = (self.sample.count * self.sample.root.size() as f64 / 4.0).ceil() as usize;
        quarter.saturating_add(self.weights.free(1.0).values().len())
    }

    /// Whether a penalised fit has more entries than the rows can tell apart from noise. Without
    /// shrinkage, such a fit is on its way to a vanishing diagonal, which in-sample scores reward.
    fn is_saturated(&self, factor: &Factor, shrink: f64) -> bool {
        let singular = shrink == 0.0 && self.sample.freedom < factor.size() as f64;
        let is_crowded =
            |i: usize| factor.rows().span(i).len() as f64 > (self.sample.count / 2.0).ceil();
        !matches!(self.method, Method::Band)
            && (factor.stored() > self.most_entries()
                || (singular && (0..factor.size()).any(is_crowded)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dense::transpose;
    use crate::linalg::matrix::Matrix;
    use crate::penalty::L1;
    use crate::testing::{assert_close, normal_matrix, SETTINGS};

    fn path<'a>(method: Method, root: &'a Root, weights: &'a Weights, count: f64) -> Path<'a> {
        Path {
            method,
            candidates: Vec::new(),
            sample: Training { root, count, freedom: count },
            weights,
            settings: SETTINGS,
            score: Scoring::Criterion(count.ln()),
            patience: None,
            start: None,
            keep: true,
        }
    }

    #[test]
    fn patience_ends_a_path_after_its_turn_and_changes_no_score() {
        let truth = Matrix::from_fn(12, 12, |i, j| f64::from(i == j) + 0.6 * f64::from(i == j + 1));
        let (root, weights) = (Root::new(transpose(truth.view())), Weights::uniform(12));
        let mut path = path(Method::Band, &root, &weights, 100.0);
        path.candidates = (0..12).map(|width| Tuning { width, ..Tuning::default() }).collect();
        let held_out = Root::new(normal_matrix(30, 12, 1));
        path.score = Scoring::HeldOut(&held_out, crate::loss::LossKind::Likelihood);
        let scores = |path: &Path| -> Vec<f64> {
            path.run(&Monitor::default()).unwrap().iter().flatten().map(|step| step.score).collect()
        };
        let whole = scores(&path);
        path.patience = Some(3);
        let short = scores(&path);
        assert_eq!((whole.len(), short.len()), (12, 4));
        assert_close(&short, &whole[..4], 0.0);
    }

    #[test]
    fn a_grid_stops_where_the_fits_saturate_and_time_leaves_one_fit() {
        let root = Root::new(normal_matrix(16, 40, 2)).scaled(|_| 0.25);
        let weights = Weights::uniform(40);
        let mut path = path(Method::Lasso(&L1), &root, &weights, 16.0);
        let tuning = |lambda| Tuning { lambda: Some(lambda), ..Tuning::default() };
        path.candidates = [2.0, 0.5, 0.01, 0.001].map(tuning).to_vec();
        path.patience = Some(10);
        let steps = path.run(&Monitor::default()).unwrap();
        let lambdas: Vec<f64> = steps.iter().flatten().map(|step| step.lambda).collect();
        assert_eq!(lambdas, [2.0, 0.5]);
        assert_eq!(path.run(&Monitor::with_limit(0.0)).unwrap().len(), 1);
    }
}
