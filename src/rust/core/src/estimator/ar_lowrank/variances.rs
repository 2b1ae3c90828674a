//! The innovations' variances along their principal directions, and in all others.
//!
//! The training eigenvalues are far too spread. Held-out rows, or failing those a formula from
//! random matrix theory, say what new rows will show.

use super::spectrum::Spread;

/// A step down between two runs of directions must gain this much deviance: Akaike's charge for
/// its height and its place.
const STEP_CHARGE: f64 = 4.0;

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
        let mut runs: Vec<Run> = Vec::new();
        for mut run in along.iter().map(|&sum| Run { sum, count: 1.0 }).chain([last]) {
            while let Some(&before) = runs.last().filter(|before| before.mean() <= run.mean()) {
                run = run.plus(before);
                runs.pop();
            }
            runs.push(run);
        }
        let mut tail = runs.pop().unwrap_or(last);
        let (mut best, mut kept) = ((0.0, tail), runs.len());
        let (mut pooled, mut apart) = (tail, tail.loss());
        for (at, &run) in runs.iter().enumerate().rev().filter(|_| rank.is_none()) {
            (pooled, apart) = (pooled.plus(run), apart + run.loss() + STEP_CHARGE / rows);
            if pooled.loss() - apart < best.0 {
                (best, kept) = ((pooled.loss() - apart, pooled), at);
            }
        }
        tail = best.1;
        let leading = runs[..kept].iter().flat_map(|run| vec![run.mean(); run.count as usize]);
        Self(leading.chain([tail.mean()]).collect())
    }

    /// Ledoit and Wolf's (2022) quadratic-inverse shrinkage of the positive `eigenvalues` of a
    /// sample covariance. Without a `rank`, it is the least that leaves a spherical tail.
    pub fn analytic(eigenvalues: &[f64], size: usize, freedom: f64, rank: Option<usize>) -> Self {
        let total: f64 = eigenvalues.iter().sum();
        let inverse: Vec<f64> = eigenvalues.iter().map(|value| value.recip()).collect();
        let (ratio, count) = (size as f64 / freedom, inverse.len() as f64);
        let width = (ratio * ratio).min(ratio.powi(-2)).powf(0.35) / (size as f64).powf(0.35);
        let shrunk = |&own: &f64| {
            let (mut theta, mut conjugate) = (0.0, 0.0);
            for other in &inverse {
                let weight = other / ((other - own).powi(2) + (width * other).powi(2)) / count;
                theta += weight * (other - own);
                conjugate += weight * width * other;
            }
            let (power, c) = (theta * theta + conjugate * conjugate, ratio.min(1.0));
            (own * ((1.0 - c).powi(2) + 2.0 * c * (1.0 - c) * theta + c * c * power)).recip()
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

    /// These variances, which fits without a share `held_out` of the rows showed, for a fit to all
    /// rows, whose `own` spread is given.
    ///
    /// New rows lie further out than training rows by a factor whose logarithm falls about as 1 / N.
    /// So all rows make up that share of it, but in no direction more than its own part.
    pub fn on_all_rows(&self, own: &Spread, size: usize, held_out: f64) -> Self {
        let known = Self(self.0[..own.along.len()].iter().copied().chain([self.rest()]).collect());
        let overall = (known.distance(own) / size as f64).clamp(0.1, 1.0);
        let shares = own.along.iter().zip(&known.0).map(|(own, v)| (own / v).clamp(overall, 1.0));
        Self(
            known
                .0
                .iter()
                .zip(shares.chain([overall]))
                .map(|(v, share)| v * share.powf(held_out))
                .collect(),
        )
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

/// How many leading eigenvalues must go before the others pass John's test of sphericity. For
/// spherical rows ν U − p is about normal with mean 1 and variance 4, and this allows three
/// standard deviations.
fn spherical_after(eigenvalues: &[f64], size: usize, freedom: f64) -> usize {
    let passes = |&rank: &usize| {
        let (tail, left) = (&eigenvalues[rank..], (size - rank) as f64);
        let (sum, squares) = (tail.iter().sum::<f64>(), tail.iter().map(|x| x * x).sum::<f64>());
        let dispersion = left * squares / (sum * sum) - 1.0;
        (freedom - rank as f64).max(1.0) * dispersion - left < 7.0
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
            let found = x.svd(false, true);
            let values: Vec<f64> = found.singular_values.iter().map(|d| d * d).collect();
            let fit = Variances::analytic(&values, size, count as f64, None);
            let first: f64 =
                (0..size).map(|j| truth(j) * found.v_t.as_ref().unwrap()[(0, j)].powi(2)).sum();
            assert_eq!(fit.rank(), 2);
            assert_close(&[fit.0[0] / first, fit.rest()], &[1.0, 1.0], 0.3);
        }
    }
}
