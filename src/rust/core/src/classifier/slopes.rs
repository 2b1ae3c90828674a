//! The slopes of a Gaussian log density.

use crate::kernels::{axpy, dot};
use crate::Model;

/// Σ⁻¹ x, without the matrix.
pub fn precision_times(model: &Model, x: &[f64]) -> Vec<f64> {
    let mut e = x.to_vec();
    match model {
        Model::Sparse(factor) => {
            // T⁻¹ by the rows of T, and then T⁻ᵗ by its columns.
            let forward = (0..e.len()).map(|i| (i, factor.rows()));
            for (i, lines) in forward.chain((0..x.len()).rev().map(|j| (j, factor.columns()))) {
                let known: f64 = lines.entries(i).map(|(j, t)| t * e[j]).sum();
                e[i] = (e[i] - known) / factor.diagonal()[i];
            }
            e
        }
        Model::ArLowRank(model) => {
            // Wᵗ (I − U C (I + C)⁻¹ Uᵗ) W.
            model.band().multiply(x, &mut e);
            let (directions, mut along) = (model.directions(), vec![0.0; model.gains().len()]);
            e.iter().enumerate().for_each(|(j, &e)| axpy(&mut along, e, directions.column(j)));
            along.iter_mut().zip(model.gains()).for_each(|(a, gain)| *a *= gain / (1.0 + gain));
            e.iter_mut().enumerate().for_each(|(j, e)| *e -= dot(directions.column(j), &along));
            (0..e.len()).map(|j| model.band().column_times(j, &e)).collect()
        }
    }
}
