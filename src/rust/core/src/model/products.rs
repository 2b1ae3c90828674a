//! Products with a model's covariance and precision, without either matrix.

use super::{sparse::row_times, Model};
use crate::linalg::dense::transpose;
use crate::loss::precision_diagonal;
use crate::{Factor, Monitor, Result};

impl Model {
    /// Σ v.
    pub fn times_covariance(&self, v: &[f64]) -> Vec<f64> {
        match self {
            Self::Sparse(factor) => {
                let of_source = |j| factor.diagonal()[j] * v[j] + below(factor, j, v);
                let sources: Vec<f64> = (0..v.len()).map(of_source).collect();
                (0..v.len()).map(|i| row_times(factor, i, &sources)).collect()
            }
            Self::ArLowRank(model) => {
                let (_, mut product) = model.half_covariance(v);
                model.band().solve(&mut product);
                product
            }
        }
    }

    /// Ω v.
    pub fn times_precision(&self, v: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; v.len()];
        match self {
            Self::Sparse(factor) => {
                for (i, diagonal) in factor.diagonal().iter().enumerate() {
                    x[i] = (v[i] - row_times(factor, i, &x)) / diagonal;
                }
                for (j, diagonal) in factor.diagonal().iter().enumerate().rev() {
                    x[j] = (x[j] - below(factor, j, &x)) / diagonal;
                }
                x
            }
            Self::ArLowRank(model) => {
                model.half_precision(v, &mut x);
                (0..v.len()).map(|j| model.band().column_times(j, &x)).collect()
            }
        }
    }

    /// The diagonal of Ω.
    pub fn precisions(&self, monitor: &Monitor) -> Result<Vec<f64>> {
        let model = match self {
            Self::Sparse(factor) => return precision_diagonal(factor, monitor),
            Self::ArLowRank(model) => model,
        };
        let (band, mut diagonal) = (model.band(), vec![0.0; self.size()]);
        for (columns, entries) in (0..band.size()).map(|i| band.row(i)) {
            diagonal[columns].iter_mut().zip(entries).for_each(|(sum, w)| *sum += w * w);
        }
        let directions = transpose(model.directions().view());
        for (a, gain) in model.gains().iter().enumerate() {
            monitor.check()?;
            let image = |j: usize| band.column_times(j, directions.column(a));
            diagonal
                .iter_mut()
                .enumerate()
                .for_each(|(j, sum)| *sum -= image(j).powi(2) * gain / (1.0 + gain));
        }
        Ok(diagonal)
    }
}

/// Column j of T times v, without the diagonal.
fn below(factor: &Factor, j: usize, v: &[f64]) -> f64 {
    factor.columns().entries(j).map(|(i, t)| t * v[i]).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::ar_lowrank::tests::example;
    use crate::testing::{assert_close, normal_matrix, plain, random_factor};

    #[test]
    fn both_kinds_match_their_dense_matrices() {
        let (factor, (structured, sigma)) = (random_factor(9, 0.4, 1), example(9, 2, &[7.0, -0.5]));
        let (t, v) = (plain(factor.to_dense().view()), normal_matrix(9, 1, 2));
        for (model, sigma) in
            [(Model::Sparse(factor), &t * t.transpose()), (Model::ArLowRank(structured), sigma)]
        {
            let (omega, x) = (sigma.clone().try_inverse().unwrap(), plain(v.view()));
            assert_close(&model.times_covariance(v.column(0)), (sigma * &x).as_slice(), 1e-10);
            assert_close(&model.times_precision(v.column(0)), (&omega * x).as_slice(), 1e-10);
            let diagonal = model.precisions(&Monitor::default()).unwrap();
            assert_close(&diagonal, omega.diagonal().as_slice(), 1e-10);
        }
    }
}
