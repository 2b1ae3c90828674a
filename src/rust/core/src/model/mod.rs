//! A fitted covariance Σ = T Tᵗ, and all that can be done with it.
//!
//! Prediction, EM, the classifier, simulation and scoring see only [`Model`].

pub(crate) mod ar_lowrank;
pub mod conditional;
mod extremes;
mod products;
pub mod simulate;
mod sparse;

pub use ar_lowrank::{ArLowRank, Band, CHUNK};
pub use extremes::condition_number;

use crate::linalg::matrix::Matrix;
use crate::{Factor, Monitor, Result};
use sparse::{Form, GapLayout, SparseGaps};

/// A covariance matrix, in the form that its estimator gave it.
pub enum Model {
    /// T itself, with its zeros left out.
    Sparse(Factor),
    /// An autoregressive band times a low-rank correction.
    ArLowRank(ArLowRank),
}

/// A model conditioned on one set O of observed cells. The `cells` of a row are NaN outside O.
pub trait Given: Sync {
    /// The missing cells, ascending.
    fn missing(&self) -> &[usize];

    /// log det Σ_OO.
    fn log_determinant(&self) -> f64;

    /// Writes `cells` to `filled`, with conditional means in the gaps, and returns the squared
    /// Mahalanobis distance of the observed cells. `scratch` has a place for each variable.
    fn complete(&self, cells: &[f64], filled: &mut [f64], scratch: &mut [f64]) -> f64;

    /// The conditional means of the sources, T⁻¹ x.
    fn innovations(&self, cells: &[f64], out: &mut [f64], monitor: &Monitor) -> Result<()>;

    /// The conditional standard deviation of every cell.
    fn deviations(&self, monitor: &Monitor) -> Result<Vec<f64>>;

    /// The first source that [`Given::covariance`] leaves out. The observed cells say nothing of
    /// it, nor of any later one.
    fn first_free_source(&self) -> usize;

    /// The upper triangle of the missing cells' conditional covariance, or no columns if it is zero.
    fn covariance(&self, monitor: &Monitor) -> Result<Matrix>;
}

impl Model {
    /// The number of variables.
    pub fn size(&self) -> usize {
        match self {
            Self::Sparse(factor) => factor.size(),
            Self::ArLowRank(model) => model.band().size(),
        }
    }

    /// The diagonal of T.
    pub fn pivots(&self, monitor: &Monitor) -> Result<Vec<f64>> {
        match self {
            Self::Sparse(factor) => Ok(factor.diagonal().to_vec()),
            Self::ArLowRank(model) => model.pivots(monitor),
        }
    }

    /// The diagonal of Σ.
    pub fn variances(&self, monitor: &Monitor) -> Result<Vec<f64>> {
        match self {
            Self::Sparse(factor) => {
                let row =
                    |i: usize| factor.rows().line(i).1.iter().chain(&factor.diagonal()[i..=i]);
                Ok((0..factor.size()).map(|i| row(i).map(|t| t * t).sum()).collect())
            }
            Self::ArLowRank(model) => model.variances(monitor),
        }
    }

    /// `out = T e`.
    pub fn multiply(&self, e: &[f64], out: &mut [f64], monitor: &Monitor) -> Result<()> {
        match self {
            Self::Sparse(factor) => {
                out.iter_mut().enumerate().for_each(|(i, x)| *x = sparse::row_times(factor, i, e));
                Ok(())
            }
            Self::ArLowRank(model) => {
                out.copy_from_slice(e);
                model.multiply(out, monitor)
            }
        }
    }

    /// The model for rows with the gaps of `cells`, by the cheapest route.
    pub fn given(&self, cells: &[f64], monitor: &Monitor) -> Result<Box<dyn Given + '_>> {
        match self {
            Self::Sparse(factor) => Ok(Box::new(SparseGaps::new(
                factor,
                cells,
                GapLayout::of(cells).cheaper_form(),
                monitor,
            )?)),
            Self::ArLowRank(model) => Ok(Box::new(ar_lowrank::Gaps::new(model, cells, monitor)?)),
        }
    }

    /// As [`Model::given`], by a route that also yields [`Given::covariance`].
    pub fn given_whole(&self, cells: &[f64], monitor: &Monitor) -> Result<Box<dyn Given + '_>> {
        match self {
            Self::Sparse(factor) => {
                Ok(Box::new(SparseGaps::new(factor, cells, Form::Precision, monitor)?))
            }
            Self::ArLowRank(_) => self.given(cells, monitor),
        }
    }

    /// The rows and values of column j of T, ascending, for a source j that [`Given`] has left out.
    pub fn source(&self, j: usize) -> Vec<(usize, f64)> {
        let Self::Sparse(factor) = self else { return Vec::new() };
        std::iter::once((j, factor.diagonal()[j])).chain(factor.columns().entries(j)).collect()
    }

    /// The most values that [`Model::given`] holds for these gaps.
    pub fn room_given(&self, cells: &[f64]) -> usize {
        match self {
            Self::Sparse(factor) => factor.size() * GapLayout::of(cells).basis_size(),
            Self::ArLowRank(model) => {
                let gaps = cells.iter().filter(|x| x.is_nan()).count();
                gaps * (4 * model.gains().len() + 2 * model.band().width())
            }
        }
    }
}
