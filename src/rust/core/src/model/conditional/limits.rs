//! Gaps that are known to lie beyond a detection limit.
//!
//! Given the observed cells the gaps are normal, and each limit truncates that distribution.
//! Expectation propagation (Minka, 2001) gives its mean and covariance: it stands a normal factor in for
//! each truncation, and matches one cell's moments at a time. That is exact for one limit in a row.

use super::{group_by_gaps, Conditioned};
use crate::kernels::axpy;
use crate::linalg::matrix::{Matrix, View};
use crate::model::Given;
use crate::{Model, Monitor, Result};
use rayon::prelude::*;

/// The sweeps end when no mean moves by more than this many standard deviations.
const TOLERANCE: f64 = 1e-6;

/// They take about five.
const MOST_SWEEPS: usize = 50;

/// Matrices like the observations.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    /// −1 for a gap that lies below its limit, 1 for one above, and otherwise 0.
    pub sides: View<'a>,
    /// The limits of those gaps.
    pub values: View<'a>,
}

impl Limits<'_> {
    /// Whether observation `at` has any.
    pub fn bind(&self, at: usize) -> bool {
        self.sides.column(at).iter().any(|&side| side != 0.0)
    }
}

/// The distribution of one observation's gaps.
pub struct Truncated {
    /// Their means.
    pub means: Vec<f64>,
    /// Their covariance.
    pub covariance: Matrix,
    /// The log probability of their lying beyond the limits, given the observed cells.
    pub log_probability: f64,
}

/// exp(`shift` x − `precision` x² / 2), which stands in for one truncation. x is measured from the limit.
#[derive(Clone, Copy, Default)]
struct Site {
    precision: f64,
    shift: f64,
    /// The log of the constant that gives it the truncation's mass.
    log_scale: f64,
}

impl Site {
    /// The log of its integral against a normal density.
    fn log_mass(self, mean: f64, variance: f64) -> f64 {
        let widening = 1.0 + self.precision * variance;
        let exponent =
            self.shift * (self.shift * variance + 2.0 * mean) - self.precision * mean * mean;
        (exponent / widening - widening.ln()) / 2.0
    }
}

/// The gaps of observation `at`, from their `covariance` and its `filled` cells without the limits.
pub fn truncate(
    missing: &[usize],
    filled: &[f64],
    mut covariance: Matrix,
    (limits, at): (Limits, usize),
    monitor: &Monitor,
) -> Result<Truncated> {
    let mut means: Vec<f64> = missing.iter().map(|&j| filled[j]).collect();
    let mut sites = vec![Site::default(); missing.len()];
    let mut log_probability = 0.0;
    for _ in 0..MOST_SWEEPS {
        let mut largest_move: f64 = 0.0;
        for (a, &j) in
            missing.iter().enumerate().filter(|(_, &j)| limits.sides.column(at)[j] != 0.0)
        {
            monitor.check()?;
            let (mean, variance) = (means[a] - limits.values.column(at)[j], covariance[(a, a)]);
            let Some(site) = matched_site(sites[a], mean, variance, limits.sides.column(at)[j])
            else {
                continue;
            };
            let change = Site {
                precision: site.precision - sites[a].precision,
                shift: site.shift - sites[a].shift,
                log_scale: 0.0,
            };
            sites[a] = site;
            log_probability += change.log_mass(mean, variance);

            let widening = 1.0 + change.precision * variance;
            let pull = (change.shift - change.precision * mean) / widening;
            let column = covariance.column(a).to_vec();
            axpy(&mut means, pull, &column);
            for (b, entry) in column.iter().enumerate() {
                axpy(covariance.column_mut(b), -change.precision / widening * entry, &column);
            }
            largest_move = largest_move.max(pull.abs() * variance.sqrt());
        }
        if largest_move < TOLERANCE {
            break;
        }
    }
    log_probability += sites.iter().map(|site| site.log_scale).sum::<f64>();
    Ok(Truncated { means, covariance, log_probability })
}

/// The site that gives a cell the moments of its truncation, in place of the `old` one under which it
/// has this `mean` and `variance`. `None` if rounding has left it no variance without that.
fn matched_site(old: Site, mean: f64, variance: f64, side: f64) -> Option<Site> {
    let free_variance = (variance.recip() - old.precision).recip();
    if !(free_variance > 0.0 && free_variance.is_finite()) {
        return None;
    }
    let free_mean = free_variance * (mean / variance - old.shift);
    let spread = free_variance.sqrt();
    let tail = PositivePart::of(side * free_mean / spread);
    let (mean, variance) = (side * spread * tail.mean, free_variance * tail.variance);
    let mut site = Site {
        precision: variance.recip() - free_variance.recip(),
        shift: mean / variance - free_mean / free_variance,
        log_scale: 0.0,
    };
    site.log_scale = tail.log_probability - site.log_mass(free_mean, free_variance);
    Some(site)
}

/// A normal variable of unit variance, given that it is positive.
struct PositivePart {
    log_probability: f64,
    mean: f64,
    variance: f64,
}

impl PositivePart {
    /// For the variable whose mean is `z`.
    fn of(z: f64) -> Self {
        let log_density = -(z * z + std::f64::consts::TAU.ln()) / 2.0;
        // φ(t) / Φ(−t) − t, by Laplace's continued fraction, for t of 3 or more.
        let excess = |t: f64| (2..80).rev().fold(t, |rest, k| t + f64::from(k) / rest).recip();
        let (log_probability, mean) = if z < -3.0 {
            (log_density - (excess(-z) - z).ln(), excess(-z))
        } else {
            let probability = if z > 3.0 {
                1.0 - log_density.exp() / (z + excess(z))
            } else {
                // Φ(z) = 1/2 + φ(z) (z + z³ / 3 + z⁵ / (3 × 5) + …)
                let series =
                    (1..50).rev().fold(1.0, |rest, k| 1.0 + rest * z * z / f64::from(2 * k + 1));
                0.5 + log_density.exp() * z * series
            };
            (probability.ln(), z + log_density.exp() / probability)
        };
        Self { log_probability, mean, variance: (1.0 - mean * (mean - z)).max(1e-10) }
    }
}

/// The whole conditional covariance of the `gaps`, which are from [`Model::given_whole`].
pub fn gap_covariance(model: &Model, gaps: &dyn Given, monitor: &Monitor) -> Result<Matrix> {
    let (count, upper) = (gaps.missing().len(), gaps.covariance(monitor)?);
    let entry = |a: usize, b: usize| {
        if a.max(b) < upper.cols() {
            upper[(a.min(b), a.max(b))]
        } else {
            0.0
        }
    };
    let mut covariance = Matrix::from_fn(count, count, entry);
    // Every variable from the first free source on is missing.
    let place = |i: usize| count - (model.size() - i);
    for source in gaps.first_free_source()..model.size() {
        let column = model.source(source);
        for &(i, first) in &column {
            for &(k, second) in &column {
                covariance[(place(i), place(k))] += first * second;
            }
        }
    }
    Ok(covariance)
}

/// Revises what [`super::condition`] has found for the observations that have `limits`.
pub fn apply(
    model: &Model,
    data: View,
    limits: Limits,
    result: &mut Conditioned,
    monitor: &Monitor,
) -> Result<()> {
    let of_group = |group: &Vec<usize>| {
        let bound: Vec<usize> = group.iter().copied().filter(|&at| limits.bind(at)).collect();
        let Some(&first) = bound.first() else { return Ok(Vec::new()) };
        let gaps = model.given_whole(data.column(first), monitor)?;
        let covariance = gap_covariance(model, gaps.as_ref(), monitor)?;
        let (mut filled, mut scratch) = (vec![0.0; model.size()], vec![0.0; model.size()]);
        let of_observation = |at: usize| {
            gaps.complete(data.column(at), &mut filled, &mut scratch);
            let truncated =
                truncate(gaps.missing(), &filled, covariance.clone(), (limits, at), monitor)?;
            let moments =
                |(a, &j): (usize, &usize)| (j, truncated.means[a], truncated.covariance[(a, a)]);
            let cells: Vec<_> = gaps.missing().iter().enumerate().map(moments).collect();
            Ok((at, truncated.log_probability, cells))
        };
        bound.into_iter().map(of_observation).collect()
    };
    let revised =
        group_by_gaps(data, monitor)?.par_iter().map(of_group).collect::<Result<Vec<Vec<_>>>>()?;
    for (at, log_probability, cells) in revised.into_iter().flatten() {
        result.log_density[at] += log_probability;
        for (j, mean, variance) in cells {
            if result.values.rows() > 0 {
                result.values[(j, at)] = mean;
            }
            if result.errors.rows() > 0 {
                result.errors[(j, at)] = variance.max(0.0).sqrt();
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    /// The mass, mean and variance of `density` on a grid of midpoints over (0, 12).
    fn integrate(density: impl Fn(f64) -> f64) -> [f64; 3] {
        let step = 1e-4;
        let points = || (0..120_000).map(|i| (f64::from(i) + 0.5) * step);
        let [mass, first, second] =
            [0, 1, 2].map(|power| points().map(|x| density(x) * x.powi(power) * step).sum::<f64>());
        [mass, first / mass, second / mass - (first / mass).powi(2)]
    }

    #[test]
    fn the_positive_part_matches_quadrature() {
        for z in [-9.0, -3.1, -2.9, 0.0, 1.0, 2.9, 3.1] {
            let density = |x: f64| (-(x - z) * (x - z) / 2.0).exp() / std::f64::consts::TAU.sqrt();
            let [mass, mean, variance] = integrate(density);
            let part = PositivePart::of(z);
            assert_close(
                &[part.log_probability, part.mean, part.variance],
                &[mass.ln(), mean, variance],
                1e-6,
            );
        }
    }

    #[test]
    fn two_limits_give_about_the_orthant_probability_and_mean() {
        let r: f64 = 0.6;
        let covariance = Matrix::from_fn(2, 2, |a, b| if a == b { 1.0 } else { r });
        let (sides, values) = (Matrix::from_fn(2, 1, |_, _| -1.0), Matrix::zeros(2, 1));
        let limits = Limits { sides: sides.view(), values: values.view() };
        let truncated =
            truncate(&[0, 1], &[0.0, 0.0], covariance, (limits, 0), &Monitor::default()).unwrap();
        let probability = 0.25 + r.asin() / std::f64::consts::TAU;
        let mean = -(1.0 + r) / (2.0 * std::f64::consts::TAU.sqrt() * probability);
        assert_close(
            &[truncated.log_probability, truncated.means[1]],
            &[probability.ln(), mean],
            0.01,
        );
    }
}
