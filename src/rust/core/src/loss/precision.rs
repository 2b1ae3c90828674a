//! Selected entries of the precision Ω = Vᵗ V, where V = T⁻¹, without a dense matrix.
//!
//! V is computed a band of rows at a time. Only the ancestors of those rows have non-zero columns.

use super::blocks::{Blocks, LARGEST};
use crate::kernels::{dot, substitute};
use crate::linalg::matrix::Matrix;
use crate::runtime::shares::Shares;
use crate::{Factor, Monitor, Result};

/// Rows of V in a band.
const HEIGHT: usize = 64;

/// A column of a band whose share of Ω_jj is below this is taken as zero, which ends the
/// geometric tails of banded factors.
const NEGLIGIBLE: f64 = 1e-26;

/// The Ω_ii.
pub fn precision_diagonal(factor: &Factor, monitor: &Monitor) -> Result<Vec<f64>> {
    let add = |j: usize, band: &InverseRows, diagonal: &mut [f64]| diagonal[j] += band.squares[j];
    sum_over_bands(factor, factor.size(), monitor, add)
}

/// For each block of the factor, Ω in its members' rows.
pub(super) fn precision_blocks(factor: &Factor, monitor: &Monitor) -> Result<Blocks> {
    let mut blocks = Blocks::zeros(factor);
    let sums = sum_over_bands(factor, blocks.length(), monitor, |j, band, sums| {
        for (rows, place) in blocks.places(j) {
            let square = &mut sums[place];
            let (mut live, mut count) = ([(0, 0); LARGEST], 0);
            for (a, &i) in rows.iter().enumerate().filter(|(_, &i)| band.has(i as usize)) {
                square[a * rows.len() + a] += band.squares[i as usize];
                for &(b, k) in &live[..count] {
                    let [first, second] = [i, k].map(|i| band.values.column(i as usize));
                    square[a * rows.len() + b as usize] += dot(first, second);
                    square[b as usize * rows.len() + a] = square[a * rows.len() + b as usize];
                }
                live[count] = (a as u8, i);
                count += 1;
            }
        }
    })?;
    blocks.set_values(sums);
    Ok(blocks)
}

/// Some rows of V. Only the columns that it [`InverseRows::has`] hold valid values.
struct InverseRows<'a> {
    values: &'a mut Matrix,
    /// The squared length of each column.
    squares: Vec<f64>,
}

impl InverseRows<'_> {
    fn has(&self, j: usize) -> bool {
        self.squares.get(j).is_some_and(|&square| square != 0.0)
    }
}

/// A vector of `length` zeros after `add(j, band, vector)` for each column j that a band reaches,
/// which is called once the band's columns from j on are known.
fn sum_over_bands(
    factor: &Factor,
    length: usize,
    monitor: &Monitor,
    add: impl Fn(usize, &InverseRows, &mut [f64]) + Sync,
) -> Result<Vec<f64>> {
    let size = factor.size();
    let bands = size.div_ceil(HEIGHT);
    // As if a band reached an eighth of the factor.
    let work = bands * HEIGHT * (size + factor.stored()) / 8;
    let add_band = |index: usize, sums: &mut [f64], values: &mut Matrix| {
        let (first, end) = (index * HEIGHT, size.min((index + 1) * HEIGHT));
        values.reshape(HEIGHT, size);
        let mut band = InverseRows { values, squares: vec![0.0; end] };
        let mut reached: Vec<bool> = (0..end).map(|j| j >= first).collect();
        let (mut children, mut weights) = (Vec::new(), Vec::new());
        for j in (0..end).rev() {
            if !reached[j] {
                continue;
            }
            monitor.check()?;
            let mut unit = [0.0; HEIGHT];
            if j >= first {
                unit[j - first] = 1.0;
            }
            children.clear();
            weights.clear();
            let below = factor.columns().entries(j).take_while(|&(i, _)| i < end);
            for (i, value) in below.filter(|&(i, value)| value != 0.0 && band.has(i)) {
                children.push(i as u32);
                weights.push(value);
            }
            let pivot = factor.diagonal()[j];
            substitute(band.values, j, &unit, (&children, &weights), pivot);
            let square = dot(band.values.column(j), band.values.column(j));
            if square.is_nan() || square * pivot * pivot > NEGLIGIBLE {
                band.squares[j] = square;
                factor.rows().line(j).0.iter().for_each(|&parent| reached[parent as usize] = true);
            }
            add(j, &band, sums);
        }
        Ok(())
    };
    Ok(Shares::default().sum((bands, work), length, add_band)?.to_vec())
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
