//! Brings a sum of terms of rank one back to the form I + U C Uᵗ.

use crate::kernels::rescale;
use crate::linalg::dense::outer;
use crate::linalg::eigen::Eigen;
use crate::linalg::matrix::Matrix;
use crate::linalg::orthonormal::orthonormalise;
use crate::{Monitor, Result};

/// Vᵗ and the gains c for which I + V diag(c) Vᵗ has the eigenvectors of I + P diag(`weights`) Pᵗ,
/// and `map` of its eigenvalues. The first `known` of the `columns` of P are orthonormal.
pub fn diagonalise(
    mut columns: Matrix,
    known: usize,
    weights: &[f64],
    map: impl Fn(f64) -> f64,
    monitor: &Monitor,
) -> Result<(Matrix, Vec<f64>)> {
    let (coordinates, basis) = if columns.cols() < columns.rows() {
        (orthonormalise(&mut columns, known, monitor)?, Some(columns))
    } else {
        (columns, None)
    };
    let mut weighted = coordinates.clone();
    weights.iter().enumerate().for_each(|(a, &weight)| rescale(weighted.column_mut(a), weight));
    let spectrum = Eigen::new(outer(coordinates.view(), weighted.view(), monitor)?, monitor)?;
    // A column that vanished from the basis comes back with no gain.
    let mut kept: Vec<usize> =
        (0..spectrum.values.len()).filter(|&a| spectrum.values[a].abs() > 1e-9).collect();
    let gain = |a: usize| map((1.0 + spectrum.values[a]).max(1e-14)) - 1.0;
    kept.sort_by(|&a, &b| gain(b).total_cmp(&gain(a)));
    let rotation = spectrum.vectors(&kept, monitor)?;
    let directions = match basis {
        Some(basis) => outer(rotation.view(), basis.view(), monitor)?,
        None => rotation,
    };
    Ok((directions, kept.into_iter().map(gain).collect()))
}
