//! Step 3: gives bands their directions and variances, and scores them.

use super::bands::Ranking;
use super::grid::Grid;
use super::{chance_charge, weights};
use crate::estimator::ar_lowrank::{assess, BandTuning, Member};
use crate::select::held_out::{Sample, Score};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// Scores that differ by less than this for each variable may differ by rounding alone.
const TIE: f64 = 1e-7;

/// A scored band times low rank.
pub struct MemberCandidate {
    /// What it takes to fit it.
    pub member: Member,
    /// Its held-out score, with the charge for chance.
    pub score: Score,
    /// Its weight in the average, which may be zero.
    pub weight: f64,
}

/// The candidates that come from these `bands` and from no band, each with and without directions.
/// They are weighed, and the best is first.
pub fn search(
    sample: Sample,
    bands: &[BandTuning],
    monitor: &Monitor,
) -> Result<Vec<MemberCandidate>> {
    let mut tunings = vec![bands[0].without_band()];
    tunings.extend(bands.iter().filter(|band| band.has_lags()));
    let mut ranked: Vec<MemberCandidate> = Vec::new();
    for (place, new) in scored(sample, &tunings, &[Some(0), None], monitor)?.into_iter().enumerate()
    {
        // A free rank that has found no direction repeats the candidate before it.
        let is_repeat = place % 2 == 1 && new.member.rank() == 0;
        if is_repeat || (sample.splits.is_empty() && outnumbers_sample(&new.member, sample.size()))
        {
            continue;
        }
        let score = new.score.mean + TIE * sample.size() as f64;
        let beaten = ranked.iter().position(|known| score < known.score.mean);
        ranked.insert(beaten.unwrap_or(ranked.len()), new);
    }
    drop_idle_bands(&mut ranked);
    let weights = weights::of_members(sample, &ranked, monitor)?;
    for (candidate, weight) in ranked.iter_mut().zip(weights) {
        candidate.weight = weight;
    }
    Ok(ranked)
}

/// Whether a band and its directions have more parameters than S. Both are then fitted to the same
/// noise, and a loss that is estimated from S is too low.
fn outnumbers_sample(member: &Member, size: usize) -> bool {
    let of_band: usize = member.tuning.lags(size)[1..].iter().map(|lag| size - lag).sum();
    let of_directions: usize = (1..=member.rank()).map(|j| size - j).sum();
    of_band + of_directions > size * (size - 1) / 2
}

/// Drops every band if the best candidate has none, since the order of the variables has bought nothing.
fn drop_idle_bands(ranked: &mut Vec<MemberCandidate>) {
    let has_lags = |candidate: &MemberCandidate| candidate.member.tuning.has_lags();
    if !has_lags(&ranked[0]) {
        ranked.retain(|candidate| !has_lags(candidate));
    }
}

/// The band of `tuning` without and with directions, unweighed.
pub fn on_band(
    sample: Sample,
    tuning: BandTuning,
    monitor: &Monitor,
) -> Result<Vec<MemberCandidate>> {
    let mut candidates = scored(sample, &[tuning], &[Some(0), None], monitor)?;
    if sample.splits.is_empty() {
        candidates.retain(|candidate| !outnumbers_sample(&candidate.member, sample.size()));
    }
    Ok(candidates)
}

/// A candidate for each width of the `grid`, at its best shrinkage, and each of the `ranks`.
pub fn each_width(
    sample: Sample,
    grid: &Grid,
    ranks: &[Option<usize>],
    monitor: &Monitor,
) -> Result<Vec<MemberCandidate>> {
    let mut ranking = Ranking::new(sample, grid.widest(), monitor)?;
    let mut tunings = Vec::new();
    for &width in &grid.widths {
        let bands: Vec<BandTuning> =
            grid.shrinks.iter().map(|&shrink| grid.band(width, shrink)).collect();
        tunings.push(match bands[..] {
            [only] => only,
            _ if width == 0 => bands[0].without_band(),
            _ => ranking.best_of(&bands, monitor)?,
        });
    }
    scored(sample, &tunings, ranks, monitor)
}

/// For each of the `tunings` in turn, a candidate for each of the `ranks`.
pub fn scored(
    sample: Sample,
    tunings: &[BandTuning],
    ranks: &[Option<usize>],
    monitor: &Monitor,
) -> Result<Vec<MemberCandidate>> {
    let of_tuning = |&tuning: &BandTuning| {
        let assessments = assess(sample, &tuning, ranks, monitor)?;
        let candidates = assessments.into_iter().map(|assessment| {
            let member =
                Member { tuning, variances: assessment.variances, held_share: sample.held_share() };
            let mut score = sample.score(&assessment.losses);
            // Lags and directions each have to gain more than chance would.
            let parts = u8::from(tuning.has_lags()) + u8::from(member.rank() > 0);
            score.mean += f64::from(parts) * chance_charge(sample, member.entries(sample.size()));
            MemberCandidate { member, score, weight: 0.0 }
        });
        Ok(candidates.collect::<Vec<_>>())
    };
    let by_tuning =
        tunings.par_iter().with_max_len(1).map(of_tuning).collect::<Result<Vec<_>>>()?;
    Ok(by_tuning.into_iter().flatten().collect())
}
