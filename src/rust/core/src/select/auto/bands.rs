//! The search among autoregressive bands, which are cheap to score while they have no correction.

use super::constants::*;
use crate::estimator::ar_lowrank::regression::Lagged;
use crate::estimator::ar_lowrank::spectrum::{deflated, total_spread};
use crate::estimator::ar_lowrank::{assess, Tuning};
use crate::kernels::{dot, rescale};
use crate::linalg::matrix::Matrix;
use crate::select::held_out::{Loss, Sample};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// The bands that are worth a correction, best first. They are `like` a tuning in all that the
/// `grid` does not cover.
pub fn best(sample: Sample, like: Tuning, grid: &Grid, monitor: &Monitor) -> Result<Vec<Tuning>> {
    let widest = grid.at(1.0, like);
    let mut screen = Screen::new(sample, &[], widest, monitor)?;
    let plain = Grid { smooth: false, ..grid.clone() };
    let best = screen.descend(grid.at(0.3, like), &plain, monitor)?;
    let best = screen.descend(best, grid, monitor)?;
    // Data that have been filtered obey long, nearly exact relations, which no small step shows.
    let best = screen.best_of(&[best, widest], monitor)?;
    screen.descend(best, grid, monitor)?;

    let narrow = grid.up_to(5);
    for slot in 0..like.far.len() {
        let (best, score) = screen.tried[0];
        let mut start = Tuning { width: best.width.min(2), ..best };
        let Some(lag) = far_lag(sample, &start, monitor)? else { break };
        start.far[slot] = lag;
        let mut with_lag = Screen::new(sample, &[], narrow.at(1.0, start), monitor)?;
        with_lag.descend(start, &narrow, monitor)?;
        if with_lag.tried[0].1 >= score {
            break;
        }
        screen = with_lag;
    }
    let is_small = sample.root.rows().min(sample.size()) <= SMALL_ORDER;
    Ok(screen.distinct(if is_small { CORRECTED_BANDS.0 } else { CORRECTED_BANDS.1 }))
}

/// The values that a band's tuning may take.
#[derive(Clone)]
pub struct Grid {
    /// Ascending.
    pub widths: Vec<usize>,
    /// Descending.
    pub shrinks: Vec<f64>,
    /// Whether regressions may be averaged with their neighbours'.
    pub smooth: bool,
}

impl Grid {
    /// For `size` variables: the `shrink` that is given, or else any that leaves no direction with
    /// less than the `least` variance.
    pub fn new(size: usize, shrink: Option<f64>, least: f64) -> Self {
        let mut widths: Vec<usize> = WIDTHS.iter().map(|&width| width.min(size - 1)).collect();
        widths.dedup();
        let shrinks = SHRINKS.into_iter().filter(|&shrink| shrink >= least.min(SHRINKS[0]));
        Self { widths, shrinks: shrink.map_or(shrinks.collect(), |a| vec![a]), smooth: true }
    }

    /// The same with no width above `most`.
    pub fn up_to(&self, most: usize) -> Self {
        let widths = self.widths.iter().copied().filter(|&width| width <= most).collect();
        Self { widths, ..self.clone() }
    }

    /// The tuning `like` that lies a `share` of the way from the narrowest and most shrunken band
    /// to the widest and least.
    pub fn at(&self, share: f64, like: Tuning) -> Tuning {
        let place = |length: usize| (share * (length - 1) as f64).round() as usize;
        let width = self.widths[place(self.widths.len())];
        Tuning { width, shrink: self.shrinks[place(self.shrinks.len())], ..like }
    }

    /// `own`, and the tunings that are a step or two from it along one of four axes.
    fn near(&self, own: Tuning, axis: usize) -> Vec<Tuning> {
        fn around<T: PartialEq + Copy>(
            all: &[T],
            own: T,
            with: impl Fn(T) -> Tuning,
        ) -> Vec<Tuning> {
            let at = all.iter().position(|&value| value == own).unwrap_or(0);
            let others = all[at.saturating_sub(2)..all.len().min(at + 3)].iter().copied();
            [own].into_iter().chain(others.filter(|&other| other != own)).map(with).collect()
        }
        let smoothers = &SMOOTHERS[..if self.smooth { SMOOTHERS.len() } else { 1 }];
        let [filters, variances] = own.smoothers;
        match axis {
            0 => around(&self.shrinks, own.shrink, |shrink| Tuning { shrink, ..own }),
            1 => around(&self.widths, own.width, |width| Tuning { width, ..own }),
            2 => around(smoothers, filters, |a| Tuning { smoothers: [a, variances], ..own }),
            _ => around(smoothers, variances, |b| Tuning { smoothers: [filters, b], ..own }),
        }
    }
}

/// Scores bands that have the same far lags and take out the same components.
pub struct Screen<'a> {
    sample: Sample<'a>,
    /// For each split, what the components leave of its training and held-out rows.
    left: Vec<(Lagged, Option<Matrix>)>,
    /// The bands so far and their scores, best first.
    pub tried: Vec<(Tuning, f64)>,
}

impl<'a> Screen<'a> {
    /// For bands no wider than `widest`. Each split has its `leading` components, if any are used.
    pub fn new(
        sample: Sample<'a>,
        leading: &[Matrix],
        widest: Tuning,
        monitor: &Monitor,
    ) -> Result<Self> {
        let sample = sample.holding(SCREENED_CELLS / sample.size() as f64);
        let left = sample.splits.par_iter().enumerate().map(|(f, split)| {
            let own = leading.get(f).map(|all| all.view().top(widest.components.min(all.rows())));
            let lags = widest.lags(sample.size());
            let lagged =
                Lagged::new(split.training, own.unwrap_or(sample.root.top(0)), &lags, monitor)?;
            Ok((lagged, own.map(|own| deflated(split.held_out, own, monitor)).transpose()?))
        });
        Ok(Self { sample, left: left.collect::<Result<_>>()?, tried: Vec::new() })
    }

    fn score(&self, tuning: &Tuning, monitor: &Monitor) -> Result<f64> {
        let sample = self.sample;
        if sample.splits.is_empty() {
            let alone = Tuning { rank: Some(0), ..*tuning };
            return Ok(sample.score(&assess(sample, &[], &alone, monitor)?.losses, false).mean);
        }
        let losses = self.left.par_iter().zip(sample.splits).map(|((lagged, left), split)| {
            let regressions = tuning.regress(lagged, sample.size(), monitor)?;
            let band = lagged.band(&regressions, tuning.min_diag);
            let held_out = left.as_ref().map_or(split.held_out, Matrix::view);
            let distance = total_spread(&band, held_out, monitor)?.total;
            Ok(Loss { log_det: band.log_determinant(), distance })
        });
        // Tunings that give the same band must tie, whatever the rounding.
        Ok((1e6 * sample.score(&losses.collect::<Result<Vec<_>>>()?, true).mean).round() / 1e6)
    }

    /// The best of `tunings`, or the first of those that tie.
    pub fn best_of(&mut self, tunings: &[Tuning], monitor: &Monitor) -> Result<Tuning> {
        let new = tunings.par_iter().filter(|own| self.tried.iter().all(|old| old.0 != **own));
        let new =
            new.map(|own| Ok((*own, self.score(own, monitor)?))).collect::<Result<Vec<_>>>()?;
        self.tried.extend(new);
        self.tried.sort_by(|a, b| a.1.total_cmp(&b.1));
        Ok(self
            .tried
            .iter()
            .map(|tried| tried.0)
            .find(|own| tunings.contains(own))
            .unwrap_or(tunings[0]))
    }

    /// Moves from `start` along one axis of the `grid` after another, while the score falls.
    pub fn descend(&mut self, start: Tuning, grid: &Grid, monitor: &Monitor) -> Result<Tuning> {
        let mut best = start;
        loop {
            let before = best;
            for axis in 0..4 {
                best = self.best_of(&grid.near(best, axis), monitor)?;
            }
            if best == before || monitor.expired() {
                return Ok(best);
            }
        }
    }

    /// The best `count` bands that differ in their width, or in whether they average regressions.
    pub fn distinct(&self, count: usize) -> Vec<Tuning> {
        let kind = |tuning: &Tuning| (tuning.width, tuning.smoothers[0] == SMOOTHERS[0]);
        let mut kept: Vec<Tuning> = Vec::new();
        for (tuning, _) in &self.tried {
            if kept.len() < count && kept.iter().all(|own| kind(own) != kind(tuning)) {
                kept.push(*tuning);
            }
        }
        kept
    }
}

/// The far lag at which the innovations of `tuning` are most correlated, if that is beyond chance
/// and stands out from the other lags.
fn far_lag(sample: Sample, tuning: &Tuning, monitor: &Monitor) -> Result<Option<usize>> {
    const BLOCK: usize = 64;
    let (root, size, mut e) = (sample.root, sample.size(), Matrix::default());
    let reach = (size - 1).min((MOST_LAG_WORK / size as f64).sqrt() as usize);
    tuning.band(root, root.top(0), monitor)?.innovations(root, 0..size, &mut e);
    for j in 0..size {
        let length = dot(e.column(j), e.column(j)).sqrt();
        rescale(e.column_mut(j), length.max(f64::EPSILON).recip());
    }
    let sums = (0..size.div_ceil(BLOCK)).into_par_iter().map(|block| {
        monitor.check()?;
        let mut sums = vec![0.0; reach + 1];
        for i in BLOCK * block..size.min(BLOCK * (block + 1)) {
            (1..=reach.min(i)).for_each(|lag| sums[lag] += dot(e.column(i), e.column(i - lag)));
        }
        Ok(sums)
    });
    let (sums, used) = (sums.collect::<Result<Vec<_>>>()?, tuning.lags(size));
    // Each lag's mean correlation, in standard errors.
    let z = |lag: usize| {
        let sum: f64 = sums.iter().map(|sums| sums[lag]).sum();
        (lag, sum.abs() * (sample.count / (size - lag) as f64).sqrt())
    };
    let mut lags: Vec<_> = (1..=reach).filter(|lag| !used.contains(lag)).map(z).collect();
    lags.sort_by(|a, b| b.1.total_cmp(&a.1));
    let stands_out = |&&(lag, z): &&(usize, f64)| {
        let largest_by_chance = (2.0 * (size as f64).ln()).sqrt();
        lag > 2 * (tuning.width + 1) && z > largest_by_chance + lags[lags.len() / 2].1
    };
    Ok(lags.first().filter(stands_out).map(|found| found.0))
}
