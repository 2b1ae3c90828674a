//! A path: one method fitted to one sample at a run of tuning values, each from the one before.

use crate::method::{Estimate, Estimator, Method};
use crate::penalty::Weights;
use crate::select::{Judge, Sample, Score};
use crate::solver::{Problem, Settings};
use crate::{Error, Factor, Monitor, Result};

/// When a path may end before its last candidate.
#[derive(Clone, Copy)]
pub struct Ending {
    /// The score has turned once this many candidates in a row are worse than the best.
    pub patience: usize,
    /// The score is not consulted before this many candidates are fitted.
    pub at_least: usize,
}

/// Everything that defines a path.
pub struct Path<'a> {
    /// The estimator.
    pub method: Method,
    /// Each candidate's tuning value and shrinkage. Only banding may vary the shrinkage.
    pub candidates: Vec<(f64, f64)>,
    /// The training rows.
    pub sample: Sample<'a>,
    /// The penalty's weights.
    pub weights: &'a Weights,
    /// The solver's settings.
    pub settings: Settings,
    /// How to score each fit.
    pub score: Score<'a>,
    /// `None` fits every candidate.
    pub ending: Option<Ending>,
    /// The warm start of the first candidate.
    pub start: Option<Factor>,
    /// Whether the steps keep their factors.
    pub keep: bool,
}

/// One fitted candidate.
pub struct Step {
    /// The factor, if the path keeps them.
    pub factor: Option<Factor>,
    /// The tuning value.
    pub value: f64,
    /// The number of non-zeros below the diagonal.
    pub nonzero: usize,
    /// Whether the solver converged.
    pub converged: bool,
    /// The likelihood loss on the training rows.
    pub loss: f64,
    /// The score.
    pub score: f64,
}

impl Path<'_> {
    /// Fits the candidates in turn; one that fails is `None`. The path is shorter than the list of
    /// candidates if it ended early or time ran out. It is empty only if it had a warm start.
    pub fn run(&self, monitor: &Monitor) -> Result<Vec<Option<Step>>> {
        let shrink = self.candidates.first().filter(|_| !matches!(self.method, Method::Band));
        let shrunk = shrink
            .filter(|first| first.1 > 0.0)
            .map(|first| self.sample.root.shrunk(first.1, monitor));
        let shrunk = shrunk.transpose()?;
        let root = shrunk.as_ref().unwrap_or(self.sample.root);
        let problem = Problem { root, weights: self.weights, lambda: 0.0, settings: self.settings };
        let mut estimator = Estimator::new(self.method, problem, self.sample.freedom);
        if self.ending.is_some() {
            estimator.most_entries = self.most_entries();
        }
        let mut judge = Judge::new(self.sample, self.score, monitor)?;
        let mut start =
            self.start.clone().unwrap_or_else(|| Factor::from_diagonal(root.spread().to_vec()));

        let mut steps: Vec<Option<Step>> = Vec::new();
        for &(value, shrink) in &self.candidates {
            let estimate = match estimator.fit(value, shrink, &start, monitor) {
                Ok(estimate)
                    if estimate.solution.factor.parameters().iter().all(|t| t.is_finite()) =>
                {
                    estimate
                }
                Ok(_) | Err(Error::Numerical(_)) => {
                    steps.push(None);
                    continue;
                }
                Err(error) => return Err(error),
            };
            let Estimate { solution, value, selection } = estimate;
            let is_first = steps.is_empty() && self.start.is_none();
            if self.ending.is_some() && !is_first && self.is_saturated(&solution.factor, shrink) {
                break;
            }
            let (loss, score) = judge.assess(&solution.factor, shrink, selection, monitor)?;
            start = solution.factor;
            let (factor, nonzero) = (self.keep.then(|| start.clone()), start.stored());
            steps.push(Some(Step {
                factor,
                value,
                nonzero,
                converged: solution.converged,
                loss,
                score,
            }));
            monitor.tick();
            if monitor.expired() || self.ending.is_some_and(|ending| has_turned(&steps, ending)) {
                break;
            }
        }
        Ok(steps)
    }

    /// A quarter of the cells in the data.
    fn most_entries(&self) -> usize {
        (self.sample.count * self.sample.root.size() as f64 / 4.0).ceil() as usize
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

/// Whether the score has clearly turned: it has been worse than its best for long enough, and is
/// not on its way back.
fn has_turned(steps: &[Option<Step>], ending: Ending) -> bool {
    let scores: Vec<f64> = steps.iter().flatten().map(|step| step.score).collect();
    let best = scores.iter().copied().fold(f64::INFINITY, f64::min);
    let worse = scores.iter().rev().take_while(|&&score| score > best + 1e-9 * best.abs()).count();
    let falling = matches!(scores[..], [.., before, last] if last < before);
    steps.len() >= ending.at_least && worse >= ending.patience * if falling { 2 } else { 1 }
}
