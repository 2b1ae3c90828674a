//! The paper's two matrix losses.

mod blocks;
mod frobenius;
mod likelihood;
mod precision;

pub use blocks::{Block, Blocks};
pub use frobenius::Frobenius;
pub use likelihood::Likelihood;
pub use precision::precision_diagonal;

use crate::linalg::sparse::Lines;
use crate::solver::screen::{Filter, Hit};
use crate::{Factor, Monitor, Result, Root};

/// A smooth loss of T, as the working-set solver sees it.
///
/// [`Loss::value`] or [`Loss::evaluate`] moves the loss to a factor. The other methods must be
/// given that factor.
pub trait Loss {
    /// The loss.
    fn value(&mut self, factor: &Factor, monitor: &Monitor) -> Result<f64>;

    /// The loss, with its gradient written in the order of [`Factor::parameters`].
    fn evaluate(&mut self, factor: &Factor, out: &mut [f64], monitor: &Monitor) -> Result<f64>;

    /// Replaces the values of `columns` by the gradient in those entries.
    fn gradient_at(
        &mut self,
        factor: &Factor,
        columns: &mut Lines,
        monitor: &Monitor,
    ) -> Result<()>;

    /// Looks for large entries in the whole gradient.
    fn scan(&mut self, factor: &Factor, filter: &Filter, monitor: &Monitor) -> Result<Vec<Hit>>;

    /// A positive-definite stand-in for the Hessian in the stored entries.
    fn curvature(&self, factor: &Factor, monitor: &Monitor) -> Result<Blocks>;

    /// The size of the terms that make up the value, which bounds its rounding error.
    fn magnitude(&self) -> f64;
}

/// Which loss.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LossKind {
    /// 2 Σ log t_ii + tr(T⁻¹ S T⁻ᵗ).
    Likelihood,
    /// ‖T Tᵗ − S‖².
    Frobenius,
}

impl LossKind {
    /// This loss of the covariance matrix that `root` stands for.
    pub fn of<'a>(self, root: &'a Root, monitor: &Monitor) -> Result<Box<dyn Loss + 'a>> {
        Ok(match self {
            Self::Likelihood => Box::new(Likelihood::new(root)),
            Self::Frobenius => Box::new(Frobenius::new(root, monitor)?),
        })
    }

    /// For each row of T, the number that takes its gradient to the standardised scale, on which
    /// the tolerance is stated. `spread` holds the standard deviations.
    pub fn gradient_units(self, spread: &[f64]) -> Vec<f64> {
        match self {
            Self::Likelihood => spread.to_vec(),
            Self::Frobenius => {
                vec![spread.iter().fold(0.0, |a: f64, &b| a.max(b)).powi(-3); spread.len()]
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solver::screen::MOST_IN_ROW;
    use crate::testing::{assert_close, normal_matrix, plain, random_factor};

    fn roots(size: usize) -> [Root; 2] {
        let wide = Root::new(normal_matrix(size / 2, size, 1)).scaled(|_| 0.2);
        [wide.shrunk(0.3, &Monitor::default()).unwrap(), wide]
    }

    #[test]
    fn values_match_the_formulas_and_gradients_match_finite_differences() {
        let monitor = Monitor::default();
        for root in &roots(14) {
            for kind in [LossKind::Likelihood, LossKind::Frobenius] {
                let mut factor = random_factor(14, 0.3, 2);
                let mut loss = kind.of(root, &monitor).unwrap();
                let (t, z) = (plain(factor.to_dense().view()), plain(root.matrix().view()));
                let (sigma, s) = (&t * t.transpose(), z.transpose() * z);
                let expected = match kind {
                    LossKind::Likelihood => {
                        sigma.determinant().ln() + (sigma.try_inverse().unwrap() * s).trace()
                    }
                    LossKind::Frobenius => (sigma - s).norm_squared(),
                };
                assert_close(&[loss.value(&factor, &monitor).unwrap()], &[expected], 1e-10);

                let point = factor.parameters();
                let mut gradient = point.clone();
                let value = loss.evaluate(&factor, &mut gradient, &monitor).unwrap();
                assert_close(&[value], &[expected], 1e-10);
                let mut value_at = |at: usize, step: f64| {
                    let mut moved = point.clone();
                    moved[at] += step;
                    factor.set_parameters(&moved);
                    loss.value(&factor, &monitor).unwrap()
                };
                let differences: Vec<f64> = (0..point.len())
                    .map(|at| (value_at(at, 1e-6) - value_at(at, -1e-6)) / 2e-6)
                    .collect();
                assert_close(&gradient, &differences, 1e-6);
            }
        }
    }

    #[test]
    fn a_scan_finds_the_large_gradients_of_each_row() {
        let (monitor, size) = (Monitor::default(), 150);
        for root in &roots(size) {
            for kind in [LossKind::Likelihood, LossKind::Frobenius] {
                let factor = random_factor(size, 0.05, 2);
                let mut loss = kind.of(root, &monitor).unwrap();
                loss.value(&factor, &monitor).unwrap();
                let mut all = random_factor(size, 1.0, 3).columns().clone();
                loss.gradient_at(&factor, &mut all, &monitor).unwrap();

                let filter =
                    Filter { bounds: &vec![0.5; size], priority: &|_, _, value| Some(value) };
                let hits = loss.scan(&factor, &filter, &monitor).unwrap();
                for row in 0..size {
                    let large =
                        all.triplets().filter(|&(i, _, g)| i == row && g.abs() > 0.5).count();
                    let reported = hits.iter().filter(|hit| hit.row == row).count();
                    // Only the likelihood's scan limits a row.
                    let most = if kind == LossKind::Likelihood { MOST_IN_ROW } else { size };
                    assert_eq!(reported, large.min(most), "row {row}");
                }
                assert!(hits.len() > 100);
                for hit in hits {
                    assert_close(
                        &[hit.priority],
                        &[all.get(hit.column, hit.row).unwrap().abs()],
                        1e-10,
                    );
                }
            }
        }
    }
}
