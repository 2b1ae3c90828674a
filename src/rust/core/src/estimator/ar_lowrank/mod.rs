//! The estimator of an autoregressive band times a low-rank correction.
//!
//! The band takes the local smoothness, and the leading directions of its innovations take what it
//! cannot see. Roots are of standardised variables.

mod anchor;
mod average;
pub mod regression;
mod smoothing;
pub mod spectrum;
mod variances;

pub use smoothing::Smoother;
pub use variances::Variances;

use crate::dense::transpose;
use crate::kernels::rescale;
use crate::matrix::{Matrix, View};
use crate::model::{ArLowRank, Band};
use crate::select::{tempering, variance_optimism};
use crate::{Monitor, Result};
use anchor::Corrected;
use rayon::prelude::*;
use regression::{Lagged, Regressions};
use spectrum::{held_out_spread, total_spread, Components, Spread};

/// A split whose innovations are this many times the median split's holds a row that is no sample
/// of the others, and must not set their variances. Heavy tails alone stay below it.
const WILD: f64 = 10.0;

/// The tuning values of one candidate.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    /// The number of diagonals of W below the main one.
    pub width: usize,
    /// The a of (1 − a) S + a diag(S), from which the regressions come.
    pub shrink: f64,
    /// The most directions with a variance of their own. `None` leaves that to the rows.
    pub rank: Option<usize>,
    /// For the regressions' coefficients, and for their residual variances.
    pub smoothers: [Smoother; 2],
    /// The least residual standard deviation.
    pub min_diag: f64,
    /// About the least variance that the correction may leave in any direction of the variables.
    pub least_variance: f64,
}

impl Tuning {
    /// The least variance of the innovations under `band`.
    fn floor(&self, band: &Band) -> f64 {
        self.least_variance * (0..band.size()).map(|i| band.diagonal(i).powi(2)).fold(0.0, f64::max)
    }
}

/// Roots of the training rows, and of the held-out ones in the same units.
#[derive(Clone, Copy)]
pub struct Split<'a> {
    /// Of the rows that train.
    pub training: View<'a>,
    /// Of the rows that score.
    pub held_out: View<'a>,
    /// The total weight of the rows that score.
    pub count: f64,
}

/// What is expected of a candidate on new rows.
pub struct Assessment {
    /// For each split, log det Σ and the mean squared Mahalanobis distance.
    pub losses: Vec<(f64, f64)>,
    /// The variances that its fit to all rows should have.
    pub variances: Variances,
}

/// `visit` of each tuning's regressions and band. Neighbours of one shrinkage share a recursion.
fn map_bands<T: Send>(
    root: View,
    tunings: &[Tuning],
    monitor: &Monitor,
    visit: impl Fn(&Tuning, (&Lagged, &Regressions), Band) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let widest = tunings.iter().map(|tuning| tuning.width).max().unwrap_or(0);
    let lagged = Lagged::new(root, widest, monitor)?;
    let groups = tunings.par_chunk_by(|a, b| a.shrink == b.shrink).map(|group| {
        let widths: Vec<usize> = group.iter().map(|tuning| tuning.width).collect();
        let all = lagged.regress(group[0].shrink, &widths, monitor)?;
        let visited = all.into_par_iter().zip(group).map(|(mut regressions, tuning)| {
            smoothing::smooth(&mut regressions, &lagged, tuning.shrink, tuning.smoothers);
            visit(tuning, (&lagged, &regressions), regressions.band(tuning.min_diag))
        });
        visited.collect::<Result<Vec<T>>>()
    });
    Ok(groups.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

/// Scores each candidate on the splits. A split is scored by the variances that the others show.
pub fn cross_validate(
    splits: &[Split],
    tunings: &[Tuning],
    monitor: &Monitor,
) -> Result<Vec<Assessment>> {
    let by_split = splits.par_iter().with_max_len(1).map(|split| {
        map_bands(split.training, tunings, monitor, |tuning, _, band| {
            let spread = match tuning.rank {
                Some(0) => total_spread(&band, split.held_out, monitor)?,
                _ => held_out_spread(&band, split.training, split.held_out, monitor)?,
            };
            Ok((band.log_determinant(), spread, tuning.floor(&band)))
        })
    });
    let by_split = by_split.collect::<Result<Vec<_>>>()?;
    let size = splits[0].training.cols();
    let assess = |(at, tuning): (usize, &Tuning)| {
        let totals: Vec<f64> = by_split.iter().map(|found| found[at].1.total).collect();
        let spreads = by_split.iter().zip(tempering(&totals, WILD));
        let spreads: Vec<Spread> = spreads.map(|(found, by)| found[at].1.times(by)).collect();
        let without = |left_out: Option<usize>| {
            let counts = splits.iter().enumerate();
            let counts =
                counts.map(|(f, split)| if left_out == Some(f) { 0.0 } else { split.count });
            let (spread, rows) = pool(&spreads, &counts.collect::<Vec<_>>());
            Variances::isotonic(&spread, size, rows, tuning.rank).at_least(by_split[0][at].2, size)
        };
        let loss = |f: usize| {
            let variances = without((splits.len() > 1).then_some(f));
            (by_split[f][at].0 + variances.log_determinant(size), variances.distance(&spreads[f]))
        };
        monitor.tick();
        Assessment { losses: (0..splits.len()).map(loss).collect(), variances: without(None) }
    };
    Ok(tunings.iter().enumerate().map(assess).collect())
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

/// Scores each candidate from S alone, for `count` Gaussian rows with `freedom` degrees of freedom.
///
/// By generalised cross-validation, a new row's squared innovation is larger than a training row's
/// by (2N − ν) / (ν − 2) for the mean and variance, and by (ν − 1)² / (ν − 1 − q)² for a regression
/// that uses q degrees of freedom.
pub fn estimate_losses(
    root: View,
    (count, freedom): (f64, f64),
    tunings: &[Tuning],
    monitor: &Monitor,
) -> Result<Vec<Assessment>> {
    let (size, base) = (root.cols(), variance_optimism(count, freedom));
    map_bands(root, tunings, monitor, |tuning, (lagged, regressions), band| {
        let (mut seen, mut expected) = (0.0, 0.0);
        for (i, residual) in lagged.variances(&regressions.filters, 0.0).iter().enumerate() {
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
            rank => Variances::analytic(
                &Components::new(&band, root, monitor)?.values,
                size,
                freedom,
                rank,
            ),
        };
        rescale(&mut variances.0, expected / seen);
        let variances = variances.at_least(tuning.floor(&band), size);
        // Each direction's variance is itself estimated.
        let distance = size as f64 + 2.0 * variances.0.len() as f64 / freedom;
        monitor.tick();
        let log_det = band.log_determinant() + variances.log_determinant(size);
        Ok(Assessment { losses: vec![(log_det, distance)], variances })
    })
}

/// One of the fits that are averaged.
pub struct Member {
    /// Its tuning.
    pub tuning: Tuning,
    /// Its variances, from an assessment.
    pub variances: Variances,
    /// Its share of the average.
    pub weight: f64,
    /// The share of the rows that each fit behind those variances lacked.
    pub held_out: f64,
}

/// The average of the members' fits to `root`, with variances near the sample's. The best member
/// comes first.
pub fn fit(root: View, members: &[Member], monitor: &Monitor) -> Result<ArLowRank> {
    let fits =
        members.par_iter().with_max_len(1).map(|Member { tuning, variances, held_out, .. }| {
            fit_one(
                root,
                tuning,
                variances.rank(),
                |own| variances.on_all_rows(own, root.cols(), *held_out),
                monitor,
            )
        });
    let mut fits = fits.collect::<Result<Vec<_>>>()?;
    let weights: Vec<f64> = members.iter().map(|member| member.weight).collect();
    let fit = match fits.len() {
        1 => Corrected::new(fits.remove(0), monitor)?,
        _ => average::average(&fits, &weights, root, monitor)?,
    };
    drop(fits);
    fit.bounded(root, monitor)
}

/// Σ = (1 − `share`) S + `share` (Wᵗ W)⁻¹, which needs no assessment.
pub fn blend(root: View, tuning: &Tuning, share: f64, monitor: &Monitor) -> Result<ArLowRank> {
    let rank = if share < 1.0 { tuning.rank.unwrap_or(root.cols()) } else { 0 };
    let blended = |own: &Spread| {
        Variances(own.along.iter().map(|d| (1.0 - share) * d + share).chain([share]).collect())
    };
    fit_one(root, tuning, rank, blended, monitor)
}

/// The model whose innovations have the `variances` that suit their own spread along up to `rank`
/// principal directions.
fn fit_one(
    root: View,
    tuning: &Tuning,
    rank: usize,
    variances: impl Fn(&Spread) -> Variances,
    monitor: &Monitor,
) -> Result<ArLowRank> {
    let mut band = map_bands(root, &[*tuning], monitor, |_, _, band| Ok(band))?.remove(0);
    let (mut directions, mut own) =
        (Matrix::zeros(0, root.cols()), total_spread(&band, root, monitor)?);
    if rank > 0 {
        let components = Components::new(&band, root, monitor)?;
        own.along.extend(components.values.iter().take(rank));
        directions = transpose(components.directions(own.along.len(), monitor)?.view());
    }
    let variances = variances(&own);
    let (along, rest) = (&variances.0[..variances.rank()], variances.rest());
    rescale(band.0.as_mut_slice(), rest.sqrt().recip());
    Ok(ArLowRank::new(band, directions, along.iter().map(|v| v / rest - 1.0).collect()))
}
