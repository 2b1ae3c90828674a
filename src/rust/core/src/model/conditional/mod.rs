//! The normal distribution of a model, given some cells of an observation.
//!
//! Observations are the columns of a matrix, in model order, with NaN for a missing cell.

mod expectation;
pub mod limits;

pub use expectation::{expect, expect_parts, Expected, Noise, Observations};

use crate::linalg::matrix::{Matrix, View};
use crate::model::Given;
use crate::{Model, Monitor, Result};
use rayon::prelude::*;

/// Observations in one task, when many have the same gaps.
const CHUNK: usize = 256;

/// What to compute besides the scores.
#[derive(Clone, Copy, PartialEq)]
pub enum Output {
    /// Nothing.
    Scores,
    /// The conditional means of the innovations.
    Innovations,
    /// The conditional means of the variables.
    Response,
    /// Those, and their conditional standard deviations.
    Errors,
}

/// One value or column for each observation. What was not asked for has no rows.
pub struct Conditioned {
    /// The squared Mahalanobis distance of the observed cells.
    pub mahalanobis: Vec<f64>,
    /// The log density of the observed cells.
    pub log_density: Vec<f64>,
    /// The conditional means.
    pub values: Matrix,
    /// The conditional standard deviations.
    pub errors: Matrix,
}

/// The places of one observation's results.
struct Slot<'a> {
    cells: &'a [f64],
    mahalanobis: &'a mut f64,
    log_density: &'a mut f64,
    values: &'a mut [f64],
    errors: &'a mut [f64],
}

/// Conditions on the observed cells of each observation.
pub fn condition(
    model: &Model,
    data: View,
    output: Output,
    monitor: &Monitor,
) -> Result<Conditioned> {
    let (size, count) = (model.size(), data.cols());
    let mut result = Conditioned {
        mahalanobis: vec![0.0; count],
        log_density: vec![0.0; count],
        values: Matrix::zeros(if output == Output::Scores { 0 } else { size }, count),
        errors: Matrix::zeros(if output == Output::Errors { size } else { 0 }, count),
    };
    let scores = result.mahalanobis.iter_mut().zip(&mut result.log_density);
    let places = scores.zip(columns_mut(&mut result.values)).zip(columns_mut(&mut result.errors));
    let mut slots: Vec<Option<Slot>> = Vec::with_capacity(count);
    for (at, (((mahalanobis, log_density), values), errors)) in places.enumerate() {
        slots.push(Some(Slot { cells: data.column(at), mahalanobis, log_density, values, errors }));
    }
    let groups: Vec<Vec<Slot>> = group_by_gaps(data, monitor)?
        .iter()
        .map(|group| group.iter().filter_map(|&at| slots[at].take()).collect())
        .collect();
    groups.into_par_iter().try_for_each(|mut group| {
        let gaps = model.given(group[0].cells, monitor)?;
        let gaps = gaps.as_ref();
        let errors = if output == Output::Errors { gaps.deviations(monitor)? } else { Vec::new() };
        let mut fill = |chunk: &mut [Slot]| fill_slots(gaps, chunk, output, &errors, monitor);
        // A thread that waits may start another group, so only groups that hold no memory are split.
        match model.room_given(group[0].cells) > 0 {
            true => group.chunks_mut(CHUNK).try_for_each(&mut fill),
            false => group.par_chunks_mut(CHUNK).try_for_each(fill),
        }
    })?;
    Ok(result)
}

fn fill_slots(
    gaps: &dyn Given,
    slots: &mut [Slot],
    output: Output,
    errors: &[f64],
    monitor: &Monitor,
) -> Result<()> {
    let size = slots[0].cells.len();
    let (mut filled, mut scratch) = (vec![0.0; size], vec![0.0; size]);
    for slot in slots {
        monitor.check()?;
        // Innovations that overflow can meet as Inf − Inf.
        *slot.mahalanobis = gaps.complete(slot.cells, &mut filled, &mut scratch).min(f64::INFINITY);
        let observed = size - gaps.missing().len();
        *slot.log_density = log_density(observed, gaps.log_determinant(), *slot.mahalanobis);
        slot.errors.copy_from_slice(errors);
        match output {
            Output::Scores => {}
            Output::Innovations => gaps.innovations(slot.cells, slot.values, monitor)?,
            Output::Response | Output::Errors => slot.values.copy_from_slice(&filled),
        }
    }
    Ok(())
}

/// The log density of some `observed` cells at that squared distance, given their log det Σ_OO.
fn log_density(observed: usize, log_det: f64, mahalanobis: f64) -> f64 {
    -0.5 * (observed as f64 * std::f64::consts::TAU.ln() + log_det + mahalanobis)
}

fn columns_mut(matrix: &mut Matrix) -> impl Iterator<Item = &mut [f64]> {
    let (rows, stride) = (matrix.rows(), matrix.stride());
    matrix.as_mut_slice().chunks_mut(stride).map(move |column| &mut column[..rows])
}

/// The observations that have the same gaps, in order of first appearance.
fn group_by_gaps(data: View, monitor: &Monitor) -> Result<Vec<Vec<usize>>> {
    let mut known = std::collections::HashMap::<Vec<u64>, usize>::new();
    let mut groups: Vec<Vec<usize>> = Vec::new();
    let word = |cells: &[f64]| cells.iter().fold(0, |bits, x| bits << 1 | u64::from(x.is_nan()));
    for at in 0..data.cols() {
        monitor.check()?;
        let key = data.column(at).chunks(64).map(word).collect();
        let group = *known.entry(key).or_insert(groups.len());
        groups.resize_with(known.len(), Vec::new);
        groups[group].push(at);
    }
    Ok(groups)
}

/// The most values that [`condition`] holds for one observation.
pub fn room(model: &Model, data: View) -> usize {
    (0..data.cols()).map(|at| model.room_given(data.column(at))).max().unwrap_or(0)
}

/// A matrix of a model.
#[derive(Clone, Copy)]
pub enum By {
    /// T.
    Factor,
    /// Σ.
    Covariance,
    /// Ω.
    Precision,
}

/// That matrix times each of `columns`.
pub fn multiply(model: &Model, by: By, columns: View, monitor: &Monitor) -> Result<Matrix> {
    let mut result = Matrix::zeros(model.size(), columns.cols());
    for (at, out) in columns_mut(&mut result).enumerate() {
        monitor.check()?;
        match by {
            By::Factor => model.multiply(columns.column(at), out, monitor)?,
            By::Covariance => out.copy_from_slice(&model.times_covariance(columns.column(at))),
            By::Precision => out.copy_from_slice(&model.times_precision(columns.column(at))),
        }
    }
    Ok(result)
}
