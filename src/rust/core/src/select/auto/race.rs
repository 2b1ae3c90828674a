//! Races the search for a pattern against the best band, so that a clear loser costs little.

use super::members;
use super::sparse::SparseFamily;
use crate::estimator::ar_lowrank::BandTuning;
use crate::estimator::Method;
use crate::linalg::dense::gram;
use crate::linalg::matrix::View;
use crate::select::constants::{CLEAR_LEAD, FIRST_BLOCK, LEAST_ENTRIES_TO_GAIN, SEARCH_GAIN};
use crate::select::held_out::{Sample, Split};
use crate::{Monitor, Result, Root};

/// How the search for a pattern stands against the bands times low rank.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Standing {
    /// So far behind that it is dropped.
    Behind,
    /// All splits must decide.
    InReach,
    /// So far ahead that they are.
    Ahead,
}

/// The standing against this `band`, on one split and on ever more leading variables.
pub fn standing(family: SparseFamily, band: BandTuning, monitor: &Monitor) -> Result<Standing> {
    let whole = family.sample.holding(1.0);
    let first = whole.splits.first();
    let mut size = FIRST_BLOCK;
    while 2 * size <= whole.size() {
        let root = leading_root(first.map_or(whole.root, |split| split.training), size, monitor)?;
        let training = root.matrix().view();
        let split = first.map(|split| Split {
            training,
            held_out: split.held_out.columns(0..size),
            ..*split
        });
        let sample = Sample { root: training, splits: split.as_slice(), ..whole };
        if monitor.expired()
            || heat(SparseFamily { sample, ..family }, band, monitor)? == Standing::Behind
        {
            return Ok(Standing::Behind);
        }
        size *= 4;
    }
    heat(SparseFamily { sample: whole, ..family }, band, monitor)
}

/// The standing on the `family`'s own rows, against the `band` and against no band.
fn heat(family: SparseFamily, band: BandTuning, monitor: &Monitor) -> Result<Standing> {
    let (sample, size) = (family.sample, family.sample.size() as f64);
    let rivals = members::scored(sample, &[band, band.without_band()], &[None], monitor)?;
    let rival = rivals[0].score.mean.min(rivals[1].score.mean);
    let rows = sample.splits.first().map_or(sample.count, |split| split.count);
    let two_errors = 2.0 * (2.0 / (rows * size)).sqrt();

    let (start, entries) = family.score(Method::Stepwise, family.tuning(), monitor)?;
    let mut lead = (rival - start.mean) / size;
    if (-SEARCH_GAIN..-two_errors).contains(&lead) && entries > LEAST_ENTRIES_TO_GAIN * size {
        let (searched, _) = family.rough().score(Method::Search, family.tuning(), monitor)?;
        lead = (rival - searched.mean) / size;
    }
    // Few entries cost little, and later variables may have more to gain.
    let is_cheap = entries <= size && lead > -SEARCH_GAIN;
    Ok(if lead - two_errors > CLEAR_LEAD {
        Standing::Ahead
    } else if lead > -two_errors || is_cheap {
        Standing::InReach
    } else {
        Standing::Behind
    })
}

/// A root of the first `size` variables, with no more rows than that.
fn leading_root(rows: View, size: usize, monitor: &Monitor) -> Result<Root> {
    match rows.columns(0..size) {
        rows if rows.rows() <= size => Ok(Root::new(rows.to_matrix())),
        rows => Root::of(gram(rows, monitor)?.view(), monitor),
    }
}
