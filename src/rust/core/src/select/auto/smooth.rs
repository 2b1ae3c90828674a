//! The search for a band times low rank.

use super::bands::{Grid, Screen};
use super::constants::*;
use crate::estimator::ar_lowrank::spectrum::leading_components;
use crate::estimator::ar_lowrank::{assess, Member, Tuning};
use crate::kernels::axpy;
use crate::linalg::dense::transpose;
use crate::linalg::matrix::Matrix;
use crate::model::conditional::{condition, Output};
use crate::select::held_out::{Loss, Sample, Score};
use crate::{Model, Monitor, Result};
use rayon::prelude::*;

/// An assessed band times low rank.
pub struct Smooth {
    /// What it takes to fit it.
    pub member: Member,
    /// Its loss on each split.
    pub losses: Vec<Loss>,
    /// Their mean, with the charge for chance.
    pub score: Score,
    /// Its weight in the average that the best candidate leads. Most are zero.
    pub weight: f64,
}

/// The candidates that come from the best `bands` of the `grid`, best first.
pub fn search(
    sample: Sample,
    bands: &[Tuning],
    grid: &Grid,
    monitor: &Monitor,
) -> Result<Vec<Smooth>> {
    let no_band = bands[0].without_band();
    let corrected = bands.iter().copied().filter(|band| band.width > 0).chain([no_band]);
    let both = corrected.flat_map(|own| [own, Tuning { rank: Some(0), ..own }]);
    let mut found = assess_all(sample, &[], &both.collect::<Vec<_>>(), monitor)?;
    // A correction that has found no direction is the band alone.
    found.retain(|own| own.member.tuning.rank.is_some() || own.member.variances.rank() > 0);
    found.sort_by(|a, b| a.score.mean.total_cmp(&b.score.mean));

    // Where the band alone is enough, there are no common components for it to imitate.
    let order = sample.splits.iter().map(|split| split.training.rows().min(sample.size())).min();
    let most = order.unwrap_or(0).saturating_sub(1) / 2;
    let mut counts: Vec<usize> = COMPONENTS.iter().map(|&count| count.min(most)).collect();
    counts.dedup();
    counts.retain(|&count| count > 0 && found[0].member.variances.rank() > 0);
    let leading = split_components(sample, counts.last().copied().unwrap_or(0), monitor)?;
    let mut last = bands[0];
    for components in counts.into_iter().take_while(|_| !monitor.expired()) {
        // What is left obeys a linear relation for each component, which a wide band would find.
        let grid =
            grid.up_to(if last.far[0] > 0 { last.width } else { (sample.size() - components) / 2 });
        let grid = Grid { smooth: false, ..grid };
        let widest = grid.at(1.0, Tuning { components, ..last });
        let start = Tuning { width: last.width.min(widest.width), shrink: last.shrink, ..widest };
        last = Screen::new(sample, &leading, widest, monitor)?.descend(start, &grid, monitor)?;
        let own = assess_all(sample, &leading, &[last], monitor)?.remove(0);
        let at = found.partition_point(|other| other.score.mean <= own.score.mean);
        let is_behind = relative_weight(sample, &own, &found[0]) < LEAST_WEIGHT;
        found.insert(at, own);
        if is_behind {
            break;
        }
    }
    weigh(sample, &leading, &mut found, monitor)?;
    Ok(found)
}

/// A candidate for each width of the `grid`, at its best shrinkage, and each of `ranks`.
pub fn each_width(
    sample: Sample,
    like: Tuning,
    grid: &Grid,
    ranks: &[Option<usize>],
    monitor: &Monitor,
) -> Result<Vec<Smooth>> {
    let (mut screen, mut tunings) =
        (Screen::new(sample, &[], grid.at(1.0, like), monitor)?, Vec::new());
    for &width in &grid.widths {
        let bands: Vec<Tuning> =
            grid.shrinks.iter().map(|&shrink| Tuning { width, shrink, ..like }).collect();
        let best = match bands[..] {
            [only] => only,
            _ if width == 0 => like.without_band(),
            _ => screen.best_of(&bands, monitor)?,
        };
        tunings.extend(ranks.iter().map(|&rank| Tuning { rank, ..best }));
    }
    assess_all(sample, &[], &tunings, monitor)
}

/// Up to `count` leading components of each split's training rows.
fn split_components(sample: Sample, count: usize, monitor: &Monitor) -> Result<Vec<Matrix>> {
    let splits = sample.splits.par_iter().with_max_len(1);
    splits.map(|split| leading_components(split.training, count, monitor)).collect()
}

/// The `tunings`, assessed. Each split has its `leading` components, if any are used.
pub fn assess_all(
    sample: Sample,
    leading: &[Matrix],
    tunings: &[Tuning],
    monitor: &Monitor,
) -> Result<Vec<Smooth>> {
    let assessed = tunings.par_iter().with_max_len(1).map(|&tuning| {
        let found = assess(sample, leading, &tuning, monitor)?;
        let member = Member { tuning, variances: found.variances, held_out: sample.held_share() };
        let mut score = sample.score(&found.losses, false);
        score.mean += chance_gain(sample, member.entries(sample.size()));
        Ok(Smooth { member, losses: found.losses, score, weight: 0.0 })
    });
    assessed.collect()
}

/// What a fit with these `entries` must gain on the diagonal, so that noise gives a diagonal fit.
pub fn chance_gain(sample: Sample, entries: f64) -> f64 {
    let deviance = (2.0 * entries).min(CHANCE_DEVIANCE);
    (deviance / sample.count).min(ZEROS_WORTH * sample.size() as f64)
}

fn relative_weight(sample: Sample, own: &Smooth, leader: &Smooth) -> f64 {
    ((leader.score.mean - own.score.mean) / sample.size() as f64 / weight_unit(sample.count)).exp()
}

/// Sets the weights of the `ranked` candidates in their average.
///
/// The density hardly sees the few large directions, from which far forecasts come. The candidate
/// with no band forecasts as ridge regression does, so it also gets a weight by how much better it
/// forecasts than the leader. In an average of precisions it then rules where the leader is vague.
fn weigh(
    sample: Sample,
    leading: &[Matrix],
    ranked: &mut [Smooth],
    monitor: &Monitor,
) -> Result<()> {
    let size = sample.size() as f64;
    ranked[0].weight = 1.0;
    // An average fills in the lags up to a far one. And beside a diagonal, all else is noise.
    let leader = &ranked[0].member;
    if leader.tuning.far.iter().any(|&lag| lag as f64 > sample.count)
        || leader.entries(sample.size()) == 0.0
    {
        return Ok(());
    }
    let mut rank = leader.variances.rank();
    let mut affords = |own: &Smooth| {
        let more = rank + own.member.variances.rank();
        let affordable = size * (more as f64).min(size).powi(2) <= MOST_MERGING_WORK;
        rank = if affordable { more } else { rank };
        affordable
    };
    let is_ridge = |own: &Smooth| {
        own.member.tuning.lags(sample.size()) == [0]
            && own.member.tuning.components == 0
            && own.member.variances.rank() > 0
    };
    let mut ridge = ranked
        .iter()
        .position(is_ridge)
        .filter(|&at| at > 0 && !sample.splits.is_empty() && !monitor.expired());
    let mut share = 0.0;
    if let Some(at) = ridge {
        let [own, other] = [0, at].map(|at| &ranked[at].member);
        let error =
            |member| forecast_errors(sample.holding(FORECAST_ROWS), leading, member, monitor);
        let (own, other) = rayon::join(|| error(own), || error(other));
        let (own, other) = (own?, other?);
        let gain = (own[0] / other[0]).max(own[1] / other[1]).ln();
        share = gain.min(FORECAST_WEIGHTS.1);
        ridge = ridge.filter(|_| share > FORECAST_WEIGHTS.0 && affords(&ranked[at]));
    }
    for at in 1..ranked.len() {
        let weight = relative_weight(sample, &ranked[at], &ranked[0]);
        if weight > LEAST_WEIGHT && (ridge == Some(at) || affords(&ranked[at])) {
            ranked[at].weight = weight;
        }
    }
    // A loss is about log det Σ + p, so this is the ratio of the two members' precisions.
    let displaced = ridge
        .map_or(0.0, |at| share * ((ranked[0].score.mean - ranked[at].score.mean) / size).exp());
    let total: f64 = ranked.iter().map(|own| own.weight).sum();
    ranked.iter_mut().for_each(|own| own.weight *= (1.0 - displaced) / total);
    ridge.into_iter().for_each(|at| ranked[at].weight += share);
    Ok(())
}

/// The squared errors with which `member` forecasts the second half of the held-out rows, and their
/// last cell, which is often a response.
fn forecast_errors(
    sample: Sample,
    leading: &[Matrix],
    member: &Member,
    monitor: &Monitor,
) -> Result<[f64; 2]> {
    let size = sample.size();
    let errors = sample.splits.par_iter().zip(leading).with_max_len(1).map(|(split, leading)| {
        let model = Model::ArLowRank(member.fit(split.training, leading.view(), monitor)?);
        let rows = transpose(split.held_out);
        let error = |given: usize| {
            let cell = |j: usize, i: usize| if j < given { rows[(j, i)] } else { f64::NAN };
            let cells = Matrix::from_fn(size, rows.cols(), cell);
            let mut errors = condition(&model, cells.view(), Output::Response, monitor)?.values;
            (0..rows.cols()).for_each(|i| axpy(errors.column_mut(i), -1.0, rows.column(i)));
            Ok(errors.squares())
        };
        Ok([error(size.div_ceil(2))?, error(size - 1)?])
    });
    let errors = errors.collect::<Result<Vec<_>>>()?;
    Ok([0, 1].map(|cut| errors.iter().map(|own| own[cut]).sum()))
}
