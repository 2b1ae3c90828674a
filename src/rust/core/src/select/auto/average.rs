//! Steps 4 and 5: the estimate that the members and their weights give.

use super::anchor::anchored;
use crate::estimator::ar_lowrank::average::mean_precision;
use crate::estimator::ar_lowrank::spectrum::leading_components;
use crate::estimator::ar_lowrank::Member;
use crate::linalg::matrix::View;
use crate::model::ArLowRank;
use crate::select::constants::ANCHORS;
use crate::{Monitor, Result};
use rayon::prelude::*;

/// The `members`, fitted to the `root` of `count` rows, averaged with these `weights` and anchored.
pub fn fit(
    root: View,
    count: f64,
    members: &[Member],
    weights: &[f64],
    monitor: &Monitor,
) -> Result<ArLowRank> {
    let average = || {
        let fits = members.par_iter().with_max_len(1).map(|member| member.fit(root, monitor));
        mean_precision(fits.collect::<Result<_>>()?, weights, monitor)
    };
    if members.iter().all(Member::is_diagonal) {
        return average();
    }
    let (average, components) = rayon::join(average, || leading_components(root, ANCHORS, monitor));
    anchored(average?, &components?, count, monitor)
}
