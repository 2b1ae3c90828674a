//! The default's search: which kind of model predicts held-out rows best, and with what tuning.
//!
//! 1. [`bands`] ranks autoregressive bands, and adds far lags that stand out.
//! 2. [`sparse`] races the search for a pattern against the best band. A clear loser is dropped, and
//!    a clear winner ends the search.
//! 3. [`smooth`] corrects the best bands, tries them again on what the leading components leave,
//!    and weighs the best of those in an average.
//! 4. The best banded factor and the pattern are scored on the same splits.
//! 5. The lowest score wins. If that is a band times low rank, [`average`] fits it.
//!
//! The work depends on the data alone, and [`constants`] has every number that steers it.

pub mod average;
pub mod bands;
mod constants;
pub mod smooth;
pub mod sparse;

use crate::estimator::ar_lowrank::Tuning;
use crate::{Monitor, Result};
use bands::Grid;
use smooth::Smooth;
use sparse::{Factors, Sparse, Standing};

/// The candidates of each kind. The first is the diagonal, and only if `dense` are there bands
/// times low rank.
pub fn search(
    factors: Factors,
    dense: bool,
    monitor: &Monitor,
) -> Result<(Vec<Sparse>, Vec<Smooth>)> {
    let Factors { sample, least_variance, .. } = factors;
    let (mut sparse, mut smooth) = (Vec::from_iter(factors.diagonal(monitor)?), Vec::new());
    let mut best = sparse.first().map_or(f64::INFINITY, |own| own.score.mean);
    let mut standing = Standing::InReach;
    if dense && !monitor.expired() {
        let like =
            Tuning { min_diag: factors.settings.min_diag, least_variance, ..Tuning::default() };
        let grid = Grid::new(sample.size(), factors.shrink, least_variance);
        let bands = bands::best(sample, like, &grid, monitor)?;
        standing = factors.race(bands[0], monitor)?;
        if standing == Standing::Ahead {
            if let Some(found) = factors.search(best, true, monitor)? {
                sparse.push(found);
                return Ok((sparse, smooth));
            }
        }
        smooth = smooth::search(sample, &bands, &grid, monitor)?;
        // If a rescaled diagonal leads, the others beat the plain one by their scale alone.
        if smooth[0].member.entries(sample.size()) == 0.0 {
            smooth.clear();
        }
        best = smooth.first().map_or(best, |own| best.min(own.score.mean));
    }
    if factors.weights.is_empty() && !monitor.expired() {
        sparse.extend(factors.band(smooth.first(), monitor)?);
        best = sparse.last().map_or(best, |own| best.min(own.score.mean));
    }
    if standing == Standing::InReach {
        sparse.extend(factors.search(best, false, monitor)?);
    }
    Ok((sparse, smooth))
}
