//! The held-out score, by which every kind of model is compared: log det Σ plus the mean squared
//! Mahalanobis distance of rows that the fit has not seen. Lower is better.

use crate::linalg::matrix::View;

/// A split whose distance is over this many times the median split's holds a wild row.
const WILD: f64 = 2.0;

/// Roots of the training rows, and of the held-out ones in the same units.
#[derive(Clone, Copy)]
pub struct Split<'a> {
    /// Of the rows that train.
    pub training: View<'a>,
    /// Of the rows that score.
    pub held_out: View<'a>,
    /// The total weight of the rows that score.
    pub count: f64,
    /// What the split's own units add to log det Σ.
    pub log_units: f64,
}

/// Some standardised rows, and their splits. Without splits, losses are estimated from S.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    /// Of all the rows.
    pub root: View<'a>,
    /// N.
    pub count: f64,
    /// N, less one if the mean was estimated.
    pub freedom: f64,
    /// The splits.
    pub splits: &'a [Split<'a>],
}

/// The two parts of a loss.
#[derive(Clone, Copy, Debug, Default)]
pub struct Loss {
    /// log det Σ.
    pub log_det: f64,
    /// The mean squared Mahalanobis distance.
    pub distance: f64,
}

/// The mean loss over the held-out rows.
#[derive(Clone, Copy, Debug, Default)]
pub struct Score {
    /// The mean, which is infinite if the arithmetic overflowed.
    pub mean: f64,
    /// Its standard error.
    pub error: f64,
}

impl Sample<'_> {
    /// The number of variables.
    pub fn size(&self) -> usize {
        self.root.cols()
    }

    /// The same rows, with only as many splits as hold out this many `rows`.
    pub fn holding(&self, rows: f64) -> Self {
        let count = (rows / self.held_share() / self.count).ceil() as usize;
        Self { splits: &self.splits[..count.min(self.splits.len())], ..*self }
    }

    /// The share of the rows that a split holds out.
    pub fn held_share(&self) -> f64 {
        self.splits.first().map_or(0.0, |split| split.count / self.count)
    }

    /// The score of a model with these `losses` on the first splits. If it is `free_scale`, Σ is
    /// first multiplied by the number that suits the held-out rows best.
    pub fn score(&self, losses: &[Loss], free_scale: bool) -> Score {
        let split = |f: usize| self.splits.get(f).map_or((1.0, 0.0), |s| (s.count, s.log_units));
        let total: f64 = (0..losses.len()).map(|f| split(f).0).sum();
        let mean_of = |of: &dyn Fn(usize) -> f64| {
            (0..losses.len()).map(|f| split(f).0 * of(f)).sum::<f64>() / total
        };
        let distances: Vec<f64> = losses.iter().map(|loss| loss.distance).collect();
        let (factors, size) = (tempering(&distances, WILD), self.size() as f64);
        let distance = |f: usize| factors[f] * distances[f];
        let scale = if free_scale { mean_of(&distance) / size } else { 1.0 };
        let loss =
            |f: usize| losses[f].log_det + split(f).1 + size * scale.ln() + distance(f) / scale;
        let mean = mean_of(&loss);
        let spread = mean_of(&|f| (loss(f) - mean).powi(2)) / (losses.len().max(2) - 1) as f64;
        Score { mean: if mean.is_finite() { mean } else { f64::INFINITY }, error: spread.sqrt() }
    }
}

/// The factor by which to multiply each split's distance, so that a wild row does not decide for
/// all. An excess over `wild` times the median split's counts by its logarithm.
pub fn tempering(distances: &[f64], wild: f64) -> Vec<f64> {
    let mut sorted = distances.to_vec();
    sorted.sort_by(f64::total_cmp);
    let factor = |distance: &f64| {
        let excess = distance / (wild * sorted[sorted.len() / 2]);
        if excess > 1.0 && excess.is_finite() {
            (1.0 + excess.ln()) / excess
        } else {
            1.0
        }
    };
    distances.iter().map(factor).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix};

    #[test]
    fn splits_count_by_their_rows_and_a_wild_one_by_its_logarithm() {
        let root = normal_matrix(2, 4, 1);
        let (training, held_out) = (root.view(), root.view());
        let splits =
            [1.0, 1.0, 2.0].map(|count| Split { training, held_out, count, log_units: 0.5 });
        let sample = Sample { root: root.view(), count: 4.0, freedom: 3.0, splits: &splits };
        let score = |distances: [f64; 3], free| {
            sample.score(&distances.map(|distance| Loss { log_det: 1.0, distance }), free).mean
        };
        assert_close(&[score([4.0, 6.0, 7.0], false)], &[1.5 + 6.0], 1e-12);
        assert_close(&[score([4.0, 6.0, 7.0], true)], &[1.5 + 4.0 * 1.5f64.ln() + 4.0], 1e-12);
        let wild = 8.0 * 3f64.exp();
        assert_close(&[score([wild, 4.0, 4.0], false)], &[1.5 + (32.0 + 12.0) / 4.0], 1e-12);
        assert_eq!(score([f64::NAN, 4.0, 4.0], false), f64::INFINITY);
    }
}
