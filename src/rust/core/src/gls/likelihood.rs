//! The deviance of a covariance, its gradient, and the generalised least squares estimate.

use super::{invert, Dense, Design, Entry, Pattern, Vector};
use crate::{Monitor, Result};
use rayon::prelude::*;
use std::f64::consts::TAU;

/// The most tasks of one pass. Each holds a p × p sum.
const TASKS: usize = 16;

/// A task has at least this many entries of Σ_i, so that it outweighs the cost of sharing it out.
const TASK_ENTRIES: usize = 4096;

/// The likelihood of one trial.
pub struct Likelihood<'a> {
    /// The trial.
    pub design: &'a Design,
    /// Whether the likelihood is the restricted one.
    pub reml: bool,
    /// Checked for each pattern.
    pub monitor: &'a Monitor,
}

/// What follows from one Σ.
pub struct Evaluation {
    /// −2 times the log-likelihood.
    pub deviance: f64,
    /// The estimate of β.
    pub coefficients: Vector,
    /// Φ.
    pub vcov: Dense,
    /// The derivative of the deviance with respect to Σ: the sum of Ω_i − Ω_i S_i Ω_i, where S_i is
    /// r_i r_iᵗ for the residuals r_i, plus X_i Φ X_iᵗ under REML.
    pub gradient: Dense,
}

/// The first pass over some patterns.
struct Weighted {
    precisions: Vec<Dense>,
    log_det: f64,
    /// The lower triangle of the sum of Z_iᵗ Ω_i Z_i.
    products: Dense,
}

impl Likelihood<'_> {
    /// `None` if some Σ_i, or Φ, is not positive definite in floating point.
    pub fn at(&self, sigma: &Dense) -> Result<Option<Evaluation>> {
        let (p, q) = (self.design.visits, self.design.coefficients);
        let tasks = self.tasks();
        let first = tasks.par_iter().map(|patterns| self.weigh(patterns, sigma));
        let Some(first) = first.collect::<Result<Option<Vec<Weighted>>>>()? else {
            return Ok(None);
        };
        let products = first.iter().fold(Dense::zeros(q + 1, q + 1), |sum, w| sum + &w.products);
        let Some((vcov, log_information)) = invert(products.view((0, 0), (q, q)).into()) else {
            return Ok(None);
        };
        let with_outcome: Vector = products.row(q).columns(0, q).transpose();
        let coefficients = &vcov * &with_outcome;

        let observations: f64 = self.design.attendance().iter().sum();
        let mut deviance = observations * TAU.ln() + products[(q, q)]
            - coefficients.dot(&with_outcome)
            + first.iter().map(|part| part.log_det).sum::<f64>();
        // S_i = Z_i Ψ Z_iᵗ.
        let to_residual = (-&coefficients).push(1.0);
        let mut psi = &to_residual * to_residual.transpose();
        if self.reml {
            deviance += log_information - q as f64 * TAU.ln();
            psi.view_mut((0, 0), (q, q)).zip_apply(&vcov, |entry, extra| *entry += extra);
        }
        let second = tasks.par_iter().zip(&first);
        let second = second.map(|(patterns, part)| self.slope(patterns, &part.precisions, &psi));
        let parts = second.collect::<Result<Vec<Dense>>>()?;
        let gradient = parts.iter().fold(Dense::zeros(p, p), |sum, part| sum + part);
        Ok(deviance.is_finite().then_some(Evaluation { deviance, coefficients, vcov, gradient }))
    }

    /// The mean of e_i e_iᵗ over all p visits given the data, which is the E-step of EM.
    pub fn expected_moments(&self, sigma: &Dense, at: &Evaluation) -> Dense {
        let moments = sigma - sigma * &at.gradient * sigma / self.design.subjects() as f64;
        (&moments + moments.transpose()) / 2.0
    }

    fn tasks(&self) -> Vec<&[Pattern]> {
        let patterns = &self.design.patterns;
        let entries: usize = patterns.iter().map(|pattern| pattern.visits.len().pow(2)).sum();
        let count = (entries / TASK_ENTRIES).clamp(1, TASKS);
        patterns.chunks(patterns.len().div_ceil(count).max(1)).collect()
    }

    fn weigh(&self, patterns: &[Pattern], sigma: &Dense) -> Result<Option<Weighted>> {
        let width = self.design.coefficients + 1;
        let mut sum =
            Weighted { precisions: Vec::new(), log_det: 0.0, products: Dense::zeros(width, width) };
        for Pattern { visits, subjects, blocks } in patterns {
            let size = visits.len();
            let part = Dense::from_fn(size, size, |i, j| sigma[(visits[i], visits[j])]);
            let Some((precision, log_det)) = invert(part) else { return Ok(None) };
            sum.log_det += *subjects as f64 * log_det;
            for block in blocks {
                self.monitor.check()?;
                add_products(&mut sum.products, block, &precision);
            }
            sum.precisions.push(precision);
        }
        Ok(Some(sum))
    }

    fn slope(&self, patterns: &[Pattern], precisions: &[Dense], psi: &Dense) -> Result<Dense> {
        let mut gradient = Dense::zeros(self.design.visits, self.design.visits);
        for (Pattern { visits, subjects, blocks }, precision) in patterns.iter().zip(precisions) {
            let mut half = Dense::zeros(visits.len(), visits.len());
            for block in blocks {
                self.monitor.check()?;
                add_half_scatter(&mut half, block, psi);
            }
            let half = precision * half * precision;
            for (j, &column) in visits.iter().enumerate() {
                for (i, &row) in visits.iter().enumerate() {
                    gradient[(row, column)] +=
                        *subjects as f64 * precision[(i, j)] - half[(i, j)] - half[(j, i)];
                }
            }
        }
        Ok(gradient)
    }
}

/// Each column of a block, with the entries of the columns after it.
fn columns(block: &[Entry]) -> impl Iterator<Item = (&[Entry], &[Entry])> {
    block.chunk_by(|a, b| a.column == b.column).scan(block, |later, column| {
        *later = &later[column.len()..];
        Some((column, *later))
    })
}

fn add_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

/// Adds the lower triangle of Zᵗ Ω Z.
fn add_products(products: &mut Dense, block: &[Entry], precision: &Dense) {
    let (size, width) = (precision.nrows(), products.nrows());
    let mut weighted = vec![0.0; size];
    for (column, later) in columns(block) {
        weighted.fill(0.0);
        for entry in column {
            add_multiple(&mut weighted, entry.value, &precision.as_slice()[entry.row * size..]);
        }
        let target = &mut products.as_mut_slice()[column[0].column * width..];
        for entry in column.iter().chain(later) {
            target[entry.column] += entry.value * weighted[entry.row];
        }
    }
}

/// Adds an H with H + Hᵗ = Z Ψ Zᵗ.
fn add_half_scatter(half: &mut Dense, block: &[Entry], psi: &Dense) {
    let size = half.nrows();
    let mut mixed = vec![0.0; size];
    for (column, later) in columns(block) {
        let weights = &psi.as_slice()[column[0].column * psi.nrows()..];
        mixed.fill(0.0);
        column.iter().for_each(|e| mixed[e.row] = 0.5 * weights[e.column] * e.value);
        later.iter().for_each(|e| mixed[e.row] += weights[e.column] * e.value);
        for entry in column {
            add_multiple(&mut half.as_mut_slice()[entry.row * size..], entry.value, &mixed);
        }
    }
}
