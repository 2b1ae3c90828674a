//! The innovations' variances along their principal directions, and in all others.
//!
//! The training eigenvalues are far too spread. Held-out rows, or failing those a formula from
//! random matrix theory, say what new rows will show.

use super::spectrum::{tied_runs, Spread};
use crate::select::constants::{LEAST_OPTIMISM_RATIO, SPHERICITY_ERRORS, STEP_CHARGE};

/// The variance along each leading direction, falling, and last the one that all others share.
#[derive(Clone, Debug, PartialEq)]
pub struct Variances(pub Vec<f64>);

/// A run of directions with one variance.
#[derive(Clone, Copy)]
struct Run {
    sum: f64,
    count: f64,
}

impl Run {
    fn mean(self) -> f64 {
        self.sum / self.count
    }

    fn loss(self) -> f64 {
        self.count * self.mean().ln()
    }

    fn plus(self, other: Self) -> Self {
        Self { sum: self.sum + other.sum, count: self.count + other.count }
    }
}

impl Variances {
    /// The closest falling sequence to the `spread` of `rows` rows in `size` dimensions. Without a
    /// `rank`, the tail is pooled as far as its steps do not pay their charge.
    pub fn isotonic(spread: &Spread, size: usize, rows: f64, rank: Option<usize>) -> Self {
        let along = &spread.along[..spread.along.len().min(rank.unwrap_or(size)).min(size - 1)];
        let rest = (spread.total - along.iter().sum::<f64>()).max(f64::EPSILON * spread.total);
        let last = Run { sum: rest.max(f64::MIN_POSITIVE), count: (size - along.len()) as f64 };
        let mut runs = falling_runs(along.iter().map(|&sum| Run { sum, count: 1.0 }).chain([last]));
        if rank.is_none() {
            pool_tail(&mut runs, STEP_CHARGE / rows);
        }
        let tail = runs.pop().unwrap_or(last);
        let leading = runs.iter().flat_map(|run| vec![run.mean(); run.count as usize]);
        Self(leading.chain([tail.mean()]).collect())
    }

    /// Ledoit and Wolf's (2022) quadratic-inverse shrinkage of the positive `eigenvalues` of a
    /// sample covariance. Without a `rank`, it is the least that leaves a spherical tail.
    pub fn analytic(eigenvalues: &[f64], size: usize, freedom: f64, rank: Option<usize>) -> Self {
        let total: f64 = eigenvalues.iter().sum();
        let inverse: Vec<f64> = eigenvalues.iter().map(|value| value.recip()).collect();
        let (ratio, count) = (size as f64 / freedom, inverse.len() as f64);
        let width = (ratio * ratio).min(ratio.powi(-2)).powf(0.35) / (size as f64).powf(0.35);
        let shrunk = |&at: &f64| {
            let (mut theta, mut conjugate) = (0.0, 0.0);
            for other in &inverse {
                let weight = other / ((other - at).powi(2) + (width * other).powi(2)) / count;
                theta += weight * (other - at);
                conjugate += weight * width * other;
            }
            let (power, c) = (theta * theta + conjugate * conjugate, ratio.min(1.0));
            (at * ((1.0 - c).powi(2) + 2.0 * c * (1.0 - c) * theta + c * c * power)).recip()
        };
        let mut along: Vec<f64> = inverse.iter().map(shrunk).collect();
        // A direction that has no variance although there are rows to spare gets the least seen.
        let unseen = match freedom < size as f64 && count + 1.0 > freedom {
            true => (size as f64 - count) * count / ((ratio - 1.0) * inverse.iter().sum::<f64>()),
            false => (size as f64 - count) * along.last().unwrap_or(&0.0),
        };
        let scale = total / (along.iter().sum::<f64>() + unseen);
        along.iter_mut().for_each(|variance| *variance *= scale);
        let rank = rank.unwrap_or_else(|| spherical_after(eigenvalues, size, freedom));
        Self::isotonic(&Spread { along, total }, size, freedom, Some(rank))
    }

    /// These variances, which fits to part of the rows showed, for a fit to all rows, whose `training`
    /// spread is given.
    ///
    /// New rows lie further out than training rows by a factor whose logarithm falls about as 1 / N.
    /// So all rows make up a `share` of it, but in no direction more than its own part.
    pub fn on_all_rows(&self, training: &Spread, size: usize, share: f64) -> Self {
        let mut variances = Self(self.0[..training.along.len()].to_vec());
        variances.0.push(self.rest());
        let overall = (variances.distance(training) / size as f64).clamp(LEAST_OPTIMISM_RATIO, 1.0);
        for (place, variance) in variances.0.iter_mut().enumerate() {
            let ratio = training.along.get(place).map_or(overall, |square| square / *variance);
            *variance *= ratio.clamp(overall, 1.0).powf(share);
        }
        variances
    }

    /// With one variance for directions whose `eigenvalues` tie. Only the space that they span is
    /// defined, so rounding would otherwise decide which gets which.
    pub fn equal_where_tied(mut self, eigenvalues: &[f64]) -> Self {
        let (rank, rest) = (self.rank(), self.rest());
        self.0.pop();
        for run in tied_runs(eigenvalues).into_iter().take_while(|run| run.start < rank) {
            self.0.resize(self.0.len().max(run.end), rest);
            let mean = self.0[run.clone()].iter().sum::<f64>() / run.len() as f64;
            self.0[run].fill(mean);
        }
        self.0.push(rest);
        self
    }

    /// With none below `floor`, or below their mean in `size` dimensions if that is less.
    pub fn at_least(mut self, floor: f64, size: usize) -> Self {
        let total = self.0.iter().sum::<f64>() + (size - self.0.len()) as f64 * self.rest();
        let floor = floor.min(total / size as f64);
        let above = self.0[..self.rank()].iter().take_while(|&&variance| variance > floor).count();
        if self.rest() < floor {
            self.0.truncate(above);
            self.0.push(floor);
        }
        self
    }

    /// The number of leading directions.
    pub fn rank(&self) -> usize {
        self.0.len() - 1
    }

    /// Their variances.
    pub fn leading(&self) -> &[f64] {
        &self.0[..self.rank()]
    }

    /// The variance in all other directions.
    pub fn rest(&self) -> f64 {
        self.0[self.rank()]
    }

    /// Their part of log det Σ, in `size` dimensions.
    pub fn log_determinant(&self, size: usize) -> f64 {
        self.0.iter().map(|variance| variance.ln()).sum::<f64>()
            + (size - self.0.len()) as f64 * self.rest().ln()
    }

    /// The squared Mahalanobis distance of rows with this spread.
    pub fn distance(&self, spread: &Spread) -> f64 {
        let along = &spread.along[..self.rank()];
        let rest = (spread.total - along.iter().sum::<f64>()).max(0.0);
        along.iter().zip(&self.0).map(|(sum, variance)| sum / variance).sum::<f64>()
            + rest / self.rest()
    }
}

/// Pools neighbouring runs until their means fall. Means that differ by rounding alone are pooled too.
fn falling_runs(runs: impl Iterator<Item = Run>) -> Vec<Run> {
    let mut falling: Vec<Run> = Vec::new();
    for mut run in runs {
        while let Some(&before) =
            falling.last().filter(|before| before.mean() <= run.mean() * (1.0 + 1e-9))
        {
            run = run.plus(before);
            falling.pop();
        }
        falling.push(run);
    }
    falling
}

/// Pools as many of the last `runs` as gives the least loss, when each step has this `charge`.
fn pool_tail(runs: &mut Vec<Run>, charge: f64) {
    let Some(mut pooled) = runs.pop() else { return };
    let mut loss_apart = pooled.loss();
    let (mut best_tail, mut best_saving, mut kept) = (pooled, 0.0, runs.len());
    for (place, &run) in runs.iter().enumerate().rev() {
        pooled = pooled.plus(run);
        loss_apart += run.loss() + charge;
        let saving = loss_apart - pooled.loss();
        if saving > best_saving {
            (best_tail, best_saving, kept) = (pooled, saving, place);
        }
    }
    runs.truncate(kept);
    runs.push(best_tail);
}

/// How many leading eigenvalues must go before the others pass John's test of sphericity. For
/// spherical rows ν U − p is about normal with mean 1 and variance 4.
fn spherical_after(eigenvalues: &[f64], size: usize, freedom: f64) -> usize {
    let passes = |&rank: &usize| {
        let (tail, left) = (&eigenvalues[rank..], (size - rank) as f64);
        let (sum, squares) = (tail.iter().sum::<f64>(), tail.iter().map(|x| x * x).sum::<f64>());
        let dispersion = left * squares / (sum * sum) - 1.0;
        (freedom - rank as f64).max(1.0) * dispersion - left < 1.0 + 2.0 * SPHERICITY_ERRORS
    };
    (0..eigenvalues.len()).find(passes).unwrap_or(eigenvalues.len())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn violators_are_pooled_and_so_is_a_tail_that_does_not_pay() {
        let spread = Spread { along: vec![9.0, 3.0, 5.0, 1.1], total: 24.1 };
        let fit = |rows, rank| Variances::isotonic(&spread, 10, rows, rank).0;
        assert_close(&fit(1e6, None), &[9.0, 4.0, 4.0, 1.1, 1.0], 1e-12);
        assert_close(&fit(100.0, None), &[9.0, 4.0, 4.0, 7.1 / 7.0], 1e-12);
        assert_close(&fit(100.0, Some(1)), &[9.0, 15.1 / 9.0], 1e-12);
    }

    #[test]
    fn analytic_variances_are_near_the_truth_along_the_sample_directions() {
        for (count, size) in [(200, 100), (60, 150)] {
            let truth = |j: usize| if j < 2 { 40.0 } else { 1.0 };
            let x = plain(normal_matrix(count, size, 1).view());
            let x = x.map_with_location(|_, j, x| x * f64::sqrt(truth(j) / count as f64));
            let svd = x.svd(false, true);
            let values: Vec<f64> = svd.singular_values.iter().map(|d| d * d).collect();
            let fit = Variances::analytic(&values, size, count as f64, None);
            let first: f64 =
                (0..size).map(|j| truth(j) * svd.v_t.as_ref().unwrap()[(0, j)].powi(2)).sum();
            assert_eq!(fit.rank(), 2);
            assert_close(&[fit.0[0] / first, fit.rest()], &[1.0, 1.0], 0.3);
        }
    }
}
