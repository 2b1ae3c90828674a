//! Gaussian log densities under every candidate that is fitted to one set of weighted rows.

use super::dense;
use crate::data::moments::{moments, About, Moments, Table};
use crate::estimator::{ar_lowrank, Estimator, Method, Tuning};
use crate::kernels::rescale;
use crate::linalg::dense::transpose;
use crate::linalg::matrix::{Matrix, View};
use crate::model::conditional::{condition, Output};
use crate::penalty::Weights;
use crate::solver::{Problem, Settings};
use crate::{Factor, Model, Monitor, Result};
use rayon::prelude::*;

/// An estimator with its tuning.
#[derive(Clone, Copy)]
pub enum Candidate {
    /// (1 − λ) S + λ (Wᵗ W)⁻¹, where W is the autoregressive band of this width and shrinkage.
    TowardsBand {
        /// The width and the shrinkage.
        band: (usize, f64),
        /// λ.
        lambda: f64,
    },
    /// A sparse factor.
    Sparse(Method, Tuning),
}

impl Candidate {
    fn band(&self) -> Option<(usize, f64)> {
        match *self {
            Self::TowardsBand { band, .. } => Some(band),
            Self::Sparse(..) => None,
        }
    }

    fn lambda(&self) -> Option<f64> {
        match *self {
            Self::TowardsBand { lambda, .. } => Some(lambda),
            Self::Sparse(_, tuning) => tuning.lambda,
        }
    }
}

/// The covariance of a class, and the rows that it is to score.
pub struct Task<'a> {
    /// The rows that it is fitted to.
    pub table: Table<'a>,
    /// The standard deviation that each column takes if it is constant in those rows.
    pub constant: &'a [f64],
    /// The rows to score, less the mean.
    pub deviations: View<'a>,
    /// Neighbours with one band share nearly all their work.
    pub candidates: Vec<Candidate>,
}

impl Task<'_> {
    /// A row for each of the deviations and a column for each candidate, which is NaN if that
    /// cannot be fitted. A column leaves out a constant that depends only on p.
    pub fn log_densities(&self, settings: Settings, monitor: &Monitor) -> Result<Matrix> {
        let (height, count) = (self.deviations.rows(), self.candidates.len());
        let Some(class_moments) = moments(self.table, About::Mean, monitor)? else {
            return Ok(Matrix::from_fn(height, count, |_, _| f64::NAN));
        };
        let (mut rows, mut log_scale) = (self.deviations.to_matrix(), 0.0);
        for (j, (&deviation, &if_constant)) in
            class_moments.scale.iter().zip(self.constant).enumerate()
        {
            let scale = if deviation > 0.0 { deviation } else { if_constant };
            rescale(rows.column_mut(j), scale.recip());
            log_scale += scale.ln();
        }
        let of_run = |run: &[Candidate]| match run[0] {
            Candidate::TowardsBand { band, .. } => {
                let lambdas: Vec<f64> = run.iter().filter_map(Candidate::lambda).collect();
                let root = class_moments.root.matrix().view();
                towards_band(root, band, &lambdas, settings.min_diag, rows.view(), monitor)
            }
            Candidate::Sparse(method, tuning) => Ok(vec![Some(sparse(
                &class_moments,
                method,
                tuning,
                settings,
                rows.view(),
                monitor,
            )?)]),
        };
        let runs = self.candidates.par_chunk_by(|a, b| a.band().is_some() && a.band() == b.band());
        let columns = runs.map(of_run).collect::<Result<Vec<_>>>()?.concat();
        // Only a row too remote for the arithmetic has no density, which is then zero.
        Ok(Matrix::from_fn(height, count, |i, j| {
            columns[j].as_ref().map_or(f64::NAN, |column| (column[i] - log_scale).max(f64::MIN))
        }))
    }
}

/// In the band's innovations, these candidates move the sample covariance towards I.
///
/// They are the models of `ar_lowrank::blend`, whose band they share. A model needs eigenvectors,
/// and is built for one λ. Densities need only a tridiagonal form, which serves every λ.
fn towards_band(
    root: View,
    (width, shrink): (usize, f64),
    lambdas: &[f64],
    min_diag: f64,
    rows: View,
    monitor: &Monitor,
) -> Result<Vec<Option<Vec<f64>>>> {
    let floors = ar_lowrank::Floors { diagonal: min_diag, variance: 0.0 };
    let tuning = ar_lowrank::BandTuning { width, shrink, floors, ..Default::default() };
    let band = tuning.band(root, monitor)?;
    let [training, held_out] = [root, rows].map(|rows| {
        let mut innovations = Matrix::default();
        band.innovations(rows, 0..band.size(), &mut innovations);
        innovations
    });
    let mut densities = dense::log_densities(training.view(), held_out.view(), lambdas, monitor)?;
    let shift = band.log_determinant() / 2.0;
    densities.iter_mut().flatten().flatten().for_each(|density| *density -= shift);
    Ok(densities)
}

fn sparse(
    moments: &Moments,
    method: Method,
    tuning: Tuning,
    settings: Settings,
    rows: View,
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let shrunk = method.shrunk_root(&moments.root, tuning.shrink, monitor)?;
    let root = shrunk.as_ref().unwrap_or(&moments.root);
    let weights = &Weights::uniform(root.size());
    let problem = Problem { root, weights, lambda: 0.0, settings };
    let start = Factor::from_diagonal(root.spread().to_vec());
    let mut estimator = Estimator::new(method, problem, moments.total - 1.0);
    let model = Model::Sparse(estimator.fit(tuning, usize::MAX, &start, monitor)?.solution.factor);
    Ok(condition(&model, transpose(rows).view(), Output::Scores, monitor)?.log_density)
}
