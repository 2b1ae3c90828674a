//! Averaging each variable's regression with those of its neighbours.
//!
//! Along a curve the coefficients and the residual variances change slowly, so neighbours can share
//! their rows. Only variables that have the same lags are averaged, so the first few stay as they are.

use super::regression::Regressions;
use std::ops::Range;

/// Replaces the coefficients at each lag by their local means.
pub fn average_coefficients(regressions: &mut Regressions, decay: f64) {
    for (count, stretch) in stretches(regressions).into_iter().enumerate() {
        for place in (1..=count).filter(|_| stretch.len() > 1) {
            local_means(&mut regressions.filters.column_mut(place)[stretch.clone()], decay);
        }
    }
}

/// Replaces the residual variances by their local geometric means.
pub fn average_variances(regressions: &mut Regressions, decay: f64) {
    for stretch in stretches(regressions) {
        let variances = &mut regressions.variances[stretch];
        variances.iter_mut().for_each(|variance| *variance = variance.max(f64::EPSILON).ln());
        local_means(variances, decay);
        variances.iter_mut().for_each(|variance| *variance = variance.exp());
    }
}

/// The variables that have no regressor, those that have one, and so on.
fn stretches(regressions: &Regressions) -> Vec<Range<usize>> {
    let ends = regressions.lags[1..].iter().copied().chain([regressions.variances.len()]);
    regressions.lags.iter().zip(ends).map(|(&lag, end)| lag..end).collect()
}

/// Replaces each value by the mean of all, weighted by `decay` to the power of their distance.
fn local_means(values: &mut [f64], decay: f64) {
    // The weighted sums, and the sums of the weights, up to each value and then after it.
    let mut through = Vec::with_capacity(values.len());
    let (mut sum, mut weight) = (0.0, 0.0);
    for value in values.iter() {
        (sum, weight) = (value + decay * sum, 1.0 + decay * weight);
        through.push((sum, weight));
    }
    let (mut later_sum, mut later_weight) = (0.0, 0.0);
    for (value, (sum, weight)) in values.iter_mut().zip(through).rev() {
        let mean = (sum + later_sum) / (weight + later_weight);
        (later_sum, later_weight) = (decay * (*value + later_sum), decay * (1.0 + later_weight));
        *value = mean;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix};

    #[test]
    fn local_means_match_their_definition() {
        let given = normal_matrix(9, 1, 1).column(0).to_vec();
        let mut means = given.clone();
        local_means(&mut means, 0.6);
        for (i, mean) in means.into_iter().enumerate() {
            let weights = (0..9usize).map(|j| 0.6f64.powi(i.abs_diff(j) as i32));
            let sum: f64 = weights.clone().zip(&given).map(|(w, x)| w * x).sum();
            assert_close(&[mean], &[sum / weights.sum::<f64>()], 1e-12);
        }
    }
}
