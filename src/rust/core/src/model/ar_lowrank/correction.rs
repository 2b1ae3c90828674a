//! The matrix K = I + Q D Qᵗ that the low-rank part adds to the precision of a row's gaps.

use super::update::{add_transposed, times, Update};
use crate::kernels::{axpy, dot, rescale};
use crate::linalg::dense::{cholesky, cross};
use crate::linalg::matrix::Matrix;
use crate::{Monitor, Result};

/// K, factorised on its smaller side.
pub enum Correction {
    /// Qᵗ, and the M for which K⁻¹ = I − Q M Qᵗ.
    Woodbury(Matrix, Matrix),
    /// The upper-triangular R with Rᵗ R = K.
    Whole(Matrix),
}

impl Correction {
    /// K and its log determinant, for Qᵗ = `loadings` and the diagonal `losses` of D.
    pub fn new(loadings: Matrix, losses: &[f64], monitor: &Monitor) -> Result<(Self, f64)> {
        let (rank, size) = (losses.len(), loadings.cols());
        // Blocked products run several times as fast as the update's vector steps.
        if 0 < size && size < 2 * rank {
            let weighted = Matrix::from_fn(rank, size, |a, j| losses[a] * loadings[(a, j)]);
            let mut whole = cross(loadings.view(), weighted.view(), monitor)?;
            (0..size).for_each(|j| whole[(j, j)] += 1.0);
            if let Some(upper) = cholesky(whole, 0.0, monitor)? {
                let log_det = 2.0 * (0..size).map(|j| upper[(j, j)].ln()).sum::<f64>();
                return Ok((Self::Whole(upper), log_det));
            }
        }
        let Update { pivots, middle, .. } = Update::new(loadings.view(), losses, monitor)?;
        let log_det = 2.0 * pivots.iter().map(|pivot| pivot.ln()).sum::<f64>();
        Ok((Self::Woodbury(loadings, middle), log_det))
    }

    /// Replaces x by K⁻¹ x.
    pub fn solve(&self, x: &mut [f64]) {
        match self {
            Self::Woodbury(loadings, middle) => {
                let mut along = times(middle.view(), &times(loadings.view(), x));
                rescale(&mut along, -1.0);
                add_transposed(loadings.view(), &along, x);
            }
            Self::Whole(upper) => {
                for j in 0..x.len() {
                    x[j] = (x[j] - dot(&upper.column(j)[..j], &x[..j])) / upper[(j, j)];
                }
                for j in (0..x.len()).rev() {
                    x[j] /= upper[(j, j)];
                    let (above, own) = x.split_at_mut(j);
                    axpy(above, -own[0], &upper.column(j)[..j]);
                }
            }
        }
    }

    /// Some Pᵗ and M for which K⁻¹ = I − P M Pᵗ.
    pub fn inverse(&self, monitor: &Monitor) -> Result<(Matrix, Matrix)> {
        let size = match self {
            Self::Woodbury(loadings, middle) => return Ok((loadings.clone(), middle.clone())),
            Self::Whole(upper) => upper.cols(),
        };
        let identity = Matrix::from_fn(size, size, |i, j| f64::from(i == j));
        let mut middle = identity.clone();
        for j in 0..size {
            monitor.check()?;
            let column = middle.column_mut(j);
            self.solve(column);
            rescale(column, -1.0);
            column[j] += 1.0;
        }
        Ok((identity, middle))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};
    use nalgebra::{DMatrix, DVector};

    #[test]
    fn both_sides_match_a_dense_inverse() {
        let (monitor, losses) = (Monitor::default(), [0.8, -0.01, 2.0]);
        for size in [4, 9] {
            let loadings = normal_matrix(3, size, 1);
            let (q, identity) = (plain(loadings.view()), DMatrix::identity(size, size));
            let k = &identity
                + q.transpose() * DMatrix::from_diagonal(&DVector::from_row_slice(&losses)) * q;
            let (found, log_det) = Correction::new(loadings, &losses, &monitor).unwrap();
            assert_eq!(matches!(found, Correction::Whole(_)), size == 4);
            assert_close(&[log_det], &[k.determinant().ln()], 1e-10);

            let (inverse, mut x) = (k.try_inverse().unwrap(), vec![1.0; size]);
            found.solve(&mut x);
            assert_close(&x, inverse.column_sum().as_slice(), 1e-10);
            let (p, m) = found.inverse(&monitor).unwrap();
            let (p, m) = (plain(p.view()), plain(m.view()));
            assert_close((identity - p.transpose() * m * p).as_slice(), inverse.as_slice(), 1e-10);
        }
    }
}
