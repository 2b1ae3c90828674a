//! The E-step: what a model expects of the missing cells, as rows that any estimator can read.

mod beyond;
mod group;

use super::group_by_gaps;
use super::limits::Limits;
use crate::kernels::axpy;
use crate::linalg::dense::{mirror_upper, transpose};
use crate::linalg::matrix::{Matrix, View};
use crate::model::ar_lowrank::Precision;
use crate::{Model, Monitor, Result, Root};
use beyond::expect_beyond;
use group::{expect_group, whole_precision};
use rayon::prelude::*;

/// Groups that are conditioned before their results are added, in order, to the totals.
const GROUPS_AT_ONCE: usize = 32;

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
