//! What a band times low rank would lose on new rows, and the variances that it should have.

use super::regression::Lagged;
use super::spectrum::{held_out_spread, total_spread, Spectrum, Spread};
use super::{BandTuning, Variances};
use crate::kernels::rescale;
use crate::select::criterion::variance_optimism;
use crate::select::held_out::{cap_factors, Sample, Split, SplitLoss};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// What is expected of a candidate on new rows.
pub struct Assessment {
    /// The loss on each split, or its one estimate.
    pub losses: Vec<SplitLoss>,
    /// The variances that its fit to all rows should have.
    pub variances: Variances,
}

/// Assesses the band of `tuning` with each of these `ranks`: the most directions that have a variance
/// of their own, or `None` to leave that to the rows.
pub fn assess(
    sample: Sample,
    tuning: &BandTuning,
    ranks: &[Option<usize>],
    monitor: &Monitor,
) -> Result<Vec<Assessment>> {
    monitor.tick();
    let has_directions = ranks.iter().any(|&rank| rank != Some(0));
    if sample.splits.is_empty() {
        let estimate = FromCovariance::new(sample, tuning, has_directions, monitor)?;
        return Ok(ranks.iter().map(|&rank| estimate.assess(sample, rank)).collect());
    }
    let of_split = |split| HeldOut::new(split, tuning, has_directions, monitor);
    let folds = sample.splits.par_iter().with_max_len(1).map(of_split);
    let mut folds = folds.collect::<Result<Vec<_>>>()?;
    let totals: Vec<f64> = folds.iter().map(|fold| fold.spread.total).collect();
    for (fold, factor) in folds.iter_mut().zip(cap_factors(&totals)) {
        fold.spread = fold.spread.times(factor);
    }
    Ok(ranks.iter().map(|&rank| cross_validate(&folds, sample.size(), rank)).collect())
}

/// One split's held-out rows, under the band of its training rows.
struct HeldOut {
    count: f64,
    log_det: f64,
    least_variance: f64,
    spread: Spread,
}

impl HeldOut {
    fn new(
        split: &Split,
        tuning: &BandTuning,
        has_directions: bool,
        monitor: &Monitor,
    ) -> Result<Self> {
        let band = tuning.band(split.training, monitor)?;
        let spread = if has_directions {
            held_out_spread(&band, split.training, split.held_out, monitor)?
        } else {
            total_spread(&band, split.held_out, monitor)?
        };
        let least_variance = tuning.least_variance(&band);
        Ok(Self { count: split.count, log_det: band.log_determinant(), least_variance, spread })
    }
}

/// Each fold is scored by the variances that the others show.
fn cross_validate(folds: &[HeldOut], size: usize, rank: Option<usize>) -> Assessment {
    let variances_without = |left_out: Option<usize>| {
        let (spread, rows) = pool(folds, left_out);
        Variances::isotonic(&spread, size, rows, rank).at_least(folds[0].least_variance, size)
    };
    let loss = |(place, fold): (usize, &HeldOut)| {
        let variances = variances_without((folds.len() > 1).then_some(place));
        let log_det = fold.log_det + variances.log_determinant(size);
        SplitLoss { log_det, distance: variances.distance(&fold.spread) }
    };
    Assessment {
        losses: folds.iter().enumerate().map(loss).collect(),
        variances: variances_without(None),
    }
}

/// The mean spread of the folds' rows, along the directions that all folds have, and their number.
fn pool(folds: &[HeldOut], left_out: Option<usize>) -> (Spread, f64) {
    let shared = folds.iter().map(|fold| fold.spread.along.len()).min().unwrap_or(0);
    let mut sum = Spread { along: vec![0.0; shared], total: 0.0 };
    let mut rows = 0.0;
    for (_, fold) in folds.iter().enumerate().filter(|&(place, _)| Some(place) != left_out) {
        for (sum, square) in sum.along.iter_mut().zip(&fold.spread.along) {
            *sum += fold.count * square;
        }
        sum.total += fold.count * fold.spread.total;
        rows += fold.count;
    }
    (sum.times(rows.recip()), rows)
}

/// The same facts from S alone, for Gaussian rows with ν degrees of freedom.
struct FromCovariance {
    log_det: f64,
    least_variance: f64,
    /// Of the training rows' innovations, if directions are wanted.
    eigenvalues: Vec<f64>,
    /// The sum of a training row's squared innovations.
    seen: f64,
    /// That of a new row's.
    expected: f64,
}

impl FromCovariance {
    /// By generalised cross-validation, a new row's squared innovation is larger than a training row's
    /// by (2N − ν) / (ν − 2) for the mean and variance, and by (ν − 1)² / (ν − 1 − q)² for a regression
    /// that uses q degrees of freedom.
    fn new(
        sample: Sample,
        tuning: &BandTuning,
        has_directions: bool,
        monitor: &Monitor,
    ) -> Result<Self> {
        let Sample { root, count, freedom, .. } = sample;
        let lagged = Lagged::new(root, &tuning.lags(sample.size()), monitor)?;
        let regressions = tuning.regress(&lagged, monitor)?;
        let (residuals, used) = (lagged.variances(&regressions, 0.0), regressions.used.clone());
        let band = regressions.into_band(tuning.floors.diagonal);
        let (mut seen, mut expected) = (0.0, 0.0);
        for (i, residual) in residuals.iter().enumerate() {
            let square = residual.max(f64::EPSILON) * band.main()[i].powi(2);
            let left = 1.0 - used[i] / (freedom - 1.0).max(1.0);
            seen += square;
            expected += square * variance_optimism(count, freedom) / left.max(1e-6).powi(2);
            // A relation that is exact in N rows, as between two genotypes, fails in about one of N.
            if *residual < 1e-13 {
                expected += band.main()[i].powi(2) / count;
            }
        }
        let eigenvalues =
            if has_directions { Spectrum::new(&band, root, monitor)?.values } else { Vec::new() };
        let least_variance = tuning.least_variance(&band);
        Ok(Self { log_det: band.log_determinant(), least_variance, eigenvalues, seen, expected })
    }

    fn assess(&self, sample: Sample, rank: Option<usize>) -> Assessment {
        let size = sample.size();
        let mut variances = match rank {
            Some(0) => Variances(vec![self.seen / size as f64]),
            _ => Variances::analytic(&self.eigenvalues, size, sample.freedom, rank),
        };
        rescale(&mut variances.0, self.expected / self.seen);
        let variances = variances.at_least(self.least_variance, size);
        // Each direction's variance is itself estimated.
        let distance = size as f64 + 2.0 * variances.0.len() as f64 / sample.freedom;
        let log_det = self.log_det + variances.log_determinant(size);
        Assessment { losses: vec![SplitLoss { log_det, distance }], variances }
    }
}
