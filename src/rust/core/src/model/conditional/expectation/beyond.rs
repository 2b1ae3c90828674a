//! The E-step of a group in which some gaps lie beyond a detection limit.

use super::group::{fill, GroupResult};
use super::{Noise, Observations};
use crate::kernels::axpy;
use crate::linalg::matrix::Matrix;
use crate::model::conditional::limits::{gap_covariance, truncate, Limits};
use crate::{Model, Monitor, Result};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// As [`super::expect_group`], when some of the gaps lie beyond `limits`. Each observation then has a
/// covariance of its own.
pub fn expect_beyond(
    model: &Model,
    data: Observations,
    limits: Limits,
    group: &[usize],
    noise: Noise,
    monitor: &Monitor,
) -> Result<GroupResult> {
    let gaps = model.given_whole(data.cells.column(group[0]), monitor)?;
    let (missing, covariance) = (gaps.missing(), gap_covariance(model, gaps.as_ref(), monitor)?);
    let mut result = fill(gaps.as_ref(), data, group, monitor)?;
    result.first_free_source = model.size();
    result.spread = match noise {
        Noise::Exact => Matrix::zeros(missing.len(), missing.len()),
        Noise::Draws(draws, _) => Matrix::zeros(model.size(), draws * group.len()),
    };
    let total: f64 = group.iter().map(|&at| data.weights[at]).sum();
    for (k, &at) in group.iter().enumerate() {
        let truncated =
            truncate(missing, result.filled.column(k), covariance.clone(), (limits, at), monitor)?;
        result.log_likelihood += data.weights[at] * truncated.log_probability;
        missing.iter().zip(&truncated.means).for_each(|(&j, &mean)| result.filled[(j, k)] = mean);
        match noise {
            Noise::Exact => axpy(
                result.spread.as_mut_slice(),
                data.weights[at] / total.max(f64::MIN_POSITIVE),
                truncated.covariance.clone().as_mut_slice(),
            ),
            Noise::Draws(draws, seeds) => {
                let factor = lower_factor(truncated.covariance);
                let mut random = ChaCha8Rng::seed_from_u64(seeds[at] as u64);
                for draw in 0..draws {
                    let mut error = vec![0.0; missing.len()];
                    (0..missing.len()).for_each(|b| {
                        axpy(&mut error, random.sample(StandardNormal), factor.column(b))
                    });
                    missing
                        .iter()
                        .zip(error)
                        .for_each(|(&j, error)| result.spread[(j, k * draws + draw)] = error);
                }
            }
        }
    }
    Ok(result)
}

/// The Cholesky factor of a `square` that may be singular. It has no pivoting, so that draws change
/// little when the square does.
fn lower_factor(mut square: Matrix) -> Matrix {
    let variances: Vec<f64> = (0..square.cols()).map(|b| square[(b, b)]).collect();
    for b in 0..square.cols() {
        let pivot = square[(b, b)];
        let scale = if pivot > 1e-12 * variances[b].abs() { pivot.sqrt().recip() } else { 0.0 };
        let column: Vec<f64> =
            (0..square.rows()).map(|a| f64::from(a >= b) * scale * square[(a, b)]).collect();
        for later in b + 1..square.cols() {
            axpy(&mut square.column_mut(later)[later..], -column[later], &column[later..]);
        }
        square.column_mut(b).copy_from_slice(&column);
    }
    square
}
