//! Step 2: ranks autoregressive bands, which are cheap to score while they have no directions.

use super::far_lag::most_correlated_lag;
use super::grid::{Axis, Grid};
use crate::estimator::ar_lowrank::regression::Lagged;
use crate::estimator::ar_lowrank::spectrum::total_spread;
use crate::estimator::ar_lowrank::{assess, BandTuning};
use crate::select::constants::{CANDIDATE_BANDS, FIRST_BAND, RANKING_CELLS, WIDEST_WITH_FAR_LAG};
use crate::select::held_out::{Sample, SplitLoss};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// Losses for each variable that differ by less than this may differ by rounding alone.
const TIE: f64 = 1e-7;

const AXES: [Axis; 4] = [Axis::Shrink, Axis::Width, Axis::CoefficientDecay, Axis::VarianceDecay];

/// The bands of the `grid` that become candidates, best first. One with far lags comes in addition,
/// so that it must still beat the others once all have their directions.
pub fn best(sample: Sample, grid: &Grid, monitor: &Monitor) -> Result<Vec<BandTuning>> {
    let mut ranking = Ranking::new(sample, grid.widest(), monitor)?;
    let unaveraged = ranking.descend(grid.first(), grid, &AXES[..2], monitor)?;
    let nearest = ranking.descend(unaveraged, grid, &AXES, monitor)?;
    // Data that have been filtered obey long, nearly exact relations, which no small step shows.
    let start = ranking.best_of(&[nearest, grid.widest()], monitor)?;
    ranking.descend(start, grid, &AXES, monitor)?;

    let mut bands = ranking.distinct(CANDIDATE_BANDS);
    if let Some(band) = with_far_lags(sample, ranking.ranked[0], grid, monitor)? {
        bands.insert(0, band);
    }
    Ok(bands)
}

/// The best band with one or two far lags, if it beats the `near` one.
fn with_far_lags(
    sample: Sample,
    near: Ranked,
    grid: &Grid,
    monitor: &Monitor,
) -> Result<Option<BandTuning>> {
    let narrow = grid.up_to(WIDEST_WITH_FAR_LAG);
    let mut best = near;
    for slot in 0..near.band.far_lags.len() {
        let mut start = BandTuning { width: best.band.width.min(FIRST_BAND.0), ..best.band };
        let Some(lag) = most_correlated_lag(sample, &start, monitor)? else { break };
        start.far_lags[slot] = lag;
        let widest = BandTuning { width: narrow.widest().width, ..start };
        let mut ranking = Ranking::new(sample, widest, monitor)?;
        ranking.descend(start, &narrow, &AXES, monitor)?;
        if ranking.ranked[0].loss >= best.loss - TIE {
            break;
        }
        best = ranking.ranked[0];
    }
    Ok((best.band != near.band).then_some(best.band))
}

#[derive(Clone, Copy)]
struct Ranked {
    band: BandTuning,
    /// Its held-out loss for each variable.
    loss: f64,
}

/// Bands that have the same far lags, in the order of their losses.
pub struct Ranking<'a> {
    sample: Sample<'a>,
    /// The correlations of each split's training rows.
    correlations: Vec<Lagged>,
    /// Best first. Of bands that tie, the one that was tried first is the better.
    ranked: Vec<Ranked>,
}

impl<'a> Ranking<'a> {
    /// For bands no wider than `widest`.
    pub fn new(sample: Sample<'a>, widest: BandTuning, monitor: &Monitor) -> Result<Self> {
        let sample = sample.holding(RANKING_CELLS / sample.size() as f64);
        let lags = widest.lags(sample.size());
        let of_splits =
            sample.splits.par_iter().map(|split| Lagged::new(split.training, &lags, monitor));
        Ok(Self { sample, correlations: of_splits.collect::<Result<_>>()?, ranked: Vec::new() })
    }

    fn loss(&self, tuning: &BandTuning, monitor: &Monitor) -> Result<f64> {
        let (sample, size) = (self.sample, self.sample.size() as f64);
        if sample.splits.is_empty() {
            let alone = assess(sample, tuning, &[Some(0)], monitor)?;
            return Ok(sample.score(&alone[0].losses).mean / size);
        }
        let losses = self.correlations.par_iter().zip(sample.splits).map(|(lagged, split)| {
            let band = tuning.band_from(lagged, monitor)?;
            let distance = total_spread(&band, split.held_out, monitor)?.total;
            Ok(SplitLoss { log_det: band.log_determinant(), distance })
        });
        Ok(sample.score_at_best_scale(&losses.collect::<Result<Vec<_>>>()?).mean / size)
    }

    /// The best of these `bands`.
    pub fn best_of(&mut self, bands: &[BandTuning], monitor: &Monitor) -> Result<BandTuning> {
        let is_new = |band: &&BandTuning| self.ranked.iter().all(|known| known.band != **band);
        let scored = bands
            .par_iter()
            .filter(is_new)
            .map(|&band| Ok(Ranked { band, loss: self.loss(&band, monitor)? }));
        for new in scored.collect::<Result<Vec<_>>>()? {
            let beaten = self.ranked.iter().position(|known| new.loss < known.loss - TIE);
            self.ranked.insert(beaten.unwrap_or(self.ranked.len()), new);
        }
        let mut in_order = self.ranked.iter().map(|known| known.band);
        Ok(in_order.find(|band| bands.contains(band)).unwrap_or(bands[0]))
    }

    /// Steps from `start` along one of the `axes` after another, while the loss falls.
    fn descend(
        &mut self,
        start: BandTuning,
        grid: &Grid,
        axes: &[Axis],
        monitor: &Monitor,
    ) -> Result<BandTuning> {
        let mut best = start;
        loop {
            let before = best;
            for &axis in axes {
                let mut bands = vec![best];
                bands.extend(grid.steps(best, axis));
                best = self.best_of(&bands, monitor)?;
            }
            if best == before || monitor.expired() {
                return Ok(best);
            }
        }
    }

    /// The best `count` bands that differ in their width, or in whether they average coefficients.
    fn distinct(&self, count: usize) -> Vec<BandTuning> {
        let kind = |band: &BandTuning| (band.width, band.width > 0 && band.coefficient_decay > 0.0);
        let mut kept: Vec<BandTuning> = Vec::new();
        for Ranked { band, .. } in &self.ranked {
            if kept.len() < count && kept.iter().all(|other| kind(other) != kind(band)) {
                kept.push(*band);
            }
        }
        kept
    }
}
