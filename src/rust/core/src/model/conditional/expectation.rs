//! The E-step: what a model expects of the missing cells, as rows that any estimator can read.

use super::{group_by_gaps, log_density};
use crate::kernels::axpy;
use crate::linalg::dense::{mirror_upper, transpose};
use crate::linalg::matrix::{Matrix, View};
use crate::model::Given;
use crate::{Model, Monitor, Result, Root};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha12Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

/// Groups that are conditioned before their results are added, in order, to the totals.
const GROUPS_AT_ONCE: usize = 32;

/// How the gaps' conditional covariances are given.
#[derive(Clone, Copy)]
pub enum Noise {
    /// As a root of their weighted sum, which takes a p by p matrix.
    Exact,
    /// As this many draws for each observation, from a stream with this seed.
    Draws(usize, u64),
}

/// The expected weighted sum of x xᵗ is that of the filled observations, plus `noise` `noise`ᵗ.
pub struct Expected {
    /// The observations, with conditional means in their gaps.
    pub filled: Matrix,
    /// A column for each draw, with each observation's first draw before any second one.
    pub noise: Matrix,
    /// Σ w log p(observed cells).
    pub log_likelihood: f64,
}

/// What one group of observations with the same gaps adds.
struct Share {
    first_free_source: usize,
    missing: Vec<usize>,
    filled: Matrix,
    /// As [`Given::covariance`], or each observation's draws in turn.
    spread: Matrix,
    log_likelihood: f64,
}

/// The E-step on `data`, whose observations have the frequencies `weights`.
pub fn expect(
    model: &Model,
    data: View,
    weights: &[f64],
    noise: Noise,
    monitor: &Monitor,
) -> Result<Expected> {
    let (size, count) = (model.size(), data.cols());
    let columns = match noise {
        Noise::Exact => size,
        Noise::Draws(draws, _) => draws * count,
    };
    let (mut filled, mut spread) = (Matrix::zeros(size, count), Matrix::zeros(size, columns));
    let (mut weight_by_source, mut log_likelihood) = (vec![0.0; size + 1], 0.0);
    for groups in group_by_gaps(data, monitor)?.chunks(GROUPS_AT_ONCE) {
        let shares =
            groups.par_iter().map(|group| share(model, (data, weights), group, noise, monitor));
        for (group, share) in groups.iter().zip(shares.collect::<Result<Vec<_>>>()?) {
            for (k, &at) in group.iter().enumerate() {
                filled.column_mut(at).copy_from_slice(share.filled.column(k));
                let Noise::Draws(draws, _) = noise else { continue };
                for draw in 0..draws {
                    let scale = (weights[at] / draws as f64).sqrt();
                    axpy(
                        spread.column_mut(draw * count + at),
                        scale,
                        share.spread.column(k * draws + draw),
                    );
                }
            }
            log_likelihood += share.log_likelihood;
            if matches!(noise, Noise::Exact) {
                let weight: f64 = group.iter().map(|&at| weights[at]).sum();
                for (b, &j) in share.missing.iter().enumerate().take(share.spread.cols()) {
                    let (from, to) = (&share.spread.column(b)[..=b], spread.column_mut(j));
                    share.missing.iter().zip(from).for_each(|(&i, value)| to[i] += weight * value);
                }
                weight_by_source[share.first_free_source] += weight;
            }
        }
    }
    if matches!(noise, Noise::Exact) {
        // Source j is free in every observation that ends before it, and adds t_j t_jᵗ.
        let mut weight = 0.0;
        for (j, ending) in weight_by_source.iter().enumerate().take(size) {
            monitor.check()?;
            weight += ending;
            if weight > 0.0 {
                model.add_source(j, weight, &mut spread);
            }
        }
        mirror_upper(&mut spread);
        spread = transpose(Root::of(spread.view(), monitor)?.matrix().view());
    }
    Ok(Expected { filled, noise: spread, log_likelihood })
}

fn share(
    model: &Model,
    (data, weights): (View, &[f64]),
    group: &[usize],
    noise: Noise,
    monitor: &Monitor,
) -> Result<Share> {
    let (first, size) = (data.column(group[0]), model.size());
    let gaps = match noise {
        Noise::Exact => model.given_whole(first, monitor)?,
        Noise::Draws(..) => model.given(first, monitor)?,
    };
    let (mut filled, mut scratch) = (Matrix::zeros(size, group.len()), vec![0.0; size]);
    let mut log_likelihood = 0.0;
    for (k, &at) in group.iter().enumerate() {
        monitor.check()?;
        let distance = gaps.complete(data.column(at), filled.column_mut(k), &mut scratch);
        log_likelihood += weights[at] * log_density(gaps.as_ref(), size, distance);
    }
    let spread = match noise {
        Noise::Exact => gaps.covariance(monitor)?,
        Noise::Draws(draws, seed) => {
            let mut random = ChaCha12Rng::seed_from_u64(seed);
            random.set_stream(group[0] as u64);
            errors(model, gaps.as_ref(), draws * group.len(), &mut random, monitor)?
        }
    };
    let (first_free_source, missing) = (gaps.first_free_source(), gaps.missing().to_vec());
    Ok(Share { first_free_source, missing, filled, spread, log_likelihood })
}

/// Draws of the gaps about their conditional means: the errors in filling rows of the model's own.
fn errors(
    model: &Model,
    gaps: &dyn Given,
    count: usize,
    random: &mut impl Rng,
    monitor: &Monitor,
) -> Result<Matrix> {
    let mut errors = Matrix::zeros(model.size(), count);
    let [mut sources, mut cells, mut filled] = [(); 3].map(|_| vec![0.0; model.size()]);
    for draw in (0..count).filter(|_| !gaps.missing().is_empty()) {
        monitor.check()?;
        let row = errors.column_mut(draw);
        sources.fill_with(|| random.sample(StandardNormal));
        model.multiply(&sources, row, monitor)?;
        cells.copy_from_slice(row);
        gaps.missing().iter().for_each(|&i| cells[i] = f64::NAN);
        gaps.complete(&cells, &mut filled, &mut sources);
        axpy(row, -1.0, &filled);
    }
    Ok(errors)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ar_lowrank::tests::example;
    use crate::testing::{assert_close, normal_matrix, plain, random_factor};
    use nalgebra::{DMatrix, DVector};

    #[test]
    fn both_kinds_of_model_and_of_noise_match_the_conditional_normal_formula() {
        let (size, count) = (7, 90);
        let (factor, structured) = (random_factor(size, 0.5, 1), example(size, 2, &[3.0]));
        let t = plain(factor.to_dense().view());
        let (values, marks) = (normal_matrix(size, count, 2), normal_matrix(size, count, 3));
        let seen = |i, at| i == at % size || marks[(i, at)] > -0.4;
        let cell = |i, at| if seen(i, at) { values[(i, at)] } else { f64::NAN };
        let data = Matrix::from_fn(size, count, cell);
        let weights: Vec<f64> = (0..count).map(|at| (at % 4) as f64 / 135.0).collect();

        for (model, sigma) in [
            (Model::Sparse(factor), &t * t.transpose()),
            (Model::ArLowRank(structured.0), structured.1),
        ] {
            let (mut filled, mut spread) =
                (DMatrix::zeros(size, count), DMatrix::zeros(size, size));
            for (at, &weight) in weights.iter().enumerate() {
                let o: Vec<usize> = (0..size).filter(|&i| seen(i, at)).collect();
                let x = DVector::from_iterator(o.len(), o.iter().map(|&i| data[(i, at)]));
                let across = sigma.select_columns(&o);
                let gain = &across * across.select_rows(&o).try_inverse().unwrap();
                filled.set_column(at, &(&gain * x));
                spread += weight * (&sigma - gain * across.transpose());
            }
            for (noise, tolerance) in [(Noise::Exact, 1e-9), (Noise::Draws(400, 1), 0.03)] {
                let found =
                    expect(&model, data.view(), &weights, noise, &Monitor::default()).unwrap();
                assert_close(plain(found.filled.view()).as_slice(), filled.as_slice(), 1e-9);
                let root = plain(found.noise.view());
                assert_close((&root * root.transpose()).as_slice(), spread.as_slice(), tolerance);
            }
        }
    }
}
