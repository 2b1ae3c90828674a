//! The sparse factors in the default's search: bands, and the stepwise search for a pattern.

use super::constants::*;
use super::smooth::{assess_all, chance_gain, Smooth};
use crate::estimator::{ar_lowrank, Method, Tuning};
use crate::linalg::dense::gram;
use crate::linalg::matrix::View;
use crate::loss::LossKind;
use crate::penalty::Weights;
use crate::select::criterion;
use crate::select::held_out::{Loss, Sample, Score, Split};
use crate::select::path::{Path, Step};
use crate::solver::Settings;
use crate::{Model, Monitor, Result, Root};
use rayon::prelude::*;

/// An assessed sparse factor.
pub struct Sparse {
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
pub struct Factors<'a> {
    /// The rows.
    pub sample: Sample<'a>,
    /// The penalty's weights for all rows and then for each split, or none.
    pub weights: &'a [Weights],
    /// The solver's settings.
    pub settings: Settings,
    /// The shrinkage, if it is given.
    pub shrink: Option<f64>,
    /// The least variance that the rows can tell from none.
    pub least_variance: f64,
}

/// How the search for a pattern stands against the bands times low rank.
#[derive(Clone, Copy, PartialEq)]
pub enum Standing {
    /// So far behind that it is dropped.
    Behind,
    /// All splits must decide.
    InReach,
    /// So far ahead that they are.
    Ahead,
}

impl Factors<'_> {
    /// The fits to all rows, or to those that train in one `split`, until their score has turned.
    fn path(
        &self,
        method: Method,
        tunings: Vec<Tuning>,
        split: Option<usize>,
        monitor: &Monitor,
    ) -> Result<Vec<Step>> {
        let Sample { root, count, freedom, splits } = self.sample;
        let held = split.map(|f| (Root::new(splits[f].held_out.to_matrix()), splits[f].count));
        let root = &Root::new(split.map_or(root, |f| splits[f].training).to_matrix());
        let (less, uniform) =
            (held.as_ref().map_or(0.0, |held| held.1), Weights::uniform(root.size()));
        let path = Path {
            method,
            patience: (tunings.len() > 1).then_some(2),
            keep: tunings.len() == 1 && split.is_none(),
            candidates: tunings,
            sample: criterion::Training {
                root,
                count: count - less,
                freedom: (freedom - less).max(1.0),
            },
            weights: self.weights.get(split.map_or(0, |f| f + 1)).unwrap_or(&uniform),
            settings: self.settings,
            score: held.as_ref().map_or(criterion::Scoring::Predictive, |held| {
                criterion::Scoring::HeldOut(&held.0, LossKind::Likelihood)
            }),
            start: None,
        };
        Ok(path.run(monitor)?.into_iter().map_while(|step| step).collect())
    }

    /// The held-out score, and the entries of a split's fit.
    fn score(&self, method: Method, tuning: Tuning, monitor: &Monitor) -> Result<(Score, f64)> {
        let splits = self.sample.splits.len();
        let steps = (0..splits.max(1)).into_par_iter().with_max_len(1).map(|f| {
            Ok(self.path(method, vec![tuning], (splits > 0).then_some(f), monitor)?.pop())
        });
        let steps = steps.collect::<Result<Vec<_>>>()?;
        let loss = |step: &Option<Step>| match step {
            Some(step) => Loss { log_det: step.log_det, distance: step.score - step.log_det },
            None => Loss { log_det: f64::INFINITY, distance: 0.0 },
        };
        let entries = steps[0].as_ref().map_or(0, |step| step.nonzero) as f64;
        let mut score = self.sample.score(&steps.iter().map(loss).collect::<Vec<_>>(), false);
        score.mean += chance_gain(self.sample, entries);
        Ok((score, entries))
    }

    fn fitted(
        &self,
        method: Method,
        tuning: Tuning,
        score: Score,
        monitor: &Monitor,
    ) -> Result<Option<Sparse>> {
        let step = self.path(method, vec![tuning], None, monitor)?.pop();
        Ok(step.map(|step| Sparse { method, tuning, score, step }))
    }

    fn tuning(&self) -> Tuning {
        Tuning { shrink: self.shrink.unwrap_or(0.0), ..Tuning::default() }
    }

    /// The fit with no entries.
    pub fn diagonal(&self, monitor: &Monitor) -> Result<Option<Sparse>> {
        let score = self.score(Method::Band, self.tuning(), monitor)?.0;
        self.fitted(Method::Band, self.tuning(), score, monitor)
    }

    /// The best band, if it could beat the score of its `rival`. Generalised cross-validation finds
    /// its width. That flatters a fit, so a band that does not lead by it will not on held-out rows.
    ///
    /// A true band loses to a rival that shares coefficients among neighbours, by the cost of
    /// estimating its own. Its zeros are worth having, so its score is lowered by that cost.
    pub fn band(&self, rival: Option<&Smooth>, monitor: &Monitor) -> Result<Option<Sparse>> {
        let (size, base) = (self.sample.size(), self.tuning());
        let widest = (size - 1).min((self.sample.freedom as usize).saturating_sub(2));
        let widest = widest.min(WIDTHS[WIDTHS.len() - 1]);
        let widths = (0..=widest).filter(|&width| width <= 10 || width % 4 == 0 || width == widest);
        let best_of = |tunings: Vec<Tuning>| {
            let steps = self.path(Method::Band, tunings.clone(), None, monitor)?;
            let scores = tunings.into_iter().zip(steps).map(|(tuning, step)| (tuning, step.score));
            Ok(scores.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((base, f64::INFINITY)))
        };
        let (mut best, flattered) =
            best_of(widths.map(|width| Tuning { width, ..base }).collect())?;
        let shares =
            rival.is_some_and(|own| own.member.variances.rank() == 0) && 8 * best.width <= size;
        let cost = (1.5 * best.width as f64 / self.sample.count).min(ZEROS_WORTH);
        let credit = if shares { cost * size as f64 } else { 0.0 };
        if best.width == 0 || rival.is_some_and(|own| flattered - credit >= own.score.mean) {
            return Ok(None);
        }
        if self.shrink.is_none() {
            let shrinks = [0.0].into_iter().chain(SHRINKS[..5].iter().rev().copied());
            best = best_of(shrinks.map(|shrink| Tuning { shrink, ..best }).collect())?.0;
        }
        let mut score = self.score(Method::Band, best, monitor)?.0;
        score.mean -= credit;
        let found = self.fitted(Method::Band, best, score, monitor)?;
        Ok(found.filter(|found| self.is_believable(found, f64::INFINITY, monitor)))
    }

    /// The search's lead for each variable on the one split, less twice its standard error, over
    /// this `band` with a correction and over a correction alone. `None` if it is clearly behind.
    fn lead(&self, band: ar_lowrank::Tuning, monitor: &Monitor) -> Result<Option<f64>> {
        let (sample, size) = (self.sample, self.sample.size() as f64);
        let (mut score, entries) = self.score(Method::Stepwise, self.tuning(), monitor)?;
        let rivals = assess_all(sample, &[], &[band, band.without_band()], monitor)?;
        let rival = rivals[0].score.mean.min(rivals[1].score.mean);
        let rows = sample.splits.first().map_or(sample.count, |split| split.count);
        let noise = 2.0 * (2.0 / (rows * size)).sqrt();
        let lead = |score: Score| (rival - score.mean) / size;
        // The search gains little on a start that has only about one entry a row.
        if (-SEARCH_GAIN..-noise).contains(&lead(score)) && entries > 1.5 * size {
            score = self.rough().score(Method::Search, self.tuning(), monitor)?.0;
        }
        // Few entries cost little, and later variables may have more to gain.
        Ok((lead(score) > -noise || entries <= size).then_some(lead(score) - noise))
    }

    fn rough(&self) -> Self {
        Self { settings: Settings { tol: ROUGH.0, max_iter: ROUGH.1, ..self.settings }, ..*self }
    }

    /// Races the search against the best `band` on one split, and on ever more leading variables.
    pub fn race(&self, band: ar_lowrank::Tuning, monitor: &Monitor) -> Result<Standing> {
        let whole = self.sample.holding(1.0);
        let blocks = std::iter::successors(Some(FIRST_BLOCK), |size| Some(4 * size));
        for size in blocks.take_while(|size| 2 * size <= whole.size()) {
            let first = whole.splits.first();
            let root =
                leading_root(first.map_or(whole.root, |split| split.training), size, monitor)?;
            let training = root.matrix().view();
            let split = first.map(|own| Split {
                training,
                held_out: own.held_out.columns(0..size),
                ..*own
            });
            let sample = Sample { root: training, splits: split.as_slice(), ..whole };
            if monitor.expired() || (Factors { sample, ..*self }).lead(band, monitor)?.is_none() {
                return Ok(Standing::Behind);
            }
        }
        Ok(match (Factors { sample: whole, ..*self }).lead(band, monitor)? {
            None => Standing::Behind,
            Some(lead) if lead > CLEAR_LEAD => Standing::Ahead,
            Some(_) => Standing::InReach,
        })
    }

    /// The search on all rows, if it beats the `best` score so far and can be trusted. Where it is
    /// `ahead`, the score of its stepwise start is enough to show that.
    pub fn search(&self, best: f64, ahead: bool, monitor: &Monitor) -> Result<Option<Sparse>> {
        let method = if ahead { Method::Stepwise } else { Method::Search };
        // Where it is the only family, a search that overfits is made stricter before it is given up.
        let strictness = &[1.0, 2.0, 4.0][..if self.weights.is_empty() { 1 } else { 3 }];
        for &strictness in strictness.iter().take_while(|_| !monitor.expired()) {
            let tuning = Tuning { strictness: Some(strictness), ..self.tuning() };
            let score = self.rough().score(method, tuning, monitor)?.0;
            let lead = (best - score.mean) / self.sample.size() as f64;
            if lead > 0.0 {
                let found = self.fitted(Method::Search, tuning, score, monitor)?;
                if found.as_ref().is_some_and(|found| self.is_believable(found, lead, monitor)) {
                    return Ok(found);
                }
            }
        }
        Ok(None)
    }

    /// The likelihood of a wrong pattern can be greatest at variances far from the sample's. A clear
    /// `lead` is worth that, with a warning, and a narrow one is not.
    fn is_believable(&self, found: &Sparse, lead: f64, monitor: &Monitor) -> bool {
        let most = if lead > 2.0 * ZEROS_WORTH { 10.0 } else { 1.5 };
        found.step.factor.as_ref().is_some_and(|factor| {
            let variances = Model::Sparse(factor.clone()).variances(monitor).unwrap_or_default();
            variances.iter().all(|&own| own.max(own.recip()) <= most)
                && factor.diagonal().iter().all(|t| t * t >= self.least_variance)
        })
    }
}

/// A root of the first `size` variables, with no more rows than that.
fn leading_root(rows: View, size: usize, monitor: &Monitor) -> Result<Root> {
    match rows.columns(0..size) {
        rows if rows.rows() <= size => Ok(Root::new(rows.to_matrix())),
        rows => Root::of(gram(rows, monitor)?.view(), monitor),
    }
}
