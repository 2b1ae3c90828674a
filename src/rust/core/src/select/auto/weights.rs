//! Step 4: the weights of the members in their average.

use super::forecast::squared_error;
use super::members::MemberCandidate;
use crate::estimator::ar_lowrank::Member;
use crate::select::constants::{
    FORECAST_ROWS, LEAST_WEIGHT, MOST_FORECAST_WEIGHT, MOST_WEIGHT_UNIT, MOST_WORK, WEIGHT_DEVIANCE,
};
use crate::select::held_out::{Sample, Split};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// A weight for each of the `ranked` candidates. They sum to 1.
pub fn of_members(
    sample: Sample,
    ranked: &[MemberCandidate],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let best = &ranked[0];
    let mut weights = vec![0.0; ranked.len()];
    weights[0] = 1.0;
    // Beside a diagonal, all else is noise.
    if best.member.is_diagonal() {
        return Ok(weights);
    }
    let mut work = Work::of(&best.member, sample.size());

    let is_factor_model =
        |other: &MemberCandidate| !other.member.tuning.has_lags() && other.member.rank() > 0;
    let mut favoured = None;
    if let Some(place) = ranked.iter().position(is_factor_model).filter(|&place| place > 0) {
        let share = forecast_share(sample, &best.member, &ranked[place].member, monitor)?;
        if share > 0.0 && work.admit(&ranked[place].member) {
            favoured = Some((place, share));
        }
    }

    let unit = (WEIGHT_DEVIANCE / sample.count).min(MOST_WEIGHT_UNIT) * sample.size() as f64;
    for (place, candidate) in ranked.iter().enumerate().skip(1) {
        let weight = ((best.score.mean - candidate.score.mean) / unit).exp();
        let is_admitted = favoured.is_some_and(|(favourite, _)| favourite == place);
        if weight > LEAST_WEIGHT && (is_admitted || work.admit(&candidate.member)) {
            weights[place] = weight;
        }
    }

    let (place, share) = favoured.unwrap_or((0, 0.0));
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight *= (1.0 - share) / total);
    weights[place] += share;
    Ok(weights)
}

/// The size of an average so far.
#[derive(Clone, Copy)]
struct Work {
    size: usize,
    widest_lag: usize,
    rank: usize,
}

impl Work {
    fn of(member: &Member, size: usize) -> Self {
        let widest_lag = member.tuning.lags(size).pop().unwrap_or(0);
        Self { size, widest_lag, rank: member.rank() }
    }

    /// Counts the `member` in, if the average can afford it.
    fn admit(&mut self, member: &Member) -> bool {
        let alone = Self::of(member, self.size);
        let widest_lag = self.widest_lag.max(alone.widest_lag);
        let rank = self.rank + alone.rank;
        let order = (widest_lag + rank).min(self.size) as f64;
        let is_affordable = self.size as f64 * order * order <= MOST_WORK;
        if is_affordable {
            *self = Self { widest_lag, rank, ..*self };
        }
        is_affordable
    }
}

/// The weight that the `factor_model` gets for forecasting better than the `best` member.
///
/// The density hardly sees the few large directions, from which far forecasts come. The member with no
/// band forecasts as ridge regression does, and in an average of precisions it rules where the others
/// are vague.
fn forecast_share(
    sample: Sample,
    best: &Member,
    factor_model: &Member,
    monitor: &Monitor,
) -> Result<f64> {
    if sample.splits.is_empty() || monitor.expired() {
        return Ok(0.0);
    }
    let splits = sample.holding(FORECAST_ROWS).splits;
    let error_of = |member: &Member| -> Result<f64> {
        let errors =
            splits.par_iter().with_max_len(1).map(|split| forecast_error(split, member, monitor));
        Ok(errors.collect::<Result<Vec<_>>>()?.iter().sum())
    };
    let (of_best, of_factor_model) = rayon::join(|| error_of(best), || error_of(factor_model));
    let gain = (of_best? / of_factor_model?).ln();
    // A smaller gain may be rounding error, and NaN is no gain.
    Ok(if gain > 1e-6 { gain.min(MOST_FORECAST_WEIGHT) } else { 0.0 })
}

/// The squared error with which the `member` forecasts the second half of the held-out rows.
fn forecast_error(split: &Split, member: &Member, monitor: &Monitor) -> Result<f64> {
    squared_error(&member.fit(split.training, monitor)?, split.held_out, monitor)
}
