//! Tempers the candidates' held-out log densities, and averages the few that do best together.
//!
//! The measure is the Brier score against Platt's targets: a row of a class of n rows asks for
//! (n + 1) / (n + 2) on its class, not 1, so classes that happen to separate do not earn certainty.

use crate::kernels::axpy;
use crate::linalg::matrix::View;
use crate::{Monitor, Result};
use rayon::prelude::*;

/// No candidate's log densities are multiplied by more than this, so that a difference that it
/// takes for noise stays small.
const LARGEST_POWER: f64 = 4.0;

/// Once a typical row's log odds are below this, a smaller power changes nothing.
const FLAT: f64 = 0.01;

/// A class whose log odds are below this has a posterior under 1e-13.
const NEGLIGIBLE: f64 = -30.0;

/// The held-out rows. Their log densities are laid out class after class.
pub struct Truth<'a> {
    /// The class of each row.
    pub class: &'a [usize],
    /// The weight of each row. They sum to 1.
    pub importance: &'a [f64],
    /// The logarithm of each class's prior.
    pub log_prior: &'a [f64],
    /// For each class, the probability that its rows' targets give to the other classes together.
    pub doubt: &'a [f64],
}

/// How each candidate did alone, and its part in the average.
pub struct Blend {
    /// The Brier score at its best power, or infinity if it could not be fitted.
    pub scores: Vec<f64>,
    /// The multiple of its log densities in the average. Most are zero.
    pub weights: Vec<f64>,
}

impl Truth<'_> {
    /// The score of the log densities `density(cell)`. A row too remote to have any density is as
    /// wrong as can be.
    fn brier(&self, density: impl Fn(usize) -> f64) -> f64 {
        let (rows, classes) = (self.class.len(), self.log_prior.len());
        let mut odds = vec![0.0; classes];
        let of_row = |(row, &true_class): (usize, &usize)| {
            for (class, odds) in odds.iter_mut().enumerate() {
                *odds = density(class * rows + row) + self.log_prior[class];
            }
            let top = odds.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            odds.iter_mut()
                .for_each(|o| *o = if *o - top < NEGLIGIBLE { 0.0 } else { (*o - top).exp() });
            let share = odds.iter().sum::<f64>().recip();
            let doubt = self.doubt[true_class];
            let other = doubt / (classes - 1) as f64;
            let error = |(class, odds): (usize, &f64)| {
                let target = if class == true_class { 1.0 - doubt } else { other };
                (odds * share - target).powi(2)
            };
            self.importance[row] * odds.iter().enumerate().map(error).sum::<f64>().min(2.0)
        };
        self.class.iter().enumerate().map(of_row).sum()
    }

    /// The median over rows of the range of their finite log densities.
    fn spread(&self, densities: &[f64]) -> f64 {
        let rows = self.class.len();
        let range = |row: usize| {
            let finite =
                || densities[row..].iter().step_by(rows).copied().filter(|d| d.is_finite());
            finite().reduce(f64::max).unwrap_or(0.0) - finite().reduce(f64::min).unwrap_or(0.0)
        };
        let mut ranges: Vec<f64> = (0..rows).map(range).collect();
        *ranges.select_nth_unstable_by(rows / 2, f64::total_cmp).1
    }

    /// The best power of `densities` and its score. The score need not be convex in the power, so
    /// a coarse scan comes first, and `halvings` bisections of its step follow.
    fn temper(&self, densities: &[f64], halvings: usize) -> (f64, f64) {
        let at = |power: f64| (power, self.brier(|cell| power * densities[cell]));
        let better = |a: (f64, f64), b: (f64, f64)| if b.1 < a.1 { b } else { a };
        let (spread, mut step) = (self.spread(densities), 4.0_f64);
        let powers = (1..40).map(|i| LARGEST_POWER / step.powi(i));
        let scan = powers.take_while(|power| power * spread > FLAT).map(at);
        let mut best = scan.fold(at(LARGEST_POWER), better);
        for _ in 0..halvings {
            step = step.sqrt();
            best = [best.0 / step, LARGEST_POWER.min(best.0 * step)]
                .map(at)
                .into_iter()
                .fold(best, better);
        }
        best
    }

    /// Each of `steps` steps adds the tempered candidate that most helps the average so far, which
    /// may be one that is already in it (Caruana et al., 2004). The average is then tempered too.
    /// `densities` has a column for each candidate, with NaN in it if that could not be fitted.
    pub fn blend(&self, densities: View, steps: usize, monitor: &Monitor) -> Result<Blend> {
        let alone = |j: usize| {
            monitor.check()?;
            let failed = densities.column(j).iter().any(|density| density.is_nan());
            Ok(if failed { (0.0, f64::INFINITY) } else { self.temper(densities.column(j), 2) })
        };
        let tempered = (0..densities.cols()).into_par_iter().map(alone);
        let (powers, scores): (Vec<f64>, Vec<f64>) = tempered.collect::<Result<_>>()?;
        let usable: Vec<usize> = (0..scores.len()).filter(|&j| scores[j].is_finite()).collect();
        let (mut sum, mut weights) = (vec![0.0; densities.rows()], vec![0.0; scores.len()]);
        for count in 1..=steps {
            let with = |&j: &usize| {
                monitor.check()?;
                let (column, share) = (densities.column(j), (count as f64).recip());
                Ok((j, self.brier(|cell| (sum[cell] + powers[j] * column[cell]) * share)))
            };
            let trials: Vec<(usize, f64)> = usable.par_iter().map(with).collect::<Result<_>>()?;
            let Some(&(j, _)) = trials.iter().min_by(|a, b| a.1.total_cmp(&b.1)) else { break };
            axpy(&mut sum, powers[j], densities.column(j));
            weights[j] += powers[j];
        }
        sum.iter_mut().for_each(|density| *density /= steps as f64);
        let power = self.temper(&sum, 5).0 / steps as f64;
        weights.iter_mut().for_each(|weight| *weight *= power);
        Ok(Blend { scores, weights })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::matrix::Matrix;
    use crate::testing::normal_matrix;

    /// Two unit normals a row, each with mean ∓1/2 by class, so the true log odds are their sum.
    #[test]
    fn two_overconfident_halves_blend_into_the_true_log_odds() {
        let rows = 20_000;
        let class: Vec<usize> = (0..rows).map(|row| row % 2).collect();
        let noise = normal_matrix(rows, 3, 1);
        let densities = Matrix::from_fn(2 * rows, 4, |cell, j| match (cell.checked_sub(rows), j) {
            (None, _) => 0.0,
            (Some(row), 0 | 1) => [10.0, 1000.0][j] * (noise[(row, j)] + class[row] as f64 - 0.5),
            (Some(row), 2) => 50.0 * noise[(row, j)],
            _ => f64::NAN,
        });
        let importance = &vec![1.0 / rows as f64; rows];
        let truth = Truth { class: &class, importance, log_prior: &[0.0; 2], doubt: &[0.0; 2] };
        let Blend { scores, weights } =
            truth.blend(densities.view(), 6, &Monitor::default()).unwrap();
        assert!((10.0 * weights[0] - 1.0).abs() < 0.2 && (1000.0 * weights[1] - 1.0).abs() < 0.2);
        assert_eq!((weights[2], weights[3], scores[3]), (0.0, 0.0, f64::INFINITY));
        assert!((scores[2] - 0.5).abs() < 1e-3);
    }
}
