//! Keeps the variances of one band times low rank near the sample's. The default, which is anchored
//! to the sample's components, does not use this.

use super::corrected::Corrected;
use crate::kernels::dot;
use crate::linalg::matrix::View;
use crate::model::ArLowRank;
use crate::{Monitor, Result};

/// A variance further than this factor from the sample's is corrected.
const MOST_RATIO: f64 = 1.48;

/// A corrected variance is put this far out, so that later corrections seldom undo it.
const CORRECTED_RATIO: f64 = 1.3;

/// A fault that needs more corrections than this is not confined to a few directions.
const MOST_CORRECTIONS: usize = 64;

/// The `model`, with its variances within [`MOST_RATIO`] of those of `root`. The furthest is
/// corrected first.
pub fn with_bounded_variances(
    model: ArLowRank,
    root: View,
    monitor: &Monitor,
) -> Result<ArLowRank> {
    let size = root.cols();
    let sample: Vec<f64> = (0..size).map(|j| dot(root.column(j), root.column(j))).collect();
    let mut variances = model.variances(monitor)?;
    let mut corrected = Corrected::new(model);
    for _ in 0..MOST_CORRECTIONS {
        monitor.check()?;
        let j = furthest(&variances, &sample);
        let ratio = variances[j] / sample[j];
        if excess(ratio, MOST_RATIO) == 1.0 {
            break;
        }
        let unit: Vec<f64> = (0..size).map(|i| f64::from(i == j)).collect();
        let column = corrected.covariance_times(&unit);
        let target = variances[j] / excess(ratio, CORRECTED_RATIO);
        let weight = corrected.set_variance(&unit, target);
        variances.iter_mut().zip(column).for_each(|(variance, x)| *variance += weight * x * x);
    }
    let model = corrected.into_model(monitor)?;
    let ratios = variances.iter().zip(&sample).map(|(fitted, sample)| fitted / sample);
    let scales: Vec<f64> = ratios.map(|ratio| excess(ratio, MOST_RATIO).sqrt().recip()).collect();
    if scales.iter().all(|&scale| scale == 1.0) {
        return Ok(model);
    }
    // What is left is spread widely. Rescaling mends that, unless it breaks an exact relation among
    // the variables, which the rows' own distance shows.
    let rescaled = model.rescaled(&scales);
    Ok(if rescaled.distance(root, monitor)? < 2.0 * size as f64 { rescaled } else { model })
}

/// The variable whose `fitted` variance is off the `sample`'s by the largest factor. Of those that tie
/// but for rounding, it is the last.
fn furthest(fitted: &[f64], sample: &[f64]) -> usize {
    let factors: Vec<f64> = fitted.iter().zip(sample).map(|(a, b)| (a / b).max(b / a)).collect();
    let largest = factors.iter().copied().fold(0.0, f64::max);
    factors.iter().rposition(|&factor| factor >= largest * (1.0 - 1e-9)).unwrap_or(0)
}

/// The factor by which `ratio` lies outside 1 / `bound` to `bound`.
fn excess(ratio: f64, bound: f64) -> f64 {
    ratio / ratio.clamp(bound.recip(), bound)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::matrix::Matrix;
    use crate::model::ar_lowrank::tests::{covariance, example};
    use crate::testing::normal_matrix;

    #[test]
    fn every_variance_ends_within_its_bounds() {
        for size in [25, 150] {
            let noise = normal_matrix(1, size, 1);
            let spread = |j: usize| (1.0 + noise[(0, j)].abs()) / 9.0;
            let root = Matrix::from_fn(size, size, |i, j| f64::from(i == j) * spread(j));
            let model = example(size, 1, &[900.0]).0;
            let bounded = with_bounded_variances(model, root.view(), &Monitor::default()).unwrap();
            let sigma = covariance(&bounded);
            for j in 0..size {
                assert!((sigma[(j, j)] / spread(j).powi(2)).ln().abs() < 1.5f64.ln());
            }
        }
    }
}
