//! The deviance of a covariance, its gradient, and the generalised least squares estimate.
//!
//! The sums over subjects come from an inverse of each pattern's Σ_i, or from [`super::missed`].

use super::missed::GroupPass;
use super::structure::{Structure, Times};
use super::{invert, Dense, Design, Entry, Schedule, Vector, VisitPattern};
use crate::{Monitor, Result};
use rayon::prelude::*;
use std::f64::consts::TAU;

/// The most tasks of one pass. Each holds a gradient.
pub(super) const TASKS: usize = 16;

/// A task has at least this many entries of Σ_i, so that it outweighs the cost of sharing it out.
const TASK_ENTRIES: usize = 4096;

/// The likelihood of one study. Its θ holds the parameters of each group in turn.
pub struct TrialLikelihood<'a> {
    /// The study.
    pub design: &'a Design,
    /// The family of every group's covariance.
    pub structure: &'a dyn Structure,
    /// Whether the likelihood is the restricted one.
    pub reml: bool,
    /// Checked for each pattern.
    pub monitor: &'a Monitor,
}

/// What follows from the covariances.
pub struct Evaluation {
    /// −2 times the log-likelihood.
    pub deviance: f64,
    /// The estimate of β.
    pub coefficients: Vector,
    /// Φ.
    pub vcov: Dense,
    pass: Pass,
}

/// What the gradient needs of the first pass.
enum Pass {
    /// The Ω_i of each task's patterns.
    Seen(Vec<Vec<Dense>>),
    /// One for each group.
    Missed(Vec<GroupPass>),
}

/// Sums over subjects.
pub(super) struct Sums {
    /// That of log det Σ_i.
    pub log_det: f64,
    /// That of Z_iᵗ Ω_i Z_i, in the lower triangle.
    pub products: Dense,
}

impl Sums {
    fn new(design: &Design) -> Self {
        let width = design.coefficients + 1;
        Self { log_det: 0.0, products: Dense::zeros(width, width) }
    }
}

/// Gives the covariance of a group at some times.
type Covariances<'a> = &'a (dyn Fn(usize, Times) -> Dense + Sync);

impl TrialLikelihood<'_> {
    /// The parameters of one group.
    pub fn of_group<'t>(&self, theta: &'t Vector, group: usize) -> &'t [f64] {
        let size = theta.len() / self.design.groups;
        &theta.as_slice()[group * size..][..size]
    }

    /// The covariance of one group.
    pub fn sigma(&self, theta: &Vector, group: usize, times: Times) -> Dense {
        self.structure.covariance(self.of_group(theta, group), times)
    }

    /// `None` if some Σ_i, or Φ, is not positive definite in floating point.
    pub fn at(&self, theta: &Vector) -> Result<Option<Evaluation>> {
        self.under(&|group, times| self.sigma(theta, group, times))
    }

    /// [`TrialLikelihood::at`], for covariances that need not be in the family.
    pub(super) fn under(&self, sigma: Covariances) -> Result<Option<Evaluation>> {
        let q = self.design.coefficients;
        let first = match self.sum_by_missed(sigma)? {
            Some(first) => Some(first),
            None => self.sum_by_seen(sigma)?,
        };
        let Some((Sums { log_det, mut products }, pass)) = first else { return Ok(None) };
        products.fill_upper_triangle_with_lower_triangle();
        let Some((vcov, log_information)) = invert(products.view((0, 0), (q, q)).into()) else {
            return Ok(None);
        };
        let coefficients = &vcov * products.column(q).rows(0, q);
        // The whole quadratic form, which an error in β can only raise.
        let to_residual = (-&coefficients).push(1.0);
        let deviance = self.design.observations() * TAU.ln()
            + to_residual.dot(&(products * &to_residual))
            + log_det
            + if self.reml { log_information - q as f64 * TAU.ln() } else { 0.0 };
        Ok(deviance.is_finite().then_some(Evaluation { deviance, coefficients, vcov, pass }))
    }

    /// The derivative of the deviance `at` θ. With respect to Σ_i it is Ω_i − Ω_i S_i Ω_i, where
    /// S_i = Z_i Ψ Z_iᵗ is r_i r_iᵗ for the residuals r_i, plus X_i Φ X_iᵗ under REML.
    pub fn gradient(&self, theta: &Vector, at: &Evaluation) -> Result<Vector> {
        let to_residual = (-&at.coefficients).push(1.0);
        let mut psi = &to_residual * to_residual.transpose();
        if self.reml {
            psi.view_mut((0, 0), at.vcov.shape()).zip_apply(&at.vcov, |sum, extra| *sum += extra);
        }
        match &at.pass {
            Pass::Seen(tasks) => {
                let parts = self.tasks().zip(tasks);
                let parts = parts.map(|(patterns, part)| self.slope(patterns, part, &psi, theta));
                let parts = parts.collect::<Result<Vec<Vector>>>()?;
                Ok(parts.iter().fold(Vector::zeros(theta.len()), |sum, part| sum + part))
            }
            Pass::Missed(passes) => {
                let mut gradient = Vec::with_capacity(theta.len());
                let groups = self.design.by_group().zip(self.design.moments.iter().flatten());
                for ((patterns, moments), pass) in groups.zip(passes) {
                    let by_sigma = pass.slope(patterns, moments, &psi, self.monitor)?;
                    let group_theta = self.of_group(theta, patterns[0].group);
                    gradient.extend(self.structure.pull_back(group_theta, None, &by_sigma));
                }
                Ok(gradient.into())
            }
        }
    }

    /// `None` if the design is not prepared for it, or if some Σ does not allow it.
    fn sum_by_missed(&self, sigma: Covariances) -> Result<Option<(Sums, Pass)>> {
        let Some(moments) = &self.design.moments else { return Ok(None) };
        let (mut sums, mut passes) = (Sums::new(self.design), Vec::new());
        for (patterns, moments) in self.design.by_group().zip(moments) {
            let sigma = sigma(patterns[0].group, None);
            match GroupPass::new(patterns, moments, &sigma, &mut sums, self.monitor)? {
                Some(pass) => passes.push(pass),
                None => return Ok(None),
            }
        }
        Ok(Some((sums, Pass::Missed(passes))))
    }

    /// `None` if some Σ_i is not positive definite.
    fn sum_by_seen(&self, sigma: Covariances) -> Result<Option<(Sums, Pass)>> {
        let tasks = self.tasks().map(|patterns| self.weigh(patterns, sigma));
        let Some(tasks) = tasks.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
        let (mut sums, mut precisions) = (Sums::new(self.design), Vec::new());
        for (task_sums, task_precisions) in tasks {
            sums.log_det += task_sums.log_det;
            sums.products += task_sums.products;
            precisions.push(task_precisions);
        }
        Ok(Some((sums, Pass::Seen(precisions))))
    }

    fn tasks(&self) -> impl IndexedParallelIterator<Item = &[VisitPattern]> {
        let patterns = &self.design.patterns;
        let entries: usize = patterns.iter().map(|pattern| pattern.visits.len().pow(2)).sum();
        let count = (entries / TASK_ENTRIES).clamp(1, TASKS);
        patterns.par_chunks(patterns.len().div_ceil(count).max(1))
    }

    pub(super) fn is_common(&self) -> bool {
        matches!(self.design.schedule, Schedule::Common(_))
    }

    /// The runs of patterns that take their Σ_i from one matrix.
    fn runs<'p>(&self, patterns: &'p [VisitPattern]) -> impl Iterator<Item = &'p [VisitPattern]> {
        let common = self.is_common();
        patterns.chunk_by(move |a, b| common && a.group == b.group)
    }

    /// The row of that matrix for a pattern's `i`th visit.
    fn place(&self, pattern: &VisitPattern, i: usize) -> usize {
        if self.is_common() {
            pattern.visits[i]
        } else {
            i
        }
    }

    fn weigh(
        &self,
        patterns: &[VisitPattern],
        sigma: Covariances,
    ) -> Result<Option<(Sums, Vec<Dense>)>> {
        let (mut sum, mut precisions) = (Sums::new(self.design), Vec::new());
        for run in self.runs(patterns) {
            let sigma = sigma(run[0].group, self.design.times(&run[0]).as_deref());
            for pattern in run {
                let (size, place) = (pattern.visits.len(), |i| self.place(pattern, i));
                let part = Dense::from_fn(size, size, |i, j| sigma[(place(i), place(j))]);
                let Some((precision, log_det)) = invert(part) else { return Ok(None) };
                sum.log_det += pattern.subjects as f64 * log_det;
                for block in &pattern.blocks {
                    self.monitor.check()?;
                    add_products(&mut sum.products, block, &precision);
                }
                precisions.push(precision);
            }
        }
        Ok(Some((sum, precisions)))
    }

    fn slope(
        &self,
        patterns: &[VisitPattern],
        precisions: &[Dense],
        psi: &Dense,
        theta: &Vector,
    ) -> Result<Vector> {
        let (mut sum, mut precisions) = (Vector::zeros(theta.len()), precisions.iter());
        for run in self.runs(patterns) {
            let p = match &self.design.schedule {
                Schedule::Common(counts) => counts.nrows(),
                Schedule::Own(_) => run[0].visits.len(),
            };
            let mut by_sigma = Dense::zeros(p, p);
            for (pattern, precision) in run.iter().zip(&mut precisions) {
                let size = pattern.visits.len();
                let mut half = Dense::zeros(size, size);
                for block in &pattern.blocks {
                    self.monitor.check()?;
                    add_half_scatter(&mut half, block, psi);
                }
                let half = precision * half * precision;
                for j in 0..size {
                    for i in 0..size {
                        by_sigma[(self.place(pattern, i), self.place(pattern, j))] +=
                            pattern.subjects as f64 * precision[(i, j)]
                                - half[(i, j)]
                                - half[(j, i)];
                    }
                }
            }
            let (group_theta, times) =
                (self.of_group(theta, run[0].group), self.design.times(&run[0]));
            let part = self.structure.pull_back(group_theta, times.as_deref(), &by_sigma);
            add_multiple(&mut sum.as_mut_slice()[run[0].group * group_theta.len()..], 1.0, &part);
        }
        Ok(sum)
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
            add_multiple(
                &mut weighted,
                entry.value,
                &precision.as_slice()[entry.row as usize * size..],
            );
        }
        let target = &mut products.as_mut_slice()[column[0].column as usize * width..];
        for entry in column.iter().chain(later) {
            target[entry.column as usize] += entry.value * weighted[entry.row as usize];
        }
    }
}

/// Adds an H with H + Hᵗ = Z Ψ Zᵗ.
fn add_half_scatter(half: &mut Dense, block: &[Entry], psi: &Dense) {
    let size = half.nrows();
    let mut mixed = vec![0.0; size];
    for (column, later) in columns(block) {
        let weights = &psi.as_slice()[column[0].column as usize * psi.nrows()..];
        mixed.fill(0.0);
        column
            .iter()
            .for_each(|e| mixed[e.row as usize] = 0.5 * weights[e.column as usize] * e.value);
        later.iter().for_each(|e| mixed[e.row as usize] += weights[e.column as usize] * e.value);
        for entry in column {
            add_multiple(
                &mut half.as_mut_slice()[entry.row as usize * size..],
                entry.value,
                &mixed,
            );
        }
    }
}
