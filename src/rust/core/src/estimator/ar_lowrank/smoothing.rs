//! Averaging each variable's regression with those of its neighbours.
//!
//! Along a curve the coefficients and the residual variances change slowly, so neighbours can share
//! their rows. Only variables that have the same lags are averaged, so the first few stay as they are.

use super::regression::Regressions;
use std::ops::Range;

/// Replaces the coefficients at each lag by their local means.
pub fn average_coefficients(regressions: &mut Regressions, decay: f64) {
    for (count, stretch) in stretches(regressions).into_iter().enumerate() {
        if count == 0 || stretch.len() == 1 {
            continue;
        }
        let mut means = LocalMeans::new(stretch.len(), decay);
        for place in 1..=count {
            means.replace(&mut regressions.filters.column_mut(place)[stretch.clone()]);
        }
    }
}

/// Replaces the residual variances by their local geometric means.
pub fn average_variances(regressions: &mut Regressions, decay: f64) {
    for stretch in stretches(regressions) {
        let variances = &mut regressions.variances[stretch];
        variances.iter_mut().for_each(|variance| *variance = variance.max(f64::EPSILON).ln());
        if variances.len() > 1 {
            LocalMeans::new(variances.len(), decay).replace(variances);
        }
        variances.iter_mut().for_each(|variance| *variance = variance.exp());
    }
}

/// The variables that have no regressor, those that have one, and so on.
fn stretches(regressions: &Regressions) -> Vec<Range<usize>> {
    let ends = regressions.lags[1..].iter().copied().chain([regressions.variances.len()]);
    regressions.lags.iter().zip(ends).map(|(&lag, end)| lag..end).collect()
}

/// The means of a stretch of values, weighted by `decay` to the power of their distance from each.
struct LocalMeans {
    decay: f64,
    /// One over the sum of the weights, at each place.
    shares: Vec<f64>,
    /// The weighted sums up to each place, and from the last place back to each.
    sums: Vec<(f64, f64)>,
}

impl LocalMeans {
    fn new(length: usize, decay: f64) -> Self {
        let mut means = Self { decay, shares: vec![1.0; length], sums: vec![(0.0, 0.0); length] };
        let mut weights = vec![1.0; length];
        means.replace(&mut weights);
        means.shares.iter_mut().zip(weights).for_each(|(share, weight)| *share /= weight);
        means
    }

    fn replace(&mut self, values: &mut [f64]) {
        // Each sum waits for its last value, so two in one loop take no longer than one.
        let (mut forward, mut backward) = (0.0, 0.0);
        for ((sums, early), late) in self.sums.iter_mut().zip(&*values).zip(values.iter().rev()) {
            (forward, backward) = (early + self.decay * forward, late + self.decay * backward);
            *sums = (forward, backward);
        }
        let both_ways = self.sums.iter().zip(self.sums.iter().rev());
        for ((value, share), (up_to, from)) in values.iter_mut().zip(&self.shares).zip(both_ways) {
            *value = share * (up_to.0 + from.1 - *value);
        }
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
        LocalMeans::new(9, 0.6).replace(&mut means);
        for (i, mean) in means.into_iter().enumerate() {
            let weights = (0..9usize).map(|j| 0.6f64.powi(i.abs_diff(j) as i32));
            let sum: f64 = weights.clone().zip(&given).map(|(w, x)| w * x).sum();
            assert_close(&[mean], &[sum / weights.sum::<f64>()], 1e-12);
        }
    }
}
