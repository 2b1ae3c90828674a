//! Brings a sum of terms of rank one back to the form I + U C Uᵗ.

use crate::linalg::dense::{cross, orthonormalise, transpose};
use crate::linalg::eigen::eigen;
use crate::linalg::matrix::Matrix;
use crate::{Monitor, Result};

/// Vᵗ and the gains c for which I + V diag(c) Vᵗ has the eigenvectors of I + P diag(`weights`) Pᵗ,
/// and `map` of its eigenvalues. The first `known` of the `columns` of P are orthonormal.
pub fn diagonalise(
    columns: &Matrix,
    known: usize,
    weights: &[f64],
    map: impl Fn(f64) -> f64,
    monitor: &Monitor,
) -> Result<(Matrix, Vec<f64>)> {
    let mut basis = None;
    let coordinates = if columns.cols() < columns.rows() {
        orthonormalise(basis.insert(columns.clone()), known, monitor)?;
        cross(columns.view(), basis.as_ref().unwrap_or(columns).view(), monitor)?
    } else {
        transpose(columns.view())
    };
    let weighted =
        Matrix::from_fn(weights.len(), coordinates.cols(), |a, b| weights[a] * coordinates[(a, b)]);
    let spectrum = eigen(cross(coordinates.view(), weighted.view(), monitor)?, monitor)?;
    // A column that vanished from the basis comes back with no gain.
    let mut kept: Vec<usize> =
        (0..spectrum.values.len()).filter(|&a| spectrum.values[a].abs() > 1e-9).collect();
    let gain = |a: usize| map((1.0 + spectrum.values[a]).max(1e-14)) - 1.0;
    kept.sort_by(|&a, &b| gain(b).total_cmp(&gain(a)));
    let rotation =
        Matrix::from_fn(spectrum.values.len(), kept.len(), |b, a| spectrum.rotated[(b, kept[a])]);
    let directions = match basis {
        Some(basis) => cross(rotation.view(), transpose(basis.view()).view(), monitor)?,
        None => transpose(rotation.view()),
    };
    Ok((directions, kept.into_iter().map(gain).collect()))
}
