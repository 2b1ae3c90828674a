//! The Gaussian likelihood loss, 2 Σ log t_ii + tr(T⁻¹ S T⁻ᵗ), in data space.
//!
//! With Zᵗ Z = S, E = Z T⁻ᵗ and W = E T⁻¹, the trace is ‖E‖², and the gradient
//! 2 T⁻ᵗ (I − T⁻¹ S T⁻ᵗ) is −2 w_i · e_j below the diagonal and 2 / t_jj − 2 w_j · e_j on it.

use super::{precision::precision_blocks, Blocks, Loss};
use crate::kernels::{substitute, StripSweep, STRIP_ROWS, STRIP_STEP};
use crate::linalg::matrix::Matrix;
use crate::linalg::sparse::Lines;
use crate::runtime::shares::Shares;
use crate::solver::screen::{scan, Filter, Hit};
use crate::{Factor, Monitor, Result, Root};

/// A column whose innovation has all but vanished still gets this much curvature.
const LEAST_VARIANCE: f64 = 1e-3;

/// The loss. It is a sum over the rows of Z, which are taken a strip at a time.
pub struct Likelihood<'a> {
    root: &'a Root,
    strips: Vec<Matrix>,
    shares: Shares,
    reciprocals: Vec<f64>,
    variances: Vec<f64>,
    /// Room for the whole of E and W, which only a scan needs.
    whole: Option<[Matrix; 2]>,
}

/// Z in strips of nearly equal height, padded with zeros. Those of a triangular Z start at its
/// diagonal.
fn strips(root: &Root) -> Vec<Matrix> {
    let z = root.matrix();
    let (steps, count) = (z.rows().div_ceil(STRIP_STEP), z.rows().div_ceil(STRIP_ROWS));
    let strip = |k: usize| {
        let [top, end] = [k, k + 1].map(|k| k * steps / count * STRIP_STEP);
        let first = if root.is_triangular() { top } else { 0 };
        let mut strip = Matrix::zeros(end - top, z.cols() - first);
        for j in first..z.cols() {
            let values = &z.column(j)[top..end.min(z.rows())];
            strip.column_mut(j - first)[..values.len()].copy_from_slice(values);
        }
        strip
    };
    (0..count).map(strip).collect()
}

impl<'a> Likelihood<'a> {
    /// The loss of the covariance matrix that `root` stands for.
    pub fn new(root: &'a Root) -> Self {
        let (shares, reciprocals, variances) = Default::default();
        Self { root, strips: strips(root), shares, reciprocals, variances, whole: None }
    }

    /// The ‖e_j‖² at the last factor.
    pub fn variances(&self) -> &[f64] {
        &self.variances
    }

    /// Sets the variances, and returns w_i · e_j for the `wanted` entries.
    fn sweep(
        &mut self,
        factor: &Factor,
        wanted: Option<&Lines>,
        monitor: &Monitor,
    ) -> Result<&[f64]> {
        let Self { root, strips, shares, reciprocals, variances, .. } = self;
        reciprocals.clear();
        reciprocals.extend(factor.diagonal().iter().map(|pivot| pivot.recip()));
        let (size, count) = (factor.size(), wanted.map_or(0, |wanted| wanted.values().len()));
        let work = root.height(size / 2) * (2 * (size + factor.stored()) + count);
        let sums = shares.sum((strips.len(), work), size + count, |k, sums, scratch| {
            let (squares, products) = sums.split_at_mut(size);
            let products = wanted.map(|wanted| (wanted, products));
            StripSweep { strip: &strips[k], factor, reciprocals, squares, products }.run(scratch);
            monitor.check()
        })?;
        variances.clear();
        variances.extend_from_slice(&sums[..size]);
        Ok(&sums[size..])
    }

    fn total(&self, factor: &Factor) -> f64 {
        factor.log_determinant() + self.variances.iter().sum::<f64>()
    }
}

impl Loss for Likelihood<'_> {
    fn value(&mut self, factor: &Factor, monitor: &Monitor) -> Result<f64> {
        self.sweep(factor, None, monitor)?;
        Ok(self.total(factor))
    }

    fn evaluate(&mut self, factor: &Factor, out: &mut [f64], monitor: &Monitor) -> Result<f64> {
        let (columns, (diagonal, below)) = (factor.columns(), out.split_at_mut(factor.size()));
        let products = self.sweep(factor, Some(columns), monitor)?;
        below.iter_mut().zip(products).for_each(|(slope, product)| *slope = -2.0 * product);
        // Column j of W T = E gives t_jj w_j · e_j = ‖e_j‖² − Σ t_ij w_i · e_j.
        for (j, slope) in diagonal.iter_mut().enumerate() {
            let terms = columns.line(j).1.iter().zip(&below[columns.span(j)]);
            let others: f64 = terms.map(|(value, slope)| value * slope).sum();
            *slope = (2.0 * (1.0 - self.variances[j]) - others) * self.reciprocals[j];
        }
        Ok(self.total(factor))
    }

    fn gradient_at(
        &mut self,
        factor: &Factor,
        columns: &mut Lines,
        monitor: &Monitor,
    ) -> Result<()> {
        if !columns.values().is_empty() {
            let products = self.sweep(factor, Some(columns), monitor)?;
            let slopes = columns.values_mut().iter_mut();
            slopes.zip(products).for_each(|(slope, product)| *slope = -2.0 * product);
        }
        Ok(())
    }

    fn scan(&mut self, factor: &Factor, filter: &Filter, monitor: &Monitor) -> Result<Vec<Hit>> {
        let (root, pivots) = (self.root, factor.diagonal());
        let zeros = || Matrix::zeros(root.matrix().rows(), root.size());
        let [innovations, weighted] = self.whole.get_or_insert_with(|| [zeros(), zeros()]);
        for (i, &pivot) in pivots.iter().enumerate() {
            monitor.check()?;
            let given = &root.matrix().column(i)[..root.height(i)];
            substitute(innovations, i, given, factor.rows().line(i), pivot);
        }
        for (j, &pivot) in pivots.iter().enumerate().rev() {
            monitor.check()?;
            // Only the top of w_j ever meets an innovation, so only that is computed.
            let given = &innovations.column(j)[..root.height(j)];
            substitute(weighted, j, given, factor.columns().line(j), pivot);
        }
        scan((weighted, innovations, root), 2.0, filter, monitor)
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
