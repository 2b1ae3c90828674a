//! The Gaussian likelihood loss, 2 Σ log t_ii + tr(T⁻¹ S T⁻ᵗ), in data space.
//!
//! With Zᵗ Z = S, E = Z T⁻ᵗ and W = E T⁻¹, the trace is ‖E‖², and the gradient
//! 2 T⁻ᵗ (I − T⁻¹ S T⁻ᵗ) is −2 w_i · e_j below the diagonal and 2 / t_jj − 2 w_j · e_j on it.

use super::{precision::precision_blocks, Blocks, Loss};
use crate::kernels::{dot, dots, substitute};
use crate::matrix::Matrix;
use crate::screen::{scan, Filter, Hit};
use crate::sparse::Lines;
use crate::{Factor, Monitor, Result, Root};

/// A column whose innovation has all but vanished still gets this much curvature.
const LEAST_VARIANCE: f64 = 1e-3;

/// The loss, with E and W at the last factor.
pub struct Likelihood<'a> {
    root: &'a Root,
    innovations: Matrix,
    weighted: Matrix,
    /// The ‖e_j‖².
    variances: Vec<f64>,
}

/// Writes E = Z T⁻ᵗ into `out`, which starts as zeros of Z's shape, and returns the ‖e_j‖².
pub fn innovations(
    root: &Root,
    factor: &Factor,
    out: &mut Matrix,
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let solve = |i: usize| {
        monitor.check()?;
        let height = root.height(i);
        let given = &root.matrix().column(i)[..height];
        substitute(out, i, given, factor.rows().line(i), factor.diagonal()[i]);
        let innovation = &out.column(i)[..height];
        Ok(dot(innovation, innovation))
    };
    (0..root.size()).map(solve).collect()
}

impl<'a> Likelihood<'a> {
    /// The loss of the covariance matrix that `root` stands for.
    pub fn new(root: &'a Root) -> Self {
        let zeros = || Matrix::zeros(root.matrix().rows(), root.size());
        Self { root, innovations: zeros(), weighted: zeros(), variances: Vec::new() }
    }

    /// `out[k]` = the gradient in entry `(rows[k], j)`.
    fn column_gradient(&self, j: usize, rows: &[u32], out: &mut [f64]) {
        dots(&self.innovations.column(j)[..self.root.height(j)], self.weighted.view(), rows, out);
        out.iter_mut().for_each(|value| *value *= -2.0);
    }
}

impl Loss for Likelihood<'_> {
    fn value(&mut self, factor: &Factor, monitor: &Monitor) -> Result<f64> {
        self.variances = innovations(self.root, factor, &mut self.innovations, monitor)?;
        Ok(factor.log_determinant() + self.variances.iter().sum::<f64>())
    }

    fn gradient(&mut self, factor: &Factor, out: &mut [f64], monitor: &Monitor) -> Result<()> {
        let (diagonal, below) = out.split_at_mut(factor.size());
        for j in (0..factor.size()).rev() {
            monitor.check()?;
            // Only the top of w_j ever meets an innovation, so only that is computed.
            let (height, pivot) = (self.root.height(j), factor.diagonal()[j]);
            let innovation = &self.innovations.column(j)[..height];
            substitute(&mut self.weighted, j, innovation, factor.columns().line(j), pivot);
            diagonal[j] = 2.0 * (1.0 / pivot - dot(&self.weighted.column(j)[..height], innovation));
            self.column_gradient(
                j,
                factor.columns().line(j).0,
                &mut below[factor.columns().span(j)],
            );
        }
        Ok(())
    }

    fn gradient_at(
        &mut self,
        factor: &Factor,
        columns: &mut Lines,
        monitor: &Monitor,
    ) -> Result<()> {
        (0..factor.size()).try_for_each(|j| {
            let (rows, out) = columns.line_mut(j);
            self.column_gradient(j, rows, out);
            monitor.check()
        })
    }

    fn scan(&mut self, _: &Factor, filter: &Filter, monitor: &Monitor) -> Result<Vec<Hit>> {
        scan((&self.weighted, &self.innovations, self.root), 2.0, filter, monitor)
    }

    /// Column j's block is 2 ‖e_j‖² Ω, plus 2 / t_jj² for the diagonal entry. That is the Hessian
    /// below the diagonal, and the Fisher information when ‖e_j‖ = 1.
    fn curvature(&self, factor: &Factor, monitor: &Monitor) -> Result<Blocks> {
        let mut blocks = precision_blocks(factor, monitor)?;
        for (j, variance) in self.variances.iter().enumerate() {
            blocks.edit(j, |slots, _, square| {
                square.iter_mut().for_each(|value| *value *= 2.0 * variance.max(LEAST_VARIANCE));
                if slots[0] == j {
                    square[0] += 2.0 / factor.diagonal()[j].powi(2);
                }
            });
        }
        Ok(blocks)
    }

    fn magnitude(&self) -> f64 {
        self.root.size() as f64
    }
}
