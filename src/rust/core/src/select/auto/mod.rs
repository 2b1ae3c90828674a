//! The default's search. `?"covchol-default"` defines the estimator in numbered steps, and R has taken
//! the first: it has standardised the rows and dealt them to folds.
//!
//! | step | module | what |
//! | --- | --- | --- |
//! | 2 | [`bands`], `far_lag` | Ranks autoregressive bands. |
//! | 3 | [`members`] | Gives the best bands' innovations their variances, and scores them. |
//! | 4 | `weights`, `forecast`, [`average`] | Weighs those, and averages their precisions. |
//! | 5 | `anchor` | Moves the average towards the leading components of S. |
//! | 6 | [`sparse`], `race` | Scores the sparse factors. The lowest score wins. |
//!
//! The work depends on the data alone. [`super::constants`] has every number that steers it.

mod anchor;
pub mod average;
pub mod bands;
mod far_lag;
mod forecast;
pub mod grid;
pub mod members;
mod race;
pub mod sparse;
#[cfg(test)]
mod tests;
mod weights;

use super::constants::{CHANCE_DEVIANCE, LOSS_FOR_ZEROS};
use super::held_out::Sample;
use crate::estimator::ar_lowrank::Floors;
use crate::{Monitor, Result};
use grid::Grid;
use members::MemberCandidate;
use race::Standing;
use sparse::{SparseCandidate, SparseFamily};

/// The candidates of each kind, with their scores.
#[derive(Default)]
pub struct Candidates {
    /// The diagonal, and then any banded factor and any searched pattern.
    pub sparse: Vec<SparseCandidate>,
    /// The bands times low rank, best first.
    pub members: Vec<MemberCandidate>,
}

impl Candidates {
    fn best_score(&self) -> f64 {
        let sparse = self.sparse.iter().map(|candidate| candidate.score.mean);
        let members = self.members.iter().map(|candidate| candidate.score.mean);
        sparse.chain(members).fold(f64::INFINITY, f64::min)
    }
}

/// The candidates of the sparse `family`, and if `dense` also the bands times low rank.
pub fn search(family: SparseFamily, dense: bool, monitor: &Monitor) -> Result<Candidates> {
    let sample = family.sample;
    let mut candidates = Candidates::default();
    candidates.sparse.extend(family.diagonal(monitor)?);

    let mut standing = Standing::InReach;
    let mut width = None;
    if dense && !monitor.expired() {
        let floors = Floors { diagonal: family.settings.min_diag, variance: family.least_variance };
        let grid = Grid::new(sample.size(), family.shrink, floors);
        let bands = bands::best(sample, &grid, monitor)?;
        // Neither of these has work for a second thread.
        let (raced, widths) = rayon::join(
            || race::standing(family, bands[0], monitor),
            || family.best_width(monitor),
        );
        (standing, width) = (raced?, Some(widths?));
        if standing == Standing::Ahead {
            if let Some(pattern) = family.clear_winner(candidates.best_score(), monitor)? {
                candidates.sparse.push(pattern);
                return Ok(candidates);
            }
        }
        candidates.members = members::search(sample, &bands, monitor)?;
        // If a rescaled diagonal leads, the others beat the plain one by their scale alone.
        if candidates.members[0].member.is_diagonal() {
            candidates.members.clear();
        }
    }
    if family.weights.is_empty() && !monitor.expired() {
        let width = width.map_or_else(|| family.best_width(monitor), Ok)?;
        candidates.sparse.extend(family.band(width, candidates.members.first(), monitor)?);
    }
    if standing == Standing::InReach {
        candidates.sparse.extend(family.pattern(candidates.best_score(), monitor)?);
    }
    Ok(candidates)
}

/// What a fit with this many more `entries` than a simpler one must gain on it, since the best of
/// many candidates gains something by chance.
fn chance_charge(sample: Sample, entries: f64) -> f64 {
    let deviance = entries.min(CHANCE_DEVIANCE);
    (deviance / sample.count).min(LOSS_FOR_ZEROS * sample.size() as f64)
}
