//! The E-step: what a model expects of the missing cells, as rows that any estimator can read.

use super::limits::{gap_covariance, truncate, Limits};
use super::{group_by_gaps, log_density};
use crate::kernels::axpy;
use crate::linalg::dense::{mirror_upper, transpose};
use crate::linalg::matrix::{Matrix, View};
use crate::model::ar_lowrank::{DenseGaps, Precision};
use crate::model::Given;
use crate::{Model, Monitor, Result, Root};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

/// Groups that are conditioned before their results are added, in order, to the totals.
const GROUPS_AT_ONCE: usize = 32;

/// Ω is formed only if it has at most this many entries for each cell of the observations.
const MOST_ENTRIES_PER_CELL: usize = 8;

/// The observations, as columns with NaN in their gaps.
#[derive(Clone, Copy)]
pub struct Observations<'a> {
    /// Their cells.
    pub cells: View<'a>,
    /// Their frequencies.
    pub weights: &'a [f64],
    /// What is known of their gaps, if anything.
    pub limits: Option<Limits<'a>>,
}

/// How the gaps' conditional covariances are given.
#[derive(Clone, Copy)]
pub enum Noise<'a> {
    /// As a root of their weighted sum, which takes a p by p matrix.
    Exact,
    /// As this many draws for each observation, from the stream that has its seed.
    Draws(usize, &'a [usize]),
}

/// The expected weighted sum of x xᵗ is that of the filled observations, plus `noise` `noise`ᵗ.
pub struct Expected {
    /// The observations, with conditional means in their gaps.
    pub filled: Matrix,
    /// A column for each draw, with each observation's first draw before any second one.
    pub noise: Matrix,
    /// The squared Mahalanobis distance of each one's observed cells.
    pub distances: Vec<f64>,
    /// Σ w log p(what is observed).
    pub log_likelihood: f64,
}

/// What one group of observations with the same gaps adds.
struct GroupResult {
    first_free_source: usize,
    missing: Vec<usize>,
    filled: Matrix,
    distances: Vec<f64>,
    /// Their mean covariance, as [`Given::covariance`], or each observation's draws in turn.
    spread: Matrix,
    log_likelihood: f64,
}

/// The E-step.
pub fn expect(
    model: &Model,
    data: Observations,
    noise: Noise,
    monitor: &Monitor,
) -> Result<Expected> {
    Ok(expect_parts(model, &[(data, noise)], monitor)?.remove(0))
}

/// The E-step of each of these `parts` of a table, which share the work on the model.
pub fn expect_parts(
    model: &Model,
    parts: &[(Observations, Noise)],
    monitor: &Monitor,
) -> Result<Vec<Expected>> {
    let columns =
        parts.iter().flat_map(|(data, _)| (0..data.cells.cols()).map(|at| data.cells.column(at)));
    let precision = whole_precision(model, &columns.collect::<Vec<_>>(), monitor)?;
    let of_part = |&(data, noise): &(Observations, Noise)| {
        expect_part(model, precision.as_ref(), data, noise, monitor)
    };
    parts.iter().map(of_part).collect()
}

fn expect_part(
    model: &Model,
    precision: Option<&Precision>,
    data: Observations,
    noise: Noise,
    monitor: &Monitor,
) -> Result<Expected> {
    let (size, count) = (model.size(), data.cells.cols());
    let columns = match noise {
        Noise::Exact => size,
        Noise::Draws(draws, _) => draws * count,
    };
    let (mut filled, mut spread) = (Matrix::zeros(size, count), Matrix::zeros(size, columns));
    let (mut weight_by_source, mut log_likelihood) = (vec![0.0; size + 1], 0.0);
    let mut distances = vec![0.0; count];
    for groups in group_by_gaps(data.cells, monitor)?.chunks(GROUPS_AT_ONCE) {
        let results = groups.par_iter().map(|group| match data.limits {
            Some(limits) if group.iter().any(|&at| limits.bind(at)) => {
                expect_beyond(model, data, limits, group, noise, monitor)
            }
            _ => expect_group(model, precision, data, group, noise, monitor),
        });
        for (group, result) in groups.iter().zip(results.collect::<Result<Vec<_>>>()?) {
            log_likelihood += result.log_likelihood;
            for (k, &at) in group.iter().enumerate() {
                filled.column_mut(at).copy_from_slice(result.filled.column(k));
                distances[at] = result.distances[k];
                let Noise::Draws(draws, _) = noise else { continue };
                let scale = (data.weights[at] / draws as f64).sqrt();
                for draw in 0..draws {
                    axpy(
                        spread.column_mut(draw * count + at),
                        scale,
                        result.spread.column(k * draws + draw),
                    );
                }
            }
            if matches!(noise, Noise::Exact) {
                let weight: f64 = group.iter().map(|&at| data.weights[at]).sum();
                for (b, &j) in result.missing.iter().enumerate().take(result.spread.cols()) {
                    let (from, to) = (&result.spread.column(b)[..=b], spread.column_mut(j));
                    result.missing.iter().zip(from).for_each(|(&i, value)| to[i] += weight * value);
                }
                weight_by_source[result.first_free_source] += weight;
            }
        }
    }
    if matches!(noise, Noise::Exact) {
        add_free_sources(model, &weight_by_source[..size], &mut spread, monitor)?;
        mirror_upper(&mut spread);
        spread = transpose(Root::of(spread.view(), monitor)?.matrix().view());
    }
    Ok(Expected { filled, noise: spread, distances, log_likelihood })
}

fn missing_cells(cells: &[f64]) -> Vec<usize> {
    (0..cells.len()).filter(|&j| cells[j].is_nan()).collect()
}

/// Ω, if it is small and some of the `observations` are conditioned sooner with it.
fn whole_precision<'a>(
    model: &'a Model,
    observations: &[&[f64]],
    monitor: &Monitor,
) -> Result<Option<Precision<'a>>> {
    let is_small = model.size() <= MOST_ENTRIES_PER_CELL * observations.len();
    let Model::ArLowRank(model) = model else { return Ok(None) };
    let gains = |cells: &&[f64]| {
        let gaps = missing_cells(cells).len();
        gaps > 0 && Precision::is_faster(model, gaps)
    };
    let is_useful = is_small && observations.iter().any(gains);
    is_useful.then(|| Precision::new(model, monitor)).transpose()
}

/// Source j is free in every observation that ends before it, and adds t_j t_jᵗ to the `upper` triangle.
/// `weights` has the weight of the observations whose first free source is each.
fn add_free_sources(
    model: &Model,
    weights: &[f64],
    upper: &mut Matrix,
    monitor: &Monitor,
) -> Result<()> {
    let mut weight = 0.0;
    for (j, ending) in weights.iter().enumerate() {
        monitor.check()?;
        weight += ending;
        let column = if weight > 0.0 { model.source(j) } else { Vec::new() };
        for (count, &(k, entry)) in column.iter().enumerate() {
            let to = upper.column_mut(k);
            column[..=count].iter().for_each(|&(i, other)| to[i] += weight * entry * other);
        }
    }
    Ok(())
}

/// The conditional means of a `group`, and its log-likelihood. The spread is left empty.
fn fill(
    gaps: &dyn Given,
    data: Observations,
    group: &[usize],
    monitor: &Monitor,
) -> Result<GroupResult> {
    let size = data.cells.rows();
    let (mut filled, mut scratch) = (Matrix::zeros(size, group.len()), vec![0.0; size]);
    let (mut distances, mut log_likelihood) = (Vec::new(), 0.0);
    let observed = size - gaps.missing().len();
    for (k, &at) in group.iter().enumerate() {
        monitor.check()?;
        let distance = gaps.complete(data.cells.column(at), filled.column_mut(k), &mut scratch);
        log_likelihood +=
            data.weights[at] * log_density(observed, gaps.log_determinant(), distance);
        distances.push(distance);
    }
    let (first_free_source, missing) = (gaps.first_free_source(), gaps.missing().to_vec());
    Ok(GroupResult {
        first_free_source,
        missing,
        filled,
        distances,
        spread: Matrix::default(),
        log_likelihood,
    })
}

/// What a `group` adds, from the whole Ω.
fn expect_densely(
    model: &Model,
    gaps: &DenseGaps,
    missing: Vec<usize>,
    data: Observations,
    group: &[usize],
    noise: Noise,
    monitor: &Monitor,
) -> Result<GroupResult> {
    let size = data.cells.rows();
    let (mut filled, mut scratch) = (Matrix::zeros(size, group.len()), vec![0.0; size]);
    let (mut distances, mut log_likelihood) = (Vec::new(), 0.0);
    let spread = match noise {
        Noise::Exact => gaps.covariance(monitor)?,
        Noise::Draws(draws, _) if missing.is_empty() => Matrix::zeros(size, draws * group.len()),
        Noise::Draws(draws, seeds) => {
            draw_errors(model, |row| gaps.fill(row), group, (draws, seeds), monitor)?
        }
    };
    for (k, &at) in group.iter().enumerate() {
        monitor.check()?;
        let distance = gaps.complete(data.cells.column(at), filled.column_mut(k), &mut scratch);
        log_likelihood +=
            data.weights[at] * log_density(size - missing.len(), gaps.log_det, distance);
        distances.push(distance);
    }
    Ok(GroupResult { first_free_source: size, missing, filled, distances, spread, log_likelihood })
}

fn expect_group(
    model: &Model,
    precision: Option<&Precision>,
    data: Observations,
    group: &[usize],
    noise: Noise,
    monitor: &Monitor,
) -> Result<GroupResult> {
    let first = data.cells.column(group[0]);
    if let Some(precision) = precision {
        let missing = missing_cells(first);
        if let Some(gaps) = precision.given(&missing, monitor)? {
            return expect_densely(model, &gaps, missing, data, group, noise, monitor);
        }
    }
    let Noise::Draws(draws, seeds) = noise else {
        let gaps = model.given_whole(first, monitor)?;
        return Ok(GroupResult {
            spread: gaps.covariance(monitor)?,
            ..fill(gaps.as_ref(), data, group, monitor)?
        });
    };
    let gaps = model.given(first, monitor)?;
    let fill_row = |row: &mut [f64]| {
        let (mut cells, mut scratch) = (row.to_vec(), vec![0.0; row.len()]);
        gaps.missing().iter().for_each(|&i| cells[i] = f64::NAN);
        gaps.complete(&cells, row, &mut scratch);
    };
    let spread = match gaps.missing().is_empty() {
        true => Matrix::zeros(model.size(), draws * group.len()),
        false => draw_errors(model, fill_row, group, (draws, seeds), monitor)?,
    };
    Ok(GroupResult { spread, ..fill(gaps.as_ref(), data, group, monitor)? })
}

/// Each observation's draws of the gaps about their conditional means: the errors that `fill_row`
/// makes in rows of the model's own.
///
/// A root of the gaps' own covariance would be cheaper. But EM repeats the seeds, and rows with the
/// same gaps would then amplify their chance directions at each step.
fn draw_errors(
    model: &Model,
    fill_row: impl Fn(&mut [f64]),
    group: &[usize],
    (draws, seeds): (usize, &[usize]),
    monitor: &Monitor,
) -> Result<Matrix> {
    let mut errors = Matrix::zeros(model.size(), draws * group.len());
    let (mut sources, mut filled) = (vec![0.0; model.size()], vec![0.0; model.size()]);
    for (k, &at) in group.iter().enumerate() {
        let mut random = ChaCha8Rng::seed_from_u64(seeds[at] as u64);
        for draw in 0..draws {
            monitor.check()?;
            let error = errors.column_mut(k * draws + draw);
            sources.fill_with(|| random.sample(StandardNormal));
            model.multiply(&sources, error, monitor)?;
            filled.copy_from_slice(error);
            fill_row(&mut filled);
            axpy(error, -1.0, &filled);
        }
    }
    Ok(errors)
}

/// As [`expect_group`], when some of the gaps lie beyond `limits`. Each observation then has a
/// covariance of its own.
fn expect_beyond(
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
            // A limit that is far away changes nothing, but takes the other route.
            let sides = Matrix::from_fn(size, count, |i, at| f64::from(!seen(i, at)));
            let far = Matrix::from_fn(size, count, |_, _| -1e3);
            let limits = Some(Limits { sides: sides.view(), values: far.view() });
            let seeds: Vec<usize> = (0..count).collect();
            let (exact, draws) = (Noise::Exact, Noise::Draws(400, &seeds));
            for (noise, limits, tolerance) in [
                (exact, None, 1e-9),
                (draws, None, 0.03),
                (exact, limits, 1e-9),
                (draws, limits, 0.03),
            ] {
                let observations = Observations { cells: data.view(), weights: &weights, limits };
                let expected = expect(&model, observations, noise, &Monitor::default()).unwrap();
                assert_close(plain(expected.filled.view()).as_slice(), filled.as_slice(), 1e-9);
                let root = plain(expected.noise.view());
                assert_close((&root * root.transpose()).as_slice(), spread.as_slice(), tolerance);
            }
        }
    }
}
