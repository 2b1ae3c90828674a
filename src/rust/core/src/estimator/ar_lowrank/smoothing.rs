//! Averaging each variable's regression with those of its neighbours.
//!
//! Along a curve the coefficients and the residual variances change slowly, so neighbours can share
//! their rows.

use super::regression::{Lagged, Regressions};

/// A move towards a local mean.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Smoother {
    /// The share of the way, from 0 to 1.
    pub share: f64,
    /// A neighbour's weight in the mean is this to the power of its distance.
    pub decay: f64,
}

impl Smoother {
    fn apply(self, values: &mut [f64]) {
        let (mut sum, mut total) = (0.0, 0.0);
        let mut step = |value: f64| {
            (sum, total) = (value + self.decay * sum, 1.0 + self.decay * total);
            (sum, total)
        };
        let before: Vec<(f64, f64)> = values.iter().map(|&value| step(value)).collect();
        let (mut sum, mut total) = (0.0, 0.0);
        for (value, (own_sum, own_total)) in values.iter_mut().zip(before).rev() {
            let mean = (own_sum + sum) / (own_total + total);
            (sum, total) = (self.decay * (*value + sum), self.decay * (1.0 + total));
            *value += self.share * (mean - *value);
        }
    }
}

/// Smooths the coefficients at each lag, then the logarithms of the variances that they leave.
/// Only variables that have the same lags are averaged, so the first few stay as they are.
pub fn smooth(
    regressions: &mut Regressions,
    lagged: &Lagged,
    shrink: f64,
    [of_filters, of_variances]: [Smoother; 2],
) {
    let ends = regressions.lags[1..].iter().copied().chain([regressions.variances.len()]);
    let stretches: Vec<_> = regressions.lags.iter().zip(ends).map(|(&lag, end)| lag..end).collect();
    if of_filters.share > 0.0 {
        for (count, stretch) in stretches.iter().enumerate().filter(|found| found.1.len() > 1) {
            (1..=count).for_each(|a| {
                of_filters.apply(&mut regressions.filters.column_mut(a)[stretch.clone()])
            });
        }
        regressions.variances = lagged.variances(regressions, shrink);
    }
    for stretch in stretches.into_iter().filter(|_| of_variances.share > 0.0) {
        let variances = &mut regressions.variances[stretch];
        variances.iter_mut().for_each(|variance| *variance = variance.max(f64::EPSILON).ln());
        of_variances.apply(variances);
        variances.iter_mut().for_each(|variance| *variance = variance.exp());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix};

    #[test]
    fn a_smoother_matches_its_weighted_means() {
        let given = normal_matrix(9, 1, 1).column(0).to_vec();
        let mut found = given.clone();
        Smoother { share: 0.7, decay: 0.6 }.apply(&mut found);
        for (i, found) in found.into_iter().enumerate() {
            let weights = (0..9usize).map(|j| 0.6f64.powi(i.abs_diff(j) as i32));
            let mean =
                weights.clone().zip(&given).map(|(w, x)| w * x).sum::<f64>() / weights.sum::<f64>();
            assert_close(&[found], &[0.3 * given[i] + 0.7 * mean], 1e-12);
        }
    }
}
