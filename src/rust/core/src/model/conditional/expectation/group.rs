//! The E-step of one group of observations that have the same gaps.

use super::{Noise, Observations};
use crate::kernels::axpy;
use crate::linalg::matrix::Matrix;
use crate::model::ar_lowrank::{DenseGaps, Precision};
use crate::model::conditional::log_density;
use crate::model::Given;
use crate::{Model, Monitor, Result};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// Ω is formed only if it has at most this many entries for each cell of the observations.
const MOST_ENTRIES_PER_CELL: usize = 8;

/// What one group of observations with the same gaps adds.
pub struct GroupResult {
    pub first_free_source: usize,
    pub missing: Vec<usize>,
    pub filled: Matrix,
    pub distances: Vec<f64>,
    /// Their mean covariance, as [`Given::covariance`], or each observation's draws in turn.
    pub spread: Matrix,
    pub log_likelihood: f64,
}

fn missing_cells(cells: &[f64]) -> Vec<usize> {
    (0..cells.len()).filter(|&j| cells[j].is_nan()).collect()
}

/// Ω, if it is small and some of the `observations` are conditioned sooner with it.
pub fn whole_precision<'a>(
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

/// The conditional means of a `group`, and its log-likelihood. The spread is left empty.
pub fn fill(
    gaps: &dyn Given,
    data: Observations,
    group: &[usize],
    monitor: &Monitor,
) -> Result<GroupResult> {
    let result = fill_with(
        |cells, filled, scratch| gaps.complete(cells, filled, scratch),
        gaps.missing().to_vec(),
        gaps.log_determinant(),
        data,
        group,
        monitor,
    )?;
    Ok(GroupResult { first_free_source: gaps.first_free_source(), ..result })
}

/// As [`fill`], with no free source. `complete` acts as [`Given::complete`] does.
fn fill_with(
    complete: impl Fn(&[f64], &mut [f64], &mut [f64]) -> f64,
    missing: Vec<usize>,
    log_det: f64,
    data: Observations,
    group: &[usize],
    monitor: &Monitor,
) -> Result<GroupResult> {
    let size = data.cells.rows();
    let (mut filled, mut scratch) = (Matrix::zeros(size, group.len()), vec![0.0; size]);
    let (mut distances, mut log_likelihood) = (Vec::new(), 0.0);
    let observed = size - missing.len();
    for (k, &at) in group.iter().enumerate() {
        monitor.check()?;
        let distance = complete(data.cells.column(at), filled.column_mut(k), &mut scratch);
        log_likelihood += data.weights[at] * log_density(observed, log_det, distance);
        distances.push(distance);
    }
    let spread = Matrix::default();
    Ok(GroupResult { first_free_source: size, missing, filled, distances, spread, log_likelihood })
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
    let spread = match noise {
        Noise::Exact => gaps.covariance(monitor)?,
        Noise::Draws(draws, _) if missing.is_empty() => {
            Matrix::zeros(model.size(), draws * group.len())
        }
        Noise::Draws(draws, seeds) => {
            draw_errors(model, |row| gaps.fill(row), group, (draws, seeds), monitor)?
        }
    };
    let result = fill_with(
        |cells, filled, scratch| gaps.complete(cells, filled, scratch),
        missing,
        gaps.log_det,
        data,
        group,
        monitor,
    )?;
    Ok(GroupResult { spread, ..result })
}

/// What a `group` adds, from the whole Ω if there is one and it takes these gaps.
pub fn expect_group(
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
