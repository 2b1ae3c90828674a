//! Gaussian log densities under one fit to some rows.

use crate::conditional::{condition, Output};
use crate::estimator::{Estimator, Method, Tuning};
use crate::matrix::{Matrix, View};
use crate::moments::{moments, About, Table};
use crate::penalty::Weights;
use crate::solver::{Problem, Settings};
use crate::{Factor, Model, Monitor, Result};

/// A method with its tuning, and the rows that it is fitted to.
pub struct Candidate<'a> {
    /// The rows.
    pub table: Table<'a>,
    /// The standard deviation that each column takes if it is constant in those rows.
    pub constant: &'a [f64],
    /// The estimator.
    pub method: Method,
    /// Its tuning.
    pub tuning: Tuning,
    /// The solver's settings.
    pub settings: Settings,
}

impl Candidate<'_> {
    /// The log densities of the rows of `deviations`, or `None` if the table is not finite.
    pub fn log_densities(&self, deviations: View, monitor: &Monitor) -> Result<Option<Vec<f64>>> {
        let Some(found) = moments(self.table, About::Mean, monitor)? else { return Ok(None) };
        let shrunk = self.method.shrunk_root(&found.root, self.tuning.shrink, monitor)?;
        let root = shrunk.as_ref().unwrap_or(&found.root);
        let weights = &Weights::uniform(root.size());
        let problem = Problem { root, weights, lambda: 0.0, settings: self.settings };
        let start = Factor::from_diagonal(root.spread().to_vec());
        let mut estimator = Estimator::new(self.method, problem, found.total - 1.0);
        let factor = estimator.fit(self.tuning, usize::MAX, &start, monitor)?.solution.factor;

        let scales = found.scale.iter().zip(self.constant);
        let scale: Vec<f64> =
            scales.map(|(&own, &other)| if own > 0.0 { own } else { other }).collect();
        let rows = Matrix::from_fn(root.size(), deviations.rows(), |j, k| {
            deviations.column(j)[k] / scale[j]
        });
        let log_scale: f64 = scale.iter().map(|scale| scale.ln()).sum();
        let standardised =
            condition(&Model::Sparse(factor), rows.view(), Output::Scores, monitor)?.log_density;
        Ok(Some(standardised.iter().map(|density| density - log_scale).collect()))
    }
}
