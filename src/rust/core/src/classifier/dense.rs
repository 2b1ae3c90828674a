//! Gaussian log densities under one covariance matrix at many levels of shrinkage.
//!
//! Reflections take the correlation matrix C to a tridiagonal one, and leave I as it is. So after
//! one reduction, each (1 − a) C + a I costs O(p) for a row.

use crate::kernels::{axpy, dot, rescale};
use crate::matrix::{Matrix, View};
use crate::{Monitor, Result};

/// A correlation matrix is singular if it has an eigenvalue below this.
const SINGULAR: f64 = 1e-8;

/// What is known of one class.
pub struct Class<'a> {
    /// Its covariance matrix.
    pub covariance: View<'a>,
    /// The standard deviation that each column takes if it has none in a blend.
    pub constant: &'a [f64],
}

impl Class<'_> {
    /// (1 − `pool`) times the covariance matrix, plus `pool` times `pooled`.
    pub fn blend(&self, pool: f64, pooled: View) -> Matrix {
        Matrix::from_fn(pooled.rows(), pooled.cols(), |i, j| {
            match (1.0 - pool) * self.covariance.column(j)[i] + pool * pooled.column(j)[i] {
                0.0 if i == j => self.constant[j].powi(2),
                entry => entry,
            }
        })
    }
}

/// For each of `shrinks`, the log densities of the rows of `deviations`, less the constant, or
/// `None` if the matrix is singular. The variances must be positive.
pub fn log_densities(
    covariance: &Matrix,
    deviations: View,
    shrinks: &[f64],
    monitor: &Monitor,
) -> Result<Vec<Option<Vec<f64>>>> {
    let size = covariance.cols();
    let scale: Vec<f64> = (0..size).map(|j| covariance[(j, j)].sqrt()).collect();
    let correlation =
        Matrix::from_fn(size, size, |i, j| covariance[(i, j)] / (scale[i] * scale[j]));
    let mut rows = deviations.to_matrix();
    (0..size).for_each(|j| rescale(rows.column_mut(j), scale[j].recip()));
    let reduced = Tridiagonal::reduce(correlation, &mut rows, monitor)?;
    let log_scale: f64 = scale.iter().map(|scale| scale.ln()).sum();
    let densities = |&shrink: &f64| {
        // By Sylvester's law of inertia, this fails just when an eigenvalue is too small.
        reduced.pivots(shrink, -SINGULAR)?;
        let mut densities = vec![-log_scale; rows.rows()];
        let mut innovations = vec![0.0; rows.rows()];
        for (j, (multiplier, pivot)) in reduced.pivots(shrink, 0.0)?.into_iter().enumerate() {
            let log_pivot = pivot.ln();
            for ((density, e), x) in densities.iter_mut().zip(&mut innovations).zip(rows.column(j))
            {
                *e = x - multiplier * *e;
                *density -= (log_pivot + *e * *e / pivot) / 2.0;
            }
        }
        Some(densities)
    };
    Ok(shrinks.iter().map(densities).collect())
}

/// For each row of a symmetric tridiagonal matrix, the entry left of the diagonal and that on it.
struct Tridiagonal(Vec<(f64, f64)>);

impl Tridiagonal {
    /// Qᵗ `square` Q by Householder reflections. `rows` becomes `rows` Q.
    fn reduce(mut square: Matrix, rows: &mut Matrix, monitor: &Monitor) -> Result<Self> {
        let size = square.cols();
        let (mut entries, mut left) = (Vec::with_capacity(size), 0.0);
        let (mut v, mut w, mut along) = (Vec::new(), Vec::new(), vec![0.0; rows.rows()]);
        for k in 0..size {
            monitor.check()?;
            entries.push((left, square[(k, k)]));
            v.clear();
            v.extend_from_slice(&square.column(k)[k + 1..]);
            let length = dot(&v, &v).sqrt();
            // A shorter column would lose its square to underflow, and is zero beside the diagonal.
            if length < 1e-100 {
                left = 0.0;
                continue;
            }
            // The reflection is I − v vᵗ, and it changes the square by −v wᵗ − w vᵗ.
            left = -length.copysign(v[0]);
            v[0] -= left;
            let unit = (length * v[0].abs()).sqrt().recip();
            rescale(&mut v, unit);
            w.clear();
            w.extend((k + 1..size).map(|j| dot(&square.column(j)[k + 1..], &v)));
            let overlap = dot(&v, &w);
            axpy(&mut w, -overlap / 2.0, &v);
            along.fill(0.0);
            for (a, j) in (k + 1..size).enumerate() {
                let column = &mut square.column_mut(j)[k + 1..];
                axpy(column, -w[a], &v);
                axpy(column, -v[a], &w);
                axpy(&mut along, v[a], rows.column(j));
            }
            (k + 1..size).zip(&v).for_each(|(j, v)| axpy(rows.column_mut(j), -v, &along));
        }
        Ok(Self(entries))
    }

    /// The entries of L and D in L D Lᵗ = (1 − `shrink`) times this plus (`shrink` + `shift`) I,
    /// if that is positive definite.
    fn pivots(&self, shrink: f64, shift: f64) -> Option<Vec<(f64, f64)>> {
        let mut pivot = 1.0;
        let step = |&(left, diagonal): &(f64, f64)| {
            let multiplier = (1.0 - shrink) * left / pivot;
            pivot = (1.0 - shrink) * (diagonal - multiplier * left) + shrink + shift;
            (pivot > 0.0).then_some((multiplier, pivot))
        };
        self.0.iter().map(step).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};
    use nalgebra::DMatrix;

    #[test]
    fn densities_match_a_cholesky_factor_of_each_shrunken_matrix() {
        let shrinks = [1.0, 0.3, 0.003, 0.0];
        for (count, size) in [(5, 1), (5, 2), (40, 19), (7, 19)] {
            let x = plain(normal_matrix(count, size, 1).view());
            let (s, rows) = (x.transpose() * x, normal_matrix(6, size, 2));
            let covariance = Matrix::from_fn(size, size, |i, j| s[(i, j)]);
            let found = log_densities(&covariance, rows.view(), &shrinks, &Monitor::default());
            for (shrink, found) in shrinks.into_iter().zip(found.unwrap()) {
                assert_eq!(found.is_none(), shrink == 0.0 && count < size);
                let Some(found) = found else { continue };
                let sigma = &s * (1.0 - shrink) + DMatrix::from_diagonal(&s.diagonal()) * shrink;
                let factor = sigma.cholesky().unwrap().unpack();
                let e = factor.solve_lower_triangular(&plain(rows.view()).transpose()).unwrap();
                let density = |squares: f64| -factor.diagonal().product().ln() - squares / 2.0;
                let expected: Vec<f64> =
                    e.column_iter().map(|e| density(e.norm_squared())).collect();
                assert_close(&found, &expected, 1e-9);
            }
        }
    }
}
