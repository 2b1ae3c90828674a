//! Step 6: the sparse factors, which are the diagonal, a banded factor and a searched pattern.

use super::chance_charge;
use super::members::MemberCandidate;
use crate::estimator::{Method, Tuning};
use crate::loss::LossKind;
use crate::penalty::Weights;
use crate::select::constants::{
    DIAGONAL_COST, LEAST_FACTOR_SHRINK, LOSS_FOR_ZEROS, MOST_VARIANCE_RATIOS, NARROW_SHARE,
    ROUGH_SEARCH, SHRINKS, STRICTNESS,
};
use crate::select::criterion::{Scoring, Training};
use crate::select::held_out::{Sample, Score, SplitLoss};
use crate::select::path::{Path, Step};
use crate::solver::Settings;
use crate::{Model, Monitor, Result, Root};
use rayon::prelude::*;

/// A scored sparse factor.
pub struct SparseCandidate {
    /// Banding, or the search.
    pub method: Method,
    /// Its tuning.
    pub tuning: Tuning,
    /// Its held-out score, with the charge for chance.
    pub score: Score,
    /// Its fit to all rows.
    pub step: Step,
}

/// The rows, and what the caller has fixed.
#[derive(Clone, Copy)]
pub struct SparseFamily<'a> {
    /// The rows.
    pub sample: Sample<'a>,
    /// The penalty's weights for all rows and then for each split, or none.
    pub weights: &'a [Weights],
    /// The widths that a banded factor may have, ascending from 0.
    pub widths: &'a [usize],
    /// The solver's settings.
    pub settings: Settings,
    /// The shrinkage, if it is given.
    pub shrink: Option<f64>,
    /// The least variance that the rows can tell from none.
    pub least_variance: f64,
}

impl SparseFamily<'_> {
    /// The fit with no entries.
    pub fn diagonal(&self, monitor: &Monitor) -> Result<Option<SparseCandidate>> {
        let (score, _) = self.score(Method::Band, self.tuning(), monitor)?;
        self.fitted(Method::Band, self.tuning(), score, monitor)
    }

    /// The best width of a banded factor by generalised cross-validation, and its score by that.
    pub fn best_width(&self, monitor: &Monitor) -> Result<(Tuning, f64)> {
        let widths = self.widths.iter().map(|&width| Tuning { width, ..self.tuning() });
        self.best_band(widths.collect(), monitor)
    }

    /// The banded factor of the [`Self::best_width`], if it could beat its `rival`. That width's
    /// score is optimistic, so a band that does not lead by it will not on held-out rows.
    pub fn band(
        &self,
        (mut best, optimistic_score): (Tuning, f64),
        rival: Option<&MemberCandidate>,
        monitor: &Monitor,
    ) -> Result<Option<SparseCandidate>> {
        let credit = rival.map_or(0.0, |rival| self.credit_for_zeros(best.width, rival));
        let rival_score = rival.map_or(f64::INFINITY, |rival| rival.score.mean);
        if best.width == 0 || optimistic_score - credit >= rival_score {
            return Ok(None);
        }
        if self.shrink.is_none() {
            let rising = SHRINKS.into_iter().rev().filter(|&shrink| shrink >= LEAST_FACTOR_SHRINK);
            let shrinks = [0.0].into_iter().chain(rising).map(|shrink| Tuning { shrink, ..best });
            (best, _) = self.best_band(shrinks.collect(), monitor)?;
        }
        let (mut score, _) = self.score(Method::Band, best, monitor)?;
        score.mean -= credit;
        let band = self.fitted(Method::Band, best, score, monitor)?;
        Ok(band.filter(|band| self.is_believable(band, MOST_VARIANCE_RATIOS.1, monitor)))
    }

    /// A true band loses to an autoregression that averages neighbouring coefficients, by the cost of
    /// estimating its own. So a narrow band's score is lowered by that cost, for the sake of its zeros.
    fn credit_for_zeros(&self, width: usize, rival: &MemberCandidate) -> f64 {
        let (width, size) = (width as f64, self.sample.size() as f64);
        if rival.member.rank() > 0 || width > NARROW_SHARE * size {
            return 0.0;
        }
        (DIAGONAL_COST * width / self.sample.count).min(LOSS_FOR_ZEROS) * size
    }

    fn best_band(&self, tunings: Vec<Tuning>, monitor: &Monitor) -> Result<(Tuning, f64)> {
        let steps = self.path(Method::Band, tunings.clone(), None, monitor)?;
        let scores = tunings.into_iter().zip(steps).map(|(tuning, step)| (tuning, step.score));
        Ok(scores.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((self.tuning(), f64::INFINITY)))
    }

    /// The searched pattern, if it beats the `best` score so far and its variances can be trusted.
    pub fn pattern(&self, best: f64, monitor: &Monitor) -> Result<Option<SparseCandidate>> {
        self.pattern_scored_by(Method::Search, best, monitor)
    }

    /// The same, for a pattern that is so far ahead that its stepwise start is enough to show it.
    pub fn clear_winner(&self, best: f64, monitor: &Monitor) -> Result<Option<SparseCandidate>> {
        self.pattern_scored_by(Method::Stepwise, best, monitor)
    }

    fn pattern_scored_by(
        &self,
        method: Method,
        best: f64,
        monitor: &Monitor,
    ) -> Result<Option<SparseCandidate>> {
        let has_rivals = self.weights.is_empty();
        let tries = if has_rivals { &STRICTNESS[..1] } else { &STRICTNESS };
        for &strictness in tries.iter().take_while(|_| !monitor.expired()) {
            let tuning = Tuning { strictness: Some(strictness), ..self.tuning() };
            let (score, _) = self.rough().score(method, tuning, monitor)?;
            let lead = (best - score.mean) / self.sample.size() as f64;
            // A pattern with no entries ties with the diagonal, but for rounding.
            if lead > 1e-9 {
                let (narrow, clear) = MOST_VARIANCE_RATIOS;
                let most_ratio = if lead > 2.0 * LOSS_FOR_ZEROS { clear } else { narrow };
                let pattern = self.fitted(Method::Search, tuning, score, monitor)?;
                if pattern.as_ref().is_some_and(|fit| self.is_believable(fit, most_ratio, monitor))
                {
                    return Ok(pattern);
                }
            }
        }
        Ok(None)
    }

    /// The likelihood of a wrong pattern can be greatest at variances far from the sample's.
    fn is_believable(
        &self,
        candidate: &SparseCandidate,
        most_ratio: f64,
        monitor: &Monitor,
    ) -> bool {
        let Some(factor) = &candidate.step.factor else { return false };
        let variances = Model::Sparse(factor.clone()).variances(monitor).unwrap_or_default();
        let is_near = |variance: &f64| variance.max(variance.recip()) <= most_ratio;
        let is_resolved = |pivot: &f64| pivot * pivot >= self.least_variance;
        variances.iter().all(is_near) && factor.diagonal().iter().all(is_resolved)
    }

    /// The tuning with no entries, and any given shrinkage.
    pub(super) fn tuning(&self) -> Tuning {
        Tuning { shrink: self.shrink.unwrap_or(0.0), ..Tuning::default() }
    }

    /// The same family, solved only well enough to be scored.
    pub(super) fn rough(&self) -> Self {
        let (tol, max_iter) = ROUGH_SEARCH;
        Self { settings: Settings { tol, max_iter, ..self.settings }, ..*self }
    }

    /// The held-out score, and the number of entries in the first split's fit.
    pub(super) fn score(
        &self,
        method: Method,
        tuning: Tuning,
        monitor: &Monitor,
    ) -> Result<(Score, f64)> {
        let splits: Vec<Option<usize>> = match self.sample.splits.len() {
            0 => vec![None],
            count => (0..count).map(Some).collect(),
        };
        let fit = |split| Ok(self.path(method, vec![tuning], split, monitor)?.pop());
        let steps = splits.into_par_iter().with_max_len(1).map(fit).collect::<Result<Vec<_>>>()?;
        let loss = |step: &Option<Step>| match step {
            Some(step) => SplitLoss { log_det: step.log_det, distance: step.score - step.log_det },
            None => SplitLoss { log_det: f64::INFINITY, distance: 0.0 },
        };
        let entries = steps[0].as_ref().map_or(0, |step| step.nonzero) as f64;
        let mut score = self.sample.score(&steps.iter().map(loss).collect::<Vec<_>>());
        score.mean += chance_charge(self.sample, entries);
        Ok((score, entries))
    }

    fn fitted(
        &self,
        method: Method,
        tuning: Tuning,
        score: Score,
        monitor: &Monitor,
    ) -> Result<Option<SparseCandidate>> {
        let step = self.path(method, vec![tuning], None, monitor)?.pop();
        Ok(step.map(|step| SparseCandidate { method, tuning, score, step }))
    }

    /// The fits to all rows, or to those that train in one `split`, until their score has turned.
    fn path(
        &self,
        method: Method,
        tunings: Vec<Tuning>,
        split: Option<usize>,
        monitor: &Monitor,
    ) -> Result<Vec<Step>> {
        let Sample { root, count, freedom, splits } = self.sample;
        let uniform = Weights::uniform(root.cols());
        let weights = self.weights.get(split.map_or(0, |fold| fold + 1)).unwrap_or(&uniform);
        let split = split.map(|fold| splits[fold]);
        let training = Root::new(split.map_or(root, |split| split.training).to_matrix());
        let held_out = split.map(|split| Root::new(split.held_out.to_matrix()));
        let held_count = split.map_or(0.0, |split| split.count);
        let path = Path {
            method,
            patience: (tunings.len() > 1).then_some(2),
            keep: tunings.len() == 1 && split.is_none(),
            candidates: tunings,
            sample: Training {
                root: &training,
                count: count - held_count,
                freedom: (freedom - held_count).max(1.0),
            },
            weights,
            settings: self.settings,
            score: match &held_out {
                Some(rows) => Scoring::HeldOut(rows, LossKind::Likelihood),
                None => Scoring::Predictive,
            },
            start: None,
        };
        Ok(path.run(monitor)?.into_iter().map_while(|step| step).collect())
    }
}
