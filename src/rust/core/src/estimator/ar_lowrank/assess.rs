//! What a candidate would lose on new rows, and the variances that its correction should have.

use super::regression::Lagged;
use super::spectrum::{held_out_spread, total_spread, Components, Spread};
use super::{Tuning, Variances};
use crate::kernels::rescale;
use crate::linalg::matrix::Matrix;
use crate::select::criterion::variance_optimism;
use crate::select::held_out::{tempering, Loss, Sample};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// A split whose innovations are this many times the median split's holds a row that is no sample
/// of the others, and must not set their variances. Heavy tails alone stay below it.
const WILD: f64 = 10.0;

/// What is expected of a candidate on new rows.
pub struct Assessment {
    /// The loss on each split, or its one estimate.
    pub losses: Vec<Loss>,
    /// The variances that its fit to all rows should have.
    pub variances: Variances,
}

/// Assesses `tuning`. If it takes components out, `leading` holds those of each split.
pub fn assess(
    sample: Sample,
    leading: &[Matrix],
    tuning: &Tuning,
    monitor: &Monitor,
) -> Result<Assessment> {
    monitor.tick();
    match sample.splits {
        [] => estimate(sample, tuning, monitor),
        _ => cross_validate(sample, leading, tuning, monitor),
    }
}

/// Each split is scored by the variances that the others show.
fn cross_validate(
    Sample { splits, root, .. }: Sample,
    leading: &[Matrix],
    tuning: &Tuning,
    monitor: &Monitor,
) -> Result<Assessment> {
    let by_split = splits.par_iter().enumerate().with_max_len(1).map(|(f, split)| {
        let leading = leading.get(f).map_or(root.top(0), Matrix::view);
        let band = tuning.band(split.training, leading, monitor)?;
        let spread = match tuning.rank {
            Some(0) => total_spread(&band, split.held_out, monitor)?,
            _ => held_out_spread(&band, split.training, split.held_out, monitor)?,
        };
        Ok((band.log_determinant(), spread, tuning.floor(&band)))
    });
    let (by_split, size) = (by_split.collect::<Result<Vec<_>>>()?, root.cols());
    let totals: Vec<f64> = by_split.iter().map(|found| found.1.total).collect();
    let spreads = by_split.iter().zip(tempering(&totals, WILD));
    let spreads: Vec<Spread> = spreads.map(|(found, by)| found.1.times(by)).collect();
    let without = |left_out: Option<usize>| {
        let count = |f: usize| if left_out == Some(f) { 0.0 } else { splits[f].count };
        let (spread, rows) = pool(&spreads, &(0..splits.len()).map(count).collect::<Vec<_>>());
        Variances::isotonic(&spread, size, rows, tuning.rank).at_least(by_split[0].2, size)
    };
    let loss = |f: usize| {
        let variances = without((splits.len() > 1).then_some(f));
        let log_det = by_split[f].0 + variances.log_determinant(size);
        Loss { log_det, distance: variances.distance(&spreads[f]) }
    };
    Ok(Assessment { losses: (0..splits.len()).map(loss).collect(), variances: without(None) })
}

/// The weighted mean of `spreads`, along the directions that all have, and the total weight.
fn pool(spreads: &[Spread], counts: &[f64]) -> (Spread, f64) {
    let rows: f64 = counts.iter().sum();
    let mean = |of: &dyn Fn(&Spread) -> f64| {
        spreads.iter().zip(counts).map(|(spread, count)| count * of(spread)).sum::<f64>() / rows
    };
    let shared = spreads.iter().map(|spread| spread.along.len()).min().unwrap_or(0);
    let along = (0..shared).map(|j| mean(&|spread| spread.along[j])).collect();
    (Spread { along, total: mean(&|spread| spread.total) }, rows)
}

/// From S alone, for Gaussian rows with ν degrees of freedom.
///
/// By generalised cross-validation, a new row's squared innovation is larger than a training row's
/// by (2N − ν) / (ν − 2) for the mean and variance, and by (ν − 1)² / (ν − 1 − q)² for a regression
/// that uses q degrees of freedom.
fn estimate(
    Sample { root, count, freedom, .. }: Sample,
    tuning: &Tuning,
    monitor: &Monitor,
) -> Result<Assessment> {
    let (size, base) = (root.cols(), variance_optimism(count, freedom));
    let lagged = Lagged::new(root, root.top(0), &tuning.lags(size), monitor)?;
    let regressions = tuning.regress(&lagged, size, monitor)?;
    let band = lagged.band(&regressions, tuning.min_diag);
    let (mut seen, mut expected) = (0.0, 0.0);
    for (i, residual) in lagged.variances(&regressions, 0.0).iter().enumerate() {
        let square = residual.max(f64::EPSILON) * band.diagonal(i).powi(2);
        let left = 1.0 - regressions.used[i] / (freedom - 1.0).max(1.0);
        seen += square;
        expected += square * base / left.max(1e-6).powi(2);
        // A relation that is exact in N rows, as between two genotypes, fails in about one of N.
        if *residual < 1e-13 {
            expected += band.diagonal(i).powi(2) / count;
        }
    }
    let mut variances = match tuning.rank {
        Some(0) => Variances(vec![seen / size as f64]),
        rank => {
            Variances::analytic(&Components::new(&band, root, monitor)?.values, size, freedom, rank)
        }
    };
    rescale(&mut variances.0, expected / seen);
    let variances = variances.at_least(tuning.floor(&band), size);
    // Each direction's variance is itself estimated.
    let distance = size as f64 + 2.0 * variances.0.len() as f64 / freedom;
    let log_det = band.log_determinant() + variances.log_determinant(size);
    Ok(Assessment { losses: vec![Loss { log_det, distance }], variances })
}
