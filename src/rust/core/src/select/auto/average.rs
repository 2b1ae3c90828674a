//! The fit that the search for a band times low rank ends in.

use super::constants::*;
use crate::estimator::ar_lowrank::anchor::Corrected;
use crate::estimator::ar_lowrank::average::mean_precision;
use crate::estimator::ar_lowrank::spectrum::leading_components;
use crate::estimator::ar_lowrank::Member;
use crate::kernels::{axpy, dot};
use crate::linalg::dense::transpose;
use crate::linalg::matrix::View;
use crate::model::ArLowRank;
use crate::{Monitor, Result};
use rayon::prelude::*;

/// The weighted sum of the `members`' precisions, fitted to the `root` of `count` rows.
///
/// The density hardly sees the few directions that hold most of the variance. So along each leading
/// component the fit is then moved towards S, until the two differ by little beside the sampling
/// error of S, which is (tr² S + ‖S‖²) / N.
pub fn fit(
    root: View,
    count: f64,
    members: &[(Member, f64)],
    monitor: &Monitor,
) -> Result<ArLowRank> {
    let size = root.cols();
    let is_diagonal = members[0].0.entries(size) == 0.0;
    let anchors = if is_diagonal { 0 } else { ANCHORS.min(root.rows().min(size) / 2) };
    let wanted = members.iter().map(|member| member.0.tuning.components).fold(anchors, usize::max);
    let leading = leading_components(root, wanted, monitor)?;
    let fits =
        members.par_iter().with_max_len(1).map(|own| own.0.fit(root, leading.view(), monitor));
    let mut fits = fits.collect::<Result<Vec<_>>>()?;
    let weights: Vec<f64> = members.iter().map(|member| member.1).collect();
    let model = match fits.len() {
        1 => fits.remove(0),
        _ => mean_precision(&std::mem::take(&mut fits), &weights, NEGLIGIBLE_LOSS, monitor)?,
    };

    let components = transpose(leading.view().top(anchors.min(leading.rows())));
    let columns = || (0..components.cols()).map(|a| components.column(a));
    let rest = size as f64 - columns().take(LARGE_COMPONENTS).map(|l| dot(l, l)).sum::<f64>();
    let error = (size as f64).powi(2) + columns().map(|l| dot(l, l).powi(2)).sum::<f64>();
    // The noise in all other directions inflates a sample component, and is no misfit.
    let tolerance = (ANCHOR_TOLERANCE * error + rest * rest / 2.0) / count;
    let share = |l: &[f64]| {
        let (variance, (_, mut apart)) = (dot(l, l), model.half_covariance(l));
        model.band().solve(&mut apart);
        axpy(&mut apart, -variance, l);
        let misfit = (2.0 * dot(&apart, &apart) - dot(&apart, l).powi(2) / variance) / variance;
        1.0 - (tolerance / misfit).sqrt()
    };
    let shares: Vec<f64> = columns().map(share).collect();
    let mut corrected = Corrected::new(model);
    corrected.anchor(components.view(), &shares, monitor)?;
    if !is_diagonal {
        close_ring(&mut corrected, root, count);
    }
    Corrected::new(corrected.into_model(monitor)?).bounded(root, MOST_VARIANCE_RATIO, monitor)
}

/// On a ring, such as the hours of a mean day, the last variable is next to the first. That is one
/// pair, which no lag or direction shows. If the fit misses its correlation by more than chance
/// would, it takes the sample's variances along the pair's sum and difference.
fn close_ring(fit: &mut Corrected, root: View, count: f64) {
    let last = root.cols() - 1;
    let own = dot(root.column(0), root.column(last));
    let ends = [1.0, -1.0].map(|sign| {
        let mut direction = vec![0.0; last + 1];
        (direction[0], direction[last]) = (1.0, sign);
        (direction, 2.0 * (1.0 + sign * own))
    });
    // Fisher's z is half the logarithm of the ratio of the two variances.
    let [sum, difference] = ends.each_ref().map(|end| fit.variance(&end.0) / end.1);
    let z = (sum / difference).ln().abs() / 2.0 * (count - 3.0).sqrt();
    if z > RING_ERRORS && 1.0 - own.abs() > 1.0 / count.powi(2) {
        ends.iter().for_each(|(direction, variance)| drop(fit.set_variance(direction, *variance)));
    }
}
