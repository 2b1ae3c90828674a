//! Gaussian log densities under (1 − λ) Zᵗ Z + λ I, for many λ at once.
//!
//! Reflections take the smaller of Zᵗ Z and Z Zᵗ to a tridiagonal matrix, and leave I as it is. So
//! after one reduction, each λ costs O(min(N, p)) for a row.

use crate::linalg::dense::{cross, gram, transpose};
use crate::linalg::eigen;
use crate::linalg::matrix::{Matrix, View};
use crate::{Monitor, Result};

/// The matrix is singular if it has an eigenvalue below this.
const SINGULAR: f64 = 1e-8;

/// For each of `lambdas`, the log densities of `rows`, less the constant, or `None` if the matrix
/// is singular.
pub fn log_densities(
    z: View,
    rows: View,
    lambdas: &[f64],
    monitor: &Monitor,
) -> Result<Vec<Option<Vec<f64>>>> {
    let mut lengths = vec![0.0; rows.rows()];
    for j in 0..rows.cols() {
        lengths.iter_mut().zip(rows.column(j)).for_each(|(length, x)| *length += x * x);
    }
    let wide = z.rows() < z.cols();
    let (square, mut rows) = if lambdas.iter().all(|&lambda| lambda == 1.0) {
        (Matrix::zeros(0, 0), Matrix::zeros(rows.rows(), 0))
    } else if wide {
        let z = transpose(z);
        (gram(z.view(), monitor)?, cross(transpose(rows).view(), z.view(), monitor)?)
    } else {
        (gram(z, monitor)?, rows.to_matrix())
    };
    let beyond = (z.cols() - square.cols()) as f64;
    let reduced = Tridiagonal::reduce(square, &mut rows, monitor)?;
    let densities = |&lambda: &f64| {
        // By Sylvester's law of inertia, this fails just when an eigenvalue is too small.
        reduced.pivots(lambda, -SINGULAR).filter(|_| beyond == 0.0 || lambda > SINGULAR)?;
        let (mut distances, mut innovations) = (vec![0.0; rows.rows()], vec![0.0; rows.rows()]);
        let mut log_determinant = 0.0;
        for (j, (multiplier, pivot)) in reduced.pivots(lambda, 0.0)?.into_iter().enumerate() {
            log_determinant += pivot.ln();
            for ((distance, e), x) in distances.iter_mut().zip(&mut innovations).zip(rows.column(j))
            {
                *e = x - multiplier * *e;
                *distance += *e * *e / pivot;
            }
        }
        if beyond > 0.0 {
            // Woodbury's identity.
            log_determinant += beyond * lambda.ln();
            for (distance, length) in distances.iter_mut().zip(&lengths) {
                *distance = (length - (1.0 - lambda) * *distance) / lambda;
            }
        }
        Some(distances.iter().map(|distance| -(log_determinant + distance) / 2.0).collect())
    };
    Ok(lambdas.iter().map(densities).collect())
}

/// For each row of a symmetric tridiagonal matrix, the entry left of the diagonal and that on it.
struct Tridiagonal(Vec<(f64, f64)>);

impl Tridiagonal {
    /// Qᵗ `square` Q by Householder reflections. `rows` becomes `rows` Q.
    fn reduce(square: Matrix, rows: &mut Matrix, monitor: &Monitor) -> Result<Self> {
        let (diagonal, beside) = eigen::reduce(square, rows, monitor)?;
        Ok(Self(std::iter::once(0.0).chain(beside).zip(diagonal).collect()))
    }

    /// The entries of L and D in L D Lᵗ = (1 − `lambda`) times this plus (`lambda` + `shift`) I,
    /// if that is positive definite.
    fn pivots(&self, lambda: f64, shift: f64) -> Option<Vec<(f64, f64)>> {
        let mut pivot = 1.0;
        let step = |&(left, diagonal): &(f64, f64)| {
            let multiplier = (1.0 - lambda) * left / pivot;
            pivot = (1.0 - lambda) * (diagonal - multiplier * left) + lambda + shift;
            (pivot > 0.0).then_some((multiplier, pivot))
        };
        self.0.iter().map(step).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::at_every_level;
    use crate::testing::{assert_close, normal_matrix, plain};
    use nalgebra::DMatrix;

    #[test]
    fn densities_match_a_cholesky_factor_of_each_shrunken_matrix() {
        at_every_level(|| [6, 37].into_iter().for_each(check_densities));
    }

    fn check_densities(height: usize) {
        for lambdas in [&[1.0, 0.3, 0.003, 0.0][..], &[1.0]] {
            for (count, size) in [(5, 1), (5, 2), (40, 19), (7, 19)] {
                let (z, rows) = (normal_matrix(count, size, 1), normal_matrix(height, size, 2));
                let s = plain(z.view()).transpose() * plain(z.view());
                let computed = log_densities(z.view(), rows.view(), lambdas, &Monitor::default());
                for (&lambda, computed) in lambdas.iter().zip(computed.unwrap()) {
                    assert_eq!(computed.is_none(), lambda == 0.0 && count < size);
                    let Some(computed) = computed else { continue };
                    let sigma = &s * (1.0 - lambda) + DMatrix::identity(size, size) * lambda;
                    let factor = sigma.cholesky().unwrap().unpack();
                    let e = factor.solve_lower_triangular(&plain(rows.view()).transpose()).unwrap();
                    let density = |squares: f64| -factor.diagonal().product().ln() - squares / 2.0;
                    let expected: Vec<f64> =
                        e.column_iter().map(|e| density(e.norm_squared())).collect();
                    assert_close(&computed, &expected, 1e-9);
                }
            }
        }
    }
}
