//! Selected entries of the precision Ω = Vᵗ V, where V = T⁻¹, without a dense matrix.
//!
//! V is computed a band of rows at a time. Only the ancestors of those rows have non-zero columns.

use super::Blocks;
use crate::kernels::{dot, eliminate};
use crate::matrix::Matrix;
use crate::{Factor, Monitor, Result};

/// Rows of V in a band.
const HEIGHT: usize = 64;

/// A column of a band whose share of Ω_jj is below this is taken as zero, which ends the
/// geometric tails of banded factors.
const NEGLIGIBLE: f64 = 1e-26;

/// The Ω_ii.
pub fn precision_diagonal(factor: &Factor, monitor: &Monitor) -> Result<Vec<f64>> {
    let mut diagonal = vec![0.0; factor.size()];
    for_each_band(factor, monitor, |j, band, _| {
        diagonal[j] += dot(band.column(j), band.column(j))
    })?;
    Ok(diagonal)
}

/// For each block of the factor, Ω in its members' rows.
pub(super) fn precision_blocks(factor: &Factor, monitor: &Monitor) -> Result<Blocks> {
    let mut blocks = Blocks::zeros(factor);
    let mut live = Vec::new();
    for_each_band(factor, monitor, |j, band, nonzero| {
        blocks.edit(j, |_, rows, square| {
            live.clear();
            live.extend(rows.iter().map(|&i| i as usize).enumerate().filter(|&(_, i)| nonzero[i]));
            for (count, &(a, i)) in live.iter().enumerate() {
                for &(b, k) in &live[..=count] {
                    square[a * rows.len() + b] += dot(band.column(i), band.column(k));
                    square[b * rows.len() + a] = square[a * rows.len() + b];
                }
            }
        });
    })?;
    Ok(blocks)
}

/// Calls `visit(j, band, nonzero)` for each column j that a band reaches, once the band's columns
/// from j on are known. Only column j and those marked in `nonzero` hold valid values.
fn for_each_band(
    factor: &Factor,
    monitor: &Monitor,
    mut visit: impl FnMut(usize, &Matrix, &[bool]),
) -> Result<()> {
    let size = factor.size();
    let mut band = Matrix::zeros(HEIGHT, size);
    let (mut reached, mut nonzero) = (vec![false; size], vec![false; size]);
    let (mut children, mut weights) = (Vec::new(), Vec::new());
    for first in (0..size).step_by(HEIGHT) {
        monitor.check()?;
        let end = size.min(first + HEIGHT);
        nonzero[..end].fill(false);
        reached[first..end].fill(true);
        for j in (0..end).rev() {
            if !std::mem::take(&mut reached[j]) {
                continue;
            }
            band.column_mut(j).fill(0.0);
            if j >= first {
                band[(j - first, j)] = 1.0;
            }
            children.clear();
            weights.clear();
            for (i, value) in factor.columns().entries(j).filter(|&(i, _)| nonzero[i]) {
                children.push(i as u32);
                weights.push(value);
            }
            let pivot = factor.diagonal()[j];
            eliminate(&mut band, HEIGHT, j, (&children, &weights), pivot);
            if dot(band.column(j), band.column(j)) * pivot * pivot > NEGLIGIBLE {
                nonzero[j] = true;
                factor.rows().line(j).0.iter().for_each(|&parent| reached[parent as usize] = true);
            }
            visit(j, &band, &nonzero);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, plain, random_factor};

    #[test]
    fn entries_match_the_dense_inverse() {
        for density in [0.01, 0.6] {
            let factor = random_factor(150, density, 1);
            let inverse = plain(factor.to_dense().view())
                .solve_lower_triangular(&nalgebra::DMatrix::identity(150, 150));
            let omega = inverse.map(|inverse| inverse.transpose() * inverse).unwrap();
            let diagonal = precision_diagonal(&factor, &Monitor::default()).unwrap();
            assert_close(&diagonal, omega.diagonal().as_slice(), 1e-8);
            for block in precision_blocks(&factor, &Monitor::default()).unwrap().iter() {
                let rows: Vec<usize> = block.rows.iter().map(|&i| i as usize).collect();
                assert_close(
                    block.values,
                    omega.select_rows(&rows).select_columns(&rows).as_slice(),
                    1e-8,
                );
            }
        }
    }
}
