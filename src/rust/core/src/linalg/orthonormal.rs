//! An orthonormal basis of some columns, by Gram–Schmidt in blocks.

use super::dense::{cross, long_cross, subtract_product, transpose};
use super::matrix::{Matrix, View};
use crate::kernels::{accumulate, axpy, dot, dots, rescale, PANEL};
use crate::{Monitor, Result};

/// A projection that leaves this share of a column's squares has lost no digit, and is not
/// repeated.
const ENOUGH: f64 = 0.5;

/// A column with less than this share of its squares left depends on those before it.
const VANISHED: f64 = 1e-24;

/// Two are enough, unless a column has nearly vanished.
const MOST_PASSES: usize = 4;

/// Replaces the `columns` P by Q, and returns the upper-triangular R for which P = Q R. The first
/// `known` are orthonormal already. A column that depends on those before it becomes zero.
pub fn orthonormalise(columns: &mut Matrix, known: usize, monitor: &Monitor) -> Result<Matrix> {
    let count = columns.cols();
    let mut coordinates = Matrix::from_fn(count, count, |a, b| f64::from(a == b));
    for first in (known..count).step_by(PANEL) {
        let end = count.min(first + PANEL);
        let mut block = columns.view().columns(first..end).to_matrix();
        for pass in 0..MOST_PASSES {
            let (found, is_exact) = project(columns.view().columns(0..first), &mut block, monitor)?;
            // The block's coordinates so far refer to the block that this pass has replaced.
            let in_block = coordinates.view().columns(first..end).row_block(first..end);
            let renewed = match pass {
                0 => found,
                _ => cross(transpose(found.view()).view(), in_block, monitor)?,
            };
            for j in first..end {
                let column = &mut coordinates.column_mut(j)[..end];
                column[first..].fill(0.0);
                axpy(column, 1.0, renewed.column(j - first));
            }
            if is_exact {
                break;
            }
        }
        (first..end).for_each(|j| columns.column_mut(j).copy_from_slice(block.column(j - first)));
    }
    Ok(coordinates)
}

/// Makes the `block` orthonormal, and nearly so to the `earlier` columns. Returns the old block's
/// coordinates in those and the new block, and whether no digit was lost.
fn project(earlier: View, block: &mut Matrix, monitor: &Monitor) -> Result<(Matrix, bool)> {
    let (first, count) = (earlier.cols(), block.cols());
    let squares: Vec<f64> = (0..count).map(|j| dot(block.column(j), block.column(j))).collect();
    let along = transpose(long_cross(block.view(), earlier, monitor)?.view());
    subtract_product(block, earlier, along.view(), monitor)?;

    let (mut coordinates, mut is_exact) = (Matrix::zeros(first + count, count), true);
    for (j, whole) in squares.into_iter().enumerate() {
        monitor.check()?;
        let (on_earlier, on_block) = coordinates.column_mut(j).split_at_mut(first);
        on_earlier.copy_from_slice(along.column(j));
        let left = project_column(block, whole, &mut on_block[..=j]);
        is_exact &= first == 0 || left == 0.0 || left > ENOUGH * whole;
    }
    Ok((coordinates, is_exact))
}

/// The same within a `block`, for the column that has the last of these `coordinates` and had
/// `whole` for its squares. Returns the squares that were left of it.
fn project_column(block: &mut Matrix, whole: f64, coordinates: &mut [f64]) -> f64 {
    let j = coordinates.len() - 1;
    let before: [u32; PANEL] = std::array::from_fn(|a| a as u32);
    let (mut column, along) = (block.column(j).to_vec(), &mut [0.0; PANEL][..j]);
    let mut left = dot(&column, &column);
    for _ in 0..2 {
        dots(&column, block.view(), &before[..j], along);
        accumulate(&mut column, -1.0, block.view(), &before[..j], along);
        axpy(&mut coordinates[..j], 1.0, along);
        let earlier = std::mem::replace(&mut left, dot(&column, &column));
        if left > ENOUGH * earlier {
            break;
        }
    }
    let left = if left > VANISHED * whole { left } else { 0.0 };
    coordinates[j] = left.sqrt();
    rescale(&mut column, if left > 0.0 { left.sqrt().recip() } else { 0.0 });
    block.column_mut(j).copy_from_slice(&column);
    left
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};
    use nalgebra::DMatrix;

    #[test]
    fn independent_nearly_dependent_and_repeated_columns_are_rebuilt_from_their_basis() {
        for (size, apart) in [(70, 1.0), (70, 1e-9), (2100, 1e-4)] {
            let noise = normal_matrix(size, 60, 1);
            let entry = |i: usize, j: usize| match j {
                0 => f64::from(i == 0),
                50 => noise[(i, 3)],
                30.. => noise[(i, 1 + j % 7)] + apart * noise[(i, j)],
                _ => noise[(i, j)],
            };
            let given = Matrix::from_fn(size, 60, entry);
            let mut basis = given.clone();
            let coordinates = orthonormalise(&mut basis, 1, &Monitor::default()).unwrap();
            let (q, r) = (plain(basis.view()), plain(coordinates.view()));
            let identity = DMatrix::from_fn(60, 60, |a, b| f64::from(a == b && a != 50));
            assert_close((q.transpose() * &q).as_slice(), identity.as_slice(), 1e-13);
            assert_close((q * &r).as_slice(), plain(given.view()).as_slice(), 1e-12);
            assert_eq!(r.upper_triangle(), r);
        }
    }
}
