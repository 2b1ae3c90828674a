//! The held-out score, by which every kind of model is compared: log det Σ plus the mean squared
//! Mahalanobis distance of rows that the fit has not seen. Lower is better.

use super::constants::HELD_OUT_CAP;
use crate::linalg::matrix::View;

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

/// The two parts of a model's loss on one split.
#[derive(Clone, Copy, Debug, Default)]
pub struct SplitLoss {
    /// log det Σ.
    pub log_det: f64,
    /// The mean squared Mahalanobis distance.
    pub distance: f64,
}

/// The mean loss over the held-out rows.
#[derive(Clone, Copy, Debug, Default)]
pub struct Score {
    /// The mean.
    pub mean: f64,
    /// Its standard error.
    pub error: f64,
}

impl Score {
    /// From the `losses` of some splits that hold out these `counts` of rows.
    pub fn pooled(losses: &[f64], counts: &[f64]) -> Self {
        let mean = weighted_mean(losses, counts);
        let squares: Vec<f64> = losses.iter().map(|loss| (loss - mean).powi(2)).collect();
        let variance = weighted_mean(&squares, counts) / (losses.len().max(2) - 1) as f64;
        Self { mean, error: variance.sqrt() }
    }
}

fn weighted_mean(values: &[f64], weights: &[f64]) -> f64 {
    let sum: f64 = values.iter().zip(weights).map(|(value, weight)| value * weight).sum();
    sum / weights.iter().sum::<f64>()
}

impl Sample<'_> {
    /// The number of variables.
    pub fn size(&self) -> usize {
        self.root.cols()
    }

    /// The same rows, with only as many splits as hold out this many `rows`.
    pub fn holding(&self, rows: f64) -> Self {
        let Some(first) = self.splits.first() else { return *self };
        let wanted = (rows / first.count).ceil() as usize;
        Self { splits: &self.splits[..wanted.min(self.splits.len())], ..*self }
    }

    /// The share of the rows that a split holds out.
    pub fn held_share(&self) -> f64 {
        self.splits.first().map_or(0.0, |split| split.count / self.count)
    }

    /// The score of a model with these `losses`. It is infinite if the arithmetic overflowed.
    pub fn score(&self, losses: &[SplitLoss]) -> Score {
        self.score_scaled(losses, &capped_distances(losses), 1.0)
    }

    /// The same, once Σ is multiplied by the number that suits the held-out rows best.
    pub fn score_at_best_scale(&self, losses: &[SplitLoss]) -> Score {
        let distances = capped_distances(losses);
        let scale = weighted_mean(&distances, &self.counts()) / self.size() as f64;
        self.score_scaled(losses, &distances, scale)
    }

    /// Without splits there is one loss, which is an estimate.
    fn counts(&self) -> Vec<f64> {
        match self.splits {
            [] => vec![1.0],
            splits => splits.iter().map(|split| split.count).collect(),
        }
    }

    fn score_scaled(&self, losses: &[SplitLoss], distances: &[f64], scale: f64) -> Score {
        let total = |fold: usize| {
            let log_units = self.splits.get(fold).map_or(0.0, |split| split.log_units);
            let log_det = losses[fold].log_det + log_units + self.size() as f64 * scale.ln();
            log_det + distances[fold] / scale
        };
        let totals: Vec<f64> = (0..losses.len()).map(total).collect();
        let score = Score::pooled(&totals, &self.counts());
        Score { mean: if score.mean.is_finite() { score.mean } else { f64::INFINITY }, ..score }
    }
}

fn capped_distances(losses: &[SplitLoss]) -> Vec<f64> {
    let distances: Vec<f64> = losses.iter().map(|loss| loss.distance).collect();
    distances.iter().zip(cap_factors(&distances)).map(|(distance, by)| distance * by).collect()
}

/// The factor by which to multiply each split's sum of squares, so that one row does not decide for
/// all. An excess over [`HELD_OUT_CAP`] times the median split's counts by its logarithm.
pub fn cap_factors(squares: &[f64]) -> Vec<f64> {
    let mut sorted = squares.to_vec();
    sorted.sort_by(f64::total_cmp);
    let cap = HELD_OUT_CAP * sorted[sorted.len() / 2];
    let factor = |square: &f64| {
        let excess = square / cap;
        if excess > 1.0 && excess.is_finite() {
            (1.0 + excess.ln()) / excess
        } else {
            1.0
        }
    };
    squares.iter().map(factor).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix};

    #[test]
    fn splits_count_by_their_rows_and_an_extreme_one_by_its_logarithm() {
        let root = normal_matrix(2, 4, 1);
        let (training, held_out) = (root.view(), root.view());
        let splits =
            [1.0, 1.0, 2.0].map(|count| Split { training, held_out, count, log_units: 0.5 });
        let sample = Sample { root: root.view(), count: 4.0, freedom: 3.0, splits: &splits };
        let losses =
            |distances: [f64; 3]| distances.map(|distance| SplitLoss { log_det: 1.0, distance });
        let usual = losses([4.0, 6.0, 7.0]);
        assert_close(&[sample.score(&usual).mean], &[1.5 + 6.0], 1e-12);
        assert_close(&[sample.score(&usual).error], &[0.75f64.sqrt()], 1e-12);
        let rescaled = 1.5 + 4.0 * 1.5f64.ln() + 4.0;
        assert_close(&[sample.score_at_best_scale(&usual).mean], &[rescaled], 1e-12);
        let extreme = losses([40.0 * 3f64.exp(), 4.0, 4.0]);
        assert_close(&[sample.score(&extreme).mean], &[1.5 + (160.0 + 12.0) / 4.0], 1e-12);
        assert_eq!(sample.score(&losses([f64::NAN, 4.0, 4.0])).mean, f64::INFINITY);
    }
}
